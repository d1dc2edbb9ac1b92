"""A certified lower bound, from the dual of the relaxation.

With C the relaxation's matrix and any y, every assignment x has x^T C x >= sum(y) + len(x) * (the least eigenvalue
of C - diag(y)). That holds however far the descent has got. Clauses of more than two literals would make the bound
negative, so they are left out, which can only lower the optimum.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh
from scipy.sparse import diags_array, hstack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.relaxation import Relaxation

# Only a dense eigenvalue is certain to be the least, so larger formulas are bounded in blocks.
BLOCK = 2000


def lower_bound(problem: Problem, rng: np.random.Generator, stop: Callable[[], bool]) -> int:
    short = problem.only(np.flatnonzero(problem.lengths <= 2))
    if short.size <= BLOCK:
        return _dual_bound(short, rng, stop)
    touches = abs(short.signs).astype(np.int32)
    block_of = reverse_cuthill_mckee((touches.T @ touches).tocsr(), symmetric_mode=True).argsort() // BLOCK
    first, last = (block_of[short.signs.indices[at]] for at in (short.signs.indptr[:-1], short.signs.indptr[1:] - 1))
    total = 0
    for block in range(block_of.max() + 1):
        if stop():
            break
        total += _dual_bound(short.only(np.flatnonzero((first == block) & (last == block))), rng, stop)
    return total


def _dual_bound(problem: Problem, rng: np.random.Generator, stop: Callable[[], bool]) -> int:
    if (problem.weights == HARD).all():
        return 0
    relaxation = Relaxation(problem, rng)
    relaxation.descend(stop)
    V = relaxation.vectors.astype(float)
    V = np.vstack([np.eye(1, V.shape[1]), V])
    S = hstack([-np.ones((len(problem.weights), 1)), problem.signs.astype(float)], format="csr")
    C = S.T @ diags_array(relaxation.scales) @ S
    y = ((C @ V) * V).sum(axis=1)
    bound = y.sum() - relaxation.scales @ (problem.lengths - 1) ** 2
    if bound <= 0:
        return 0
    bound += len(V) * eigvalsh((C - diags_array(y)).toarray(), subset_by_index=(0, 0))[0]
    # Far more than float64 can have lost in the sums and the eigenvalue.
    bound -= 1e-13 * (len(V) ** 2 + len(problem.weights)) * relaxation.weights.sum()
    step = int(np.gcd.reduce(problem.weights[problem.weights != HARD]))
    return max(math.ceil(bound * relaxation.unit / step), 0) * step
