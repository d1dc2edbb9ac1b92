"""A formula with no repeated literals, tautologies, empty or weightless clauses, or unused variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.sparse import csr_array

from satnet_cli.maxsat.formula import HARD, Formula


class Incidence(NamedTuple):
    """The signs of the literals as a sparse matrix, by clause and by variable."""

    clause_starts: ndarray
    variables: ndarray
    positive: ndarray
    variable_starts: ndarray
    clauses: ndarray
    occurs_positive: ndarray


@dataclass
class Problem:
    signs: csr_array  # (clauses, variables), +1 or -1
    weights: ndarray  # exact, or HARD
    original: ndarray  # each variable's index in the formula

    @property
    def size(self) -> int:
        return len(self.original)

    @cached_property
    def lengths(self) -> ndarray:
        return np.diff(self.signs.indptr)

    @cached_property
    def incidence(self) -> Incidence:
        parts = [
            (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data > 0)
            for matrix in (self.signs, self.signs.tocsc())
        ]
        return Incidence(*parts[0], *parts[1])

    @cached_property
    def has_hard(self) -> bool:
        return bool((self.weights == HARD).any())

    @cached_property
    def soft_total(self) -> int:
        return sum(self.weights[self.weights != HARD].tolist())

    @cached_property
    def typical_weight(self) -> float:
        return self.soft_total / max(int((self.weights != HARD).sum()), 1)

    @cached_property
    def median_weight(self) -> float:
        return float(np.median(self.weights[self.weights != HARD])) if self.soft_total else 0.0

    @cached_property
    def step(self) -> int:
        """Every cost is a multiple of this."""
        return int(np.gcd.reduce(self.weights[self.weights != HARD])) or 1

    @cached_property
    def _wide_signs(self) -> csr_array:
        return self.signs.astype(np.int32)

    def false_clauses(self, values: ndarray) -> ndarray:
        return self._wide_signs @ (1 - 2 * values.astype(np.int32)) == self.lengths

    def cost(self, values: ndarray) -> int | None:
        """None if a hard clause is false."""
        weights = self.weights[self.false_clauses(values)]
        return None if (weights == HARD).any() else sum(weights.tolist())

    def only(self, clauses: ndarray) -> "Problem":
        signs = self.signs[clauses]
        used = np.flatnonzero(np.bincount(signs.indices, minlength=self.size))
        return Problem(signs[:, used], self.weights[clauses], self.original[used])

    def as_formula(self, clauses: ndarray | slice = slice(None)) -> Formula:
        signs = self.signs[clauses]
        literals = ((signs.indices + 1) * signs.data).astype(np.int32)
        return Formula._from_arrays(literals, signs.indptr.astype(np.int64), self.weights[clauses], self.size)


def normalise(formula: Formula) -> tuple[Problem, int | None]:
    """The problem, and the cost of the empty clauses, which no assignment avoids: None if one is hard."""
    literals, weights, shape = formula._literals, formula._weights, (len(formula), formula.variables)

    def matrix(flags: ndarray) -> csr_array:
        found = csr_array((flags, np.abs(literals) - 1, formula._starts.copy()), shape=shape)
        found.sum_duplicates()
        return found.astype(np.int8)

    positive, negative = matrix(literals > 0), matrix(literals < 0)
    signs = positive - negative
    # A variable with both signs cancels, which marks its clause as a tautology.
    matters = (np.diff(signs.indptr) == np.diff(positive.indptr)) & (weights != 0)
    empty = np.diff(formula._starts) == 0
    problem = Problem(signs, weights, np.arange(formula.variables)).only(np.flatnonzero(matters & ~empty))
    return problem, None if (weights[empty] == HARD).any() else sum(weights[empty].tolist())
