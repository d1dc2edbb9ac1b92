"""Keys, for the NumPy back end: looked up in a map, or remembered from earlier rows as 64-bit hashes."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TEXT, Rows
from satnet_cli.rules.kinds import Dependency


def decided(rule: Dependency, rows: Rows) -> ndarray:
    """The target's code that the map gives for each row, or its number if it is ranged, or NaN."""
    if not rule.entries:
        return np.full(len(rows), np.nan)
    *keys, targets = (
        folded_codes(rows, index)[cells.astype(int)] if rows.variables[index].kind == TEXT else cells
        for index, cells in zip(rule.scope, rule.cells.T, strict=True)
    )
    groups, own = np.zeros(len(rule.entries), np.int64), np.zeros(len(rows), np.int64)
    for column, source in zip(keys, rule.sources, strict=True):
        if rows.variables[source].ranged:
            column, asked = _numbered(column, rows.numbers(source))
        else:
            asked = rows.codes[:, source]
            asked = folded_codes(rows, source)[asked] if rows.variables[source].kind == TEXT else asked
        # Numbering the keys afresh after each source keeps them small.
        groups, own = _numbered((groups << 32) + column.astype(np.int64), (own << 32) + asked)
    by_group = np.full(len(rule.entries) + 1, np.nan)
    by_group[groups] = targets
    return by_group[own]


def _numbered(known: ndarray, asked: ndarray) -> tuple[ndarray, ndarray]:
    """Both as positions among the distinct known keys, with -1 for any other."""
    keys, groups = np.unique(known, return_inverse=True)
    places = np.minimum(np.searchsorted(keys, asked), len(keys) - 1)
    return groups, np.where(keys[places] == asked, places, -1)


def cells_of(rows: Rows, index: int) -> ndarray:
    """Each row's code, or its number if the variable is ranged, or NaN."""
    if rows.variables[index].ranged:
        return rows.numbers(index)
    codes = rows.codes[:, index]
    return np.where(
        codes < 0, np.nan, folded_codes(rows, index)[codes] if rows.variables[index].kind == TEXT else codes
    )


def folded_codes(rows: Rows, index: int) -> ndarray:
    """Free text keeps its letter case, so this takes each code to the first with its key, and a blank to itself."""
    first: dict[str, int] = {}
    return np.array([*(first.setdefault(key, code) for code, key in enumerate(rows.variables[index].keys)), -2, -1])


def hashed(rows: Rows, indices: Sequence[int]) -> tuple[ndarray, ndarray]:
    """A hash of these cells in each row, which any batch of this process would give, and whether all are known."""
    hashes, known = np.zeros(len(rows), np.uint64), np.ones(len(rows), bool)
    for index in indices:
        variable, codes = rows.variables[index], rows.codes[:, index]
        if variable.ranged:
            numbers = rows.numbers(index) + 0.0
            own, known = numbers.view(np.uint64), known & ~np.isnan(numbers)
            if index in rows.remainders:
                own = own ^ _mixed(rows.remainders[index].astype(np.uint64))  # which leaves 0 as 0
        else:
            own = np.array([*map(hash, variable.keys), 0, 0], np.int64).view(np.uint64)[codes]
            known &= codes >= 0
        hashes = _mixed(hashes + own + np.uint64(0x9E3779B97F4A7C15))
    return hashes, known


def _mixed(bits: ndarray) -> ndarray:
    """The finaliser of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


class FirstRows:
    """Sorted runs that are merged as they grow, so that adding a batch does not copy all earlier keys."""

    def __init__(self) -> None:
        self._runs: list[tuple[ndarray, ndarray]] = []

    def first(self, keys: ndarray, records: ndarray) -> ndarray:
        """For each key, the record that it had when it first came, in this batch or an earlier one."""
        distinct, places, groups = np.unique(keys, return_index=True, return_inverse=True)
        first, new = records[places], np.ones(len(distinct), bool)
        for known, kept in self._runs:
            at = np.minimum(np.searchsorted(known, distinct), len(known) - 1)
            found = known[at] == distinct
            first[found] = kept[at[found]]
            new &= ~found
        if new.any():
            self._add(distinct[new], first[new])
        return first[groups]

    def _add(self, keys: ndarray, records: ndarray) -> None:
        while self._runs and len(self._runs[-1][0]) <= 2 * len(keys):
            known, kept = self._runs.pop()
            at = np.searchsorted(known, keys)
            keys, records = np.insert(known, at, keys), np.insert(kept, at, records, axis=0)
        self._runs.append((keys, records))
