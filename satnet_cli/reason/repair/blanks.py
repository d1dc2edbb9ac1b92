"""Which blanks have lost a value, and which are structural: meant, because the column does not apply to the row."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.reason.repair.column import BLANK, Column
from satnet_cli.reason.repair.numbers import Numbers

_USUALLY_BLANK = 0.7  # the share of like examples that makes a blank structural
_FEWEST_ALIKE = 3
_RANGES = 30  # that numbers are cut into
_MOST_COMPARED = 100  # other columns


def lost_blanks(column: Column, columns: Sequence[Column], examples: ndarray, optional: bool) -> ndarray:
    """The rows at hand that have lost this column's value. `examples` holds ids.

    If the column may be `optional`, like a question that can go unanswered, its blanks must outnumber the examples'.
    """
    blank = np.append(column.seen, examples[:, column.index]) == BLANK
    own, known = np.split(blank & ~_structural(column, columns, examples), [len(column.seen)])
    usual = optional and known.any() and own.sum() <= 2 * len(own) * known.mean() + _FEWEST_ALIKE
    return own & (not usual)


def _structural(column: Column, columns: Sequence[Column], examples: ndarray) -> ndarray:
    """The rows at hand, then the examples, that share a cell with examples in which this column is usually blank.

    A range of numbers counts as one cell, and so does a blank.
    """
    found, blank = np.zeros(len(column.seen) + len(examples), bool), examples[:, column.index] == BLANK
    if blank.sum() < _FEWEST_ALIKE:
        return found
    nearest = sorted(columns, key=lambda other: abs(other.index - column.index))[1 : _MOST_COMPARED + 1]
    for other in nearest:
        known, own = examples[:, other.index], other.start
        if isinstance(other, Numbers) and other.variable.ranged and (filled := np.isfinite(other.numbers[known])).any():
            edges = np.unique(np.quantile(other.numbers[known[filled]], np.linspace(0, 1, _RANGES + 1)))
            ranges = np.searchsorted(edges, other.numbers) + np.searchsorted(edges, other.numbers, "right")
            ranges = np.where(np.isnan(other.numbers), 0, ranges + 1)
            known, own = ranges[known], ranges[own]
        size = max(known.max(), own.max(initial=0)) + 1
        blanks, alike = np.bincount(known, blank, size), np.bincount(known, minlength=size)
        found |= ((blanks >= _FEWEST_ALIKE) & (blanks >= _USUALLY_BLANK * alike))[np.append(own, known)]
    return found | (blank.mean() >= _USUALLY_BLANK)
