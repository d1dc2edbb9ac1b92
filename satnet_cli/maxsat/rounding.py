"""The paper's randomised rounding: 64 hyperplanes at a time, one in each bit of a word."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Incidence, Problem
from satnet_cli.support.compiled import kernel
from satnet_cli.support.threads import in_threads

BATCHES, KEPT = 16, 10


@kernel(nogil=True, fastmath=True)
def _cut(graph: Incidence, weights: ndarray, V: ndarray, normals: ndarray) -> tuple[ndarray, ndarray]:
    """Each variable's 64 values, and each cut's false hard clauses and cost."""
    values, totals = np.zeros(len(V), np.int64), np.zeros((2, 64))
    for i in range(len(V)):
        for cut in range(64):
            side = np.float32(0)
            for r in range(V.shape[1]):
                side += V[i, r] * normals[cut, r]
            values[i] |= np.int64(side > 0) << cut
    for j in range(len(weights)):
        true = 0
        for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
            true |= values[graph.variables[k]] if graph.positive[k] else ~values[graph.variables[k]]
        if true != -1:
            row, weight = (0, 1.0) if weights[j] == HARD else (1, float(weights[j]))
            for cut in range(64):
                totals[row, cut] += 0.0 if true >> cut & 1 else weight
    return values, totals


def best_roundings(
    problem: Problem, V: ndarray, rng: np.random.Generator, threads: int, stop: Callable[[], bool]
) -> list[ndarray]:
    """The best few of up to 1,024 roundings, best first."""
    normals = rng.standard_normal((BATCHES, 64, V.shape[1]), np.float32)
    normals *= np.sign(normals[:, :, :1])
    graph = problem.incidence

    def work(thread: int) -> list[tuple[float, float, int, ndarray]]:
        found = []
        for batch in range(thread, BATCHES, threads):
            values, (broken, costs) = _cut(graph, problem.weights, V, normals[batch])
            best = np.lexsort((costs, broken))[:KEPT]
            found += [(broken[cut], costs[cut], 64 * batch + cut, (values >> cut & 1).astype(bool)) for cut in best]
            found = sorted(found)[:KEPT]
            if stop():
                break
        return found

    found = sorted(rounding for part in in_threads(work, threads) for rounding in part)
    return [rounding[-1] for rounding in found[:KEPT]]
