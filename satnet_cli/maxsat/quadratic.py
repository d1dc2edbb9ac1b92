"""Clauses of one or two literals as a quadratic form in variables of +1 and -1. Variable 0 is truth."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.sparse import coo_array, csr_array

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Problem


class Quadratic(NamedTuple):
    """The soft clauses cost `constant + x^T coupling x`. The coupling is symmetric, with a diagonal of zeros."""

    constant: float
    coupling: csr_array


def literal_pairs(problem: Problem) -> tuple[ndarray, ndarray]:
    """Each clause's first and last literal, numbered from 1. They are the same in a unit clause."""
    signs = problem.signs
    literals = (signs.indices.astype(np.int64) + 1) * signs.data
    return literals[signs.indptr[:-1]], literals[signs.indptr[1:] - 1]


def quadratic_form(problem: Problem, hard_weight: float = 0.0) -> Quadratic:
    """A false clause (a or b) is (1 - a - b + ab) / 4."""
    a, b = literal_pairs(problem)
    weights, truth, unit = np.where(problem.weights == HARD, hard_weight, problem.weights), np.zeros_like(a), a == b
    entries = np.concatenate([-np.sign(a) * weights, -np.sign(b) * weights, np.sign(a * b) * weights * ~unit]) / 8
    places = np.concatenate([truth, truth, abs(a)]), np.concatenate([abs(a), abs(b), abs(b)])
    upper = coo_array((entries, places), shape=(problem.size + 1,) * 2).tocsr()
    coupling = csr_array(upper + upper.T)
    coupling.eliminate_zeros()
    return Quadratic(float((weights * (1 + unit)).sum()) / 4, coupling)


def certified_bound(constant: float, diagonal: ndarray, magnitude: float, terms: int) -> float:
    """A bound on the cost, once Cholesky's method has got through the coupling with this diagonal.

    That matrix has no negative eigenvalue, so x^T coupling x >= -sum(diagonal) when x is +1 or -1. Rounding in the
    factorisation adds at most about n^2 * 2^-53 * sum(diagonal). Rounding in sums of `terms` terms,
    whose sizes add up to `magnitude`, is allowed for too.
    """
    trace = float(diagonal.sum())
    return constant - trace - 1e-15 * (len(diagonal) ** 2 + terms) * (trace + magnitude)
