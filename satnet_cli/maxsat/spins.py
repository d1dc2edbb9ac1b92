"""Simulated annealing on a quadratic form, where a flip costs far less than it does on clauses."""

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.quadratic import quadratic_form
from satnet_cli.support.compiled import kernel

_SPARE_CHANCES = 1 << 15


@kernel(nogil=True, error_model="numpy")
def _sweeps(
    starts: ndarray,
    neighbours: ndarray,
    couplings: ndarray,
    spins: ndarray,
    fields: ndarray,
    best: ndarray,
    costs: ndarray,
    temperatures: ndarray,
    chances: ndarray,
    offsets: ndarray,
) -> None:
    """`costs` holds that of `spins` and that of `best`. Each sweep reads its random numbers from its own offset."""
    for sweep in range(len(temperatures)):
        temperature, drawn, cost = temperatures[sweep], chances[offsets[sweep] :], costs[0]
        for i in range(1, len(spins)):
            loss = -spins[i] * fields[i]
            if loss < temperature * drawn[i]:
                spins[i], cost = -spins[i], cost + loss
                change = 2 * spins[i]
                for k in range(starts[i], starts[i + 1]):
                    fields[neighbours[k]] += change * couplings[k]
        costs[0] = cost
        if cost < costs[1]:
            costs[1] = cost
            for i in range(len(spins)):
                best[i] = spins[i] > 0


class Spins:
    """For soft clauses of up to two literals. A spin is +1 or -1, and spin 0 is truth."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._constant, coupling = quadratic_form(problem)
        self._coupling, self._rng = 4 * coupling, rng
        self._arrays = coupling.indptr.astype(np.uint32), coupling.indices.astype(np.uint32), self._coupling.data
        # The heat-bath rule: flipping every tie would send an ordered sweep round in circles.
        self._chances = rng.logistic(size=problem.size + _SPARE_CHANCES).astype(np.float32)
        # A spin glass freezes at about the typical size of the field on a spin.
        self.freezing = float(np.sqrt((self._coupling.data**2).sum() / problem.size)) / 2

    def start(self, values: ndarray) -> None:
        self._best = np.append(True, values)
        self._spins = np.where(self._best, 1.0, -1.0)
        self._fields = self._coupling @ self._spins
        self._costs = np.full(2, self._constant + (self._spins * self._fields).sum() / 4)

    def anneal(self, temperatures: ndarray) -> tuple[ndarray, float]:
        """A sweep at each temperature. Returns the best values since the start, and about their cost."""
        offsets, state = self._rng.integers(_SPARE_CHANCES, size=len(temperatures)), (self._spins, self._fields)
        _sweeps(*self._arrays, *state, self._best, self._costs, temperatures, self._chances, offsets)
        return self._best[1:], self._costs[1]
