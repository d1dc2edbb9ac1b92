"""Solving a formula: relax, round, search, and check."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.errors import InputError
from satnet_cli.maxsat.bound import lower_bound
from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.rc2 import RC2Process
from satnet_cli.maxsat.relaxation import Relaxation
from satnet_cli.maxsat.rounding import best_roundings
from satnet_cli.maxsat.sat import Feasibility, verify
from satnet_cli.maxsat.search import Searcher
from satnet_cli.threads import core_count, in_threads

OPTIMUM, SATISFIABLE, UNSATISFIABLE, UNKNOWN = "OPTIMUM FOUND", "SATISFIABLE", "UNSATISFIABLE", "UNKNOWN"
DEFAULT_SECONDS = 10.0
_STALL_SECONDS, _SLICE_SECONDS = 1.0, 0.02


@dataclass
class Result:
    """`assignment[i]` is the value of variable i + 1. Each stage has a `name`, `cost`, `lower_bound` and `seconds`."""

    status: str = UNKNOWN
    cost: int | None = None
    lower_bound: int = 0
    assignment: ndarray | None = None
    seconds: float = 0.0
    stages: list[dict[str, Any]] = field(default_factory=list)


def solve_maxsat(
    formula: Formula, *, time_limit: float | None = None, local_search: bool = True, exact: bool = False, seed: int = 0
) -> Result:
    """The best answer found within `time_limit` seconds. An interrupt returns the best so far.

    With no limit it stops after 10 seconds, or sooner once the search stalls. `exact` runs RC2 alongside.
    """
    return Solving(formula, time_limit, seed).run(local_search, exact)


@cache
def load_kernels() -> None:
    """Compile or load the kernels, so that this is not charged to a time limit."""
    problem, _ = normalise(Formula([[1, 2], [-1], [-2], [1, -2]]))
    rng = np.random.default_rng(0)
    relaxation = Relaxation(problem, rng)
    relaxation.sweep()
    Searcher(problem, best_roundings(problem, relaxation.vectors, rng, 1, lambda: True), rng).warm_up()


class Solving:
    """One solve. Set `interrupted`, from a signal handler or another thread, to end it early."""

    def __init__(
        self, formula: Formula, time_limit: float | None, seed: int, improved: Callable[[int], None] = lambda _: None
    ) -> None:
        if not isinstance(formula, Formula):
            raise InputError("expected a Formula. Make one with Formula(clauses) or read_dimacs(path).")
        if time_limit is not None and not 0 < time_limit < math.inf:
            raise InputError(f"--time-limit must be a number of seconds above 0, not {time_limit}.")
        load_kernels()
        self.interrupted, self._started = False, time.perf_counter()
        self._formula, self._improved, self._rng = formula, improved, np.random.default_rng(seed)
        self._limit, self._may_stall = time_limit or DEFAULT_SECONDS, time_limit is None
        self._result, self._found_at = Result(), 0.0
        self._problem, unavoidable = normalise(formula)
        self._unavoidable = self._result.lower_bound = unavoidable or 0
        if unavoidable is None:
            self._result.status = UNSATISFIABLE

    def run(self, local_search: bool, exact: bool) -> Result:
        result, rc2 = self._result, None
        if not self._problem.size and result.status == UNKNOWN:
            self._offer(np.zeros(0, bool))
        if result.status == UNKNOWN:
            with suppress(KeyboardInterrupt), ExitStack() as stack:
                if exact:
                    rc2 = stack.enter_context(RC2Process(self._problem.as_formula(), self._limit))
                self._relax_round_search(max(core_count() - exact, 1), local_search, rc2)
                while rc2 and rc2.running and not self._past(1):
                    rc2.wait(_SLICE_SECONDS)
        if rc2:
            self._hear(rc2)
        result.seconds = self._elapsed()
        if result.cost is not None and result.assignment is not None:
            if result.lower_bound > result.cost or not verify(self._formula, result.assignment, result.cost):
                raise RuntimeError("the answer failed its check. This is a fault in satnet: please report it.")
            result.status = OPTIMUM if result.cost == result.lower_bound else SATISFIABLE
        return result

    def _relax_round_search(self, threads: int, local_search: bool, rc2: RC2Process | None) -> None:
        problem, result = self._problem, self._result
        relaxation = Relaxation(problem, self._rng, threads)
        relaxation.descend(lambda: self._past(0.2 if local_search else 0.6))
        vectors = relaxation.vectors
        del relaxation
        starts = best_roundings(problem, vectors, self._rng, threads, lambda: self._past(0.3 if local_search else 0.8))
        for start in starts:
            self._offer(start)
        if result.cost != result.lower_bound and not self._past(1):
            result.lower_bound += lower_bound(problem, self._rng, lambda: self._past(0.4 if local_search else 0.9))
        self._record("rounding", self._elapsed())

        searchers = [Searcher(problem, starts, rng) for rng in self._rng.spawn(threads)] if local_search else []
        if result.cost is None:
            self._find_feasible(starts[0], searchers, rc2)
        if searchers and result.assignment is not None and result.cost != result.lower_bound:
            if searchers[0].exhaust() and searchers[0].best is not None:
                self._offer(searchers[0].best)
                result.lower_bound = result.cost or 0
            while result.cost != result.lower_bound and not self._past(1) and not self._stalled(rc2):
                self._search(searchers)
            self._record("local search", self._found_at)

    def _find_feasible(self, near: ndarray, searchers: list[Searcher], rc2: RC2Process | None) -> None:
        feasibility = Feasibility(self._problem, near)
        while (feasible := feasibility.advance()) is None:
            self._search(searchers)
            if self._result.cost is not None or self._past(1) or (rc2 and rc2.finished):
                break
        if feasible:
            self._offer(feasibility.answer())
        elif feasible is False:
            self._result.status = UNSATISFIABLE
        self._record("feasible start", self._elapsed())

    def _search(self, searchers: list[Searcher]) -> None:
        result = self._result
        if result.assignment is not None and result.cost is not None:
            for searcher in searchers:
                searcher.tell(result.assignment[self._problem.original], result.cost - self._unavoidable)
        seconds = _SLICE_SECONDS * (1 + self._problem.signs.nnz / 300_000)  # costing an answer takes time too
        for found in in_threads(lambda i: searchers[i].advance(seconds), len(searchers)) if searchers else ():
            if found is not None:
                self._offer(found)

    def _offer(self, values: ndarray) -> int | None:
        assignment, result = np.zeros(self._formula.variables, bool), self._result
        assignment[self._problem.original] = values
        cost = self._formula.cost(assignment)
        if cost is not None and (result.cost is None or cost < result.cost):
            result.cost, result.assignment, self._found_at = cost, assignment, self._elapsed()
            self._improved(cost)
        return cost

    def _hear(self, rc2: RC2Process) -> None:
        cost = None if rc2.answer is None else self._offer(rc2.answer)
        bound = rc2.lower_bound + self._unavoidable if cost is None else cost
        if rc2.finished and rc2.answer is None:
            self._result.status = UNSATISFIABLE
        self._result.lower_bound = max(self._result.lower_bound, bound)
        self._result.stages.append({"name": "RC2", "cost": cost, "lower_bound": bound, "seconds": rc2.seconds})

    def _record(self, name: str, seconds: float) -> None:
        result = self._result
        result.stages.append({"name": name, "cost": result.cost, "lower_bound": result.lower_bound, "seconds": seconds})

    def _stalled(self, rc2: RC2Process | None) -> bool:
        if rc2 and rc2.finished and self._result.cost == rc2.lower_bound + self._unavoidable:
            return True
        may_stall = rc2.finished if rc2 else self._may_stall
        return may_stall and self._elapsed() > _STALL_SECONDS + 3 * self._found_at

    def _elapsed(self) -> float:
        return time.perf_counter() - self._started

    def _past(self, share: float) -> bool:
        return self.interrupted or self._elapsed() >= share * self._limit
