"""Numbers for keys, which no example has and which are never given twice."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from math import gcd
from random import Random

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Variable
from satnet_cli.reason.sample.batch import on_step

_REACH = 5  # known numbers on each side, among which a new one is placed
_TRIES = 8
_WIDEST_GAP = 8  # times the usual one. A wider gap parts two blocks of numbers, and is not filled
_DENSE = 0.5  # the share of its range that a counter has used, from which it simply counts on
_FEWEST_FOR_UNIT = 10


class FreshIntegers:
    """Near a given number, so that prefixes and trends stay. Where there is no room, after the greatest."""

    def __init__(self, known: Iterable[int], random: Random) -> None:
        self._taken, self._random = set(known), random
        self._known = sorted(self._taken)
        gaps = sorted(high - low for low, high in pairwise(self._known)) or [1]
        self._unit = gcd(*gaps) if len(gaps) >= _FEWEST_FOR_UNIT else 1  # such as 7, for weeks
        self._widest, self._last = _WIDEST_GAP * gaps[len(gaps) // 2], self._known[-1]
        self._has_room = len(self._known) * self._unit < _DENSE * (self._last - self._known[0])

    def near(self, number: int) -> int:
        place = bisect_left(self._known, number)
        for _ in range(_TRIES * self._has_room):
            at = self._random.randint(max(place - _REACH, 0), min(place + _REACH, len(self._known) - 2))
            room = min(self._known[at + 1] - self._known[at], self._widest) // self._unit
            if (new := self._known[at] + self._unit * self._random.randrange(room)) not in self._taken:
                self._taken.add(new)
                return new
        self._last += self._unit
        return self._last


class FreshNumbers:
    """The same for a column of numbers or dates, in its own steps. Dates that all begin a month count in months."""

    def __init__(self, variable: Variable, known: ndarray, random: Random) -> None:
        known = np.unique(known[np.isfinite(known)])
        self._variable, self._step = variable, variable.span[2] if variable.span else 1
        self._monthly = variable.dated and np.array_equal(_first_days(_months(known)), known)
        self._integers = FreshIntegers(self._counted(known), random)

    def near(self, numbers: ndarray) -> ndarray:
        counts = np.array([self._integers.near(count) for count in self._counted(numbers)], float)
        return _first_days(counts) if self._monthly else on_step(self._variable, counts * self._step)

    def _counted(self, numbers: ndarray) -> list[int]:
        return list(map(round, (_months(numbers) if self._monthly else numbers / self._step).tolist()))


def _months(days: ndarray) -> ndarray:
    return days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(float)


def _first_days(months: ndarray) -> ndarray:
    return months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)
