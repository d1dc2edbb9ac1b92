"""Local search from the best roundings, restarted for ever longer runs and advanced in short slices of time."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from itertools import count

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.chains import ChainAnnealing
from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.moves import anneal, enumerate_all, reweight
from satnet_cli.maxsat.penalty import PenaltyAnnealing
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.scheduler import SLICE_SECONDS, Worker
from satnet_cli.maxsat.spins import Spins
from satnet_cli.maxsat.walk import BEST_COST, Walk, start_walk

Clock = Callable[[], float]

_NO_ANSWER = 2**62
_ENUMERATION_WORK = 1 << 25
_LARGE = 10_000  # variables
_REMEMBERED, _ELITE = 20, 3  # restarts, and the best of them, whose settings are used again
_CHAINS_FROM = 0.8  # a run whose kind is drawn above this uses ejection chains
_RESOLUTION = 256  # the increment of a soft clause of average cost
_FIRST_EPOCH = 10.0  # seconds. A longer time limit is used in epochs that grow, so that early answers are good too
_TRIAL, _CHAIN_TRIAL, _POLISH = 0.05, 0.02, 0.05  # shares of an epoch
_LEAST_GAIN = 0.003  # of the cost, for a run of ejection chains to earn another
_TRIAL_MARGIN = 1.02  # annealing gains more from a longer run, so it wins the trial if it comes this close


def search(method: Method, worker: Worker, rng: np.random.Generator) -> None:
    shared, problem = method.shared, method.problem
    searcher = Searcher(problem, shared.starts, rng, shared.deadline)
    if searcher.exhaust():
        cost = None if searcher.best is None else method.offer(searcher.best)
        return method.refute() if cost is None else method.prove(cost)
    seconds = SLICE_SECONDS * (1 + problem.signs.nnz / 300_000)  # costing an answer takes time too
    while True:
        worker.pause()
        if shared.best:
            searcher.tell(*shared.best)
        if (found := searcher.advance(seconds)) is not None:
            method.offer(found)
        method.is_promising = searcher.is_cooling


class Searcher:
    """One thread's search. `best` is the best answer that it has found or been told of."""

    def __init__(
        self, problem: Problem, starts: list[ndarray], rng: np.random.Generator, deadline: float = math.inf
    ) -> None:
        self._problem, self._graph, self._starts, self._rng = problem, problem.incidence, starts, rng
        self._hard = problem.weights == HARD
        soft = np.where(self._hard, 0, problem.weights)
        # Sums must fit 64 bits. Every answer is costed again exactly.
        self._shift = max(int(soft.sum(dtype=float)).bit_length() - 60, 0)
        self._weights = np.maximum(soft >> self._shift, soft > 0)
        self.best: ndarray | None = None
        self._best_cost = _NO_ANSWER
        quadratic = problem.lengths.max() <= 2 and not self._hard.any() and problem.soft_total < 2**50
        self.is_cooling = False
        self._slice_steps = max(200_000 * problem.size // max(problem.signs.nnz, 10 * problem.size), 100)
        if quadratic and soft.max() < 100 * np.median(soft):
            self._slices = self._spin_runs()
        elif problem.size > _LARGE and problem.has_hard and problem.soft_total:
            self._slices = self._epochs(deadline)
        else:
            self._slices = self._runs()

    def tell(self, values: ndarray, cost: int) -> None:
        if cost >> self._shift < self._best_cost:
            self.best, self._best_cost = values, cost >> self._shift

    def advance(self, seconds: float) -> ndarray | None:
        """A better answer, if one is found in this time."""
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
        walk = self._start(self._starts[0], self._hard)
        anneal(self._graph, walk, 0, 0, 1.0, 1.0)
        reweight(self._graph, walk, 0, 0, 1.0, 1.0, 0)
        self._chains(self._starts[0], 1.0, True).advance(0.0, 0)
        self.exhaust()
        next(self._spin_runs())
        list(self._cool(0.25, 0, time.thread_time))

    def _start(self, values: ndarray, firm: ndarray, weights: ndarray | None = None) -> Walk:
        weights, seed = self._weights if weights is None else weights, int(self._rng.integers(2**62))
        return start_walk(self._graph, values, self._weights, weights, firm, self._best_cost, seed)

    def _collect(self, walk: Walk, independent: bool = False) -> None:
        """Take the walk's best answer if it is better. An `independent` walk is not told of the others' best."""
        if walk.counts[BEST_COST] < self._best_cost:
            self.best, self._best_cost = walk.best.copy(), int(walk.counts[BEST_COST])
        if not independent:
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

    def _epochs(self, deadline: float) -> Iterator[None]:
        """Clause weighting and each kind of annealing have a short trial, and the best has the rest."""
        weighting, hot = self._runs(), 0.25
        for epoch in count():
            started = time.perf_counter()
            length = max(min(_FIRST_EPOCH * 3**epoch, deadline - started), 0.1)
            yield from _until(weighting, _trial_clock, _trial_clock() + _TRIAL * length)
            by_chains = {}
            for in_order in (False, True):
                yield from self._cool_by_chains(in_order, hot, _CHAIN_TRIAL * length, _trial_clock)
                by_chains[in_order] = self._best_cost
            cost = yield from self._cool(hot, _TRIAL * length, _trial_clock)
            end = started + (1 - _POLISH) * length
            if cost < min(_TRIAL_MARGIN * by_chains[True], _NO_ANSWER):
                self.is_cooling = True
                yield from self._cool(hot, end - time.perf_counter(), time.perf_counter)
                self.is_cooling, weighting = False, self._runs(polishing=True)
            else:
                in_order = by_chains[True] < (1 - _LEAST_GAIN) * by_chains[False]
                yield from self._chain_runs(in_order, hot, _TRIAL * length, end)
            yield from _until(weighting, time.perf_counter, started + length)
            hot = self._rng.uniform(0.12, 0.5)

    def _cool(self, hot: float, seconds: float, clock: Clock) -> Generator[None, None, int]:
        """One run of annealing with penalties, which lasts this long. Returns the cost that it ends at."""
        started, annealing = clock(), PenaltyAnnealing(self._problem, self._starts[0], hot, self._rng)
        while (spent := clock() - started) < seconds:
            annealing.advance_to(spent / seconds)
            yield
        yield from annealing.quench()
        if (cost := self._problem.cost(annealing.values)) is None:
            return _NO_ANSWER
        self.tell(annealing.values, cost)
        return cost >> self._shift

    def _chains(self, start: ndarray, hot: float, in_order: bool) -> ChainAnnealing:
        unit = self._problem.typical_weight / 2**self._shift
        return ChainAnnealing(self._graph, self._start(start, self._hard), hot * unit, in_order)

    def _cool_by_chains(self, in_order: bool, hot: float, seconds: float, clock: Clock) -> Iterator[None]:
        """One run of annealing by ejection chains, from the best answer."""
        if self.best is not None:
            started, chains = clock(), self._chains(self.best, hot, in_order)
            while (spent := clock() - started) < seconds:
                chains.advance(spent / seconds, self._slice_steps // 4)
                self._collect(chains.walk)
                yield

    def _chain_runs(self, in_order: bool, hot: float, seconds: float, end: float) -> Iterator[None]:
        """Ever longer ones, while they gain. Where chains are stuck, clause weighting may not be."""
        before = math.inf
        while self._best_cost < (1 - _LEAST_GAIN) * before and (left := end - time.perf_counter()) > 0:
            before, seconds = self._best_cost, 2 * seconds
            yield from self._cool_by_chains(in_order, hot, min(seconds, left), time.perf_counter)

    def _runs(self, polishing: bool = False) -> Iterator[None]:
        """No one setting suits every family, so a run draws its own, or repeats one that has done well.

        Clause weighting presses on the cost until it beats the best, which can drive every run to the same local
        optimum. So a restart has only its own best to beat, and that cost also ranks its setting.
        """
        rng, size, slice_steps = self._rng, self._problem.size, self._slice_steps
        shortest = length = 8.0 * size + 2000
        proven, restarts = None, deque[tuple[int, ndarray]](maxlen=_REMEMBERED)
        for run in count():
            firm, before = self._hard | (self._weights >= self._best_cost), self._best_cost
            from_best = self.best is not None and firm.any() and (polishing or rng.random() < 0.5)
            start = self.best if self.best is not None and from_best else self._starts[rng.integers(len(self._starts))]
            draws = proven.copy() if proven is not None and rng.random() < 0.3 else rng.random(3)
            if size > _LARGE:  # there is time for few runs, so try each kind once and keep to the one that gains
                draws[0] = min(run, 0.5) if run < 2 or proven is None else proven[0]
            elif len(restarts) >= 2 * _ELITE and rng.random() < 0.25:
                draws = sorted(restarts, key=lambda restart: restart[0])[rng.integers(_ELITE)][1]
            independent = size <= _LARGE and bool(firm.any()) and not from_best and draws[0] <= _CHAINS_FROM
            wanted = shortest * (length / shortest) ** rng.random() if independent else length
            walk, steps, move = self._plan_run(start, firm, int(wanted), *draws)
            if independent:
                walk.counts[BEST_COST] = _NO_ANSWER
            for first in range(0, steps, slice_steps):
                move(first, min(first + slice_steps, steps))
                self._collect(walk, independent)
                yield
            # A setting that only finds the best answer again is no way out of it.
            if independent and walk.counts[BEST_COST] not in (before, _NO_ANSWER):
                restarts.append((int(walk.counts[BEST_COST]), draws))
            proven = draws if self._best_cost < before else proven
            length *= 2 if size > _LARGE else 1.08

    def _plan_run(
        self, start: ndarray, firm: ndarray, steps: int, kind: float, strength: float, shape: float
    ) -> tuple[Walk, int, Callable[[int, int], None]]:
        """The last three arguments are from 0 to 1. Returns the walk, its length, and what runs some of its steps."""
        if kind > _CHAINS_FROM and self.best is not None and self._problem.has_hard:
            chains, flips = self._chains(self.best, 10 ** (strength - 1), shape < 0.5), 2 * steps
            return chains.walk, flips, lambda first, last: chains.advance(first / flips, last - first)

        soft = self._weights[~firm] if not firm.all() else np.ones(1)
        by_clause = kind < 0.2
        if not firm.any() and not by_clause:
            hot, cold = (0.3 + 0.9 * strength) * soft.mean(), 0.12 * np.quantile(soft[:: 1 + len(soft) // 999], 0.1)
            walk, cooling = self._start(start, firm), (cold / hot) ** (1 / steps)
            return walk, steps, lambda first, last: anneal(self._graph, walk, first, last, hot, cooling)

        steps = min(steps, 2_000_000 + 20 * self._problem.size)
        rise = 10 ** (3 * strength - 2.5) / soft.mean()
        if by_clause:
            # Weights that grow must start small, whatever the costs are.
            increments = np.ceil(self._weights * (_RESOLUTION / soft.mean()) * ~firm).astype(np.int64)
            walk, settings = self._start(start, firm, increments), (0.0, 1.0, int(10 ** (1 + 3 * shape)))
            walk.pressure[0] = rise * soft.mean() / _RESOLUTION
            steps = steps if firm.any() else steps // 8  # such a step takes longer than one of annealing
        else:
            walk, settings = self._start(start, firm), (rise, 1 + 5 * (shape < 0.5) / steps, 0)
            walk.pressure[0] = rise
        return walk, steps, lambda first, last: reweight(self._graph, walk, first, last, *settings)


def _trial_clock() -> float:
    """Mostly processor time, so that trials are fair. The rest ends them in time when the thread gets little of it."""
    return time.thread_time() + time.perf_counter() / 8


def _until(slices: Iterator[None], clock: Clock, end: float) -> Iterator[None]:
    while clock() < end:
        yield next(slices)
