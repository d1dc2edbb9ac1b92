"""Simplifying a problem without changing its optimum."""

from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray
from scipy.sparse import diags_array

from satnet_cli.maxsat.eliminate import Elimination, eliminate, restore_eliminated
from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Incidence, Problem
from satnet_cli.support.compiled import kernel


@dataclass
class Simplified:
    """An answer to `problem` extends to one of `source` that costs `paid` more."""

    source: Problem
    problem: Problem
    paid: int
    forced: ndarray  # the values of the source's variables that propagation chose, and False for the others
    eliminations: list[Elimination] = field(default_factory=list)

    @classmethod
    def unchanged(cls, source: Problem, paid: int) -> "Simplified":
        return cls(source, _numbered_anew(source), paid, np.zeros(source.size, bool))

    def project(self, values: ndarray) -> ndarray:
        return values[self.problem.original]

    def restore(self, values: ndarray) -> tuple[ndarray, ndarray]:
        """The source's variables, as the formula numbers them, and their values."""
        whole = self.forced.copy()
        whole[self.problem.original] = values
        return self.source.original, restore_eliminated(whole, self.eliminations)


def simplify(source: Problem, paid: int) -> Simplified | None:
    """None if the hard clauses are found to contradict each other."""
    values, satisfied = _propagate(source.incidence, source.weights == HARD)
    signs = source.signs @ diags_array((values == 0).astype(np.int8), dtype=np.int8)
    signs.eliminate_zeros()
    signs.sort_indices()
    emptied = (np.diff(signs.indptr) == 0) & ~satisfied
    if (source.weights[emptied] == HARD).any():
        return None
    left = ~satisfied & ~emptied
    problem, eliminations, saved = eliminate(Problem(signs[left], source.weights[left], np.arange(source.size)))
    problem = _harden(problem.only(np.arange(len(problem.weights))))
    return Simplified(source, problem, paid + saved + sum(source.weights[emptied].tolist()), values > 0, eliminations)


def _numbered_anew(problem: Problem) -> Problem:
    return Problem(problem.signs, problem.weights, np.arange(problem.size))


@kernel(nogil=True)
def _propagate(graph: Incidence, hard: ndarray) -> tuple[ndarray, ndarray]:
    """Make true the last literal of a hard clause, and a literal whose opposite is in no open clause.

    Returns each variable's value as +1, -1 or 0, and which clauses those satisfy.
    """
    size = len(graph.variable_starts) - 1
    values, satisfied = np.zeros(size, np.int8), np.zeros(len(hard), np.bool_)
    unset, uses = np.zeros(len(hard), np.int32), np.zeros((size, 2), np.int32)
    chosen, count = np.zeros(size, np.int32), 0
    for j in range(len(hard)):
        for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
            unset[j] += 1
            uses[graph.variables[k], np.int8(graph.positive[k])] += 1
        first = graph.clause_starts[j]
        if hard[j] and unset[j] == 1 and not values[graph.variables[first]]:
            values[graph.variables[first]] = 1 if graph.positive[first] else -1
            chosen[count], count = graph.variables[first], count + 1
    for i in range(size):
        if not values[i] and not (uses[i, 0] and uses[i, 1]):
            values[i] = 1 if uses[i, 1] else -1
            chosen[count], count = i, count + 1

    done = 0
    while done < count:
        i, done = chosen[done], done + 1
        for at in range(graph.variable_starts[i], graph.variable_starts[i + 1]):
            j = graph.clauses[at]
            if satisfied[j]:
                continue
            satisfied[j] = graph.occurs_positive[at] == (values[i] > 0)
            unset[j] -= 1
            if not satisfied[j] and not (hard[j] and unset[j] == 1):
                continue
            for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
                other, side = graph.variables[k], np.int8(graph.positive[k])
                uses[other, side] -= satisfied[j]
                if not values[other] and not (satisfied[j] and uses[other, side]):
                    values[other] = 1 if graph.positive[k] != satisfied[j] else -1
                    chosen[count], count = other, count + 1
    return values, satisfied


def _harden(problem: Problem) -> Problem:
    """Make hard each clause that can be mended for no more than its weight, by breaking only a soft unit clause.

    A covering problem is often written with soft clauses alone, and every method does better on its hard form.
    """
    if not problem.size or problem.soft_total >= 2**62:
        return problem
    signs, weights, lengths = problem.signs, problem.weights, problem.lengths
    literals = 2 * signs.indices.astype(np.int64) + (signs.data > 0)
    soft_unit = (lengths == 1) & (weights != HARD)
    price = np.zeros(2 * problem.size, np.int64)  # of making a literal false
    np.add.at(price, literals[signs.indptr[:-1][soft_unit]], weights[soft_unit])
    price[literals[np.repeat(~soft_unit, lengths)]] = 2**62
    mending = np.minimum.reduceat(price[literals ^ 1], signs.indptr[:-1])
    return Problem(signs, np.where((lengths > 1) & (weights >= mending), HARD, weights), problem.original)
