"""Columns that draw on the same values, and how often each two of them agree."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from scipy.sparse import csr_array

from satnet_cli.data.variables import YES_NO, Rows

MOST_COLUMNS, _MOST_CELLS = 1300, 300_000


class SharedValues:
    def __init__(self, rows: Rows, order: Sequence[int]) -> None:
        listed = [i for i in order if not rows.variables[i].ranged and rows.variables[i].kind != YES_NO]
        times = Counter(key for index in listed for key in rows.variables[index].keys)
        self.columns = [i for i in listed if any(times[key] > 1 for key in rows.variables[i].keys)][:MOST_COLUMNS]
        # Two columns agree or not in every row, so a few rows settle it.
        rows = rows[: max(1000, _MOST_CELLS // max(1, len(self.columns)))]
        numbering: dict[str, int] = {}
        self.values = np.zeros((len(self.columns), len(rows)), int)  # the same number in every column, or -1
        for line, index in zip(self.values, self.columns, strict=True):
            own = [numbering.setdefault(key, len(numbering)) for key in rows.variables[index].keys]
            line[:] = np.array([*own, -1, -1])[rows.codes[:, index]]
        self.size = len(numbering)

        column, row = np.nonzero(self.values >= 0)
        value, ones, count = self.values[column, row], np.ones(len(row)), len(self.columns)
        self.places = csr_array((ones, (column, row * self.size + value)), (count, len(rows) * self.size))
        totals = csr_array((ones, (column, value)), (count, self.size))
        given = (self.values >= 0).astype(np.float32)
        self.tested: ndarray = (given @ given.T).astype(float)
        self.agree: ndarray = (self.places @ self.places.T).toarray()
        # Chance is a cell beside the other column's cell of a different row.
        pairings = np.outer(self.tested.diagonal(), self.tested.diagonal()) - self.tested
        self.chance: ndarray = ((totals @ totals.T).toarray() - self.agree) / np.maximum(pairings, 1)
        self.expected = self.tested * self.chance
        # Columns of codes can share a few values by accident, and then their never agreeing is no rule of its own.
        present, squares = (totals > 0).astype(float), totals.power(2)
        common = (present @ present.T).toarray()
        spread = (totals @ totals.T).toarray() ** 2 / (squares @ squares.T).toarray().clip(1)
        self.alike: ndarray = (3 * common >= common.diagonal()[:, None] + common.diagonal()) & (spread >= 1.9)
