"""Simulated annealing in which a false hard clause costs a penalty, for formulas too large for clause weighting.

Clause weighting mends one place at a time, while annealing improves all parts of a large formula at once. A penalty
starts near the cost of mending its clause, so that a swap of two variables has almost no barrier to cross, and it
rises while the clause stays false.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Incidence, Problem
from satnet_cli.support.compiled import kernel

_CLAUSE = np.dtype([("true_count", np.int32), ("true_xor", np.int32), ("weight", np.float32)])
_NOISE = 1 << 16  # logistic samples, which are reused at random offsets since `exp` would take most of the time
_COLD = 0.08  # of a light clause's weight, at which hardly any worse flip is taken
_RISE = 2.0  # of the penalty of a clause that is false for the whole run. More would freeze its variables early
_SWEEPS, _QUENCHING_STEPS = 5, 60


class _State(NamedTuple):
    values: ndarray
    gains: ndarray  # the weight that flipping a variable would save
    clauses: ndarray  # records, so that a flip touches one cache line for each clause


class PenaltyAnnealing:
    """One run. `hot` is its first temperature. Weights and temperatures are in units of the mean soft weight."""

    def __init__(self, problem: Problem, values: ndarray, hot: float, rng: np.random.Generator) -> None:
        hard = problem.weights == HARD
        weights = np.where(hard, 0, problem.weights / problem.typical_weight)
        self._graph, self._hard, self._rng, self._progress = problem.incidence, np.flatnonzero(hard), rng, 0.0
        self._hot, self._cold = hot, min(hot, _COLD * np.quantile(weights[~hard], 0.1))
        self._state = _State(values.copy(), np.zeros(problem.size), np.zeros(len(weights), _CLAUSE))
        self._state.clauses["weight"] = np.where(hard, _mending_costs(problem, weights), weights)
        self._noise = rng.logistic(size=_NOISE).astype(np.float32)
        _count(self._graph, self._state)

    @property
    def values(self) -> ndarray:
        return self._state.values

    def advance_to(self, progress: float) -> None:
        """A few sweeps at this point of the run, from 0 to 1."""
        _raise_penalties(self._graph, self._state, self._hard, _RISE * (progress - self._progress))
        self._sweep(self._hot + progress * (self._cold - self._hot), _SWEEPS)
        self._progress = progress

    def quench(self) -> Iterator[None]:
        """Raise the penalties ever faster, until no hard clause is false or it is clear that some will stay so."""
        for step in range(_QUENCHING_STEPS):
            self._sweep(self._cold / 4, 1)
            if not _raise_penalties(self._graph, self._state, self._hard, self._cold * 1.2**step):
                return
            yield

    def _sweep(self, temperature: float, sweeps: int) -> None:
        _sweep(self._graph, self._state, temperature, self._noise, self._rng.integers(_NOISE, size=sweeps))


def _mending_costs(problem: Problem, soft_weights: ndarray) -> ndarray:
    """For each clause, the least soft weight that making one of its literals true puts at risk, or 1 if none."""
    signs = problem.signs
    literals = 2 * signs.indices.astype(np.int64) + (signs.data > 0)
    at_risk = np.bincount(literals, np.repeat(soft_weights, problem.lengths), 2 * problem.size)
    least = np.minimum.reduceat(at_risk[literals ^ 1], signs.indptr[:-1])
    return np.where(least > 0, least, 1)


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _count(graph: Incidence, state: _State) -> None:
    for j in range(len(state.clauses)):
        clause = state.clauses[j]
        for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
            if state.values[graph.variables[k]] == graph.positive[k]:
                clause.true_count += 1
                clause.true_xor ^= graph.variables[k]
        if clause.true_count == 1:
            state.gains[clause.true_xor] -= clause.weight
        elif clause.true_count == 0:
            for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
                state.gains[graph.variables[k]] += clause.weight


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _sweep(graph: Incidence, state: _State, temperature: float, noise: ndarray, offsets: ndarray) -> None:
    """The heat-bath rule: flip when the gain exceeds logistic noise times the temperature."""
    values, gains, clauses = state
    for offset in offsets:
        for i in range(len(values)):
            gain = gains[i]
            if gain <= temperature * noise[(offset + i) & (_NOISE - 1)]:
                continue
            value = values[i] = not values[i]
            for k in range(graph.variable_starts[i], graph.variable_starts[i + 1]):
                j = graph.clauses[k]
                clause, change = clauses[j], 1 if graph.occurs_positive[k] == value else -1
                others_true = clause.true_count - (change < 0)
                other = clause.true_xor ^ (i if change < 0 else 0)
                clause.true_count += change
                clause.true_xor ^= i
                if others_true == 1:
                    gains[other] += change * clause.weight
                elif others_true == 0:
                    for at in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
                        gains[graph.variables[at]] -= change * clause.weight
            gains[i] = -gain


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _raise_penalties(graph: Incidence, state: _State, hard: ndarray, amount: float) -> int:
    false = 0
    for j in hard:
        clause = state.clauses[j]
        if clause.true_count == 0:
            false, before = false + 1, clause.weight
            clause.weight += amount
            for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
                state.gains[graph.variables[k]] += np.float64(clause.weight) - before
    return false
