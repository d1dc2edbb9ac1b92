"""Variables as CNF. Literals are DIMACS's: bit i is variable i + 1, and helper variables follow the values' bits.

A rule's own clauses may name helpers, which `definitions` fixes. So, given `domains()` and `definitions`, a rule holds
just when its own clauses do: a selector need only guard those, and the rule is broken just when one of them is.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from satnet_cli.data.variables import Rows, Variable
from satnet_cli.rules.circuit import Circuit, Clause
from satnet_cli.rules.sums import Sum, exactly

Places = Sequence[Sequence[int]]

_MOST_OUTCOME_CLAUSES = 20_000
# A number that a rule computes may lie outside those seen, so its digits reach this many times as far.
HEADROOM = 64
_UNKNOWN_SPAN = (0.0, 100.0, 1.0)


class Binary(NamedTuple):
    """The number `base + step * digits`, with the lowest digit first."""

    base: Fraction
    step: Fraction
    digits: list[int]


def places_in_order(variables: Sequence[Variable]) -> Places:
    return [range(*ends) for ends in pairwise(accumulate((len(v.values) for v in variables), initial=0))]


def span_of(variable: Variable) -> tuple[float, float, float]:
    """A ranged variable's least and greatest number, and their step, as far as they are known."""
    known = [*variable.edges, *variable.numbers[~np.isnan(variable.numbers)].tolist()]
    return variable.span or ((min(known), max(known), float(common_step(known))) if known else _UNKNOWN_SPAN)


def common_step(numbers: Sequence[float]) -> Fraction:
    return Fraction(1, math.lcm(*(exactly(number).denominator for number in numbers)))


