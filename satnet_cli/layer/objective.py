"""The layer's objective x^T C x, for x in {-1, 1} with x[0] = 1, as weighted MAX-2-SAT. No torch."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.writer import comment_lines, wcnf_lines
from satnet_cli.rules.dimacs import variable_comments
from satnet_cli.support.errors import InputError

_MOST_VARIABLES = 8192  # their couplings take 512 MB
HEAVIEST = 10**9  # keeps all the digits of a float32


def coupling_matrix(S: Any) -> ndarray:
    """C with a zero diagonal, from a tensor or an array."""
    if len(S) > _MOST_VARIABLES:
        raise InputError(f"the layer has {len(S):,} variables, past the limit of {_MOST_VARIABLES:,} for this.")
    weights = S.astype(float) if isinstance(S, ndarray) else S.detach().cpu().double().numpy()
    if not np.isfinite(weights).all():
        raise InputError("the layer's weights are not all finite. Train it again with a lower learning rate.")
    C = weights @ weights.T
    np.fill_diagonal(C, 0)
    return C


def objective_formula(C: ndarray) -> Formula:
    clauses = list(soft_clauses(whole_weights(sparse.coo_array(np.triu(C, 1)), HEAVIEST)))
    return Formula([clause for clause, _ in clauses], [weight for _, weight in clauses], len(C) - 1)


def objective_wcnf(couplings: sparse.coo_array, names: Sequence[str]) -> Iterator[str]:
    """`couplings` is the upper triangle of C."""
    weights = whole_weights(couplings, HEAVIEST)
    count, top = weights.nnz + np.count_nonzero(weights.row), 2 * int(np.abs(weights.data).sum()) + 1
    comments = [f"The layer's objective. Variables past {len(names)} are auxiliary.", *variable_comments(names)]
    return chain(comment_lines(comments), wcnf_lines(soft_clauses(weights), weights.shape[0] - 1, int(count), top))


def whole_weights(couplings: sparse.coo_array, heaviest: int) -> sparse.coo_array:
    weights = couplings.copy()
    weights.data = np.rint(weights.data / (np.abs(weights.data).max(initial=0) or 1) * heaviest).astype(np.int64)
    weights.eliminate_zeros()
    return weights


def soft_clauses(weights: sparse.coo_array) -> Iterator[tuple[tuple[int, ...], int]]:
    for i, j, weight in zip(map(int, weights.row), map(int, weights.col), map(int, weights.data), strict=True):
        opposed = j if weight > 0 else -j
        if i:
            yield (i, opposed), abs(weight)
        yield (-i, -opposed) if i else (-opposed,), abs(weight)
