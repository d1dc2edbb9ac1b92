"""How a column's cells become one-hot bits, and come back."""

import warnings
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from satnet_cli.errors import excerpt
from satnet_cli.tasks.table.cells import NOT_A_NUMBER, TRUTH, UNKNOWN, fold, number, number_key, quoted
from satnet_cli.tasks.table.sheet import Sheet

MISSING, UNSEEN = -1, -2
CATEGORIES, YES_NO, FEW_NUMBERS, NUMBERS = "categories", "yes/no", "a few numbers", "numbers"


@dataclass(frozen=True)
class Column:
    name: str
    kind: str
    values: Sequence[str]  # what fills a blank: each category, or each bin's median
    edges: Sequence[float] = ()  # between bins

    def describe(self, chosen: Sequence[int]) -> str:
        """The condition that the cell has one of these values."""
        others = [index for index in range(len(self.values)) if index not in chosen]
        if self.kind == NUMBERS:
            if chosen[-1] - chosen[0] == len(chosen) - 1:
                return self._interval(chosen[0], chosen[-1])
            runs = np.split(np.array(chosen), np.flatnonzero(np.diff(chosen) > 1) + 1)
            return f"({' or '.join(self._interval(run[0], run[-1]) for run in runs)})"
        if len(chosen) == 1:
            return f"{self.name}={self.values[chosen[0]]}"
        if len(others) == 1:
            return f"{self.name}!={self.values[others[0]]}"
        relation, listed = ("in", chosen) if len(chosen) <= len(others) else ("not in", others)
        return f"{self.name} {relation} {{{', '.join(self.values[index] for index in listed)}}}"

    def summary(self) -> str:
        if self.kind == NUMBERS:
            return f"{len(self.values)} bins, cut at {', '.join(f'{edge:.12g}' for edge in self.edges)}"
        more = f" and {len(self.values) - 8:,} more" if len(self.values) > 8 else ""
        return ", ".join(value[:30] for value in self.values[:8]) + more

    def read(self, sheet: Sheet) -> ndarray:
        """Each row's value as an index, or MISSING or UNSEEN."""
        index = sheet.find(self.name)
        if index is None:
            return np.full(len(sheet.rows), MISSING)
        cells = sheet.column(index)
        mark = sheet.decimal_mark(index) if self.kind in (NUMBERS, FEW_NUMBERS) else "."
        meaning = {cell: self._code(fold(cell), mark) for cell in set(cells)}
        codes = np.array([meaning[cell] for cell in cells])
        if (unseen := np.flatnonzero(codes == UNSEEN)).size:
            warnings.warn(
                f"{sheet.source}, line {sheet.lines[unseen[0]]}: {excerpt(cells[unseen[0]])} was not seen in column "
                f"{quoted(self.name)} during training, so it counts as unknown ({len(unseen):,} such in all).",
                stacklevel=2,
            )
        return codes

    @cached_property
    def _codes(self) -> dict[str, int]:
        codes = {fold(value): index for index, value in enumerate(self.values)}
        if self.kind == YES_NO:
            return {word: codes[own] for own in codes for word in TRUTH if TRUTH[word] == TRUTH[own]}
        return codes

    def _code(self, text: str, mark: str) -> int:
        if text in UNKNOWN:
            return MISSING
        if self.kind not in (NUMBERS, FEW_NUMBERS):
            return self._codes.get(text, UNSEEN)
        if (value := number(text, mark)) is None:
            return MISSING if text in NOT_A_NUMBER else UNSEEN
        if self.kind == NUMBERS:
            return bisect_right(self.edges, float(value))
        return self._codes.get(number_key(value), UNSEEN)

    def _interval(self, first: int, last: int) -> str:
        low = f"{self.edges[first - 1]:.12g}" if first else ""
        high = f"{self.edges[last]:.12g}" if last < len(self.edges) else ""
        if low and high:
            return f"{low}<={self.name}<{high}"
        return f"{self.name}>={low}" if low else f"{self.name}<{high}" if high else f"any {self.name}"
