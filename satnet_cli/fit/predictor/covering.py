"""The search behind a decision list: lines are inserted and reworked for as long as each pays for its length."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.discover.cuts import BLANK, Cuts

AT_LEAST, BELOW, AMONG, NOT_AMONG = range(4)
_LONGEST, _LARGEST_SET, _CLASSES_TRIED, _PASSES = 4, 4, 3, 2
_PAIRED, _PAIRED_ROWS = 96, 2000
# A first condition is too narrow if it must pay at once, so wrong rows count for less at first.
_LENIENCE = ((1.0,), (0.2, 0.5, 1.0))


class Condition(NamedTuple):
    column: int  # its place in the cuts
    kind: int
    bins: tuple[int, ...]

    @property
    def length(self) -> float:
        return 1 + (len(self.bins) - 1) / 2


class Line(NamedTuple):
    conditions: tuple[Condition, ...]  # none in the last line
    verdict: int


class Covering:
    """`worth[verdict, row]` is what a row gains from a verdict. A line and each of its conditions cost `price`."""

    def __init__(self, cuts: Cuts, worth: ndarray, price: float) -> None:
        self.cuts, self.worth, self.price = cuts, worth, price
        self._every, self._width = np.arange(worth.shape[1]), int(cuts.sizes.max(initial=0)) + 2
        self._real = np.arange(self._width - 1) < cuts.sizes[:, None]
        self._cells = np.minimum(cuts.bins.T, self._width - 1) + self._width * np.arange(len(cuts.columns))
        self._holds: dict[Condition, ndarray] = {}

    def search(self, most: int) -> list[Line]:
        lines = [Line((), int(self.worth.sum(axis=1).argmax()))]
        for _ in range(_PASSES):
            while len(lines) < most and (longer := self._better(lines, self._insertions(lines))) is not lines:
                lines = longer
            for place in reversed(range(len(lines))):
                lines = self._better(lines, self._reworkings(lines, place))
        return lines

    def _better(self, lines: list[Line], others: Iterator[list[Line]]) -> list[Line]:
        return max([lines, *others], key=self._value)

    def _value(self, lines: list[Line]) -> float:
        length = sum(1 + sum(condition.length for condition in line.conditions) for line in lines)
        return round(float(self.worth[self._verdicts(lines), self._every].sum()) - self.price * length, 6)

    def _verdicts(self, lines: list[Line]) -> ndarray:
        verdicts = np.zeros(len(self._every), int)
        for conditions, verdict in reversed(lines):
            verdicts[self._meeting(conditions)] = verdict
        return verdicts

    def _insertions(self, lines: list[Line]) -> Iterator[list[Line]]:
        for place in {0, len(lines) - 1}:
            gains = self._gains(lines, place)
            hopes = gains.clip(0).sum(axis=1)
            for verdict in np.argsort(-hopes)[:_CLASSES_TRIED].tolist():
                if hopes[verdict] > 2 * self.price and (conditions := self._best_premises(gains[verdict])):
                    yield from ([*lines[:at], Line(conditions, verdict), *lines[at:]] for at in range(len(lines)))

    def _reworkings(self, lines: list[Line], place: int) -> Iterator[list[Line]]:
        (conditions, verdict), rest = lines[place], lines[:place] + lines[place + 1 :]
        if not conditions:
            yield from ([*rest, Line((), other)] for other in range(len(self.worth)))
            return
        yield rest
        if conditions := self._best_premises(self._gains(rest, place)[verdict], conditions):
            yield from ([*rest[:at], Line(conditions, verdict), *rest[at:]] for at in range(len(rest)))

    def _gains(self, lines: list[Line], place: int) -> ndarray:
        """(verdicts, rows): what each row would gain from a new line at this place."""
        reaching = ~np.any([~self._meeting(()), *(self._meeting(line.conditions) for line in lines[:place])], axis=0)
        return np.asarray((self.worth - self.worth[self._verdicts(lines), self._every]) * reaching)

    def _meeting(self, conditions: tuple[Condition, ...]) -> ndarray:
        met = np.ones(len(self._every), bool)
        for condition in conditions:
            if condition not in self._holds:
                (column, kind, own), bins = condition, np.arange(BLANK + 1)
                inside = bins >= own[0] if kind in (AT_LEAST, BELOW) else np.isin(bins, own)
                holds = (inside ^ (kind in (BELOW, NOT_AMONG))) & (bins != BLANK)
                self._holds[condition] = holds[self.cuts.bins[column]]
            met &= self._holds[condition]
        return met

    def _best_premises(self, gains: ndarray, start: tuple[Condition, ...] = ()) -> tuple[Condition, ...]:
        starts = [start] if start else []
        for lenience in _LENIENCE:
            conditions: tuple[Condition, ...] = ()
            for share in lenience:
                conditions += self._best_condition(np.where(gains < 0, share * gains, gains), conditions)
            starts.append(conditions)
        starts.append(self._best_pair(gains))
        tuned = (self._tuned(gains, conditions) for conditions in dict.fromkeys(starts))
        return max(tuned, key=lambda conditions: self._gain(gains, conditions))

    def _gain(self, gains: ndarray, conditions: tuple[Condition, ...]) -> float:
        return float(gains @ self._meeting(conditions)) - self.price * sum(each.length for each in conditions)

    def _tuned(self, gains: ndarray, conditions: tuple[Condition, ...]) -> tuple[Condition, ...]:
        """Add conditions while they pay, and then choose each again, given the others."""
        while len(conditions) < _LONGEST and (further := self._best_condition(gains, conditions)):
            conditions += further
        for _ in range(len(conditions)):
            conditions = conditions[1:] + self._best_condition(gains, conditions[1:])
        return conditions

    def _best_condition(self, gains: ndarray, given: tuple[Condition, ...]) -> tuple[Condition, ...]:
        """The one to add to those given, or none if none pays."""
        rows, columns = np.flatnonzero(self._meeting(given) & (gains != 0)), len(self._real)
        sums = np.bincount(self._cells[rows].ravel(), gains[rows].repeat(columns), columns * self._width)
        sums = sums.reshape(columns, -1)[:, :-1]
        known, below = sums.sum(axis=1, keepdims=True), sums.cumsum(axis=1) - sums
        may_cut = self._real & self.cuts.ordered[:, None]
        may_cut[:, 0] = False
        named = np.where(self._real & self.cuts.single[:, None], np.array([sums, -sums]), -np.inf)
        order = np.argsort(-named, axis=2, kind="stable")[..., :_LARGEST_SET]
        sets = np.take_along_axis(named, order, 2).cumsum(axis=2) - self.price / 2 * np.arange(order.shape[2])
        tables = [
            np.where(may_cut, known - below, -np.inf),
            np.where(may_cut, below, -np.inf),
            sets[0],
            known + sets[1],
        ]
        # In a tie, `a = 1` reads best.
        kind = max((AMONG, AT_LEAST, BELOW, NOT_AMONG), key=lambda kind: round(tables[kind].max(), 6))
        column, at = divmod(int(tables[kind].argmax()), tables[kind].shape[1])
        if tables[kind][column, at] - self.price <= gains[rows].sum():
            return ()
        bins = [at] if kind in (AT_LEAST, BELOW) else sorted(order[kind - AMONG, column, : at + 1].tolist())
        return (Condition(column, kind, tuple(bins)),)

    def _best_pair(self, gains: ndarray) -> tuple[Condition, ...]:
        """Two conditions may say much together and nothing apart, so the plainest are tried in every pair."""
        rows = np.flatnonzero(gains)[:_PAIRED_ROWS]
        if not self._plain:
            return ()
        met = np.array([self._meeting((condition,))[rows] for condition in self._plain], np.float32)
        pair = divmod(int(((met * gains[rows].astype(np.float32)) @ met.T).argmax()), len(met))
        return tuple(self._plain[place] for place in dict.fromkeys(pair))

    @cached_property
    def _plain(self) -> list[Condition]:
        plain = []
        for column, size in enumerate(self.cuts.sizes.tolist()):
            if self.cuts.single[column]:
                plain += [Condition(column, AMONG, (own,)) for own in range(size)] * (size <= 12)
            elif size > 1:
                plain += [Condition(column, kind, (size // 2,)) for kind in (AT_LEAST, BELOW)]
        return plain[:_PAIRED]
