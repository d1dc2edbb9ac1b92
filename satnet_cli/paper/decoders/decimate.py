"""Decimation: fix the surest units, solve again, and repeat. The layer makes every choice; no SAT solver is used."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Schema
from satnet_cli.layer.inference import Solver

RESTARTS = 12
_SWEEPS = 30
_NOISE = 0.05


def decimate(
    solver: Solver, schema: Schema, z: ndarray, given: ndarray, holds: Callable[[ndarray], ndarray]
) -> ndarray:
    """`holds` tells which answers break no rule. Those are done, and the rest start again with other choices."""
    answers, pending = np.zeros(z.shape, bool), np.arange(len(z))
    for attempt in range(1 + RESTARTS):
        bits, done = _descend(solver, schema, z[pending], given[pending], holds, attempt)
        replace = done | (attempt == 0)
        answers[pending[replace]] = bits[replace]
        if not (pending := pending[~done]).size:
            break
    return answers


def _descend(
    solver: Solver, schema: Schema, z: ndarray, given: ndarray, holds: Callable[[ndarray], ndarray], attempt: int
) -> tuple[ndarray, ndarray]:
    answers, done, rows = np.zeros(z.shape, bool), np.zeros(len(z), bool), np.arange(len(z))
    rng = np.random.default_rng([solver.seed, attempt, 2])
    per_round = max(2, len(schema.units) // 40)
    vectors = solver.vectors(z, given, solver.noise(attempt).expand(len(z), -1, -1))
    while True:
        scores = solver.read(vectors)
        answers[rows] = bits = schema.choose(scores)
        done[rows] = holds(bits)
        still_open = schema.any_in_unit(~given)
        going = ~done[rows] & still_open.any(axis=1)
        if not going.any():
            return answers, done
        sureness = schema.margins(scores) * np.exp(0.5 * (attempt > 0) * rng.standard_normal(len(schema.units)))
        surest = np.argsort(np.where(still_open, -sureness, np.inf), axis=1)[:, :per_round]
        fixing = np.zeros_like(still_open)
        np.put_along_axis(fixing, surest, True, axis=1)
        fixing = (fixing & still_open)[:, schema.unit_of]
        rows, z, given = rows[going], np.where(fixing, bits, z)[going], (given | fixing)[going]
        # The solution lies in few dimensions, which the descent could not leave without fresh noise.
        start = vectors[solver.tensor(going)] + _NOISE * solver.noise(int(rng.integers(2**31)))
        vectors = solver.vectors(z, given, start, _SWEEPS)
