"""Solving a formula: relax and round, simplify, let the methods share the time, and check the answer."""

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat import packing
from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.incumbent import Board
from satnet_cli.maxsat.method import Shared
from satnet_cli.maxsat.node import root_node
from satnet_cli.maxsat.plan import OPTIMUM, SATISFIABLE, UNKNOWN, UNSATISFIABLE, Plan, Result, choose_method
from satnet_cli.maxsat.portfolio import Portfolio
from satnet_cli.maxsat.problem import Problem, normalise
from satnet_cli.maxsat.relaxation import Relaxation
from satnet_cli.maxsat.rounding import best_roundings
from satnet_cli.maxsat.sat import verify
from satnet_cli.maxsat.scheduler import Rota, Turn, serial_products
from satnet_cli.maxsat.search import Searcher
from satnet_cli.maxsat.simplify import Simplified, simplify
from satnet_cli.support.errors import InputError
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
) -> Result:
    """The best answer found within `time_limit` seconds. A proof ends it at once, and so does an interrupt.

    With no limit it stops after 10 seconds, or sooner once no method gains, unless `exact`. `method` runs one alone.
    """
    with Solving(formula, Plan(time_limit, choose_method(method, local_search), exact, seed, cores)) as solving:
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
    packing.warm_up()
    if root := root_node(problem, rng):
        root.tighten(lambda: 0, lambda: None)


class Solving:
    """One solve, whose threads end with its `with` block. Set `interrupted`, as from a signal handler, to end it early.

    The calling thread only watches, so it can answer at once whatever the others are in the middle of.
    """

    def __init__(self, formula: Formula, plan: Plan, improved: Callable[[int], None] = lambda _: None) -> None:
        if not isinstance(formula, Formula):
            raise InputError("expected a Formula. Make one with Formula(clauses) or read_dimacs(path).")
        self.interrupted = self.verified = False
        self._plan, self._board, self._rng = plan, Board(formula, improved), np.random.default_rng(plan.seed)
        self._cores = plan.cores or core_count()
        self._rota, self._checking = Rota(self._cores), Rota(1)
        self._stages: list[dict[str, Any]] = []
        self._started: float | None = None
        self._portfolio: Portfolio | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for rota in (self._rota, self._checking):
            rota.dismiss(patience=0.2 if self.interrupted else 2)

    def run(self) -> Result:
        with serial_products():
            board, preparing = self._board, self._rota.start(self._prepare)
            self._watch(self._rota, lambda: self.interrupted or (preparing.finished and self._is_over()))
        board.close()
        result = Result(UNKNOWN, board.cost, board.lower_bound, board.assignment, self._elapsed(), self._all_stages())
        if board.cost is not None:
            self._check()
            result.status = OPTIMUM if board.cost == board.lower_bound else SATISFIABLE
        elif board.refuted:
            result.status = UNSATISFIABLE
        return result

    def _watch(self, rota: Rota, over: Callable[[], bool]) -> None:
        while True:
            try:
                if rota.wait(min(_POLL_SECONDS, 0.001 + self._elapsed() / 20)) or rota.error or over():
                    break
            except KeyboardInterrupt:
                self.interrupted = True
        rota.halted = True
        if rota.error:
            raise rota.error

    def _is_over(self) -> bool:
        if self._board.settled or self._past(1):
            return True
        portfolio = self._portfolio
        if not self._plan.may_stall or self._board.cost is None or portfolio is None or portfolio.bounding:
            return False
        patience = _STALL_SECONDS + _STALL_SECONDS_A_LITERAL * portfolio.shared.problem.signs.nnz
        return self._elapsed() > patience + 3 * (self._elapsed() - (time.perf_counter() - portfolio.shared.gained_at))

    def _prepare(self, turn: Turn) -> None:
        load_kernels()
        self._started, board, plan = time.perf_counter(), self._board, self._plan
        problem, paid = normalise(board.formula)
        if paid is None:
            return board.refute()
        board.post_bound(paid)
        if not problem.size:
            board.post_answer(problem.original, np.zeros(0, bool))
            return None
        starts = self._round(problem)
        if board.settled or self._rota.halted:
            return None
        simplified = Simplified.unchanged(problem, paid) if plan.method == "rounding" else self._simplify(problem, paid)
        if simplified is None:
            return board.refute()
        shared = Shared(board, simplified, starts)
        for start in shared.starts:
            if (cost := shared.problem.cost(start)) is not None:
                shared.keep(start, cost)
        if not board.settled:
            self._portfolio = Portfolio(shared, self._rota, self._cores, plan.seconds, self._rng)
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
        self._board.post_answer(problem.original, starts[0])
        self._record("rounding", self._board.cost, self._elapsed())
        return starts

    def _simplify(self, problem: Problem, paid: int) -> Simplified | None:
        before, simplified = self._elapsed(), simplify(problem, paid)
        if simplified is not None:
            self._board.post_bound(simplified.paid)
            self._record("simplifying", None if simplified.problem.size else simplified.paid, self._elapsed() - before)
        return simplified

    def _record(self, name: str, cost: int | None, seconds: float) -> None:
        self._stages.append({"name": name, "cost": cost, "lower_bound": self._board.lower_bound, "seconds": seconds})

    def _all_stages(self) -> list[dict[str, Any]]:
        stages = self._stages + [method.stage() for method in (self._portfolio.methods if self._portfolio else ())]
        if self._plan.method == "rounding":  # whose bound is its own
            for dual in [stage for stage in stages if stage["name"] == "dual bound"]:
                stages.remove(dual)
                stages[0] |= {"lower_bound": dual["lower_bound"], "seconds": stages[0]["seconds"] + dual["seconds"]}
        return stages

    def _check(self) -> None:
        """The board costed the answer from the clauses as read. After an interrupt, python-sat has little time."""
        board, deadline = self._board, math.inf
        fault = RuntimeError("the answer failed its check. This is a fault in satnet: please report it.")

        def check(turn: Turn) -> None:
            assert board.assignment is not None and board.cost is not None
            if not verify(board.formula, board.assignment, board.cost, turn.pause):
                raise fault
            self.verified = True

        def hurried() -> bool:
            nonlocal deadline
            if self.interrupted:
                deadline = min(deadline, time.perf_counter() + _HURRIED_CHECK_SECONDS)
            return time.perf_counter() > deadline

        if board.refuted or board.lower_bound > (board.cost or 0):
            raise fault
        self._checking.start(check)
        self._watch(self._checking, hurried)

    def _elapsed(self) -> float:
        return 0.0 if self._started is None else time.perf_counter() - self._started

    def _past(self, share: float) -> bool:
        return self.interrupted or self._elapsed() >= share * self._plan.seconds
