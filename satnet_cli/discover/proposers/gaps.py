"""Differences of whole numbers that never occur: `a + 1 != b + 2` and `b - a != d - c`, lifted to `all different`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from scipy.fft import irfft, next_fast_len, rfft

from satnet_cli.discover import thresholds
from satnet_cli.discover.cliques import cliques
from satnet_cli.discover.evidence import nats, price, tolerated
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import AllDifferent
from satnet_cli.rules.sums import Sum

_WIDEST, _MOST_ROWS = 250, 1000
_MOST_SHIFTED, _MOST_FOR_DIFFERENCES = 4000, 32


def propose(study: Study) -> Iterator[Proposal]:
    rows = study.rows[:_MOST_ROWS]
    # Columns in an equality are so tied that shuffling them is no model of chance.
    free = [index for index in study.columns if rows.variables[index].numeric and index not in study.tied]
    columns = [index for index in free if _is_spread_and_whole(rows.numbers(index))]
    least = [np.nanmin(rows.numbers(index)) for index in columns]
    columns = [index for index, own in zip(columns, least, strict=True) if abs(own - np.median(least)) <= _WIDEST]
    if len(columns) < 2:
        return
    numbers = np.array([rows.numbers(index) for index in columns])
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if len(columns) * (2 * (high - low) + 1) <= _MOST_SHIFTED:
        yield from _shifted(study, columns, numbers - low)
    # A column that is fixed just below the others is where their distances start from.
    fixed = [
        i for i in sorted(study.settled) if low - 2 <= (own := rows.numbers(i))[0] <= low and (own == own[0]).all()
    ]
    if 2 < len(columns := columns + fixed[:1]) <= _MOST_FOR_DIFFERENCES:
        numbers = np.array([rows.numbers(index) for index in columns])
        yield from _differences(study, columns, numbers - np.nanmin(numbers))


def _is_spread_and_whole(numbers: ndarray) -> bool:
    values, times = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    spread = len(values) > 3 and 2 * times.max() <= times.sum()
    return bool(spread and values[-1] - values[0] <= _WIDEST and (values == values.round()).all())


def _histograms(values: ndarray, top: int) -> ndarray:
    """For each line, how often each of -top to top occurs."""
    line, _ = np.nonzero(given := ~np.isnan(values))
    places = line * (2 * top + 1) + (values[given] + top).astype(int)
    return np.bincount(places, minlength=len(values) * (2 * top + 1)).reshape(len(values), -1)


def _weighed(study: Study, seen: ndarray, shuffled: ndarray) -> tuple[ndarray, ndarray]:
    """For each place of some histograms: whether it is empty, and the nats for that."""
    padded = np.pad(seen, [(0, 0), (thresholds.GAP_REACH, thresholds.GAP_REACH)])
    beside = np.lib.stride_tricks.sliding_window_view(padded, thresholds.GAP_REACH, axis=1).max(axis=2)
    expected = np.minimum(
        shuffled, np.minimum(beside[:, : -thresholds.GAP_REACH - 1], beside[:, thresholds.GAP_REACH + 1 :])
    )
    by_noise = study.noise.explains(4 * shuffled, shuffled)
    empty = tolerated(seen, by_noise) & (2 * seen <= shuffled)
    gains = np.zeros(seen.shape)
    tested, telling = np.broadcast_to(seen.sum(axis=1, keepdims=True), seen.shape), empty & (expected > 0.1)
    gains[telling] = nats(tested[telling], expected[telling], seen[telling], by_noise[telling])
    return empty, gains.clip(0)


def _shuffled(first: ndarray, second: ndarray) -> ndarray:
    """The shares of `x - y` for independent x and y, from their histograms."""
    size = 2 * first.shape[-1] - 1
    padded = next_fast_len(size, real=True)
    shares = irfft(rfft(first, padded) * rfft(second[:, ::-1], padded), padded)[:, :size].clip(0)
    return shares / np.maximum(shares.sum(axis=-1, keepdims=True), 1e-9)


def _shifted(study: Study, columns: list[int], numbers: ndarray) -> Iterator[Proposal]:
    """A member is a column plus a shift, and two are apart if the difference of their shifts never occurs."""
    count, top = len(columns), int(np.nanmax(numbers))
    values = _histograms(numbers, top)[:, top:]
    empty, gains = np.zeros((count, count, 2 * top + 1), bool), np.zeros((count, count, 2 * top + 1), np.float32)
    for at in range(count - 1):
        seen = _histograms(numbers[at] - numbers[at + 1 :], top)
        shuffled = seen.sum(axis=1, keepdims=True) * _shuffled(values[at], values[at + 1 :])
        for table, own in zip((empty, gains), _weighed(study, seen, shuffled), strict=True):
            table[at, at + 1 :], table[at + 1 :, at] = own, own[:, ::-1]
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

    yield from _lifted(study, holds, np.minimum(statements, statements.T), gains.reshape(-1), rule)


def _differences(study: Study, columns: list[int], numbers: ndarray) -> Iterator[Proposal]:
    """A member is one column less another. `a - b != c - d` says that two sums differ: `a + d != c + b`."""
    count, top = len(columns), 2 * int(np.nanmax(numbers))
    first, second = np.triu_indices(count)
    sums = (numbers[first] + numbers[second]).astype(np.float32)
    sum_of = np.zeros((count, count), int)
    sum_of[first, second] = sum_of[second, first] = np.arange(len(first))
    values = _histograms(sums, top)[:, top:]
    empty, gains = np.zeros((len(sums),) * 2, bool), np.zeros((len(sums),) * 2, np.float32)
    expected = values.astype(float) @ values.T / sums.shape[1]
    for at in range(1, len(sums)):
        others = np.arange(at)
        for rows in (50, sums.shape[1]):  # the first look rules out most
            equal = (sums[others, :rows] == sums[at, :rows]).sum(axis=1)
            others, equal = (own[equal <= 1 + study.noise.spare(rows / 2)] for own in (others, equal))
        empty[at, others] = equal == 0
        others = others[expected[at, others] > 1]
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

    yield from _lifted(study, empty.reshape(-1)[statements], statements, gains.reshape(-1), rule, vouching=True)


def _lifted(
    study: Study,
    holds: ndarray,
    statements: ndarray,
    worth: ndarray,
    rule: Callable[[ndarray], Sequence[Sum]],
    vouching: bool = False,
) -> Iterator[Proposal]:
    """Many pairs of members make the same statement, so each that is kept leaves nothing for its twins to gain.

    If `vouching`, every statement of a clique is a reason to expect more. That suits those of about equal strength.
    """
    gains, alike = worth[statements], 0
    for members, evidence in cliques(holds, gains, len(holds)):
        stated, times = np.unique(statements[np.ix_(members, members)], return_counts=True)
        evidence -= float(worth[stated] @ (times / 2 - 1).clip(0))
        if study.accepts(evidence, alike):
            worth[stated] = 0
            gains[:] = worth[statements]
            different = AllDifferent(tuple(sorted(rule(members), key=lambda own: own.scope)))
            evidence = min(evidence, _against_relabelling(study, different) - price(len(holds), len(members)))
            if study.accepts(evidence, alike):
                alike += len(stated) if vouching else 1
                yield Proposal(different, evidence)


def _against_relabelling(study: Study, rule: AllDifferent) -> float:
    """The nats against the same rows with their numbers permuted, since a rule may only reflect which are equal."""
    rows = study.rows[:_MOST_ROWS]
    numbers = np.array([rows.numbers(index) for index in rule.scope])
    values, places = np.unique(np.nan_to_num(numbers, nan=np.nanmin(numbers)), return_inverse=True)
    swapped = study.rng.permuted(np.tile(values, (len(rows), 1)), axis=1)[np.arange(len(rows)), places]
    relabelled = replace(rows, exact=dict(zip(rule.scope, np.where(np.isnan(numbers), np.nan, swapped), strict=True)))
    expected, broken = (int(judge(rule, own).breaks.sum()) for own in (relabelled, rows))
    return float(nats(len(rows), expected * len(rows) / (len(rows) + 1), broken, broken))
