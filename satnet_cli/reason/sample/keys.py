"""What the rows so far have settled under `unique` and `decides`."""

from collections.abc import Iterable

import numpy as np
from numpy import ndarray

from satnet_cli.rules.kinds import Dependency, Unique

Key = tuple[float, ...]


class KeyRegister:
    """`taken` are rows whose keys may not be used again."""

    def __init__(self, rule: Unique | Dependency, taken: ndarray | None = None) -> None:
        self.target = rule.target if isinstance(rule, Dependency) else None
        self._sources = list(rule.sources if isinstance(rule, Dependency) else rule.variables)
        self._across_rows = rule.across_rows
        self._kept: dict[Key, float] = {}  # each key's value, by the map and in the rows that were kept
        self._pending: dict[Key, float] = {}  # the same in the batch at hand, whose rows may yet be dropped
        if isinstance(rule, Dependency):
            self._kept = {tuple(entry[:-1]): entry[-1] for entry in rule.entries}
        if taken is not None:
            self.keep(taken)

    def keep(self, cells: ndarray) -> None:
        """End a batch, of which these rows stay."""
        self._pending = {}
        if self._across_rows:
            self._kept.update((key, value) for _, key, value in self._entries(cells))

    def decided(self, cells: ndarray) -> ndarray:
        """The target's cell for each row, or NaN."""
        keys = map(tuple, cells[:, self._sources].tolist())
        return np.array([self._kept.get(key, self._pending.get(key, np.nan)) for key in keys], float)

    def claim(self, cells: ndarray) -> ndarray:
        """Enter these rows in turn. Returns whether each conflicts with an earlier one."""
        conflicts = np.zeros(len(cells), bool)
        for row, key, value in self._entries(cells):
            if (settled := self._kept.get(key, self._pending.get(key))) is not None:
                conflicts[row] = self.target is None or settled != value
            elif self._across_rows:
                self._pending[key] = value
        return conflicts

    def _entries(self, cells: ndarray) -> Iterable[tuple[int, Key, float]]:
        values = np.zeros(len(cells)) if self.target is None else cells[:, self.target]
        rows = np.flatnonzero(~np.isnan(cells[:, self._sources]).any(axis=1) & ~np.isnan(values))
        keys = map(tuple, cells[rows][:, self._sources].tolist())
        return zip(rows.tolist(), keys, values[rows].tolist(), strict=True)
