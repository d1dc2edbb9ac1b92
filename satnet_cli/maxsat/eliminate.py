"""Eliminating variables that meet at most two others, and only in soft clauses of up to two literals.

The best value of such a variable follows from its neighbours', so a table of costs on those two can take its place.
That removes the trees and chains of a sparse graph. Short soft clauses that repeat or oppose each other merge too.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.sparse import csr_array, vstack

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.quadratic import literal_pairs

_WORTH_A_ROUND = 1e-3  # variables removed for each pair that is looked at


class Elimination(NamedTuple):
    """Variables removed together. A missing neighbour is a spare last variable that is always false."""

    variables: ndarray
    neighbours: ndarray  # (variables, 2)
    choices: ndarray  # (variables, 2, 2): the best value, by the neighbours' values


class _Tables:
    """`single[i, x]` is the cost of value x for variable i, and `double[p, x, y]` that of x and y for `pairs[p]`."""

    def __init__(self, short: Problem) -> None:
        self.spare = short.size
        a, b = literal_pairs(short)
        unit = a == b
        self.single = np.zeros((short.size + 1, 2), np.int64)
        np.add.at(self.single, (abs(a[unit]) - 1, (a[unit] < 0).astype(int)), short.weights[unit])
        a, b = a[~unit], b[~unit]
        double = np.zeros((len(a), 2, 2), np.int64)
        double[np.arange(len(a)), (a < 0).astype(int), (b < 0).astype(int)] = short.weights[~unit]
        self._merge(abs(np.stack([a, b], axis=1)) - 1, double)

    def _merge(self, pairs: ndarray, double: ndarray) -> None:
        swapped = pairs[:, 0] > pairs[:, 1]
        double[swapped] = double[swapped].transpose(0, 2, 1)
        keys = pairs.min(axis=1) * self.spare + pairs.max(axis=1)
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self.pairs = np.stack(np.divmod(keys[order[firsts]], max(self.spare, 1)), axis=1)
        self.double = np.add.reduceat(double[order], firsts)

    def remove(self, chosen: ndarray) -> Elimination:
        """No two of the chosen variables may be a pair."""
        variables, row_of = np.flatnonzero(chosen), np.cumsum(chosen) - 1
        touched, side = np.nonzero(chosen[self.pairs])
        order = np.argsort(self.pairs[touched, side], kind="stable")
        touched, side = touched[order], side[order]
        rows = row_of[self.pairs[touched, side]]
        slots = (np.diff(rows, prepend=-1) == 0).astype(int)
        neighbours, costs = np.full((len(variables), 2), self.spare), np.zeros((len(variables), 2, 2, 2), np.int64)
        neighbours[rows, slots] = self.pairs[touched, 1 - side]
        tables = self.double[touched]
        costs[rows, slots] = np.where(side[:, None, None] == 0, tables, tables.transpose(0, 2, 1))

        # By variable, its own value, and its two neighbours' values.
        total = self.single[variables, :, None, None] + costs[:, 0, :, :, None] + costs[:, 1, :, None, :]
        least, two = total.min(axis=1), neighbours[:, 1] != self.spare
        self.single[variables] = 0
        np.add.at(self.single, neighbours[~two, 0], least[~two, :, 0])
        kept = ~chosen[self.pairs].any(axis=1)
        self._merge(np.vstack([self.pairs[kept], neighbours[two]]), np.vstack([self.double[kept], least[two]]))
        return Elimination(variables, neighbours, total.argmin(axis=1).astype(bool))

    def clauses(self) -> tuple[csr_array, ndarray, int]:
        """The tables as signs and weights, and the cost that no values avoid."""
        least_single, least_double = self.single.min(axis=1), self.double.min(axis=(1, 2))
        single, double = self.single - least_single[:, None], self.double - least_double[:, None, None]
        (i, x), (p, y, z) = np.nonzero(single), np.nonzero(double)
        false_at = np.concatenate([x, np.stack([y, z], axis=1).ravel()])
        starts = np.concatenate([np.arange(len(i)), len(i) + 2 * np.arange(len(p) + 1)])
        parts = (1 - 2 * false_at).astype(np.int8), np.concatenate([i, self.pairs[p].ravel()]), starts
        signs = csr_array(parts, shape=(len(i) + len(p), self.spare))
        return signs, np.concatenate([single[i, x], double[p, y, z]]), int(least_single.sum() + least_double.sum())


def eliminate(problem: Problem) -> tuple[Problem, list[Elimination], int]:
    """The problem that is left, with its variables numbered as before, what was removed, and the cost set aside."""
    short = (problem.lengths <= 2) & (problem.weights != HARD)
    # A table has four entries, and their sums must fit 64 bits.
    if not short.any() or problem.soft_total >= 2**60:
        return problem, [], 0
    tables, others = (
        _Tables(Problem(problem.signs[short], problem.weights[short], problem.original)),
        problem.signs[~short],
    )
    removable = np.bincount(problem.signs.indices, minlength=problem.size) > 0
    removable[others.indices] = False
    priority, eliminations = np.random.default_rng(0).permutation(problem.size), []
    while True:
        chosen = removable & (np.bincount(tables.pairs.ravel(), minlength=problem.size) <= 2)
        first, second = tables.pairs[chosen[tables.pairs].all(axis=1)].T
        chosen[np.where(priority[first] < priority[second], first, second)] = False
        if chosen.sum() <= _WORTH_A_ROUND * len(tables.pairs):
            break
        eliminations.append(tables.remove(chosen))
        removable &= ~chosen
    signs, weights, paid = tables.clauses()
    signs, weights = csr_array(vstack([others, signs], format="csr")), np.append(problem.weights[~short], weights)
    return Problem(signs, weights, problem.original), eliminations, paid


def restore_eliminated(values: ndarray, eliminations: list[Elimination]) -> ndarray:
    whole = np.append(values, False).view(np.uint8)
    for variables, neighbours, choices in reversed(eliminations):
        whole[variables] = choices[np.arange(len(variables)), whole[neighbours[:, 0]], whole[neighbours[:, 1]]]
    return whole[:-1].view(bool)
