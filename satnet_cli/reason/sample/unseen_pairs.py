"""Pairs of values that no example has. Too rare to be rules, they are still where an unknown rule would lie."""

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.reason.space import Space
from satnet_cli.rules.cnf import Clause

_MOST_VALUES, _MOST_ROWS, _TRIAL_ROWS = 4000, 10_000, 100
_LEVELS = (0, 0.3, 1, 3, 10, 30)  # how often chance would have shown a pair
_LEAST_PASSING = 0.5  # the share of real rows that must stay possible


class UnseenPairs:
    """It bars the unseen pairs from the lowest level at which most examples would pass, had they been left out."""

    def __init__(self, space: Space, examples: Rows) -> None:
        sizes = np.array([variable.learned for variable in space.variables])
        order = np.argsort(sizes, kind="stable")
        self._variables = np.sort(order[np.cumsum(sizes[order]) <= _MOST_VALUES])
        self._sizes = sizes[self._variables]
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._literals = [x for index in self._variables for x in space.options[index][: sizes[index]]]
        codes = examples.codes[:: len(examples) // _MOST_ROWS + 1]
        bits = np.zeros((len(codes), len(self._literals)), np.float32)
        for row, own in zip(bits, codes, strict=True):
            row[self._bits(own)] = 1
        joint, counts = bits.T @ bits, bits.sum(axis=0)
        expected = np.outer(counts, counts / max(len(bits), 1))
        lone = np.where(joint == 1, expected, -1)
        trial = codes[:: len(codes) // _TRIAL_ROWS + 1]
        least_likely = np.array([lone[np.ix_(own, own)].max(initial=-1) for own in map(self._bits, trial)])
        level = next(
            (level for level in _LEVELS if (least_likely <= level).sum() >= _LEAST_PASSING * len(trial)), np.inf
        )
        self._barred = (joint == 0) & (expected > level)

    def new_clauses(self, codes: ndarray) -> list[Clause]:
        """Those that bar this row's unseen pairs. Each is given only once."""
        own = self._bits(codes)
        first, second = (own[part] for part in np.nonzero(np.triu(self._barred[own][:, own], 1)))
        self._barred[first, second] = False
        return [(-self._literals[a], -self._literals[b]) for a, b in zip(first, second, strict=True)]

    def _bits(self, codes: ndarray) -> ndarray:
        own = codes[self._variables]
        return (self._starts + own)[(own >= 0) & (own < self._sizes)]
