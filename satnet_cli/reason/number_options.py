"""The few numbers worth trying in a blank.

A comparison changes its truth only where its sides meet. So those points and their neighbours, with a typical number
from each range, stand for all numbers.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import WIDE, Rows, Variable
from satnet_cli.reason.calendar import date_parts, with_parts
from satnet_cli.reason.clause_table import depends_on_code_alone
from satnet_cli.rules.atoms import Atom, Compare
from satnet_cli.rules.backends.numpy import all_true, decided, truth, values
from satnet_cli.rules.formulas import equalities_of, solve_for
from satnet_cli.rules.kinds import AllDifferent, Constraint, Dependency
from satnet_cli.rules.sums import Term
from satnet_cli.rules.terms import number
from satnet_cli.rules.tree import walk

UNBOUNDED = 1e14  # an optimum this far out shows that nothing bounds the objective
_FINER_PLACES = 10  # decimal places that a computed number may have beyond its column's
_FINEST_STEP = 10**9
_SECONDS_A_DAY = 86_400
_SAMPLE = 2000  # of a column's numbers, to find its step


class Equation(NamedTuple):
    """Where the premises hold, so must the atom, and `term` is its solution for one variable."""

    premises: tuple[Atom, ...]
    atom: Compare
    term: Term


class Options(NamedTuple):
    numbers: ndarray  # (rows, options), padded with NaN
    distances: ndarray  # from the most natural number, to break ties
    outside: ndarray  # of the span, where that bounds an objective
    determined: ndarray  # (rows,): an equation gave the numbers


def equations_for(rule: Constraint, index: int) -> Iterator[Equation]:
    for premises, atom in equalities_of(rule):
        if index in atom.scope and (term := solve_for(atom, index)) is not None:
            yield Equation(premises, atom, term)


def steps_in_one(rows: Rows, index: int) -> int:
    """How many of a column's steps make 1: 100 for prices in cents."""
    variable = rows.variables[index]
    if variable.dated:
        timed = variable.timed or (rows.numbers(index) % 1 > 0).any()
        return _SECONDS_A_DAY if timed else 1
    own = rows.numbers(index)[:: max(len(rows) // _SAMPLE, 1)]
    known = [*(variable.span or variable.numbers.tolist()), *np.unique(own).tolist()]
    steps = 1
    for value in filter(math.isfinite, known):
        steps = math.lcm(steps, Fraction(repr(float(value))).denominator)
    return min(steps, _FINEST_STEP)


def range_of(variable: Variable, numbers: ndarray) -> ndarray:
    return np.searchsorted(variable.edges, numbers, side="right")


def holds_with(atom: Atom, rows: Rows, index: int, numbers: ndarray) -> ndarray:
    return truth(atom, Rows(rows.variables, rows.codes, {**rows.exact, index: numbers}, rows.remainders)).true


@np.errstate(all="ignore")
def solution(equation: Equation, rows: Rows, index: int, steps: int) -> ndarray:
    """In each row, the number with the fewest extra places that fits. NaN where the equation gives none."""
    root = np.where(all_true(equation.premises, rows).true, values(equation.term, rows), np.nan)
    root[~(np.abs(root) < WIDE)] = np.nan
    found, missing = root.copy(), ~np.isnan(root)
    for scale in (steps * 10.0**places for places in range(_FINER_PLACES + 1)):
        if not missing.any():
            break
        rounded = np.rint(root * scale) / scale + 0.0
        fits = missing & holds_with(equation.atom, rows, index, rounded)
        found[fits], missing = rounded[fits], missing & ~fits
    return found


class NumberOptions:
    """For one ranged variable. Unless `is_exhaustive`, some rule has points that no term gives."""

    def __init__(
        self, rows: Rows, index: int, hard: Sequence[Constraint], soft: Sequence[Constraint], objective: Term | None
    ) -> None:
        self._index, self._variable, self._steps = index, rows.variables[index], steps_in_one(rows, index)
        self.equations = [equation for rule in hard for equation in equations_for(rule, index)]
        self._maps = [rule for rule in hard if isinstance(rule, Dependency) and rule.target == index]
        parts = (part for rule in (*hard, *soft) for part in walk(rule))
        self.comparisons = [
            atom
            for atom in dict.fromkeys(part for part in parts if isinstance(part, Compare) and index in part.scope)
            if len(atom.scope) > 1 or not depends_on_code_alone(atom, self._variable)
        ]
        points = [(solve_for(atom, index), atom.tolerance) for atom in self.comparisons]
        self._points = [(term, tolerance) for term, tolerance in points if term is not None]
        self.is_exhaustive = len(self._points) == len(points) and not any(isinstance(r, AllDifferent) for r in hard)
        self._calendar = date_parts(hard, index)
        self._optimised = objective is not None and index in objective.scope
        if objective is not None and self._optimised:  # a term that can be inverted is best at one end
            self.is_exhaustive &= solve_for(Compare(objective, "=", number(0)), index) is not None

    def __len__(self) -> int:
        """About how many numbers a row gets, at most."""
        return len(self._constants()) * (1 + bool(self._calendar)) + 3 * len(self._points)

    def for_rows(self, rows: Rows) -> Options:
        roots = [solution(equation, rows, self._index, self._steps) for equation in self.equations]
        roots += [decided(rule, rows) for rule in self._maps]
        determined = ~np.isnan(np.array(roots).reshape(len(roots), len(rows))).all(axis=0)
        numbers = [beside(root, self._steps, side) for root in roots for side in (0, -1, 1)]
        distances = [np.full(len(rows), float(side != 0)) for _ in roots for side in (0, -1, 1)]
        outside = [np.zeros(len(rows), bool)] * len(numbers)
        low, high, _ = (self._optimised and self._variable.span) or (-math.inf, math.inf, 0)
        typical = np.append(self._variable.numbers, 0)
        for own in self._free(rows) if not determined.all() else ():
            numbers.append(np.where(determined | ~(np.abs(own) < WIDE), np.nan, own))
            distances.append(np.abs(own - typical[range_of(self._variable, np.nan_to_num(own))]))
            outside.append((own < low) | (own > high))
        return Options(np.stack(numbers, 1), np.stack(distances, 1), np.stack(outside, 1), determined)

    def _free(self, rows: Rows) -> Iterator[ndarray]:
        yield from (np.full(len(rows), constant) for constant in self._constants())
        if self._calendar:
            known = {part: values(term, rows) for part, term in self._calendar.items()}
            yield from (with_parts(constant, known) for constant in self._constants())
        for term, tolerance in self._points:
            for point in (values(term, rows) + shift for shift in sorted({-tolerance, tolerance})):
                # A column with no span may be as fine as it needs to be.
                for steps in [self._steps] if self._variable.span else [self._steps, 1000 * self._steps]:
                    yield from (beside(np.rint(point * steps) / steps, steps, side) for side in (0, -1, 1))

    def _constants(self) -> list[float]:
        variable, step = self._variable, 1 / self._steps
        typical = variable.numbers.tolist() or [0.0]
        constants = [*typical, typical[0] + step]  # the second shows that the first is not forced
        if self._optimised:
            constants += [*(variable.span or ())[:2], -UNBOUNDED, UNBOUNDED, *variable.edges]
            constants += beside(np.array(variable.edges), self._steps, -1).tolist()
        return constants


def beside(numbers: ndarray, steps: int, side: int) -> ndarray:
    """The numbers themselves, or their neighbours on the column's step."""
    return (np.rint(numbers * steps) + side) / steps + 0.0 if side else numbers + 0.0
