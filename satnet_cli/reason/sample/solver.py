"""The valid row that keeps most of a proposed one, by a SAT solver. It also proves that no more rows exist."""

from collections.abc import Collection, Iterable
from operator import ge, le

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.oracle import Oracle
from satnet_cli.reason.sample.batch import cells_of, rows_of
from satnet_cli.reason.sample.unseen_pairs import UnseenPairs
from satnet_cli.reason.space import Space, is_boundless
from satnet_cli.rules.cnf import span_of
from satnet_cli.rules.formulas import blanks_of
from satnet_cli.rules.kinds import Required
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.sums import Sum, exactly

_CONFLICTS = 2000  # for one call, after which fewer assumptions are tried
_MOST_CORES = 40


class RowSolver:
    """`template` is one row with the given cells. The others get listed values, and numbers within their spans.

    The `invented` columns are left to the caller. With `examples`, pairs of values that none of them has are avoided.
    """

    def __init__(
        self, ruleset: RuleSet, template: Rows, invented: Collection[int], examples: Rows | None, seconds: float
    ) -> None:
        self._space = space = Space(ruleset, template, whole=True)
        self.left_out = [ruleset.constraints[rule] for rule in space.encoding.left_out]
        self._optional = {i for rule in ruleset.binding if not isinstance(rule, Required) for i in blanks_of(rule)}
        self._optional &= space.encoder.blanks.keys()
        required, self._first, self._drawn = list[int](), list[int](), list[int]()
        for index, variable in enumerate(space.variables):
            if index in invented:
                continue
            span = self._within_span(index) if variable.ranged else []
            if template.codes[0, index] != MISSING:
                required += space.encoder.cell(space.rows, 0, index)
                continue
            self._drawn.append(index)
            if is_boundless(variable):
                self._first.append(span[0])  # not below zero, unless the rules need it
            else:
                required += [*span, *([-space.unlisted[index]] if index in space.unlisted else [])]
        self._oracle = Oracle(space)
        self._oracle.begin(seconds)
        for literal in required:
            self._oracle.require([literal])
        self._pairs = None if examples is None else UnseenPairs(space, examples)
        self._avoiding_pairs = self._oracle.fresh()

    def nearest(self, proposal: ndarray, rng: np.random.Generator) -> ndarray | None:
        """A row's cells, or None if no row is left. The proposed cells are assumed in a random order."""
        cells = proposal.tolist()
        assumptions = [
            x for index in rng.permutation(self._drawn).tolist() for x in self._literals(index, cells[index])
        ]
        while (row := self._solution([self._avoiding_pairs, *self._first, *assumptions])) is not None:
            if not (clauses := self._pairs.new_clauses(row.codes[0]) if self._pairs else []):
                return cells_of(row)[0]
            for clause in clauses:
                self._oracle.require([-self._avoiding_pairs, *clause])
        return None

    def forbid(self, cells: ndarray, columns: Iterable[int]) -> None:
        """No later row has all of these cells."""
        encoder, row = self._space.encoder, rows_of(self._space.variables, cells[None])
        clause = []
        for index in columns:
            if row.codes[0, index] >= len(encoder.values[index]) > 0:
                return  # a value that the solver cannot give
            blank = [encoder.blanks[index]] if index in encoder.blanks else []
            clause += [-x for x in (blank if np.isnan(cells[index]) else encoder.cell(row, 0, index))]
        self._oracle.require(clause)

    def _literals(self, index: int, cell: float) -> list[int]:
        space, is_blank = self._space, cell != cell
        blank = [space.encoder.blanks[index] * (1 if is_blank else -1)] if index in self._optional else []
        if is_blank:
            return blank
        if space.variables[index].ranged:
            return blank + space.digits(index, cell)
        return blank + space.options[index][: space.variables[index].learned][int(cell) : int(cell) + 1]

    def _solution(self, assumptions: list[int]) -> Rows | None:
        """The last assumption of each core is dropped. If that takes long, the later ones only set the phases."""
        oracle, held = self._oracle, assumptions
        for _ in range(_MOST_CORES):
            oracle.prefer(reversed(assumptions))
            if answer := oracle.attempt(held, _CONFLICTS):
                return self._space.encoder.read(oracle.model())
            if answer is None or not (core := oracle.core()):
                break
            last = max(place for place, literal in enumerate(held) if literal in core)
            held = held[:last] + held[last + 1 :]
        while held:
            held = held[: len(held) // 2]
            oracle.prefer(reversed(assumptions))
            if oracle.attempt(held, _CONFLICTS) if held else oracle.solve([]):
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
