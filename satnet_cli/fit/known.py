"""The rules that are settled before any is learned from decisions, and what they say of a rival."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.fit.invalid import still_allowed
from satnet_cli.fit.literals import Literals, Masks, Term
from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.incremental import MaxSATSolver
from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.backends.cnf import soft_clause
from satnet_cli.rules.backends.numpy import judge, truth, values
from satnet_cli.rules.kinds import Constraint, Equivalence, Implication, OneOf
from satnet_cli.rules.ruleset import Found, RuleSet

_MOST_IN_PAIRS = 60  # of an `at most one`. A longer one is left to the solver.
_SOLVER_SECONDS, _SECONDS_A_SOLVE = 0.4, 0.1  # in each round
_NEW_QUESTIONS, _CROSSINGS = 600, 8
_WEIGHT_STEPS = 10  # to a nat, for the solver. Coarse weights make it quicker.


def conjunctions(rule: Constraint) -> list[tuple[Atom, ...]] | None:
    """The ways to break a rule, if it is a few plain clauses."""
    match rule:
        case Implication():
            premises = [(atom,) for atom in rule.premises] if rule.any_premise else [rule.premises]
            denials = tuple(~atom for atom in rule.conclusions)
            return [own + more for own in premises for more in ([(x,) for x in denials] if rule.every else [denials])]
        case OneOf() if len(rule.atoms) <= _MOST_IN_PAIRS:
            none = [tuple(~atom for atom in rule.atoms)] * rule.exactly
            return [rule.premises + own for own in [*none, *combinations(rule.atoms, 2)]]
        case Equivalence():
            atom, options = (~rule.atom, [~x for x in rule.options]) if rule.every else (rule.atom, rule.options)
            return [(atom, *(~x for x in options)), *((~atom, x) for x in options)]
    return None


class KnownRules:
    """`levels` and `blank` are (answers, columns). Only rules about a cell that is ever blank can tell rivals apart."""

    def __init__(self, ruleset: RuleSet, literals: Literals, answers: Rows, levels: ndarray, blank: ndarray) -> None:
        self._ruleset, self._literals, self._answers, self._levels, self._blank = (
            ruleset,
            literals,
            answers,
            levels,
            blank,
        )
        self._place = {column.variable: place for place, column in enumerate(literals.columns)}
        chosen = {literals.columns[place].variable for place in np.flatnonzero(blank.any(axis=0)).tolist()}
        rounded = self._written(np.arange(len(levels)), levels, blank)
        # A rival's number is only a range's typical one, so a formula that needs it exactly would leave no rival.
        self._hard = [
            rule
            for rule in ruleset.binding
            if chosen.intersection(rule.scope) and judge(rule, rounded, alone=True).breaks.mean() < 0.5
        ]
        self._soft = [soft for soft in ruleset.soft if chosen.intersection(soft.constraint.scope)]
        self._own_costs = self._costs(answers)

        every = np.minimum(np.arange(literals.sizes.max())[:, None], literals.sizes - 1)
        self._each_level = self._written(np.zeros(len(every), int), every, np.ones(every.shape, bool))
        hard = [self._terms(rule) for rule in self._hard]
        soft = [(self._terms(own.constraint), own.weight) for own in self._soft]
        self.hard_terms = [term for terms in hard for term in terms or ()]
        self.soft_terms = [(term, float(weight)) for terms, weight in soft for term in terms or ()]
        self.needs_solver = None in hard  # local search sees only terms

    def offsets(self, owner: ndarray, levels: ndarray) -> ndarray:
        """What each rival costs beyond its answer, which is infinite if it breaks a hard rule."""
        if not self._hard and not self._soft and not self._ruleset.objective:
            return np.zeros(len(owner))
        rows = self._written(owner, levels, levels != self._levels[owner])
        costs = self._costs(rows) - self._own_costs[owner]
        for rule in self._hard:
            costs[judge(rule, rows, alone=True).breaks] = np.inf
        if objective := self._ruleset.objective:  # it ranks above preferences, which only settle its ties
            own = values(objective.term, self._answers)[owner]
            costs[~np.isclose(values(objective.term, rows), own, equal_nan=True)] = np.inf
        return costs

    def crossed(self, rng: np.random.Generator) -> tuple["KnownRules", ndarray, ndarray]:
        """New questions, bred from the old by swapping cells: these rules for them, a valid row of each, its blanks."""
        owner = rng.permutation(np.resize(np.arange(len(self._levels)), _NEW_QUESTIONS))
        levels, blank = self._levels[owner], self._blank[owner]
        for _ in range(_CROSSINGS):
            partner, taken = rng.permutation(owner), rng.random(levels.shape) < 1 / _CROSSINGS
            tried, blanked = (
                np.where(taken, self._levels[partner], levels),
                np.where(taken, self._blank[partner], blank),
            )
            rows = self._written(owner, tried, tried != self._levels[owner])
            valid = still_allowed(self._ruleset, rows) & blanked.any(axis=1)
            levels[valid], blank[valid] = tried[valid], blanked[valid]
        rows = self._written(owner, levels, levels != self._levels[owner])
        return KnownRules(self._ruleset, self._literals, rows, levels, blank), levels, blank

    def optima(self, owners: Sequence[int], weights: Mapping[Term, float]) -> Iterator[tuple[int, ndarray]]:
        """The solver's two best rows for each of these answers' questions, for as many as there is time for."""
        literals, deadline = self._literals, time.thread_time() + _SOLVER_SECONDS
        hard = RuleSet(self._ruleset.variables, tuple(map(Found, self._hard)))
        encoding = hard.encode()
        encoder = encoding.encoder
        soft = [(literals.clause(term), weight) for term, weight in self.soft_terms]
        soft += [(literals.clause(literals.by_column(term)), weight) for term, weight in weights.items()]
        costs = [(own, round(weight * _WEIGHT_STEPS)) for rule, weight in soft if (own := soft_clause(rule, encoder))]
        solver = MaxSATSolver(Formula(encoding.clauses, [None] * len(encoding.clauses), encoder.top), cores=1)
        for clause, weight in costs:
            solver.add_clause(clause, weight)
        for owner in owners:
            free = [column for column, blank in zip(literals.columns, self._blank[owner], strict=True) if blank]
            fixed = set(range(len(hard.variables))) - {column.variable for column in free}
            known = (index for index in fixed if self._answers.codes[owner, index] < len(encoder.values[index]))
            given = [literal for index in known for literal in encoder.cell(self._answers, owner, index)]
            over = [abs(literal) for column in free for literal in encoder.values[column.variable]]
            for result in solver.best(2, given, over=over, time_limit=_SECONDS_A_SOLVE):
                if result.assignment is not None:
                    row = encoder.read(np.where(result.assignment, 1, -1).tolist())
                    levels = self._levels[owner].copy()
                    levels[self._blank[owner]] = [column.read(row)[0] for column in free]
                    yield owner, levels
            if time.thread_time() > deadline:
                return

    def _costs(self, rows: Rows) -> ndarray:
        costs = (float(soft.weight) * judge(soft.constraint, rows, alone=True).breaks for soft in self._soft)
        return sum(costs, np.zeros(len(rows)))

    def _written(self, owner: ndarray, levels: ndarray, changed: ndarray) -> Rows:
        rows = replace(self._answers[owner], remainders={})
        for place in np.flatnonzero(changed.any(axis=0)).tolist():
            where = np.flatnonzero(changed[:, place])
            self._literals.columns[place].write(rows, where, levels[where, place])
        return rows

    def _terms(self, rule: Constraint) -> list[Masks] | None:
        ways = conjunctions(rule)
        if ways is None or any(len(x.scope) != 1 or x.scope[0] not in self._place for atoms in ways for x in atoms):
            return None
        terms = []
        for atoms in ways:
            term: Masks = {}
            for atom in atoms:
                place = self._place[atom.scope[0]]
                mask = sum(1 << level for level in np.flatnonzero(truth(atom, self._each_level).true).tolist())
                term[place] = term.get(place, self._literals.every(place)) & mask
            terms += [term] * all(term.values())
        return terms
