"""The forward and backward sweeps in Numba. Letters are as in `problem.py`.

An example's unknowns are packed together and swept a tile at a time: one small matrix product gives the tile's
gradients, and its later rows are then corrected for the moves of its earlier ones, so the result is exactly that
of a row-by-row descent. A row is `blocks` vectors of 16 floats. `matrix` is C, or S in the factored form, which
keeps Omega = S^T X as the paper does.
"""

import numpy as np
from numba import njit
from numpy import float32, ndarray

from satnet_cli.layer.lanes import (
    LANES,
    TILE,
    axpy,
    flush,
    gather,
    load,
    multiply_add,
    scatter,
    store,
    take_ticket,
    total,
    zero,
)
from satnet_cli.layer.problem import TINY
from satnet_cli.support.compiled import kernel

_MATH = {"contract", "reassoc", "nsz", "arcp"}
# Without reference counting, passing arrays costs nothing in the inner loops.
_inner = njit(fastmath=_MATH, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_inner
def _copy(source: ndarray, i: int, target: ndarray, j: int, blocks: int, scale: float32) -> None:
    for b in range(blocks):
        store(target, j * blocks + b, axpy(scale, load(source, i * blocks + b), zero()))


@_inner
def _clear(target: ndarray, rows: int, blocks: int) -> None:
    for b in range(rows * blocks):
        store(target, b, zero())


@_inner
def _tile_couplings(matrix: ndarray, factored: bool, rows: ndarray, count: int, near: ndarray) -> None:
    """near[i, r] couples unknown i to row r of its own tile, for the rows up to i itself."""
    for i in range(count):
        start = i - i % TILE
        for r in range(i - start + 1):
            if factored:
                product = float32(0)
                for clause in range(matrix.shape[1]):
                    product += matrix[rows[i], clause] * matrix[rows[start + r], clause]
                near[i, r] = product
            else:
                near[i, r] = matrix[rows[i], rows[start + r]]


@_inner
def _update_tile(
    backward: bool,
    start: int,
    size: int,
    blocks: int,
    momentum: float32,
    near: ndarray,
    g: ndarray,
    x: ndarray,
    v: ndarray,
    pivots: ndarray,
    moves: ndarray,
) -> float32:
    """Move a tile's rows of x in turn, given their gradients. Returns how far the objective fell."""
    change, one = zero(), float32(1)
    for r in range(size):
        i = start + r
        squares, along = zero(), zero()
        for b in range(blocks):
            gradient = axpy(-near[i, r], load(x, i * blocks + b), load(g, r * blocks + b))
            store(g, r * blocks + b, gradient)
            squares = multiply_add(gradient, gradient, squares)
            along = multiply_add(gradient, load(v, i * blocks + b), along)

        # The new row is of_g * (g - normal * v) + of_x * x. Going forward, v is x.
        of_g, normal, of_x = float32(0), float32(0), one
        if not backward:
            pivots[i] = np.sqrt(total(squares))
            if pivots[i] > TINY:
                pull = (one + momentum) / pivots[i]
                # The length after the step follows from |v| = 1, which saves a second reduction.
                length = np.sqrt((one + momentum) ** 2 + momentum**2 + float32(2) * momentum * pull * total(along))
                of_g, of_x = -pull / length, -momentum / length
        elif pivots[i] > TINY:
            of_g, normal, of_x = -(one + momentum) / pivots[i], total(along), -momentum

        for b in range(blocks):
            old = load(x, i * blocks + b)
            gradient = axpy(-normal, load(v, i * blocks + b), load(g, r * blocks + b))
            new = axpy(of_g, gradient, axpy(of_x, old, zero()))
            move = axpy(-one, old, new)
            store(x, i * blocks + b, flush(new))
            store(moves, r * blocks + b, move)
            change = multiply_add(move, axpy(pivots[i] / float32(2), axpy(one, old, new), gradient), change)
            for later in range(r + 1, size):
                store(g, later * blocks + b, axpy(near[start + later, r], move, load(g, later * blocks + b)))
    return -total(change)


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _rows(count: int, blocks: int) -> ndarray:
    """Scratch space that starts on a cache line, so that no vector straddles two."""
    raw = np.empty((count * blocks + 1) * LANES, float32)
    return raw[-np.int64(raw.ctypes.data) % 64 // 4 :]


@kernel(nogil=True, fastmath=_MATH, error_model="numpy")
def sweep_examples(
    tickets: ndarray,
    matrices: ndarray,
    factored: bool,
    backward: bool,
    free: ndarray,
    V: ndarray,
    norms: ndarray,
    U: ndarray,
    max_iter: int,
    eps: float32,
    prox_lam: float32,
    momentum: float32,
    sweeps: ndarray,
    converged: ndarray,
) -> None:
    """Solve examples until `tickets`, which all threads share, runs past the batch.

    Forward: V goes from the start to the solution, and `norms` is filled. Backward: U goes from dV to the solution
    on the free rows, and its other rows are left alone. `matrices` holds one matrix for all, or one for each example.
    """
    batch, variables, width = V.shape
    blocks, columns, one = width // LANES, matrices.shape[2], float32(1)
    padded = variables + TILE
    rows, given = np.zeros(padded, np.int64), np.zeros(padded, np.int64)
    clauses = np.arange(columns)
    near, pivots = np.empty((padded, TILE), float32), np.empty(padded, float32)
    x, bias, fixed = _rows(padded, blocks), _rows(padded, blocks), _rows(padded, blocks)
    g, moves, Omega = _rows(TILE, blocks), _rows(TILE, blocks), _rows(columns if factored else 0, blocks)

    while True:
        example = take_ticket(tickets)
        if example >= batch:
            return
        matrix = matrices[example % len(matrices)]
        base, count, given_count = example * variables, np.int64(0), np.int64(0)
        for i in range(variables):
            if free[example, i]:
                rows[count] = i
                count += 1
            else:
                given[given_count] = i
                given_count += 1

        _tile_couplings(matrix, factored, rows, count, near)
        _clear(bias, count + TILE, blocks)
        _clear(x, count + TILE, blocks)
        _clear(Omega, columns if factored else 0, blocks)
        if backward:
            for i in range(count):
                _copy(V, base + rows[i], fixed, i, blocks, one)
                _copy(U, base + rows[i], bias, i, blocks, -one)
                pivots[i] = norms[example, rows[i]] + prox_lam
        else:
            _clear(fixed, given_count + TILE, blocks)
            for i in range(count):
                _copy(V, base + rows[i], x, i, blocks, one)
            for i in range(given_count):
                _copy(V, base + given[i], fixed, i, blocks, one)
            # Given variables never move, so they are summed once.
            for start in range(0, count, TILE):
                if factored:
                    scatter(matrix, rows, start, x[start * width :], blocks, Omega)
                else:
                    gather(matrix, rows, start, given, 0, given_count, fixed, blocks, bias[start * width :])
            for start in range(0, given_count if factored else 0, TILE):
                scatter(matrix, given, start, fixed[start * width :], blocks, Omega)

        v, first = fixed if backward else x, float32(0)
        for sweep in range(max_iter):
            change = float32(0)
            for start in range(0, count, TILE):
                size = min(TILE, count - start)
                for b in range(TILE * blocks):
                    store(g, b, load(bias, start * blocks + b))
                    store(moves, b, zero())
                if factored:
                    gather(matrix, rows, start, clauses, 0, columns, Omega, blocks, g)
                else:
                    # U starts at zero, so its first sweep has only the earlier rows to sum.
                    nonzero = start if backward and sweep == 0 else count
                    gather(matrix, rows, start, rows, 0, nonzero, x, blocks, g)
                change += _update_tile(backward, start, size, blocks, momentum, near, g, x, v, pivots, moves)
                if factored:
                    scatter(matrix, rows, start, moves, blocks, Omega)
            if sweep == 0:
                first = change
            sweeps[example], converged[example] = sweep + 1, abs(change) <= eps * first
            if converged[example] or (backward and change > 4 * first):
                break

        for i in range(count):
            _copy(x, i, U if backward else V, base + rows[i], blocks, one)
            if not backward:
                norms[example, rows[i]] = pivots[i]
