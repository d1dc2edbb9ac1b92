"""Local search from the best roundings, restarted for ever longer runs and advanced in short slices of time."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.moves import anneal, enumerate_all, reweight
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.spins import Spins
from satnet_cli.maxsat.turns import TURN_SECONDS, Turn
from satnet_cli.maxsat.walk import BEST_COST, Walk, start_walk

_NO_ANSWER = 2**62
_ENUMERATION_WORK = 1 << 25


def search(method: Method, turn: Turn, rng: np.random.Generator) -> None:
    shared, problem = method.shared, method.problem
    searcher = Searcher(problem, shared.starts, rng)
    if searcher.exhaust():
        cost = None if searcher.best is None else method.offer(searcher.best)
        return method.refute() if cost is None else method.prove(cost)
    seconds = TURN_SECONDS * (1 + problem.signs.nnz / 300_000)  # costing an answer takes time too
    while True:
        turn.pause()
        if shared.best:
            searcher.tell(*shared.best)
        if (found := searcher.advance(seconds)) is not None:
            method.offer(found)


class Searcher:
    """One thread's search. `best` is the best answer that it has found or been told of."""

    def __init__(self, problem: Problem, starts: list[ndarray], rng: np.random.Generator) -> None:
        self._problem, self._graph, self._starts, self._rng = problem, problem.incidence, starts, rng
        self._hard = problem.weights == HARD
        soft = np.where(self._hard, 0, problem.weights)
        # Sums must fit 64 bits. Every answer is costed again exactly.
        self._shift = max(int(soft.sum(dtype=float)).bit_length() - 60, 0)
        self._weights = np.maximum(soft >> self._shift, soft > 0)
        self.best: ndarray | None = None
        self._best_cost = _NO_ANSWER
        quadratic = problem.lengths.max() <= 2 and not self._hard.any() and problem.soft_total < 2**50
        self._slices = self._spin_runs() if quadratic and soft.max() < 100 * np.median(soft) else self._runs()

    def tell(self, values: ndarray, cost: int) -> None:
        if cost >> self._shift < self._best_cost:
            self.best, self._best_cost = values, cost >> self._shift

    def advance(self, seconds: float) -> ndarray | None:
        """A better answer, if one turns up in this time."""
        before, until = self._best_cost, time.perf_counter() + seconds
        while time.perf_counter() < until and self._best_cost > 0:
            next(self._slices)
        return self.best if self._best_cost < before else None

    def exhaust(self) -> bool:
        """Try every assignment, if there are few and the costs are exact. Then `best` is optimal."""
        size = self._problem.size
        if self._shift or size > 24 or (self._problem.signs.nnz // size + 4) << size > _ENUMERATION_WORK:
            return False
        walk = self._start(self._starts[0], self._hard)
        enumerate_all(self._graph, walk)
        self._collect(walk)
        return True

    def warm_up(self) -> None:
        for move in (anneal, reweight):
            move(self._graph, self._start(self._starts[0], self._hard), 0, 0, 1.0, 1.0)
        self.exhaust()
        next(self._spin_runs())

    def _start(self, values: ndarray, firm: ndarray) -> Walk:
        return start_walk(self._graph, values, self._weights, firm, self._best_cost, int(self._rng.integers(2**62)))

    def _collect(self, walk: Walk) -> None:
        if walk.counts[BEST_COST] < self._best_cost:
            self.best, self._best_cost = walk.best.copy(), int(walk.counts[BEST_COST])
        walk.counts[BEST_COST] = self._best_cost

    def _spin_runs(self) -> Iterator[None]:
        rng, spins, length = self._rng, Spins(self._problem, self._rng), 30.0
        slice_sweeps = 1 + 3_000_000 // self._problem.signs.nnz
        cold = min(0.2 * np.quantile(self._weights, 0.1), 0.2 * spins.freezing)
        while True:
            spins.start(self._starts[rng.integers(len(self._starts))])
            temperatures = np.linspace(rng.uniform(0.5, 0.9) * spins.freezing, cold, int(length))
            temperatures[-1 - len(temperatures) // 30 :] = cold / 3
            for first in range(0, len(temperatures), slice_sweeps):
                values, cost = spins.anneal(temperatures[first : first + slice_sweeps])
                self.tell(values.copy(), round(cost))
                yield
            length = min(length * (1.6 if self._problem.size > 1000 else 1.1), 1e6)

    def _runs(self) -> Iterator[None]:
        rng, size = self._rng, self._problem.size
        slice_steps = max(2_000_000 * size // max(self._problem.signs.nnz, 10 * size) // 10, 100)
        length = 8.0 * size + 2000
        while True:
            firm = self._hard | (self._weights >= self._best_cost)
            from_best = self.best is not None and firm.any() and rng.random() < 0.5
            start = self.best if self.best is not None and from_best else self._starts[rng.integers(len(self._starts))]
            walk, steps = self._start(start, firm), int(length)
            soft = self._weights[~firm] if not firm.all() else np.ones(1)
            # No one setting suits every family, so each run draws its own.
            if firm.any():
                steps = min(steps, 2_000_000 + 20 * size)
                rise = 10 ** rng.uniform(-2.5, 0.5) / soft.mean()
                walk.pressure[0] = rise
                move: Callable[..., None] = reweight
                settings = (rise, 1 + rng.choice([0, 5]) / steps)
            else:
                hot, cold = rng.uniform(0.3, 1.2) * soft.mean(), 0.12 * np.quantile(soft[:: 1 + len(soft) // 999], 0.1)
                move, settings = anneal, (hot, (cold / hot) ** (1 / steps))
            for first in range(0, steps, slice_steps):
                move(self._graph, walk, first, min(first + slice_steps, steps), *settings)
                self._collect(walk)
                yield
            length *= 2 if size > 10_000 else 1.08
