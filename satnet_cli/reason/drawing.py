"""The solution that grants the most of a list of wishes."""

from operator import ge, le

import numpy as np

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.caution import Caution
from satnet_cli.reason.oracle import Oracle
from satnet_cli.reason.space import Space, is_boundless
from satnet_cli.rules.cnf import span_of
from satnet_cli.rules.sums import Sum, exactly

_CONFLICTS = 2000
_MOST_RETREATS = 40


class Drawer:
    """The space holds one row, with the given cells. The others get listed values, and numbers within their spans."""

    def __init__(self, space: Space, seen: Rows | None, seconds: float) -> None:
        self._space = space
        required, self._first = list[int](), list[int]()
        for index, variable in enumerate(space.variables):
            span = self._within_span(index) if variable.ranged else []
            if space.rows.codes[0, index] != MISSING:
                required += space.encoder.cell(space.rows, 0, index)
            elif is_boundless(variable):
                self._first.append(span[0])  # not below zero, unless the rules need it
            else:
                required += [*span, *([-space.unlisted[index]] if index in space.unlisted else [])]
        self._oracle = Oracle(space)
        self._oracle.begin(seconds)
        for literal in required:
            self._oracle.require([literal])
        self._caution = None if seen is None else Caution(space, seen)
        self._cautious = self._oracle.fresh()

    def draw(self, wishes: list[int]) -> Rows | None:
        """None if no row is left."""
        while (row := self._granting([self._cautious, *self._first, *wishes])) is not None:
            if not (clauses := self._caution.new_clauses(row.codes[0]) if self._caution else []):
                return row
            for clause in clauses:
                self._oracle.require([-self._cautious, *clause])
        return None

    def forbid(self, row: Rows) -> None:
        cells = range(len(row.variables))
        self._oracle.require([-literal for index in cells for literal in self._space.encoder.cell(row, 0, index)])

    def _granting(self, wishes: list[int]) -> Rows | None:
        """Of wishes that conflict, the last gives way. If that takes long, the later ones only guide the solver."""
        oracle, firm = self._oracle, wishes
        for _ in range(_MOST_RETREATS):
            oracle.prefer(reversed(wishes))
            if answer := oracle.attempt(firm, _CONFLICTS):
                return self._space.encoder.read(oracle.model())
            if answer is None or not (core := oracle.core()):
                break
            last = max(place for place, wish in enumerate(firm) if wish in core)
            firm = firm[:last] + firm[last + 1 :]
        while firm:
            firm = firm[: len(firm) // 2]
            oracle.prefer(reversed(wishes))
            if oracle.attempt(firm, _CONFLICTS) if firm else oracle.solve([]):
                return self._space.encoder.read(oracle.model())
        return None

    def _within_span(self, index: int) -> list[int]:
        """The first literal is the lower bound. This also gives the variable its digits."""
        encoder = self._space.encoder
        low, high, step = span_of(self._space.variables[index])
        literals = [encoder.in_binary(Sum.of(index, plus=-end), holds) for end, holds in [(low, ge), (high, le)]]
        base, unit, digits = encoder.binaries[index]
        if (stride := int(exactly(step) / unit)) > 1:  # the number is `low` and a whole count of steps
            places = range(int(np.ceil((high - low) / step)).bit_length())
            counter = [(-stride << place, encoder.fresh()) for place in places]
            total, offset = encoder.add([*((1 << place, digit) for place, digit in enumerate(digits)), *counter])
            start = int((exactly(low) - base) / unit) - offset
            literals += [encoder.at_least(total, start), -encoder.at_least(total, start + 1)]
        return literals
