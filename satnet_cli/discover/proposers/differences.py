"""Columns that never share a value, and threes that never all do."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.discover import thresholds
from satnet_cli.discover.cliques import Partitions, cliques
from satnet_cli.discover.evidence import judged, nats, price, tolerated
from satnet_cli.discover.literals import as_integers
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Atom, Compare, Same
from satnet_cli.rules.kinds import AllDifferent, Implication
from satnet_cli.rules.sums import Sum

_MOST_STEPS, _MOST_FOR_THREES = 30_000, 130


def propose(study: Study) -> Iterator[Proposal]:
    yield from all_different(study, ~study.related_among(study.shared.columns))
    if 2 < len(study.shared.columns) <= _MOST_FOR_THREES:
        yield from _never_all_equal(study)


def all_different(study: Study, allowed: ndarray) -> Iterator[Proposal]:
    """Among the `allowed` pairs of the shared columns."""
    shared, by_noise = study.shared, study.noise.explains(2 * study.shared.expected, study.shared.expected)
    holds = allowed & tolerated(shared.agree, by_noise) & (2 * shared.agree <= shared.expected)
    gains = np.where(holds, nats(shared.tested, shared.expected, shared.agree, by_noise), 0).clip(0)
    gains[shared.expected == 0] = 0
    found: list[tuple[list[int], float]] = []
    if gains.any() and gains[gains > 0].min() < thresholds.SURE_PAIR:
        found += [
            (members, evidence) for members, evidence in _permutations(study, holds) if study.accepts(evidence, 0)
        ]
    for members, _ in found:
        gains[np.ix_(members, members)] = 0
    alike, holds = 0, holds & shared.alike
    gains[~holds] = 0
    for clique, evidence in cliques(holds, gains, len(holds)):
        if study.accepts(evidence, alike):
            gains[np.ix_(clique, clique)] = 0
            found.append((clique.tolist(), evidence))
            alike += len(clique) < 4  # large cliques are no reason to believe in lone pairs
    for members, evidence in found:
        columns = sorted(shared.columns[member] for member in members)
        if len(np.setdiff1d(shared.values[members], -1)) == len(columns):
            study.sums.append(dict.fromkeys(columns, 1))
        yield Proposal(AllDifferent(tuple(map(Sum.of, columns))), evidence, essential=True)


def _permutations(study: Study, holds: ndarray) -> Iterator[tuple[list[int], float]]:
    """Sets of columns that have every value once in every row. A handful of rows is enough to show those."""
    shared = study.shared
    whole = shared.values[:, (shared.values >= 0).all(axis=0)][:, :64]
    if not 2 < shared.size <= len(holds) or not whole.size:
        return
    places = (whole[:, :, None] == np.arange(shared.size)).reshape(len(whole), -1)
    partitions = Partitions(as_integers(places), holds)
    for members in partitions.of((1 << places.shape[1]) - 1, np.arange(len(holds)), _MOST_STEPS):
        block = np.ix_(members, members), np.triu_indices(len(members), 1)
        meeting = min(shared.chance[block[0]][block[1]].mean(), 1 / shared.size)
        keeping = np.prod(1 - meeting * np.arange(shared.size))
        tested = shared.tested[block[0]].min()
        yield members, float(nats(tested, tested * (1 - keeping), 0, 0)) - price(len(holds), len(members))


def _never_all_equal(study: Study) -> Iterator[Proposal]:
    shared, values = study.shared, study.shared.values[:, :2000].astype(np.int32)
    count, given = len(values), (values >= 0).astype(np.float32)
    meet = shared.alike & ~study.related_among(shared.columns) & ~np.isin(shared.columns, list(study.settled))
    meet &= ~tolerated(shared.agree, study.noise.explains(2 * shared.expected, shared.expected))
    found = []
    for first in range(count):
        others = np.flatnonzero(meet[first] & meet[:, first] & (np.arange(count) > first))
        equal = ((values[others] == values[first]) & (values[first] >= 0)).astype(np.float32)
        threes, tested = equal @ equal.T, equal @ given[others].T
        j, k = np.nonzero(np.triu(meet[np.ix_(others, others)] & (threes <= 0.1 * tested), 1))
        # Given that two agree, the third would join them as often as it agrees with either.
        own = np.full(len(j), first)
        pairs = [(own, others[j]), (own, others[k]), (others[j], others[k])]
        low, middle, _ = np.sort([shared.agree[pair] / shared.tested[pair] for pair in pairs], axis=0)
        rows = (given[others] * given[first] @ given[others].T)[j, k]
        expected = rows * low * middle
        by_chance = rows * shared.chance[pairs[0]] * shared.chance[pairs[1]]
        by_noise = study.noise.explains(3 * by_chance, by_chance)
        alone, in_context = (
            nats(rows, by_chance, threes[j, k], by_noise),
            nats(rows * middle, expected, threes[j, k], by_noise),
        )
        evidence = judged(alone, in_context, price(count, 3))
        found += [(evidence[at], first, others[j[at]], others[k[at]]) for at in np.flatnonzero(evidence > -5)]
    for evidence, *members in study.best_of(found):
        a, b, c = sorted(shared.columns[member] for member in members)
        yield Proposal(Implication((_same(study, a, b),), (~_same(study, b, c),)), float(evidence))


def _same(study: Study, first: int, second: int) -> Atom:
    numbers = study.rows.variables[first].numeric and study.rows.variables[second].numeric
    return Compare(Sum.of(first), "=", Sum.of(second)) if numbers else Same(first, second)
