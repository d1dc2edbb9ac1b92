"""The map from some columns to another that the rows suggest, and whether its exceptions look like mistakes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy.special import bdtrc

from satnet_cli.data.variables import MISSING, TEXT, UNSEEN, Rows
from satnet_cli.discover import thresholds
from satnet_cli.rules.kinds import Dependency


def exact_codes(rows: Rows) -> ndarray:
    """Codes that are equal just when the cells are: one for each number, and one for a text in any letter case."""
    codes = rows.codes.copy(order="F")
    for index, numbers in rows.exact.items():
        given = ~np.isnan(numbers)
        exact = rows.exact_numbers(index) if rows.is_wide(index) else numbers
        codes[given, index] = np.unique(exact[given], return_inverse=True)[1]
    for index, variable in enumerate(rows.variables):
        if variable.kind == TEXT:
            firsts: dict[str, int] = {}
            same = [firsts.setdefault(key, code) for code, key in enumerate(variable.keys)]
            codes[:, index] = np.array([*same, UNSEEN, MISSING])[codes[:, index]]
    return codes


def keys_of(codes: ndarray, sources: Sequence[int]) -> ndarray:
    """A number for each row's sources together, from 0, or -1 if one is blank."""
    keys = codes[:, sources[0]].astype(np.int64)
    for source in sources[1:]:
        known = (keys >= 0) & (codes[:, source] >= 0)
        keys[known] = np.unique((keys[known] << 32) + codes[known, source], return_inverse=True)[1]
        keys[~known] = -1
    return keys


@dataclass(frozen=True, eq=False)
class Map:
    """The arrays run over the rows in which the sources and the target are known, but for `values`.

    The rows have `exact_codes`.
    """

    rows: Rows
    sources: tuple[int, ...]
    target: int
    positions: ndarray
    keys: ndarray
    actual: ndarray
    values: ndarray  # of each key, or -1 if the rows do not settle it

    @classmethod
    def by_vote(cls, rows: Rows, sources: tuple[int, ...], target: int) -> "Map":
        """Each key gets its commonest value, unless two tie."""
        keys = keys_of(rows.codes, sources)
        positions = np.flatnonzero((keys >= 0) & (rows.codes[:, target] >= 0))
        keys, actual = keys[positions], rows.codes[positions, target]
        pairs, counts = np.unique((keys << 32) + actual, return_counts=True)
        owners, codes = pairs >> 32, pairs & 0xFFFFFFFF
        order = np.lexsort((-counts, owners))
        owners, codes, counts = owners[order], codes[order], counts[order]
        first = np.diff(owners, prepend=-1) > 0
        values = np.full(keys.max(initial=-1) + 1, -1)
        values[owners[first]] = codes[first]
        values[owners[:-1][first[:-1] & ~first[1:] & (counts[:-1] == counts[1:])]] = -1
        return cls(rows, sources, target, positions, keys, actual, values)

    @cached_property
    def sizes(self) -> ndarray:
        return np.bincount(self.keys, minlength=len(self.values))

    @property
    def size(self) -> int:
        """How many keys there are."""
        return int(np.count_nonzero(self.sizes))

    @cached_property
    def tested(self) -> ndarray:
        """The rows that share their key with another, and whose key has a value."""
        return (self.sizes[self.keys] > 1) & (self.values[self.keys] >= 0)

    @cached_property
    def tested_keys(self) -> int:
        return int(((self.sizes > 1) & (self.values >= 0)).sum())

    @cached_property
    def unsettled(self) -> int:
        """The fewest wrong cells that there must be among the keys with no value."""
        return int((self.sizes[self.values < 0] // 2).sum())

    @cached_property
    def wrong(self) -> ndarray:
        return self.tested & (self.actual != self.values[self.keys])

    def by_chance(self, among: ndarray) -> float:
        """The share of these rows that would break the map if the target were shuffled among them."""
        shares = np.bincount(self.actual[among], minlength=self.actual.max(initial=0) + 1)
        return float(1 - shares[self.values[self.keys[among]]].sum() / max(among.sum(), 1) ** 2)

    def without_contested(self) -> "Map":
        """Without the keys that have more exceptions than the others can account for, and so have several values."""
        counts = np.bincount(self.keys[self.wrong], minlength=len(self.values))
        elsewhere = (self.wrong.sum() - counts + 1) / (self.tested.sum() - self.sizes * (counts > 0) + 2)
        contested = (counts > 1) & (
            _tail(counts, self.sizes, elsewhere) < thresholds.SURPRISE / max(self.tested_keys, 1)
        )
        return replace(self, values=np.where(contested, -1, self.values)) if contested.any() else self

    def is_patterned(self) -> bool:
        """Whether some value of another column gathers the exceptions. Then they are a special case."""
        if self.wrong.sum() < 2:
            return False
        others = [index for index in range(len(self.rows.variables)) if index not in (*self.sources, self.target)]
        searched = sum(len(self.rows.variables[index].values) for index in others)
        tested, marked = self.positions[self.tested], self.wrong[self.tested]
        for index in others:
            column = self.rows.codes[tested, index] + 2
            sizes, counts = np.bincount(column), np.bincount(column, marked).astype(int)
            surprising = _tail(counts, sizes, marked.mean()) < thresholds.SURPRISE / searched
            if (surprising & (counts > 1)).any():
                return True
        return False

    def constraint(self) -> Dependency:
        """A key with one row is believed only if no row is an exception."""
        trusted = (self.values >= 0) & (self.sizes > (1 if self.wrong.any() or self.unsettled else 0))
        keys, first = np.unique(self.keys, return_index=True)
        keys, first = keys[trusted[keys]], first[trusted[keys]]
        targets = self.values[keys]
        if self.target in self.rows.exact:
            numbers = np.zeros(self.actual.max() + 1)
            numbers[self.actual] = self.rows.exact[self.target][self.positions]
            targets = numbers[targets]
        sources = self.rows.codes[self.positions[first]][:, self.sources].T.tolist()
        return Dependency(self.sources, self.target, tuple(sorted(zip(*sources, targets.tolist(), strict=True))))


def _tail(counts: ndarray, sizes: ndarray, rate: ndarray | float) -> ndarray:
    """The chance of at least so many."""
    return bdtrc(counts - 1, sizes, np.clip(rate, 0, 1))
