"""Copies of a row are no new evidence, unless the table has so few possible rows that chance repeats them."""

import numpy as np

from satnet_cli.variables import Rows

_ALLOWED = 3  # times as many copies as independent columns would give


def without_copies(rows: Rows) -> Rows:
    cells = np.column_stack(
        [
            rows.codes,
            *(
                np.nan_to_num(own).view(np.int32).reshape(-1, 2)
                for own in map(np.ascontiguousarray, rows.exact.values())
            ),
        ]
    )
    cells = np.ascontiguousarray(cells)
    _, firsts, groups, times = np.unique(cells.view(f"V{4 * cells.shape[1]}")[:, 0], True, True, True)
    if len(firsts) == len(rows):
        return rows
    times //= np.gcd.reduce(times)  # a table that was pasted in several times
    likelihood = np.zeros(len(firsts))
    for index, variable in enumerate(rows.variables):
        own = np.nan_to_num(rows.numbers(index)) if variable.ranged else rows.codes[:, index]
        _, values, counts = np.unique(own, return_inverse=True, return_counts=True)
        likelihood += np.log(counts[values[firsts]] / len(rows))
    allowed = np.minimum(times, np.floor(_ALLOWED * times.sum() * np.exp(likelihood)).clip(1))
    order = np.argsort(groups, kind="stable")
    place = np.arange(len(rows)) - np.searchsorted(groups[order], groups[order])
    return rows[np.sort(order[place < allowed[groups[order]]])]
