"""The extracted rules in python-sat: checking answers, and finding them."""

from contextlib import suppress
from itertools import combinations

import numpy as np
from numpy import ndarray
from pysat.solvers import Solver

from satnet_cli.data.bits import Schema
from satnet_cli.maxsat.interruptible import solve
from satnet_cli.maxsat.literals import to_literals, to_values
from satnet_cli.maxsat.oll import CoreSearch, OutOfBudgetError
from satnet_cli.rules.circuit import Clause

_SOLVER = "minisat22"
# A solver slows down as it gathers clauses from earlier examples.
_USES = 200
# A few misread givens take little work. With many, the search would run for hours, and for an answer of no use.
_MOST_WORK = 5_000_000


def group_clauses(schema: Schema) -> list[Clause]:
    groups = [tuple(sorted(bit + 1 for bit in group)) for group in schema.groups]
    return [clause for group in groups for clause in (group, *((-a, -b) for a, b in combinations(group, 2)))]


class RuleSolver:
    def __init__(self, clauses: list[Clause], schema: Schema) -> None:
        self._schema, self._n = schema, len(schema.names)
        self._clauses = clauses
        self._top = max([self._n, *(abs(literal) for clause in clauses for literal in clause)])
        self._checker = Solver(name=_SOLVER, bootstrap_with=self._clauses)
        self._searcher: Solver | None = None
        self._uses = 0

    def accepts(self, answer: ndarray, bits: ndarray, given: ndarray) -> bool:
        """Whether the answer keeps the rules and the given bits."""
        return bool(solve(self._checker, to_literals(bits, given) + to_literals(answer)))

    def complete(self, bits: ndarray, given: ndarray) -> tuple[ndarray | None, bool]:
        """A completion that keeps the rules, if there is one, and whether it is the only one."""
        if self._searcher is None or self._uses == _USES:
            self._searcher, self._uses = Solver(name=_SOLVER, bootstrap_with=self._clauses), 0
        self._uses += 1
        solver, assumptions, switch = self._searcher, to_literals(bits, given), self._top + self._uses
        if not solve(solver, assumptions):
            return None, False
        answer = self._bits(solver.get_model())
        solver.add_clause([-switch, *to_literals(~answer, ~given)])
        unique = not solve(solver, [switch, *assumptions])
        solver.add_clause([-switch])
        return answer, unique

    def prefer(self, bits: ndarray, given: ndarray, scores: ndarray) -> ndarray:
        """Among several completions, follow `scores` wherever the rules allow, from the surest unit down."""
        assumptions = to_literals(bits, given)
        solve(self._checker, assumptions)
        answer = self._bits(self._checker.get_model())
        for index in np.argsort(-self._schema.margins(scores), kind="stable"):
            unit = self._schema.units[index]
            choices = [bit + 1 for bit in sorted(unit, key=lambda bit: -scores[bit])]
            if index >= len(self._schema.groups):
                choices = [choices[0], -choices[0]] if scores[unit[0]] > 0.5 else [-choices[0], choices[0]]
            for choice in choices:
                if answer[abs(choice) - 1] != (choice > 0):
                    if not solve(self._checker, [*assumptions, choice]):
                        continue
                    answer = self._bits(self._checker.get_model())
                assumptions.append(choice)
                break
        return answer

    def likeliest(self, z: ndarray, given: ndarray) -> ndarray | None:
        """The completion under which uncertain givens are likeliest: their log-probabilities are soft clauses."""
        logarithms = np.log(np.maximum(z, 1e-9))
        regret = logarithms[self._schema.members].max(axis=1)[self._schema.unit_of] - logarithms
        search = CoreSearch((clause, None) for clause in self._clauses)
        for bit in np.flatnonzero(given & (regret > 0)).tolist():
            search.add_clause([-bit - 1], 1 + int(10 * regret[bit]))
        with suppress(OutOfBudgetError):
            answers = list(search.models((), self._n, lambda: search.work > _MOST_WORK))
            return answers[-1] if answers else None
        return None

    def _bits(self, model: list[int]) -> ndarray:
        return to_values(model, self._n)
