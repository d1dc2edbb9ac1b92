"""Copies of a row are no new evidence, unless the table has so few possible rows that chance repeats them."""

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.discover import thresholds


def without_copies(rows: Rows) -> tuple[ndarray, ndarray]:
    """The positions of the rows that count as evidence, and how many rows each stands for."""
    exact = [np.nan_to_num(numbers).view(np.int32).reshape(-1, 2) for numbers in rows.exact.values()]
    cells = np.ascontiguousarray(np.column_stack([rows.codes, *exact]))
    _, firsts, groups, times = np.unique(cells.view(f"V{4 * cells.shape[1]}")[:, 0], True, True, True)
    if len(firsts) == len(rows):
        return np.arange(len(rows)), np.ones(len(rows))
    likelihood = np.zeros(len(firsts))
    for index, variable in enumerate(rows.variables):
        own = np.nan_to_num(rows.numbers(index)) if variable.ranged else rows.codes[:, index]
        _, values, counts = np.unique(own, return_inverse=True, return_counts=True)
        likelihood += np.log(counts[values[firsts]] / len(rows))
    drawn = times // np.gcd.reduce(times)  # the whole table may have been pasted in several times
    allowed = np.minimum(drawn, np.floor(thresholds.COPIES_BY_CHANCE * drawn.sum() * np.exp(likelihood)).clip(1))
    order = np.argsort(groups, kind="stable")
    place = np.arange(len(rows)) - np.searchsorted(groups[order], groups[order])
    kept = np.sort(order[place < allowed[groups[order]]])
    return kept, (times / allowed)[groups[kept]]
