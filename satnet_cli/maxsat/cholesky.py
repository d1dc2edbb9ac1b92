"""Showing that a large sparse symmetric matrix has no negative eigenvalue, by getting through its factorisation."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array, diags_array

_PANEL = 256
_MOST_FILL = 5_000_000  # entries that one round may add


def dense_core(matrix: csr_array, pause: Callable[[], None]) -> csr_array | None:
    """What is left once rows with few entries are eliminated, or None if one of their pivots is not positive."""
    rng = np.random.default_rng(0)
    while (size := matrix.shape[0]) > _PANEL and matrix.nnz < min(size**2 / 20, 2 * _MOST_FILL):
        pause()
        pivots, degrees = matrix.diagonal(), np.diff(matrix.indptr).astype(np.int64)
        if not (pivots > 0).all():
            return None
        # A row that ranks below all its neighbours shares no entry with another such row.
        ranks = degrees * size + rng.permutation(size)
        lowest = np.minimum.reduceat(ranks[matrix.indices], matrix.indptr[:-1]) == ranks
        chosen = np.flatnonzero(lowest & (degrees <= np.median(degrees)))
        chosen = chosen[np.argsort(degrees[chosen])]
        chosen = chosen[np.cumsum(degrees[chosen] ** 2) <= _MOST_FILL]
        if len(chosen) < size / 200:
            break
        rest = np.setdiff1d(np.arange(size), chosen)
        rows = matrix[rest]
        columns = rows[:, chosen] @ diags_array(pivots[chosen] ** -0.5)
        matrix = csr_array(rows[:, rest] - columns @ columns.T)
    return matrix


def dense_factorises(matrix: csr_array, pause: Callable[[], None]) -> bool:
    """A panel of columns at a time, which keeps only the lower half and lets other methods run in between."""
    panels: list[ndarray] = []
    for first in range(0, matrix.shape[0], _PANEL):
        panel = matrix[first:, first : first + _PANEL].toarray()
        width = panel.shape[1]
        for earlier in panels:
            pause()
            below = earlier[-len(panel) :]
            panel -= below @ below[:width].T
        try:
            corner = np.linalg.cholesky(panel[:width])
        except np.linalg.LinAlgError:
            return False
        if not np.isfinite(corner).all():
            return False
        panels.append(solve_triangular(corner, panel[width:].T, lower=True, check_finite=False).T)
    return True
