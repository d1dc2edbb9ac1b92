"""A Bayesian network with a decision tree for each column (Chickering, Heckerman and Meek, 1997).

All the trees grow together. The next split is the one that gains most in marginal likelihood for the rules that it
adds, among those that close no cycle.
"""

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy import ndarray

from satnet_cli.fit.levels import Levels, packed

Context = Mapping[int, frozenset[int]]  # the levels allowed in each of some columns

_MOST_CONDITIONS, _MOST_NAMED = 3, 8  # columns in a context, and values in a split. A longer rule is hard to read.
_PSEUDOCOUNT = 0.3  # of the Dirichlet prior. Below a half, since tables have many values that never meet.
_SMOOTHING, _MOST_IMAGINED = 0.5, 4.0  # rows added to each level of a leaf, and to all of them at most
_REGROUPED = 3  # columns of a leaf for which sets of values are tried, as well as single values
_SAME_ODDS = 2.0  # nats. Levels share a probability unless telling them apart gains more.


@dataclass(eq=False)
class Leaf:
    """The distribution of a column in a context."""

    column: int
    context: Context
    rows: ndarray  # as bits
    counts: ndarray  # of each level
    tiers: list[tuple[list[int], float]]  # levels that are equally likely, with the cost of each, likeliest first


class Network:
    """`barred` is (columns, columns), and marks the pairs of which neither may test the other.

    `maps` are pairs of a column and one that it settles. The second needs no tree, unless that would close a cycle.
    """

    def __init__(
        self, columns: Sequence[Levels], levels: ndarray, barred: ndarray, maps: Sequence[tuple[int, int]]
    ) -> None:
        self._columns, self._barred = columns, barred
        sizes = np.array([len(column) for column in columns])
        self._starts = np.append(0, np.cumsum(sizes))
        self._column_of = np.repeat(np.arange(len(columns)), sizes)
        self._bits = np.vstack(
            [packed(own == np.arange(size)[:, None]) for own, size in zip(levels.T, sizes, strict=True)]
        )
        self._ranged = np.array([bool(column.edges) for column in columns])[self._column_of]
        self._reaches = np.eye(len(columns), dtype=bool)
        self._settled: set[int] = set()
        for source, target in maps:
            if target not in self._settled and not self._reaches[target, source]:
                self._settled.add(target)
                self._join(source, target)
        most = len(levels) + 1
        self._log_gamma = np.append(0, np.cumsum(np.log(np.arange(most) + _PSEUDOCOUNT)))
        self._log_totals: dict[int, ndarray] = {}
        self._price = math.log(len(self._bits))  # of naming a split
        # A tree's first split costs more, so that a table of pure noise gets one only about one time in twenty.
        self._first_price = math.log(20 * len(columns))

    @property
    def ancestors(self) -> ndarray:
        """How many each column has."""
        return np.asarray(self._reaches.sum(axis=0))

    def grow(self, most_tiers: int, out_of_time: Callable[[], bool]) -> list[Leaf]:
        """The leaves of every tree. Splits add at most about `most_tiers` tiers, each of which becomes a rule."""
        every = np.full(self._bits.shape[1], ~np.uint64(0))
        leaves = {self._leaf(column, {}, every): None for column in range(len(self._columns))}
        leaves = {leaf: None for leaf in leaves if leaf.column not in self._settled}
        queue: list[tuple[float, int, Leaf, int, list[Leaf]]] = []
        order = count()

        def offer(leaf: Leaf) -> None:
            if not out_of_time() and (split := self._best_split(leaf)):
                gain, parent, halves = split
                heapq.heappush(queue, (-gain / _tiers_added(leaf, halves), next(order), leaf, parent, halves))

        for leaf in leaves:
            offer(leaf)
        while queue and most_tiers > 0:
            *_, leaf, parent, halves = heapq.heappop(queue)
            if self._reaches[leaf.column, parent]:
                offer(leaf)
                continue
            self._join(parent, leaf.column)
            most_tiers -= _tiers_added(leaf, halves)
            del leaves[leaf]
            for half in halves:
                leaves[half] = None
                offer(half)
        return list(leaves)

    def _join(self, parent: int, child: int) -> None:
        if not self._reaches[parent, child]:
            self._reaches[self._reaches[:, parent]] |= self._reaches[child]

    def _own_bits(self, column: int) -> ndarray:
        return self._bits[self._starts[column] : self._starts[column + 1]]

    def _leaf(self, column: int, context: Context, rows: ndarray) -> Leaf:
        counts = np.bitwise_count(self._own_bits(column) & rows).sum(axis=1, dtype=np.int64)
        rare = self._columns[column].rare
        if not context and not rare and _is_uniform(counts):
            return Leaf(column, context, rows, counts, [(list(range(len(counts))), math.log(len(counts)))])
        return Leaf(column, context, rows, counts, _tiers(counts.tolist(), rare))

    def _best_split(self, leaf: Leaf) -> tuple[float, int, list[Leaf]] | None:
        """Its gain, the column that it tests, and the two new leaves."""
        seen = self._own_bits(leaf.column)[leaf.counts > 0] & leaf.rows
        if len(seen) < 2:
            return None
        allowed = ~self._reaches[leaf.column] & ~self._barred[leaf.column]
        if len(leaf.context) == _MOST_CONDITIONS:
            allowed &= np.isin(np.arange(len(allowed)), list(leaf.context))
        # (levels of all columns, levels seen in the leaf)
        joint = np.zeros((len(self._bits), len(seen)), np.int64)
        tried = np.flatnonzero(allowed[self._column_of])
        bits = self._bits[tried]
        for level, rows in enumerate(seen):
            joint[tried, level] = np.bitwise_count(bits & rows).sum(axis=1, dtype=np.int32)
        running = np.cumsum(joint, axis=0)
        running -= (running - joint)[self._starts[self._column_of]]
        totals = running[self._starts[1:] - 1]
        # A range is tested along with all below it, and a value by itself.
        inside = np.where(self._ranged[:, None], running, joint)
        gains = (
            self._score(inside) + self._score(totals[self._column_of] - inside) - self._score(totals)[self._column_of]
        )
        price = self._price + (0 if leaf.context else self._first_price)
        best = (price, 0, np.zeros(0, bool))
        for parent in np.argsort(-np.maximum.reduceat(gains, self._starts[:-1]), kind="stable")[:_REGROUPED].tolist():
            own = slice(*self._starts[parent : parent + 2])
            level, levels = gains[own].argmax(), np.arange(len(self._columns[parent]))
            gain, side = gains[own][level], levels <= level if self._columns[parent].edges else levels == level
            if len(side) > 3 and not self._columns[parent].edges and gain > 0:
                gain, side = self._regrouped(joint[own], gain, side)
            if gain > best[0]:
                best = gain, parent, side
        gain, parent, side = best
        if not side.size:
            return None
        halves = []
        for half in (side, ~side):
            kept = frozenset(np.flatnonzero(half).tolist())
            rows = np.bitwise_or.reduce(self._own_bits(parent)[half]) & leaf.rows
            halves.append(
                self._leaf(leaf.column, {**leaf.context, parent: kept & leaf.context.get(parent, kept)}, rows)
            )
        return gain - price, parent, halves

    def _regrouped(self, joint: ndarray, gain: float, side: ndarray) -> tuple[float, ndarray]:
        """Moves each value to the side whose distribution suits it better, while that gains (Chou, 1991)."""
        whole, present = self._score(joint.sum(axis=0)), joint.any(axis=1)
        while True:
            halves = np.array([side, ~side]) @ joint + _PSEUDOCOUNT
            fits = joint @ np.log(halves / halves.sum(axis=1, keepdims=True)).T
            moved = present & (fits[:, 0] > fits[:, 1])
            if min(moved.sum(), (~moved).sum()) > _MOST_NAMED:
                surest = np.argsort(np.where(moved, fits[:, 1] - fits[:, 0], np.inf), kind="stable")[:_MOST_NAMED]
                moved = np.isin(np.arange(len(moved)), surest)
            naming = math.log(math.comb(int(present.sum()), int(moved.sum())) / present.sum())
            after = self._score(np.array([moved, ~moved]) @ joint).sum() - whole - max(naming, 0)
            if after <= gain + 1e-9:
                return gain, side
            gain, side = after, moved

    def _score(self, counts: ndarray) -> ndarray:
        """The log marginal likelihood of the counts along the last axis."""
        if (size := counts.shape[-1]) not in self._log_totals:
            steps = np.log(np.arange(len(self._log_gamma)) + size * _PSEUDOCOUNT)
            self._log_totals[size] = np.append(0, np.cumsum(steps))
        return self._log_gamma[counts].sum(axis=-1) - self._log_totals[size][counts.sum(axis=-1)]


