"""Three ways to choose flips. Each runs for a short while and can be called again.

Numba's cache watches only this file, so touch it after changing `walk.py`.
"""

import numpy as np

from satnet_cli.maxsat.problem import Incidence
from satnet_cli.maxsat.walk import (
    BEST_COST,
    COST,
    FIRM,
    FLIPS,
    GOOD,
    SOFT,
    Walk,
    below,
    credit_clause,
    flip,
    gain,
    inner,
    remove,
)
from satnet_cli.support.compiled import kernel

_SAMPLE = 24


@kernel(nogil=True, error_model="numpy", _nrt=False)
def anneal(graph: Incidence, walk: Walk, first: int, last: int, hot: float, cooling: float) -> None:
    """Simulated annealing, for formulas with no firm clause. Step t offers a flip at temperature hot * cooling^t."""
    temperature, i = hot * cooling**first, first % len(walk.values)
    for _ in range(first, last):
        loss = -walk.gains[SOFT, i]
        # The heat-bath rule: flipping every tie would send an ordered sweep round in circles.
        if loss < 12 * temperature and below(walk, 1 << 30) * (1 + np.exp(loss / temperature)) < 1 << 30:
            flip(graph, walk, i)
        temperature, i = temperature * cooling, i + 1 if i + 1 < len(walk.values) else 0


@inner
def _better(walk: Walk, i: int, rival: int) -> bool:
    if rival < 0 or gain(walk, i) > gain(walk, rival):
        return True
    return gain(walk, i) == gain(walk, rival) and walk.flipped_at[i] < walk.flipped_at[rival]


@inner
def _raise_weight(graph: Incidence, walk: Walk, j: int, amount: int) -> None:
    walk.weights[j] += amount
    credit_clause(graph, walk, j, amount)


@kernel(nogil=True, error_model="numpy", _nrt=False)
def reweight(graph: Incidence, walk: Walk, first: int, last: int, rise: float, growth: float, most: int) -> None:
    """Greedy descent that, when stuck, raises the weights of false firm clauses, and presses harder on the cost.

    It presses on all soft clauses alike by `rise` and `growth`, or on each false one until it weighs `most` increments.
    """
    counts = walk.counts
    for _ in range(first, last):
        choice, drawn = -1, 0
        while drawn < min(_SAMPLE, counts[GOOD]):
            i = walk.members[GOOD, drawn if counts[GOOD] <= _SAMPLE else below(walk, counts[GOOD])]
            if gain(walk, i) <= 0:
                remove(walk, GOOD, i)
                continue
            drawn += 1
            choice = i if _better(walk, i, choice) else choice

        if choice < 0:
            if not counts[FIRM] and not counts[SOFT]:
                return
            for k in range(counts[FIRM]):
                _raise_weight(graph, walk, walk.members[FIRM, k], 1)
            if counts[COST] >= counts[BEST_COST]:
                walk.pressure[0] = walk.pressure[0] * growth + rise
                offset = below(walk, counts[SOFT])
                for k in range(min(counts[SOFT], 256)):
                    j = walk.members[SOFT, (offset + k) % counts[SOFT]]
                    _raise_weight(graph, walk, j, walk.increments[j] * (walk.weights[j] < most * walk.increments[j]))
            kind = FIRM if counts[FIRM] else SOFT
            j = walk.members[kind, below(walk, counts[kind])]
            for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
                i = graph.variables[k]
                fresh = walk.flipped_at[i] == counts[FLIPS] and choice >= 0
                stale_choice = choice >= 0 and walk.flipped_at[choice] == counts[FLIPS]
                choice = i if not fresh and (stale_choice or _better(walk, i, choice)) else choice
        flip(graph, walk, choice)


@kernel(nogil=True, error_model="numpy", _nrt=False)
def enumerate_all(graph: Incidence, walk: Walk) -> None:
    """Visit every assignment, in Gray-code order."""
    for step in range(1, 1 << len(walk.values)):
        i = 0
        while not step >> i & 1:
            i += 1
        flip(graph, walk, i)
