"""Differences of whole numbers that never occur: `a + 1 != b + 2` and `b - a != d - c`, lifted to `all different`."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.discover.cliques import cliques
from satnet_cli.discover.evidence import nats, tolerated
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.kinds import AllDifferent
from satnet_cli.rules.sums import Sum
from satnet_cli.variables import YES_NO

_WIDEST, _MOST_ROWS = 250, 2000
_MOST_SHIFTED, _MOST_FOR_DIFFERENCES = 4000, 32
_REACH = 3  # how far to each side of a gap the counts say what chance would have put there


def propose(study: Study) -> Iterator[Proposal]:
    rows = study.rows[:_MOST_ROWS]
    # Columns in an equality are so tied that shuffling them is no model of chance.
    free = [
        i
        for i in study.columns
        if rows.variables[i].numeric and rows.variables[i].kind != YES_NO and i not in study.tied
    ]
    columns = [index for index in free if _is_small_and_whole(rows.numbers(index))]
    if len(columns) < 2:
        return
    numbers = np.array([rows.numbers(index) for index in columns])
    least = np.nanmin(numbers, axis=1)
    shared = np.abs(least - np.median(least)) <= _WIDEST
    columns, numbers = [index for index, is_near in zip(columns, shared, strict=True) if is_near], numbers[shared]
    if len(columns) < 2:
        return
    numbers = numbers - np.nanmin(numbers)
    if len(columns) * (2 * np.nanmax(numbers) + 1) <= _MOST_SHIFTED:
        yield from _shifted(study, columns, numbers)
    if 2 < len(columns) <= _MOST_FOR_DIFFERENCES:
        yield from _differences(study, columns, numbers)


def _is_small_and_whole(numbers: ndarray) -> bool:
    values = np.unique(numbers[~np.isnan(numbers)])
    return len(values) > 3 and values[-1] - values[0] <= _WIDEST and bool((values == values.round()).all())


def _histograms(values: ndarray, top: int) -> ndarray:
    """For each line, how often each of -top to top occurs."""
    line, _ = np.nonzero(given := ~np.isnan(values))
    places = line * (2 * top + 1) + (values[given] + top).astype(int)
    return np.bincount(places, minlength=len(values) * (2 * top + 1)).reshape(len(values), -1)


def _weighed(study: Study, seen: ndarray, shuffled: ndarray) -> tuple[ndarray, ndarray]:
    """For each place of some histograms: whether it is empty, and the nats for that."""
    padded = np.pad(seen, [(0, 0), (_REACH, _REACH)])
    beside = np.lib.stride_tricks.sliding_window_view(padded, _REACH, axis=1).max(axis=2)
    expected = np.minimum(shuffled, np.minimum(beside[:, : -_REACH - 1], beside[:, _REACH + 1 :]))
    by_dirt = study.dirt.explains(4 * shuffled, shuffled)
    empty = tolerated(seen, by_dirt) & (2 * seen <= shuffled)
    gains = np.zeros(seen.shape)
    tested = np.broadcast_to(seen.sum(axis=1, keepdims=True), seen.shape)
    gains[empty] = nats(tested[empty], expected[empty], seen[empty], by_dirt[empty])
    return empty, np.where(expected > 0, gains, 0).clip(0)


def _shuffled(first: ndarray, second: ndarray) -> ndarray:
    """The shares of `x - y` for independent x and y, from their histograms."""
    size = 2 * first.shape[-1] - 1
    shares = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second[..., ::-1], size), size).clip(0)
    return shares / np.maximum(shares.sum(axis=-1, keepdims=True), 1e-9)


def _shifted(study: Study, columns: list[int], numbers: ndarray) -> Iterator[Proposal]:
    """A member is a column plus a shift, and two are apart if the difference of their shifts never occurs."""
    count, top = len(columns), int(np.nanmax(numbers))
    values = _histograms(numbers, top)[:, top:]
    empty, gains = np.zeros((count, count, 2 * top + 1), bool), np.zeros((count, count, 2 * top + 1), np.float32)
    for at in range(count):
        seen = _histograms(numbers[at] - numbers, top)
        empty[at], gains[at] = _weighed(study, seen, seen.sum(axis=1, keepdims=True) * _shuffled(values[at], values))
    empty &= ~study.related_among(columns)[:, :, None]
    gains[~empty] = gains[:, :, top] = 0  # with no shift it is a plain difference
    if gains.max() < 3:
        return
    column, shift = np.divmod(np.arange(count * (2 * top + 1)), 2 * top + 1)
    difference = shift[None, :] - shift[:, None]
    statements = (column[:, None] * count + column) * (2 * top + 1) + (difference + top).clip(0, 2 * top)
    statements[np.abs(difference) > top] = 0
    holds = empty.reshape(-1)[statements]

    def rule(members: ndarray) -> list[Sum]:
        return [Sum.of(columns[column[m]], plus=int(shift[m] - shift[members].min())) for m in members]

    yield from _lifted(study, holds, np.minimum(statements, statements.T), gains.reshape(-1), rule, len(column))


def _differences(study: Study, columns: list[int], numbers: ndarray) -> Iterator[Proposal]:
    """A member is one column less another. `a - b != c - d` says that two sums differ: `a + d != c + b`."""
    count, top = len(columns), 2 * int(np.nanmax(numbers))
    first, second = np.triu_indices(count)
    sums = (numbers[first] + numbers[second]).astype(np.float32)
    sum_of = np.zeros((count, count), int)
    sum_of[first, second] = sum_of[second, first] = np.arange(len(first))
    values = _histograms(sums, top)[:, top:]
    empty, gains = np.zeros((len(sums),) * 2, bool), np.zeros((len(sums),) * 2, np.float32)
    for at in range(len(sums)):
        others = (
            np.flatnonzero((sums[:at, :200] == sums[at, :200]).sum(axis=1) <= 2 * study.dirt.shown)
            if at
            else np.zeros(0, int)
        )
        others = others[(sums[others] == sums[at]).sum(axis=1) <= 0.01 * sums.shape[1]]
        if len(others):
            seen = _histograms(sums[at] - sums[others], top)
            own = _weighed(study, seen, seen.sum(axis=1, keepdims=True) * _shuffled(values[at], values[others]))
            empty[at, others], gains[at, others] = own[0][:, top], own[1][:, top]
    # Sums with a column in common differ just when the other two columns do, and so do two doubles.
    terms = np.eye(count)[first] + np.eye(count)[second]
    gains[(terms @ terms.T > 0) | np.outer(first == second, first == second)] = 0
    if gains.max() < 3:
        return
    plus, minus = np.nonzero(~np.eye(count, dtype=bool))
    left, right = sum_of[plus[:, None], minus], sum_of[minus[:, None], plus]
    statements = np.maximum(left, right) * len(sums) + np.minimum(left, right)

    def rule(members: ndarray) -> list[Sum]:
        pairs = [(columns[plus[member]], columns[minus[member]]) for member in members]
        backward = 2 * sum(a < b for a, b in pairs) > len(pairs)
        return [Sum(((1, b), (-1, a)) if backward else ((1, a), (-1, b))) for a, b in pairs]

    yield from _lifted(study, empty.reshape(-1)[statements], statements, gains.reshape(-1), rule, len(plus))


def _lifted(
    study: Study,
    holds: ndarray,
    statements: ndarray,
    worth: ndarray,
    rule: Callable[[ndarray], Sequence[Sum]],
    choices: int,
) -> Iterator[Proposal]:
    """Many pairs of members make the same statement, so each that is kept leaves nothing for its twins to gain."""
    gains, alike = worth[statements], 0
    for members, evidence in cliques(holds, gains, choices):
        stated, times = np.unique(statements[np.ix_(members, members)], return_counts=True)
        evidence -= float(worth[stated] @ (times / 2 - 1).clip(0))
        if study.accepts(evidence, alike):
            alike += 1
            worth[stated] = 0
            gains[:] = worth[statements]
            yield Proposal(AllDifferent(tuple(sorted(rule(members), key=lambda own: own.scope))), evidence, whole=True)
