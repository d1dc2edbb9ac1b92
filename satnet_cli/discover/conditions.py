"""Where a statement that is not true of every row is true: for some values of a column or two, or from a date on."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.discover import thresholds
from satnet_cli.discover.lines import plain
from satnet_cli.rules.atoms import Atom, Is, within
from satnet_cli.rules.backends.numpy import all_true

_MOST_PAIRED = 12  # columns, those with the fewest values


class Condition(NamedTuple):
    premises: tuple[Atom, ...]
    rows: ndarray  # in which they hold


def best_condition(
    rows: Rows, labels: list[int], dates: list[int], holds: ndarray, fails: ndarray, wanted: ndarray, rate: float
) -> Condition | None:
    """The one with most `wanted` rows, under which the statement fails in no more than this share of the rows."""
    best, most = None, 0.0
    for premises in (*_by_values(rows, labels, holds, fails, rate), *_by_date(rows, dates, holds, fails, rate)):
        inside = all_true(premises, rows).true
        if (worth := (inside & holds & wanted).sum() / thresholds.SECOND_PREMISE ** len(premises)) > most:
            best, most = Condition(premises, inside), worth
    return best


def among(rows: Rows, index: int, codes: ndarray) -> Atom:
    return plain(Is(index, tuple(codes.tolist())), rows.variables)


def _by_values(
    rows: Rows, labels: list[int], holds: ndarray, fails: ndarray, rate: float
) -> Iterator[tuple[Atom, ...]]:
    sizes = {index: len(rows.variables[index].values) for index in labels}
    kept, broken = rows.codes[holds] + 2, rows.codes[fails] + 2  # blanks take the first two places

    def safe(right: ndarray, wrong: ndarray) -> ndarray:
        return np.where((right >= thresholds.LEAST_ROWS) & (wrong <= rate * right), right, 0)

    for index, size in sizes.items():
        counts = safe(*(np.bincount(own[:, index], minlength=size + 2)[2:] for own in (kept, broken)))
        if counts.any():
            yield (among(rows, index, np.flatnonzero(counts)),)
    for a, b in permutations(sorted(labels, key=sizes.__getitem__)[:_MOST_PAIRED], 2):
        shape = sizes[a] + 2, sizes[b] + 2
        tables = (np.bincount(own[:, a] * shape[1] + own[:, b], minlength=np.prod(shape)) for own in (kept, broken))
        counts = safe(*tables).reshape(shape)[2:, 2:]
        for code in np.flatnonzero(counts.sum(axis=1) >= thresholds.LEAST_GROUP):
            yield among(rows, a, np.array([code])), among(rows, b, np.flatnonzero(counts[code]))


def _by_date(rows: Rows, dates: list[int], holds: ndarray, fails: ndarray, rate: float) -> Iterator[tuple[Atom, ...]]:
    """The longest run of days with hardly a failure. One that reaches the last day has no end."""
    for index in dates:
        days = np.floor(rows.numbers(index))
        tested = (holds | fails) & ~np.isnan(days)
        marks, groups = np.unique(days[tested], return_inverse=True)
        if len(marks) < 2:
            continue
        # The run with the greatest sum, by Kadane's method.
        sums = np.append(0, np.cumsum(np.bincount(groups, holds[tested] - fails[tested] / max(3 * rate, 1e-9))))
        end = int(np.argmax(sums - np.minimum.accumulate(sums)))
        start = int(np.argmin(sums[: end + 1]))
        if start < end and (start or end < len(marks)):
            yield (within(index, marks[start] if start else None, marks[end] if end < len(marks) else None),)
