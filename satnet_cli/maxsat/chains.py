"""Simulated annealing among feasible answers by ejection chains: flip a variable, then mend the hard clauses it broke.

In an encoded problem one decision changes many helper variables, and single flips rarely get them all right. An encoder
numbers a helper after the variables that define it. So mending the earliest clause first, by its last variable,
evaluates the definitions again without having to recognise them. The other way to mend is greedy.
"""

import math

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.problem import Incidence
from satnet_cli.maxsat.walk import COST, FIRM, FLIPS, SOFT, Walk, below, flip, inner
from satnet_cli.support.compiled import kernel

_LONGEST = 1000  # flips in a chain
_MOST_FALSE = 200  # hard clauses at once
_MOST_BACKOFF = 8
_COLD = 0.05  # of the first temperature


class ChainAnnealing:
    """One run, from a walk whose firm clauses all hold. `hot` is its first temperature."""

    def __init__(self, graph: Incidence, walk: Walk, hot: float, in_order: bool) -> None:
        self.walk, self._graph, self._hot, self._in_order = walk, graph, hot, in_order
        self._chain, self._backoff = np.zeros(_LONGEST, np.int32), np.zeros(len(walk.values), np.int8)

    def advance(self, progress: float, flips: int) -> None:
        """About this many flips at this point of the run, from 0 to 1."""
        temperature = self._hot * (1 - progress * (1 - _COLD))
        _anneal(self._graph, self.walk, self._chain, self._backoff, flips, temperature, self._in_order)


@inner
def _last_variable(graph: Incidence, j: int) -> int:
    return graph.variables[graph.clause_starts[j + 1] - 1]


@inner
def _gains(walk: Walk, i: int) -> tuple[int, int]:
    return walk.gains[FIRM, i], walk.gains[SOFT, i]


@inner
def _next_flip(graph: Incidence, walk: Walk, began: int, in_order: bool) -> int:
    """A variable of the earliest false hard clause that has not been flipped since `began`, or -1."""
    j = walk.members[FIRM, 0]
    for k in range(1, walk.counts[FIRM]):
        if _last_variable(graph, walk.members[FIRM, k]) < _last_variable(graph, j):
            j = walk.members[FIRM, k]
    choice, end = -1, graph.clause_starts[j + 1]
    for k in range(end - 1 if in_order else graph.clause_starts[j], end):
        i = graph.variables[k]
        if walk.flipped_at[i] <= began and (choice < 0 or _gains(walk, i) >= _gains(walk, choice)):
            choice = i
    return choice


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _anneal(
    graph: Incidence, walk: Walk, chain: ndarray, backoff: ndarray, flips: int, temperature: float, in_order: bool
) -> None:
    """A variable whose chains fail is tried with odds of 2 ** -backoff, so the time goes to the real decisions."""
    counts, end = walk.counts, walk.counts[FLIPS] + flips
    while counts[FLIPS] < end:
        first = i = below(walk, len(walk.values))
        if below(walk, 1 << backoff[i]):
            continue
        began, cost, length = counts[FLIPS], counts[COST], 0
        while i >= 0:
            flip(graph, walk, i)
            chain[length], length = i, length + 1
            goes_on = 0 < counts[FIRM] <= _MOST_FALSE and length < len(chain)
            i = _next_flip(graph, walk, began, in_order) if goes_on else -1
        backoff[first] = min(backoff[first] + 2, _MOST_BACKOFF) if counts[FIRM] else 0
        if counts[FIRM] or counts[COST] - cost > -temperature * math.log((1 + below(walk, 1 << 30)) / (1 << 30)):
            for k in range(length - 1, -1, -1):
                flip(graph, walk, chain[k])
