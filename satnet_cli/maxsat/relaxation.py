"""The paper's relaxation, on sparse weighted clauses.

V  (variables, rank)  a unit vector for each variable; truth is the first axis
Z  (clauses, rank)    the signed sum of a clause's vectors, less truth

A clause of k literals costs weight * (|Z|^2 - (k - 1)^2) / 4k. On an assignment that is its weight when it is false,
and at most 0 when it is true.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import float32, ndarray

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Incidence, Problem
from satnet_cli.support.compiled import kernel
from satnet_cli.support.threads import in_threads

_MOMENTUM = 0.7
_UNCOLOURED = 63
_WORTH_THREADS = 20_000  # literals
_LOOK_AHEAD = 24


@intrinsic
def _prefetch(_: Any, matrix: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, word = context.make_array(signature.args[0])(context, builder, arguments[0]), ir.IntType(32)
        start = builder.gep(array.data, [builder.mul(arguments[1], builder.extract_value(array.shape, 1))])
        start = builder.bitcast(start, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [start, word(1), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(matrix, types.int64), generate


@kernel(nogil=True)
def _colour(graph: Incidence) -> ndarray:
    """Variables of one colour share no clause, so they can move at the same time."""
    colours = np.zeros(len(graph.variable_starts) - 1, np.int8)
    taken = np.zeros(len(graph.clause_starts) - 1, np.int64)
    for i in range(len(colours)):
        nearby = 0
        for k in range(graph.variable_starts[i], graph.variable_starts[i + 1]):
            nearby |= taken[graph.clauses[k]]
        while colours[i] < _UNCOLOURED and nearby >> colours[i] & 1:
            colours[i] += 1
        for k in range(graph.variable_starts[i], graph.variable_starts[i + 1]):
            taken[graph.clauses[k]] |= 1 << colours[i]
    return colours


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _move(low: int, high: int, starts: ndarray, clauses: ndarray, pulls: ndarray, V: ndarray, Z: ndarray) -> float:
    """Move rows `low` to `high` of V in turn. Returns how far the cost fell."""
    rank, fall = V.shape[1], 0.0
    g, step = np.empty(rank, float32), np.empty(rank, float32)
    for i in range(low, high):
        own = float32(0)
        for r in range(rank):
            g[r] = 0
        for k in range(starts[i], starts[i + 1]):
            _prefetch(Z, clauses[min(k + _LOOK_AHEAD, len(clauses) - 1)])
            pull, z = pulls[k], Z[clauses[k]]
            own += abs(pull)
            for r in range(rank):
                g[r] += pull * z[r]
        norm = length = float32(0)
        for r in range(rank):
            g[r] -= own * V[i, r]
            norm += g[r] * g[r]
        if norm <= 1e-12 * own * own or norm < 1e-30:
            continue
        for r in range(rank):
            step[r] = -float32(1 + _MOMENTUM) * g[r] / np.sqrt(norm) - float32(_MOMENTUM) * V[i, r]
            length += step[r] * step[r]
        for r in range(rank):
            step[r] = step[r] / np.sqrt(length) - V[i, r]
            V[i, r] += step[r]
            fall -= 2 * g[r] * step[r]
        for k in range(starts[i], starts[i + 1]):
            sign, z = float32(1) if pulls[k] > 0 else float32(-1), Z[clauses[k]]
            for r in range(rank):
                z[r] += sign * step[r]
    return fall


class Relaxation:
    def __init__(self, problem: Problem, rng: np.random.Generator, threads: int = 1, rank: int | None = None) -> None:
        soft = problem.weights[problem.weights != HARD]
        self.unit = float(soft.max(initial=1))
        self.weights = np.where(problem.weights == HARD, 2, problem.weights / self.unit)
        self.scales = self.weights / (4 * problem.lengths)
        self._allowance = float((self.scales * (problem.lengths - 1.0) ** 2).sum())

        colours = _colour(problem.incidence)
        self._order = np.argsort(colours, kind="stable")
        signs = problem.signs.tocsc()[:, self._order].astype(float32)
        pulls = signs.data * self.scales.astype(float32)[signs.indices]
        self._occurrences = signs.indptr.astype(np.int64), signs.indices.astype(np.int32), pulls
        self._batches = _batches(np.bincount(colours), signs.indptr, threads)

        self._V = rng.standard_normal((problem.size, rank or (32 if problem.size <= 3000 else 16)), float32)
        self._V /= np.linalg.norm(self._V, axis=1, keepdims=True)
        self._Z = _aligned(signs.tocsr() @ self._V)
        self._Z[:, 0] -= 1

    @property
    def vectors(self) -> ndarray:
        return self._V[self._order.argsort()]

    def cost(self) -> float:
        """At the present vectors, so at least the relaxation's optimum."""
        return self.unit * (float((np.einsum("ij,ij->i", self._Z, self._Z) * self.scales).sum()) - self._allowance)

    def sweep(self) -> float:
        fall = 0.0
        for cuts in self._batches:

            def part(index: int, cuts: list[int] = cuts) -> float:
                return _move(cuts[index], cuts[index + 1], *self._occurrences, self._V, self._Z)

            fall += sum(in_threads(part, len(cuts) - 1))
        return fall

    def descend(self, stop: Callable[[], bool]) -> None:
        first = self.sweep()
        for _ in range(1000):
            if stop() or self.sweep() <= 1e-7 * first:
                break


def _batches(class_sizes: ndarray, starts: ndarray, threads: int) -> list[list[int]]:
    """Row ranges to run one after another, each cut into parts that run at once. Small colours are run as one."""
    batches: list[list[int]] = []
    low = 0
    for colour, size in enumerate(class_sizes.tolist()):
        high = low + size
        parts = min(threads, 1 + int(starts[high] - starts[low]) // _WORTH_THREADS) if colour < _UNCOLOURED else 1
        if parts == 1 and batches and len(batches[-1]) == 2:
            batches[-1][1] = high
        else:
            batches.append([low + size * part // parts for part in range(parts + 1)])
        low = high
    return batches


def _aligned(rows: ndarray) -> ndarray:
    """A copy whose rows start on cache lines."""
    raw = np.empty(rows.size + 16, float32)
    aligned = raw[-raw.ctypes.data % 64 // 4 :][: rows.size].reshape(rows.shape)
    aligned[:] = rows
    return aligned
