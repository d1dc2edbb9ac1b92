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

from satnet_cli.data.variables import MISSING, TEXT, WIDE, Rows, Variable
from satnet_cli.rules.circuit import Circuit, Clause
from satnet_cli.rules.kinds.case import EarlierLines
from satnet_cli.rules.sums import Sum, as_constant, exactly

Places = Sequence[Sequence[int]]
Weighted = list[tuple[Fraction, int]]  # (weight, literal)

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
    """Free text has no bits."""
    sizes = (0 if variable.kind == TEXT else len(variable.values) for variable in variables)
    return [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def span_of(variable: Variable) -> tuple[float, float, float]:
    """A ranged variable's least and greatest number, and their step, as far as they are known."""
    known = [*variable.edges, *variable.numbers[np.isfinite(variable.numbers)].tolist()]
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
            self.values.append([-literals[0], *literals] if 0 < len(literals) < len(variable.values) else literals)
        self.visible = max((abs(literal) for literals in self.values for literal in literals), default=0)
        super().__init__(self.visible)
        self.binaries: dict[int, Binary] = {}  # of the variables that some rule computes with
        self.blanks: dict[int, int] = {}  # of the variables that some rule asks that of
        self.earlier_lines = EarlierLines[Clause](())  # that one of them applies, in a decision list
        self._outcomes: dict[tuple[tuple[float, int], ...], dict[Fraction, int] | None] = {}

    def domains(self) -> list[Clause]:
        """That each variable has exactly one value."""
        clauses: list[Clause] = []
        for literals in self.values:
            if literals and literals[0] > 0:
                clauses += [tuple(sorted(literals)), *self.at_most_one(sorted(literals))]
        return clauses

    def blank(self, index: int) -> int:
        """A literal for "this cell is blank". The variable still has a value, which then means nothing."""
        if index not in self.blanks:
            self.blanks[index] = self.fresh()
        return self.blanks[index]

    def within_span(self, index: int) -> list[Clause]:
        """That a ranged variable keeps within the numbers that were seen or declared."""
        (base, step, digits), (low, high, _) = self._binary(index), span_of(self.variables[index])
        least, most = math.ceil((exactly(low) - base) / step), math.floor((exactly(high) - base) / step)
        return [(self.at_least(digits, least),), (-self.at_least(digits, most + 1),)]

    def by_key(self, index: int) -> dict[str, int]:
        return dict(zip(self.variables[index].keys, self.values[index], strict=True))

    def cell(self, rows: Rows, row: int, index: int) -> list[int]:
        """Literals that fix one cell, and none for a blank. Ask only once all the rules are encoded."""
        code = int(rows.codes[row, index])
        filled = [-self.blanks[index]] if code != MISSING and index in self.blanks else []
        if code < 0 or not self.values[index]:
            return filled
        if index not in self.binaries or not self.variables[index].ranged or np.isinf(rows.numbers(index)[row]):
            return [self.values[index][code], *filled]
        base, step, digits = self.binaries[index]
        number = rows.numbers(index)[row]
        count = round((exactly(rows[[row]].exact_numbers(index)[0] if abs(number) >= WIDE else number) - base) / step)
        return [digit if count >> place & 1 else -digit for place, digit in enumerate(digits)] + filled

    def read(self, model: Sequence[int]) -> Rows:
        """The one row of a solver's model. A range that no rule computes with gives its typical number."""

        def is_true(literal: int) -> bool:
            return (abs(literal) <= len(model) and model[abs(literal) - 1] > 0) == (literal > 0)

        codes = [next((code for code, literal in enumerate(own) if is_true(literal)), -1) for own in self.values]
        for index, literal in self.blanks.items():
            codes[index] = MISSING if is_true(literal) else codes[index]
        exact = {index: np.full(1, np.nan) for index, variable in enumerate(self.variables) if variable.ranged}
        row = Rows(tuple(self.variables), np.array([codes]), exact)
        for index in (index for index in exact if codes[index] != MISSING):
            if index in self.binaries:
                base, step, digits = self.binaries[index]
                count = sum(is_true(digit) << place for place, digit in enumerate(digits))
                row.put_number(0, index, as_constant(base + step * count))
            else:
                row.put_number(0, index, self.variables[index].numbers[codes[index]])
        return row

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
        return self.against_zero(*self.digits_of(total), holds)

    def digits_of(self, total: Sum) -> tuple[Weighted, Fraction]:
        """A sum as the weights of its variables' binary digits, and a number to add."""
        constant, weighted = exactly(total.constant), []
        for coefficient, index in total.terms:
            base, step, digits = self._binary(index)
            constant += exactly(coefficient) * base
            weighted += [(exactly(coefficient) * step * 2**place, digit) for place, digit in enumerate(digits)]
        return weighted, constant

    def against_zero(
        self, weighted: Weighted, constant: Fraction, holds: Callable[[int, int], bool], slack: Fraction = Fraction(0)
    ) -> int:
        """A literal for `holds(total, 0)`, where a total within the slack counts as 0."""
        scale = math.lcm(constant.denominator, *(weight.denominator for weight, _ in weighted))
        digits, offset = self.add((int(weight * scale), digit) for weight, digit in weighted)
        zero, margin = -offset - int(constant * scale), int(slack * scale)
        reached, passed = self.at_least(digits, zero - margin), self.at_least(digits, zero + margin + 1)
        cases = {-1: -reached, 0: self.all([reached, -passed]), 1: passed}
        return self.any(literal for sign, literal in cases.items() if holds(sign, 0))

    def scaled(self, coefficient: float, index: int) -> Weighted:
        """Each of a variable's numbers times the coefficient, with its literal."""
        variable = self.variables[index]
        numbers = (
            variable.exact_number(text) or number if abs(number) >= WIDE else number
            for text, number in zip(variable.values, variable.numbers.tolist(), strict=True)
        )
        pairs = zip(numbers, self.values[index], strict=True)
        return [(exactly(coefficient) * exactly(value), literal) for value, literal in pairs if math.isfinite(value)]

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
        return np.unique(numbers[np.isfinite(numbers)]).tolist()

    @cached_property
    def _largest(self) -> Fraction:
        numeric = [(index, variable) for index, variable in enumerate(self.variables) if variable.numeric]
        return exactly(max(abs(x) for i, v in numeric for x in (1, *span_of(v), *self._numbers_at_hand(i))))