class Encoder(Circuit):
    """`places` has the bit of each value of each variable, or for a yes/no variable perhaps one bit, for yes.

    `rows`, if given, are those whose cells will be fixed, so that their numbers have digits enough.
    """

    def __init__(self, variables: Sequence[Variable], places: Places | None = None, rows: Rows | None = None) -> None:
        self.variables, self._rows = variables, rows
        self.values: list[list[int]] = []  # each value's literal
        for variable, bits in zip(variables, places or places_in_order(variables), strict=True):
            literals = [bit + 1 for bit in bits]
            self.values.append([-literals[0], *literals] if len(literals) < len(variable.values) else literals)
        self.visible = max((abs(literal) for literals in self.values for literal in literals), default=0)
        super().__init__(self.visible)
        self.binaries: dict[int, Binary] = {}  # of the variables that some rule computes with
        self._outcomes: dict[tuple[tuple[float, int], ...], dict[Fraction, int] | None] = {}

    def domains(self) -> list[Clause]:
        """That each variable has exactly one value."""
        clauses: list[Clause] = []
        for literals in self.values:
            if literals and literals[0] > 0:
                clauses += [tuple(sorted(literals)), *self.at_most_one(sorted(literals))]
        return clauses

    def by_key(self, index: int) -> dict[str, int]:
        return dict(zip(self.variables[index].keys, self.values[index], strict=True))

    def cell(self, rows: Rows, row: int, index: int) -> list[int]:
        """Literals that fix one cell, and none for a blank. Ask only once all the rules are encoded."""
        if (code := int(rows.codes[row, index])) < 0:
            return []
        if index not in self.binaries or not self.variables[index].ranged:
            return [self.values[index][code]]
        base, step, digits = self.binaries[index]
        count = round((exactly(rows.numbers(index)[row]) - base) / step)
        return [digit if count >> place & 1 else -digit for place, digit in enumerate(digits)]

    def read(self, model: Sequence[int]) -> Rows:
        """The one row of a solver's model. A range that no rule computes with gives its typical number."""

        def is_true(literal: int) -> bool:
            return (abs(literal) <= len(model) and model[abs(literal) - 1] > 0) == (literal > 0)

        codes = [next((code for code, literal in enumerate(own) if is_true(literal)), -1) for own in self.values]
        exact = {}
        for index, variable in enumerate(self.variables):
            if variable.ranged and index in self.binaries:
                base, step, digits = self.binaries[index]
                exact[index] = np.array([float(base + step * sum(is_true(d) << at for at, d in enumerate(digits)))])
            elif variable.ranged:
                exact[index] = variable.numbers[[codes[index]]]
        return Rows(tuple(self.variables), np.array([codes]), exact)

    def outcomes(self, total: Sum) -> dict[Fraction, int] | None:
        """A literal for each value that a sum can have, which propagates best. None if there are too many."""
        if not total.terms:
            return {exactly(total.constant): 0}
        if total.terms not in self._outcomes:
            self._outcomes[total.terms] = self._chain(total.terms) if self._are_few(total.terms) else None
        outcomes = self._outcomes[total.terms]
        return None if outcomes is None else {value + exactly(total.constant): x for value, x in outcomes.items()}

    def in_binary(self, total: Sum, holds: Callable[[int, int], bool]) -> int:
        """A literal for `holds(total, 0)`."""
        constant, weighted = exactly(total.constant), []
        for coefficient, index in total.terms:
            base, step, digits = self._binary(index)
            constant += exactly(coefficient) * base
            weighted += [(exactly(coefficient) * step * 2**place, digit) for place, digit in enumerate(digits)]
        scale = math.lcm(constant.denominator, *(weight.denominator for weight, _ in weighted))
        digits, offset = self.add((int(weight * scale), digit) for weight, digit in weighted)
        zero = -offset - int(constant * scale)
        reached, passed = self.at_least(digits, zero), self.at_least(digits, zero + 1)
        cases = {-1: -reached, 0: self.all([reached, -passed]), 1: passed}
        return self.any(literal for sign, literal in cases.items() if holds(sign, 0))

    def scaled(self, coefficient: float, index: int) -> list[tuple[Fraction, int]]:
        """Each of a variable's numbers times the coefficient, with its literal."""
        pairs = zip(self.variables[index].numbers.tolist(), self.values[index], strict=True)
        return [(exactly(coefficient) * exactly(value), literal) for value, literal in pairs if not math.isnan(value)]

    def _are_few(self, terms: Sequence[tuple[float, int]]) -> bool:
        reachable, work = {Fraction(0)}, 0
        for coefficient, index in terms:
            work += len(reachable) * len(self.values[index])
            if self.variables[index].ranged or not coefficient or work > _MOST_OUTCOME_CLAUSES:
                return False
            reachable = {a + b for b, _ in self.scaled(coefficient, index) for a in reachable}
        return True

    def _chain(self, terms: Sequence[tuple[float, int]]) -> dict[Fraction, int]:
        before = dict(self.scaled(*terms[0]))
        for term in terms[1:]:
            own = dict(self.scaled(*term))
            after = {value: self.fresh() for value in sorted({a + b for a in before for b in own})}
            for b, literal in own.items():
                self.definitions += [(-literal, -earlier, after[a + b]) for a, earlier in before.items()]
                for value, later in after.items():
                    earlier = before.get(value - b, 0)
                    self.definitions.append((-literal, -later, earlier) if earlier else (-literal, -later))
            before = after
        return before

    def _binary(self, index: int) -> Binary:
        if index not in self.binaries:
            self.binaries[index] = self._free_digits(index) if self.variables[index].ranged else self._digits(index)
        return self.binaries[index]

    def _digits(self, index: int) -> Binary:
        scaled = dict(self.scaled(1, index))
        base, step = min(scaled, default=Fraction(0)), Fraction(1, math.lcm(*(x.denominator for x in scaled)))
        counts = {int((value - base) / step): literal for value, literal in scaled.items()}
        places = range(max(counts, default=0).bit_length())
        return Binary(base, step, [self.any(x for count, x in counts.items() if count >> at & 1) for at in places])

    def _free_digits(self, index: int) -> Binary:
        variable = self.variables[index]
        step = common_step([*span_of(variable), *variable.edges, *self._numbers_at_hand(index)])
        width = int(HEADROOM * self._largest / step).bit_length()
        base, digits = -step * 2**width, [self.fresh() for _ in range(width + 1)]
        reached = [self.at_least(digits, math.ceil((exactly(edge) - base) / step)) for edge in variable.edges]
        for literal, (low, high) in zip(
            self.values[index], pairwise([self.all([]), *reached, self.any([])]), strict=False
        ):
            self.definitions += [(-literal, low), (-literal, -high)]
        return Binary(base, step, digits)

    def _numbers_at_hand(self, index: int) -> list[float]:
        numbers = np.zeros(0) if self._rows is None else self._rows.numbers(index)
        return np.unique(numbers[~np.isnan(numbers)]).tolist()

    @cached_property
    def _largest(self) -> Fraction:
        numeric = [(index, variable) for index, variable in enumerate(self.variables) if variable.numeric]
        return exactly(max(abs(x) for i, v in numeric for x in (1, *span_of(v), *self._numbers_at_hand(i))))