def _tiers_added(leaf: Leaf, halves: Sequence[Leaf]) -> int:
    return max(1, sum(len(half.tiers) for half in halves) - len(leaf.tiers))


def _is_uniform(counts: ndarray) -> bool:
    """By a G-test. Tiers are cut from sorted counts, which chance alone spreads out."""
    seen, mean = counts[counts > 0], (len(counts) - 1) / 2
    return bool(seen @ np.log(seen / counts.mean()) < mean + 3 * math.sqrt(mean) + _SAME_ODDS)


def _tiers(counts: Sequence[int], rare: int) -> list[tuple[list[int], float]]:
    """Merges the levels whose counts differ by no more than chance. The last level stands for `rare` values, if any."""
    widths = [1] * (len(counts) - 1) + [rare or 1]
    by_share: dict[float, list[int]] = {}
    for level in sorted(range(len(counts)), key=lambda level: -counts[level] / widths[level]):
        by_share.setdefault(counts[level] / widths[level], []).append(level)
    tiers = [(own, sum(counts[x] for x in own), sum(widths[x] for x in own)) for own in by_share.values()]

    def fit(rows: int, width: int) -> float:
        return rows * math.log(rows / width) if rows else 0.0

    def loss(place: int) -> float:
        (_, a, a_width), (_, b, b_width) = tiers[place : place + 2]
        return fit(a, a_width) + fit(b, b_width) - fit(a + b, a_width + b_width)

    losses = [loss(place) for place in range(len(tiers) - 1)]
    while losses and (least := min(losses)) < _SAME_ODDS:
        place = losses.index(least)
        (first, a, a_width), (second, b, b_width) = tiers[place : place + 2]
        tiers[place : place + 2] = [(first + second, a + b, a_width + b_width)]
        del losses[place]
        for near in range(max(place - 1, 0), min(place + 1, len(losses))):
            losses[near] = loss(near)
    imagined = min(_SMOOTHING, _MOST_IMAGINED / len(counts))
    total = sum(counts) + imagined * len(counts)
    costs = [(own, math.log(total * width / (rows + imagined * len(own)))) for own, rows, width in tiers]
    return sorted(costs, key=lambda tier: tier[1])
