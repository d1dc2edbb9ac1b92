"""What rules imply, by python-sat: for dropping those that say nothing new, and for telling proposers what is known."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray
from pysat.solvers import Glucose4

from satnet_cli.data.variables import Variable
from satnet_cli.discover import thresholds
from satnet_cli.discover.topics import topics_of
from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.backends.cnf import clauses_of, why_not_encodable
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.formulas import blanks_of
from satnet_cli.rules.kinds import Constraint

# A proof gets this many conflicts. Each that runs out halves what later ones get, so hard rules cost little in all.
_CONFLICTS, _FEWEST_CONFLICTS = 4000, 50


class Logic:
    """Keeps each rule's clauses, since every fold of the cross-validation finds much the same rules."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = variables
        self._clauses: dict[Constraint, list[Clause]] = {}

    @cached_property
    def _encoder(self) -> Encoder:
        return Encoder(self._variables)

    @cached_property
    def _domains(self) -> list[Clause]:
        return self._encoder.domains()

    def handles(self, rule: Constraint) -> bool:
        """Arithmetic on measurements, patterns and long maps would cost far more than they could show."""
        variables = [self._variables[index] for index in rule.scope]
        is_plain = all(topic in ("order", "floor", "ceiling") for topic, _ in topics_of(rule))
        is_small = all(not v.ranged and len(v.values) <= thresholds.LONGEST_MENU for v in variables)
        return (is_plain or is_small) and not blanks_of(rule) and not why_not_encodable(rule, self._variables)

    def clauses(self, rule: Constraint) -> list[Clause]:
        if rule not in self._clauses:
            self._clauses[rule] = clauses_of(rule, self._encoder)
        return self._clauses[rule]

    def consequences(self, rules: Sequence[Constraint], atoms: Sequence[Atom]) -> list[tuple[int, ndarray]]:
        """For each literal of these bits, the literals that unit propagation draws from it."""
        stand_ins = np.array([self._encoder.stand_in(clauses_of(atom, self._encoder)) for atom in atoms], int)
        signed = np.column_stack([stand_ins, -stand_ins]).reshape(-1)
        with self._solver(rules, rules) as solver:
            ours = np.full(2 * self._encoder.top + 1, -1)
            ours[signed] = np.arange(len(signed))

            def propagate() -> list[tuple[bool, list[int]]]:
                return [solver.propagate([literal]) for literal in signed.tolist()]

            # On the main thread, python-sat would take Ctrl-C for itself.
            with ThreadPoolExecutor(1) as pool:
                answers = pool.submit(propagate).result()
        implied = [(literal, ours[drawn]) for literal, (possible, drawn) in enumerate(answers) if possible]
        return [(literal, own[own >= 0]) for literal, own in implied if len(own) > 1]

    def new_ones(self, given: Sequence[Constraint], rules: Sequence[Constraint], adding: bool) -> Iterator[bool]:
        """For each rule, whether it says more than those given, and if `adding`, than the new ones before it."""
        conflicts, stated = _CONFLICTS, set(given)
        with self._solver(filter(self.handles, given), filter(self.handles, rules)) as solver:
            for rule in rules:
                if not self.handles(rule):
                    yield rule not in stated
                    continue
                satisfiable: bool | None = False
                for clause in () if rule in stated else self.clauses(rule):
                    solver.conf_budget(conflicts)
                    satisfiable = solver.solve_limited([-literal for literal in clause], expect_interrupt=True)
                    if satisfiable is not False:
                        break
                if satisfiable is None:
                    conflicts = max(_FEWEST_CONFLICTS, conflicts // 2)
                if adding and satisfiable is not False:
                    solver.append_formula(self.clauses(rule))
                yield satisfiable is not False

    def _solver(self, rules: Iterable[Constraint], asked: Iterable[Constraint]) -> Any:
        """With the clauses of some rules, and the helpers that those and others need."""
        own = [clause for rule in rules for clause in self.clauses(rule)]
        for rule in asked:
            self.clauses(rule)
        return Glucose4(bootstrap_with=[*self._domains, *self._encoder.definitions, *own])
