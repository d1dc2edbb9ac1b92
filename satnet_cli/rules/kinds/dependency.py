"""Functional dependencies and keys, which can speak of a whole table."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.kinds.base import Constraint


@dataclass(frozen=True)
class Unique(Constraint):
    """`unique a, b`: no two rows agree in all of these. A row with one of them blank is not compared."""

    variables: tuple[int, ...]

    @property
    def kind(self) -> str:
        return "unique"

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return self.variables

    @property
    def across_rows(self) -> bool:
        return True


@dataclass(frozen=True)
class Dependency(Constraint):
    """`zip decides city {35233: birmingham}`."""

    sources: tuple[int, ...]
    target: int
    entries: tuple[tuple[float, ...], ...] = ()  # the sources' codes, then the target's. A float is a ranged number
    open: bool = False  # rows that share a key which the map lacks must agree with the first of them

    @property
    def kind(self) -> str:
        return "decides"

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return (*self.sources, self.target)

    @property
    def across_rows(self) -> bool:
        return self.open

    @property
    def is_whole(self) -> bool:
        return bool(self.entries) or self.open

    def about(self, rows: Rows, row: int) -> "Dependency":
        key = tuple([rows.exact[v].item(row) if v in rows.exact else rows.codes.item(row, v) for v in self.sources])
        return self._by_key.get(key) or replace(self, entries=())

    def with_table(self, table: ndarray) -> "Dependency":
        return replace(self, entries=tuple(map(tuple, table.tolist())))

    def filled_in(self, rows: Rows) -> "Dependency":
        """With each key's commonest value, where one is commoner than all others."""
        if self.entries or any(rows.variables[v].ranged or not rows.variables[v].learned for v in self.scope):
            return self
        cells = rows.codes[:, self.scope]
        best: dict[tuple[int, ...], tuple[int, int | None]] = {}
        for (*sources, value), count in Counter(map(tuple, cells[(cells >= 0).all(axis=1)].tolist())).most_common():
            if best.setdefault(key := tuple(sources), (count, value))[1] != value and best[key][0] == count:
                best[key] = count, None
        return replace(self, entries=tuple(sorted((*key, v) for key, (_, v) in best.items() if v is not None)))

    @cached_property
    def _by_key(self) -> dict[tuple[float, ...], "Dependency"]:
        return {codes[:-1]: Dependency(self.sources, self.target, (codes,)) for codes in self.entries}

    @cached_property
    def cells(self) -> ndarray:
        """(entries, scope)"""
        return np.array(self.entries, float).reshape(-1, len(self.scope))

    @cached_property
    def table(self) -> ndarray | None:
        has_numbers = any(isinstance(cell, float) for entry in self.entries[:1] for cell in entry)
        return None if has_numbers else self.cells.astype(np.int64)
