"""What table rules remember of earlier rows: a 64-bit hash of each key, with its first row."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows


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
