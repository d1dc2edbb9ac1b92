"""The dense relaxation of a small quadratic form, tightened by triangle inequalities.

C  (n, n)     the coupling
V  (n, RANK)  a unit vector for each variable
X  (n, n)     V V^T, of which only the lower triangle is filled

A triangle is three signed variables a, b and c, as a row of `corners` and one of `signs`. Its slack 1 + ab + ac + bc is
0 or 4 on an assignment, but vectors can make it negative. Taking any positive multiple of it from the cost can
therefore only lower the optimum, and the right multiples raise the relaxation's value. The first `equalities`
triangles are hard clauses, whose slack must be 0, so their multipliers may have either sign.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import float32, ndarray

from satnet_cli.support.compiled import kernel

RANK = 32
_FAST: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


@intrinsic
def _combine(_: Any, weights: Any, rows: Any, out: Any) -> Any:
    """out[:RANK] = weights @ rows, for an even number of rows. Numba alone would keep the sums in memory."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, rows, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        row, index, fast = ir.VectorType(ir.FloatType(), RANK), weights.nitems.type, ["fast"]
        lanes = ir.Constant(ir.VectorType(ir.IntType(32), RANK), None)
        sums = [cgutils.alloca_once_value(builder, ir.Constant(row, None)) for _ in range(2)]
        with cgutils.for_range(builder, builder.lshr(weights.nitems, index(1))) as loop:
            for offset, total in enumerate(sums):
                j = builder.add(builder.shl(loop.index, index(1)), index(offset))
                weight = builder.load(builder.gep(weights.data, [j]))
                weight = builder.insert_element(ir.Constant(row, None), weight, index(0))
                values = builder.bitcast(builder.gep(rows.data, [builder.mul(j, index(RANK))]), row.as_pointer())
                term = builder.fmul(
                    builder.shuffle_vector(weight, weight, lanes), builder.load(values, align=4), flags=fast
                )
                builder.store(builder.fadd(builder.load(total), term, flags=fast), total)
        builder.store(builder.fadd(*map(builder.load, sums)), builder.bitcast(out.data, row.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(weights, rows, out), generate


@njit(**_FAST, _nrt=False)
def _sweep(C: ndarray, V: ndarray, n: int, momentum: float32, g: ndarray) -> None:
    for i in range(n):
        _combine(C[i], V, g)
        norm = length = float32(0)
        for r in range(len(g)):
            norm += g[r] * g[r]
        pull = (float32(1) + momentum) / np.sqrt(norm + float32(1e-20))
        for r in range(len(g)):
            g[r] = -pull * g[r] - momentum * V[i, r]
            length += g[r] * g[r]
        if length > 1e-12:
            shrink = float32(1) / np.sqrt(length)
            for r in range(len(g)):
                V[i, r] = g[r] * shrink


@njit(**_FAST, _nrt=False)
def _gram(V: ndarray, n: int, blocks: ndarray, X: ndarray) -> None:
    for i in range(n):
        for r in range(RANK):
            blocks[i // RANK, r, i % RANK] = V[i, r]
    for i in range(n):
        for block in range(i // RANK + 1):
            _combine(V[i], blocks[block], X[i, block * RANK :])


@kernel(**_FAST)
def ascend(
    coupling: ndarray,
    vectors: ndarray,
    corners: ndarray,
    signs: ndarray,
    multipliers: ndarray,
    equalities: int,
    steps: int,
    rate: float,
    lead: float,
    momentum: float,
) -> ndarray:
    """Move the vectors down and the multipliers up, in turn. Each row of `corners` must descend. Returns X."""
    n, count = len(vectors), len(corners)
    even, wide = n + n % 2, -(-n // RANK) * RANK
    C, V, X = np.zeros((even, even), float32), np.zeros((even, RANK), float32), np.zeros((n, wide), float32)
    blocks, g, applied = (
        np.zeros((wide // RANK, RANK, RANK), float32),
        np.zeros(RANK, float32),
        np.zeros(count, float32),
    )
    for i in range(n):
        for j in range(n):
            C[i, j] = coupling[i, j]
        for r in range(RANK):
            V[i, r] = vectors[i, r]
    for t in range(count):
        for side in range(3):
            X[corners[t, side // 2], corners[t, min(side + 1, 2)]] += 1
    # Triangles that share a side move it together, so each takes a shorter step.
    rates = np.zeros(count, float32)
    for t in range(count):
        a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
        rates[t] = rate / (X[a, b] + X[a, c] + X[b, c])

    for _ in range(steps):
        _gram(V, n, blocks, X)
        for t in range(count):
            a, b, c = np.uint32(corners[t, 0]), np.uint32(corners[t, 1]), np.uint32(corners[t, 2])
            ab, ac, bc = signs[t, 0] * signs[t, 1], signs[t, 0] * signs[t, 2], signs[t, 1] * signs[t, 2]
            rise = -rates[t] * (float32(1) + ab * X[a, b] + ac * X[a, c] + bc * X[b, c])
            least = float32(-1e30 if t < equalities else 0)
            multipliers[t] = max(multipliers[t] + rise, least)
            # The vectors see the multipliers a little ahead, which damps their circling.
            ahead = max(multipliers[t] + float32(lead) * rise, least)
            change, applied[t] = float32(0.5) * (ahead - applied[t]), ahead
            C[a, b] = C[b, a] = C[a, b] - ab * change
            C[a, c] = C[c, a] = C[a, c] - ac * change
            C[b, c] = C[c, b] = C[b, c] - bc * change
        _sweep(C, V, n, float32(momentum), g)
    _gram(V, n, blocks, X)
    for i in range(n):
        for r in range(RANK):
            vectors[i, r] = V[i, r]
    return X


@kernel(**_FAST)
def violated(X: ndarray, least: float) -> tuple[ndarray, ndarray, ndarray]:
    """For each pair of variables, the triangle with the lowest slack, if that is below `-least`."""
    n, count = len(X), 0
    corners, signs = np.empty((n * n // 2, 3), np.int32), np.ones((n * n // 2, 3), float32)
    slacks = np.empty(n * n // 2, float32)
    for a in range(n):
        for b in range(a):
            alike, unlike, found = float32(1 + least) + X[a, b], float32(1 + least) - X[a, b], np.int32(0)
            for c in range(b):
                found |= np.int32((abs(X[a, c] + X[b, c]) > alike) | (abs(X[a, c] - X[b, c]) > unlike))
            if not found:
                continue
            slacks[count] = 0
            for sign in (float32(1), float32(-1)):
                for c in range(b):
                    rest = X[a, c] + sign * X[b, c]
                    slack = float32(1) + sign * X[a, b] - abs(rest)
                    if slack < slacks[count]:
                        slacks[count], signs[count, 1], signs[count, 2] = slack, sign, -1 if rest > 0 else 1
                        corners[count, 0], corners[count, 1], corners[count, 2] = a, b, c
            count += slacks[count] < 0
    return corners[:count], signs[:count], slacks[:count]


@kernel(nogil=True)
def lagrangian(coupling: ndarray, corners: ndarray, signs: ndarray, multipliers: ndarray) -> ndarray:
    """The coupling less the multiples of the triangles, in float64."""
    C = coupling.copy()
    for t in range(len(corners)):
        for side in range(3):
            first, second = side // 2, min(side + 1, 2)
            a, b = corners[t, first], corners[t, second]
            C[a, b] = C[b, a] = C[a, b] - 0.5 * multipliers[t] * signs[t, first] * signs[t, second]
    return C


@kernel(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def factorises(C: ndarray, diagonal: ndarray) -> bool:
    """Whether Cholesky's method gets through C with this diagonal, which shows that it has no negative eigenvalue."""
    L = np.empty_like(C)
    for i in range(len(C)):
        for j in range(i + 1):
            rest = diagonal[i] if j == i else C[i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            if j == i and not rest > 0:
                return False
            L[i, j] = np.sqrt(rest) if j == i else rest / L[j, j]
    return True
