"""Solving a formula: relax and round, simplify, let the methods share the time, and check the answer."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat import packing
from satnet_cli.maxsat.formula import Formula, require_formula
from satnet_cli.maxsat.incumbent import Incumbent
from satnet_cli.maxsat.method import Shared
from satnet_cli.maxsat.node import root_node
from satnet_cli.maxsat.plan import OnAnswer, Plan, Result, choose_method
from satnet_cli.maxsat.portfolio import Portfolio
from satnet_cli.maxsat.problem import Problem, normalise
from satnet_cli.maxsat.probsat import RandomWalk
from satnet_cli.maxsat.relaxation import Relaxation
from satnet_cli.maxsat.rounding import best_roundings
from satnet_cli.maxsat.sat import verify
from satnet_cli.maxsat.scheduler import Scheduler, Worker, serial_products
from satnet_cli.maxsat.search import Searcher
from satnet_cli.maxsat.simplify import Simplified, simplify
from satnet_cli.support.threads import core_count

_STALL_SECONDS, _STALL_SECONDS_A_LITERAL = 1.0, 2e-5
_ROUNDING_SECONDS, _LEAST_SWEEPS = 0.1, 20  # when other methods follow
_HURRIED_CHECK_SECONDS, _POLL_SECONDS = 0.2, 0.02


def solve_maxsat(
    formula: Formula,
    *,
    time_limit: float | None = None,
    local_search: bool = True,
    exact: bool = False,
    seed: int = 0,
    method: str | None = None,
    cores: int | None = None,
    assume: Iterable[int] = (),
    on_answer: OnAnswer | None = None,
) -> Result:
    """The best answer found within `time_limit` seconds. A proof ends it at once, and so does an interrupt.

    With no limit it stops after 10 seconds, or sooner once no method gains, unless `exact`. `method` runs one alone.
    The literals `assume` must be true. `on_answer` gets a result for each better answer, and may return True to stop.
    """
    plan = Plan(time_limit, choose_method(method, local_search), exact, seed, cores)
    units = [[literal] for literal in require_formula(formula)._assumptions(assume)]
    with Solving(formula.with_hard(units), plan, on_answer=on_answer) as solving:
        return solving.run()


@cache
def load_kernels() -> None:
    """Compile or load the kernels, so that this is not charged to a time limit."""
    problem, _ = normalise(Formula([[1, 2], [-1], [-2], [1, -2]]))
    rng = np.random.default_rng(0)
    relaxation = Relaxation(problem, rng)
    relaxation.sweep()
    Searcher(problem, best_roundings(problem, relaxation.vectors, rng, 1, lambda: True), rng).warm_up()
    simplify(problem, 0)
    RandomWalk(problem, np.zeros(problem.size, bool), rng).advance()
    packing.warm_up()
    if root := root_node(problem, rng):
        root.tighten(lambda: 0, lambda: None)


class Solving:
    """One solve, whose threads end with its `with` block. Set `interrupted`, as from a signal handler, to end it early.

    The calling thread only watches, so it can answer at once whatever the others are in the middle of.
    """

    def __init__(
        self,
        formula: Formula,
        plan: Plan,
        improved: Callable[[int], None] = lambda _: None,
        *,
        on_answer: OnAnswer | None = None,
        earlier: Result | None = None,
        start: ndarray | None = None,
        stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """`improved` is called by the thread that found the cost, and `on_answer` by the one that calls `run`.

        `earlier` has an answer and a bound to beat. Local search also begins from `start`, feasible or not.
        """
        self.interrupted = self.verified = self._satisfied = False
        self._plan, self._rng, self._earlier = plan, np.random.default_rng(plan.seed), earlier or Result()
        self._improved, self._on_answer, self._stop = improved, on_answer, stop
        self._starts = [values for values in (self._earlier.assignment, start) if values is not None]
        self._unreported: deque[Result] = deque()
        self._incumbent = Incumbent(require_formula(formula), self._note_answer)
        self._incumbent.cost, self._incumbent.assignment = self._earlier.cost, self._earlier.assignment
        self._incumbent.post_bound(self._earlier.lower_bound)
        self._cores = plan.cores or core_count()
        self._scheduler, self._checking = Scheduler(self._cores), Scheduler(1)
        self._stages: list[dict[str, Any]] = []
        self._started: float | None = None
        self._portfolio: Portfolio | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for scheduler in (self._scheduler, self._checking):
            scheduler.cancel(patience=0.2 if self.interrupted else 2)

    def run(self) -> Result:
        with serial_products():
            preparing = self._scheduler.start(self._prepare)
            self._watch(self._scheduler, lambda: self._is_stopped() or (preparing.finished and self._is_over()))
        self._incumbent.close()
        try:
            self._report_answers()
        except KeyboardInterrupt:
            self.interrupted = True
        result = self._incumbent.result(self._earlier.seconds + self._elapsed())
        result.stages = self._earlier.stages + self._all_stages()
        if result.cost is not None:
            self._check()
        return result

    def _note_answer(self, cost: int) -> None:
        self._improved(cost)
        if self._on_answer:
            self._unreported.append(self._incumbent.result(self._earlier.seconds + self._elapsed()))

    def _report_answers(self) -> None:
        while self._on_answer and self._unreported and not self._satisfied:
            self._satisfied = self._on_answer(self._unreported.popleft()) is True

    def _is_stopped(self) -> bool:
        self._report_answers()
        self.interrupted = self.interrupted or self._stop()
        return self.interrupted or self._satisfied

    def _watch(self, scheduler: Scheduler, over: Callable[[], bool]) -> None:
        while True:
            try:
                if scheduler.wait(min(_POLL_SECONDS, 0.001 + self._elapsed() / 20)) or scheduler.error or over():
                    break
            except KeyboardInterrupt:
                self.interrupted = True
        scheduler.halted = True
        if scheduler.error:
            raise scheduler.error

    def _is_over(self) -> bool:
        if self._incumbent.settled or self._past(1):
            return True
        portfolio = self._portfolio
        if not self._plan.may_stall or self._incumbent.cost is None or portfolio is None or portfolio.expects_gains:
            return False
        patience = _STALL_SECONDS + _STALL_SECONDS_A_LITERAL * portfolio.shared.problem.signs.nnz
        return self._elapsed() > patience + 3 * (self._elapsed() - (time.perf_counter() - portfolio.shared.gained_at))

    def _prepare(self, worker: Worker) -> None:
        load_kernels()
        self._started, incumbent, plan = time.perf_counter(), self._incumbent, self._plan
        problem, paid = normalise(incumbent.formula)
        if paid is None:
            return incumbent.refute()
        incumbent.post_bound(paid)
        if not problem.size:
            incumbent.post_answer(problem.original, np.zeros(0, bool))
            return None
        starts = self._round(problem)
        if incumbent.settled or self._scheduler.halted:
            return None
        simplified = Simplified.unchanged(problem, paid) if plan.method == "rounding" else self._simplify(problem, paid)
        if simplified is None:
            return incumbent.refute()
        starts = [values[problem.original] for values in self._starts] + starts
        shared = Shared(incumbent, simplified, starts, self._started + plan.seconds)
        for start in shared.starts:
            if (cost := shared.problem.cost(start)) is not None:
                shared.keep(start, cost)
        if not incumbent.settled:
            self._portfolio = Portfolio(shared, self._scheduler, self._cores, plan.seconds, self._rng)
            self._portfolio.start(plan.method, plan.exact)
        return None

    def _round(self, problem: Problem) -> list[ndarray]:
        """The paper's method, on the clauses as they are. It is brief when other methods follow."""
        alone, sweeps = self._plan.method == "rounding", iter(range(_LEAST_SWEEPS))

        def descended() -> bool:
            brief = not alone and next(sweeps, None) is None and self._elapsed() > _ROUNDING_SECONDS
            return brief or self._past(0.5 if alone else 0.2)

        relaxation = Relaxation(problem, self._rng, self._cores)
        relaxation.descend(descended)
        vectors, until = relaxation.vectors, math.inf if alone else 1.3 * self._elapsed() + _ROUNDING_SECONDS / 4
        del relaxation
        starts = best_roundings(
            problem, vectors, self._rng, self._cores, lambda: self._past(0.7) or self._elapsed() > until
        )
        self._incumbent.post_answer(problem.original, starts[0])
        self._record("rounding", self._incumbent.cost, self._elapsed())
        return starts

    def _simplify(self, problem: Problem, paid: int) -> Simplified | None:
        before, simplified = self._elapsed(), simplify(problem, paid)
        if simplified is not None:
            self._incumbent.post_bound(simplified.paid)
            self._record("simplifying", None if simplified.problem.size else simplified.paid, self._elapsed() - before)
        return simplified

    def _record(self, name: str, cost: int | None, seconds: float) -> None:
        self._stages.append(
            {"name": name, "cost": cost, "lower_bound": self._incumbent.lower_bound, "seconds": seconds}
        )

    def _all_stages(self) -> list[dict[str, Any]]:
        stages = self._stages + [method.stage() for method in (self._portfolio.methods if self._portfolio else ())]
        if self._plan.method == "rounding":  # whose bound is its own
            for dual in [stage for stage in stages if stage["name"] == "dual bound"]:
                stages.remove(dual)
                stages[0] |= {"lower_bound": dual["lower_bound"], "seconds": stages[0]["seconds"] + dual["seconds"]}
        return stages

    def _check(self) -> None:
        """The incumbent costed the answer from the clauses as read. After an interrupt, python-sat has little time."""
        incumbent, deadline = self._incumbent, math.inf
        fault = RuntimeError("the answer failed its check. This is a fault in satnet: please report it.")

        def check(worker: Worker) -> None:
            assert incumbent.assignment is not None and incumbent.cost is not None
            if not verify(incumbent.formula, incumbent.assignment, incumbent.cost, worker.pause):
                raise fault
            self.verified = True

        def hurried() -> bool:
            nonlocal deadline
            self.interrupted = self.interrupted or self._stop()
            if self.interrupted:
                deadline = min(deadline, time.perf_counter() + _HURRIED_CHECK_SECONDS)
            return time.perf_counter() > deadline

        self._checking.start(check)
        self._watch(self._checking, hurried)

    def _elapsed(self) -> float:
        return 0.0 if self._started is None else time.perf_counter() - self._started

    def _past(self, share: float) -> bool:
        return self.interrupted or self._elapsed() >= share * self._plan.seconds
