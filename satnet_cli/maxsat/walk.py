"""An assignment with the counts that make one flip cheap. The local searches share it.

Row SOFT of `gains` is the weight of soft clauses that flipping a variable would save. Row FIRM is the same for the firm
clauses: the hard ones, and those too heavy to be false in any better answer.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy import ndarray

from satnet_cli.maxsat.problem import Incidence
from satnet_cli.support.compiled import kernel

SOFT, FIRM, GOOD = range(3)  # rows of `members`: false soft clauses, false firm clauses, variables worth flipping
COST, BEST_COST, TRAIL, FLIPS, RANDOM = range(3, 8)  # further entries of `counts`

inner = njit(error_model="numpy", _nrt=False, forceinline=True)


class Walk(NamedTuple):
    values: ndarray
    best: ndarray
    trail: ndarray  # the flips since `best`, while there are few
    flipped_at: ndarray
    gains: ndarray
    kinds: ndarray
    costs: ndarray  # 0 for a firm clause
    weights: ndarray  # which guide the search, and which it may raise
    increments: ndarray  # by this much
    true_count: ndarray
    true_xor: ndarray  # of the true literals' variables: the critical one, when there is only one
    members: ndarray
    places: ndarray
    counts: ndarray
    pressure: ndarray  # one float: what a unit of soft weight is worth in firm weight


def start_walk(
    graph: Incidence, values: ndarray, costs: ndarray, weights: ndarray, firm: ndarray, best_cost: int, seed: int
) -> Walk:
    n, m = len(values), len(weights)
    counts = np.zeros(8, np.int64)
    counts[[BEST_COST, RANDOM]] = best_cost, seed
    by_variable = values.copy(), values.copy(), np.zeros(n, np.int32), np.zeros(n, np.int64), np.zeros((2, n), np.int64)
    weights = np.where(firm, 1, weights)
    by_clause = (
        firm.astype(np.int8),
        costs * ~firm,
        weights,
        weights.copy(),
        np.zeros(m, np.int32),
        np.zeros(m, np.int32),
    )
    sets = np.zeros((3, max(n, m)), np.int32), np.full((3, max(n, m)), -1, np.int32)
    walk = Walk(*by_variable, *by_clause, *sets, counts, np.zeros(1))
    _count(graph, walk)
    return walk


@inner
def below(walk: Walk, limit: int) -> int:
    """A random whole number, from a linear congruential generator's upper half."""
    walk.counts[RANDOM] = walk.counts[RANDOM] * 6364136223846793005 + 1442695040888963407
    return (walk.counts[RANDOM] >> 32 & 0xFFFFFFFF) * limit >> 32


@inner
def insert(walk: Walk, row: int, item: int) -> None:
    walk.members[row, walk.counts[row]], walk.places[row, item] = item, walk.counts[row]
    walk.counts[row] += 1


@inner
def remove(walk: Walk, row: int, item: int) -> None:
    walk.counts[row] -= 1
    last, place = walk.members[row, walk.counts[row]], walk.places[row, item]
    walk.members[row, place], walk.places[row, last] = last, place
    walk.places[row, item] = -1


@inner
def gain(walk: Walk, i: int) -> float:
    return walk.gains[FIRM, i] + walk.pressure[0] * walk.gains[SOFT, i]


@inner
def credit(walk: Walk, kind: int, i: int, amount: int) -> None:
    """Variables that stop being good stay in the list until they are next drawn from it."""
    walk.gains[kind, i] += amount
    if walk.places[GOOD, i] < 0 and gain(walk, i) > 0:
        insert(walk, GOOD, i)


@inner
def credit_clause(graph: Incidence, walk: Walk, j: int, amount: int) -> None:
    for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
        credit(walk, walk.kinds[j], graph.variables[k], amount)


@inner
def flip(graph: Incidence, walk: Walk, i: int) -> None:
    value = walk.values[i] = not walk.values[i]
    for k in range(graph.variable_starts[i], graph.variable_starts[i + 1]):
        j = graph.clauses[k]
        change = 1 if graph.occurs_positive[k] == value else -1
        others_true = walk.true_count[j] - (change < 0)
        walk.true_count[j] += change
        walk.true_xor[j] ^= i
        kind, weight = walk.kinds[j], change * walk.weights[j]
        if others_true == 1:
            credit(walk, kind, walk.true_xor[j] ^ (i if change > 0 else 0), weight)
        elif others_true == 0:
            walk.gains[kind, i] -= weight
            credit_clause(graph, walk, j, -weight)
            walk.counts[COST] -= change * walk.costs[j]
            if change > 0:
                remove(walk, kind, j)
            else:
                insert(walk, kind, j)
    walk.counts[FLIPS] += 1
    walk.flipped_at[i] = walk.counts[FLIPS]

    trail = walk.counts[TRAIL] = walk.counts[TRAIL] + 1
    if trail <= len(walk.trail):
        walk.trail[trail - 1] = i
    if walk.counts[COST] < walk.counts[BEST_COST] and not walk.counts[FIRM]:
        for k in range(min(trail, len(walk.trail))):
            changed = walk.trail[k] if trail <= len(walk.trail) else k
            walk.best[changed] = walk.values[changed]
        walk.counts[BEST_COST], walk.counts[TRAIL] = walk.counts[COST], 0


@kernel(nogil=True)
def _count(graph: Incidence, walk: Walk) -> None:
    for j in range(len(walk.weights)):
        for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
            if walk.values[graph.variables[k]] == graph.positive[k]:
                walk.true_count[j] += 1
                walk.true_xor[j] ^= graph.variables[k]
        if walk.true_count[j] == 1:
            walk.gains[walk.kinds[j], walk.true_xor[j]] -= walk.weights[j]
        elif walk.true_count[j] == 0:
            insert(walk, walk.kinds[j], j)
            credit_clause(graph, walk, j, walk.weights[j])
            walk.counts[COST] += walk.costs[j]
    if not walk.counts[FIRM]:
        walk.counts[BEST_COST] = min(walk.counts[BEST_COST], walk.counts[COST])
