"""Clauses of three literals or more, grown from pairs that meet less often than they should."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.discover.evidence import judged, price
from satnet_cli.discover.lines import forbidding
from satnet_cli.discover.literals import as_booleans
from satnet_cli.discover.study import Proposal, Study

_MOST_LITERALS, _MOST_STARTS, _MOST_ROWS = 6, 3000, 2500
_ALL_PAIRS = 600  # up to this many, every pair is a start, which finds clauses that no pair hints at
_BRANCHES = 3
_HINT = 5  # nats by which a pair must fall short to be a start, and a literal to be added


def propose(study: Study) -> Iterator[Proposal]:
    network, literals = study.network, study.literals
    if (network.open & ~network.decided).sum() < 6:
        return
    grower = _Grower(study)

    def weigh(clause: tuple[int, ...]) -> float:
        """The whole must pay for the search, and each literal for having been picked."""
        alone, in_context = network.weigh(clause)
        whole = np.median(in_context) - price(len(grower.numbers), len(clause))
        return float(min(whole, judged(alone, in_context, grower.price).min()))

    found, alike = [(weigh(clause), clause) for clause in dict.fromkeys(grower.clauses())], 0
    for first_look, clause in sorted(found, key=lambda item: (len(item[1]), -item[0])):
        if study.accepts(first_look, alike) and study.accepts(evidence := weigh(clause), alike):
            alike += 1
            network.forbid(clause)
            yield Proposal(forbidding(literals, clause), evidence)


def shortfall(seen: ndarray, expected: ndarray) -> ndarray:
    """The nats by which counts fall short of what was expected, and 0 where they do not."""
    expected = np.maximum(expected, seen) + np.float32(1e-6)
    return expected - seen + seen * np.log((seen + np.float32(1e-6)) / expected)


class _Grower:
    """Works on the open literals, numbered afresh in the same manner, and on some of the rows."""

    def __init__(self, study: Study) -> None:
        network, literals = study.network, study.literals
        self.network, self.numbers = network, np.flatnonzero(network.open & ~network.decided)
        self.price = price(len(self.numbers), 2)
        self.truth = literals.truth[self.numbers, :_MOST_ROWS]
        contexts = as_booleans([network.contexts[bit] for bit in self.numbers[::2] // 2], literals.total)
        given = self.truth[::2] | self.truth[1::2]
        contexts = contexts[:, :_MOST_ROWS] & given
        lopsided = (contexts & self.truth[1::2]).sum(axis=1) <= 0.05 * contexts.sum(axis=1)
        contexts[lopsided] = given[lopsided]
        self.yes = self.truth[::2].astype(np.float32)
        self.rates = ((self.truth[::2] & contexts).sum(axis=1) / contexts.sum(axis=1).clip(1)).astype(np.float32)
        distinct, self.context_of = _distinct(contexts)
        self.contexts = distinct.astype(np.float32)
        self.given = given.astype(np.float32) if literals.has_blanks else None
        self.spare = study.noise.spare(self.truth.shape[1])

    def clauses(self) -> Iterator[tuple[int, ...]]:
        growing, scores = self._starts()
        while len(growing) and growing.shape[1] < _MOST_LITERALS:
            seen, short = self._joining(self.truth[growing].all(axis=1))
            for members in self.numbers[growing].T:
                short[self.network.holds[members][:, self.numbers]] = 0
                short[self.network.are_related(members[:, None], self.numbers)] = 0
            closing = np.where(seen <= self.spare, short, 0)
            for _ in range(_BRANCHES):
                best = closing.argmax(axis=1)
                for at in np.flatnonzero(closing[np.arange(len(best)), best] > self.price / 3):
                    yield self._shortest([*self.numbers[growing[at]].tolist(), int(self.numbers[best[at]])])
                closing[np.arange(len(best)), best] = 0
            short[seen <= self.spare] = 0
            growing, scores = _widened(growing, scores, short)

    def _joining(self, rows: ndarray) -> tuple[ndarray, ndarray]:
        """For each set of rows and each literal: how many of the rows have it, and the nats by which that is few."""
        weights = rows.astype(np.float32)
        yes, free = weights @ self.yes.T, (weights @ self.contexts.T)[:, self.context_of]
        given = weights.sum(axis=1, keepdims=True) if self.given is None else weights @ self.given.T
        seen, short = np.empty((2, len(rows), len(self.numbers)), np.float32)
        seen[:, ::2], seen[:, 1::2] = yes, given - yes
        short[:, ::2], short[:, 1::2] = (
            shortfall(yes, free * self.rates),
            shortfall((free - yes).clip(0), free * (1 - self.rates)),
        )
        return seen, short

    def _starts(self) -> tuple[ndarray, ndarray]:
        count = len(self.numbers)
        short = np.empty((count, count), np.float16)
        for start in range(0, count, 1024):
            seen, part = self._joining(self.truth[start : start + 1024])
            members = self.numbers[start : start + 1024, None]
            usable = (seen > self.spare) & ~self.network.are_related(members, self.numbers)
            short[start : start + 1024] = np.where(usable, part, -1)
        a, b = np.divmod(np.flatnonzero(short >= (0 if count * count / 2 <= _ALL_PAIRS * 4 else _HINT / 2)), count)
        both_ways = np.minimum(short[a, b], short[b, a])
        wanted = np.flatnonzero((a < b) & (both_ways >= 0))
        wanted = wanted[np.argsort(-both_ways[wanted], kind="stable")[:_MOST_STARTS]]
        return np.column_stack([a, b])[wanted], both_ways[wanted].astype(np.float32)

    def _shortest(self, clause: list[int]) -> tuple[int, ...]:
        sets = self.network.literals.sets
        for literal in list(clause):
            rows = self.network.everything
            for other in clause:
                rows &= sets[other] if other != literal else rows
            if len(clause) > 3 and rows.bit_count() <= self.spare:
                clause.remove(literal)
        return tuple(sorted(clause))


def _widened(growing: ndarray, scores: ndarray, short: ndarray) -> tuple[ndarray, ndarray]:
    """The most promising sets of one literal more. A literal counts for little unless the set is rarer for it."""
    best = np.argpartition(-short, _BRANCHES, axis=1)[:, :_BRANCHES]
    gains = np.take_along_axis(short, best, axis=1)
    at, branch = np.nonzero(gains > _HINT)
    sets, totals = np.sort(np.column_stack([growing[at], best[at, branch]]), axis=1), gains[at, branch]
    order = np.argsort(-totals, kind="stable")
    firsts = np.sort(np.unique(sets[order], axis=0, return_index=True)[1])[:_MOST_STARTS]
    return sets[order[firsts]], totals[order[firsts]]


def _distinct(lines: ndarray) -> tuple[ndarray, ndarray]:
    """The different lines of a boolean matrix, and which of them each line is."""
    firsts: dict[bytes, int] = {}
    own = [firsts.setdefault(line.tobytes(), at) for at, line in enumerate(np.packbits(lines, axis=1))]
    chosen, places = np.unique(own, return_inverse=True)
    return lines[chosen], places
