"""One formula that is solved many times: under assumptions, with more clauses or other weights, or for its K best.

A solve begins with core-guided search in this process, which ends an easy one in about a millisecond. Only a hard one
goes on to the portfolio, and imports numba.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral

import numpy as np

from satnet_cli.maxsat.formula import HARD, Formula, require_formula
from satnet_cli.maxsat.incumbent import Incumbent
from satnet_cli.maxsat.literals import to_literals
from satnet_cli.maxsat.oll import CoreSearch, OutOfBudgetError
from satnet_cli.maxsat.plan import OPTIMUM, SATISFIABLE, UNKNOWN, UNSATISFIABLE, OnAnswer, Plan, Result
from satnet_cli.support.errors import InputError

_QUICK_WORK = 4_000_000  # propagations: about as long as the portfolio takes to start
_QUICK_SHARE = 0.5  # of the time limit, at most
_LOADING_SECONDS = 4e-6  # for a clause, into the core-guided search


class MaxSATSolver:
    """Keeps what it has learned from one solve to the next. Ctrl-C raises KeyboardInterrupt, as in other Python code.

    `seed` and `cores` are for the portfolio.
    """

    def __init__(self, formula: Formula, *, seed: int = 0, cores: int | None = None) -> None:
        self._formula, self._plan = require_formula(formula), Plan(seed=seed, cores=cores)
        self._added: list[Formula] = []
        self._search: CoreSearch | None = None
        self._previous: np.ndarray | None = None  # the latest answer
        self._bound, self._bound_assumes = 0, frozenset[int]()  # which holds under these assumptions, or more

    @property
    def formula(self) -> Formula:
        """With the clauses that were added. The formula that was given is not changed."""
        if self._added:
            self._formula, self._added = Formula._joined([self._formula, *self._added]), []
        return self._formula

    def add_clause(self, clause: Iterable[int], weight: int | None = None) -> None:
        """With no weight the clause is hard. It may have new variables."""
        self._added.append(added := Formula([clause], [weight]))
        if self._search:
            self._search.add_clause(*next(iter(added)))

    def set_weights(self, weights: Iterable[int]) -> None:
        """New weights for the soft clauses, in their order. A weight of 0 switches a clause off."""
        self._formula, self._bound = self.formula._reweighted(weights), 0
        if self._search:
            self._search.set_weights(self._formula._weights[self._formula._weights != HARD].tolist())

    def solve(
        self, assume: Iterable[int] = (), *, time_limit: float | None = None, on_answer: OnAnswer | None = None
    ) -> Result:
        """The best answer in which the literals `assume` are true. They hold for this solve only.

        `on_answer` gets a result for each better answer, and ends the solve by returning True.
        """
        plan = replace(self._plan, time_limit=time_limit)
        assumed = self.formula._assumptions(assume)
        result = self._solve(assumed, [], plan, on_answer)
        self._bound, self._bound_assumes = result.lower_bound, frozenset(assumed)
        return result

    def best(
        self,
        k: int,
        assume: Iterable[int] = (),
        *,
        over: Iterable[int] | None = None,
        time_limit: float | None = None,
    ) -> list[Result]:
        """The `k` cheapest answers that differ in the variables `over` (by default, in any), or all if there are fewer.

        An answer's status is OPTIMUM FOUND if its place is proved. `time_limit` is for all of them together. If it
        ends the list early, the last result is UNKNOWN and has no answer.
        """
        return self.ranking(k, assume, over, replace(self._plan, time_limit=time_limit))

    def ranking(
        self,
        k: int,
        assume: Iterable[int],
        over: Iterable[int] | None,
        plan: Plan,
        interrupted: Callable[[], bool] = lambda: False,
    ) -> list[Result]:
        if not isinstance(k, Integral) or k < 1:
            raise InputError(f"--best must be a whole number of 1 or more, not {k}.")
        assumed = self.formula._assumptions(assume)
        shown = slice(None) if over is None else np.abs(np.array(self.formula._assumptions(over), np.int64)) - 1
        results: list[Result] = []
        blocking: list[list[int]] = []
        spent, failed = 0.0, False
        try:
            while len(results) < k and (not results or results[-1].assignment is not None):
                left = plan.seconds - spent
                if left <= 0 or interrupted():
                    results.append(Result())
                    break
                # The first answer matters most, and the others start from what its search has learned.
                share = left if failed else left / (k - len(results)) if results else left / min(k, 2)
                limited = plan if left == math.inf else replace(plan, time_limit=share, until_stalled=plan.may_stall)
                result = self._solve(assumed, blocking, limited, None, interrupted, _QUICK_SHARE * left)
                spent, failed = spent + result.seconds, result.status == UNKNOWN
                if not failed or share == left:
                    results.append(result)
                if result.assignment is not None:
                    self._block(to_literals(~result.assignment, shown), blocking)
        finally:
            if blocking:
                self._search = None
        return _ranked(results)

    def _block(self, clause: list[int], blocking: list[list[int]]) -> None:
        blocking.append(clause)
        if self._search:
            self._search.add_clause(clause)

    def _solve(
        self,
        assumed: list[int],
        blocking: list[list[int]],
        plan: Plan,
        on_answer: OnAnswer | None,
        interrupted: Callable[[], bool] = lambda: False,
        quick_seconds: float | None = None,
    ) -> Result:
        started, formula, stopped = time.perf_counter(), self.formula, False
        quick_seconds = quick_seconds or _QUICK_SHARE * plan.seconds

        def improved(_: int) -> None:
            nonlocal stopped
            stopped = bool(on_answer and on_answer(incumbent.result(time.perf_counter() - started)) is True)

        incumbent = Incumbent(formula, improved)
        incumbent.post_bound(self._bound if self._bound_assumes.issubset(assumed) else 0)
        start = self._start_under(assumed)
        if start is not None and not blocking:
            incumbent.post_assignment(start)
        loadable = self._search or len(formula) * _LOADING_SECONDS < quick_seconds / 2
        if plan.method == "portfolio" and loadable and not incumbent.settled:
            deadline = started + quick_seconds
            self._search_cores(
                assumed, blocking, incumbent, lambda: stopped or interrupted() or time.perf_counter() > deadline
            )
        result = incumbent.result(time.perf_counter() - started)
        stage = {"name": "core-guided search", "cost": result.cost, "lower_bound": result.lower_bound}
        result.stages.append(stage | {"seconds": result.seconds})
        if not (incumbent.settled or stopped or interrupted() or result.seconds >= plan.seconds):
            constrained = formula.with_hard([*([literal] for literal in assumed), *blocking])
            result = _go_on_with_portfolio(constrained, plan, result, start, on_answer, interrupted)
        self._previous = self._previous if result.assignment is None else result.assignment.copy()
        return result

    def _start_under(self, assumed: list[int]) -> np.ndarray | None:
        """The latest answer, with the assumptions made true, unless they contradict each other."""
        if self._previous is None:
            return None
        start, literals = np.zeros(self.formula.variables, bool), np.array(assumed, np.int64)
        start[: len(self._previous)], start[abs(literals) - 1] = self._previous, literals > 0
        return start if np.array_equal(start[abs(literals) - 1], literals > 0) else None

    def _search_cores(
        self, assumed: list[int], blocking: Sequence[list[int]], incumbent: Incumbent, stop: Callable[[], bool]
    ) -> None:
        search, self._search = self._search, None  # Ctrl-C could leave it half changed
        if search is None or search.is_cluttered(assumed):
            search = CoreSearch([*incumbent.formula, *((clause, None) for clause in blocking)])
        most = search.work + _QUICK_WORK
        with suppress(OutOfBudgetError):
            for values in search.models(assumed, incumbent.formula.variables, lambda: search.work > most or stop()):
                incumbent.post_bound(search.lower_bound)
                incumbent.post_assignment(values)
                if incumbent.settled:
                    break
            if incumbent.cost is None:
                incumbent.refute()
        incumbent.post_bound(search.lower_bound)
        self._search = search


def _go_on_with_portfolio(
    formula: Formula,
    plan: Plan,
    earlier: Result,
    start: np.ndarray | None,
    on_answer: OnAnswer | None,
    interrupted: Callable[[], bool],
) -> Result:
    from satnet_cli.maxsat.solve import Solving

    if plan.seconds < math.inf:
        plan = replace(plan, time_limit=plan.seconds - earlier.seconds, until_stalled=plan.may_stall)
    with Solving(formula, plan, on_answer=on_answer, earlier=earlier, start=start, stop=interrupted) as solving:
        result = solving.run()
    if solving.interrupted and not interrupted():
        raise KeyboardInterrupt
    return result


def _ranked(results: list[Result]) -> list[Result]:
    """A later solve may beat an earlier one that had no proof. Solve i, which excluded i answers, bounds place i."""
    answers = sorted((result for result in results if result.cost is not None), key=lambda result: result.cost or 0)
    bounds = np.maximum.accumulate(np.array([result.lower_bound for result in results], object))
    ranked = [
        replace(answer, lower_bound=bound, status=OPTIMUM if answer.cost == bound else SATISFIABLE)
        for answer, bound in zip(answers, bounds, strict=False)
    ]
    return ranked + [result for result in results if result.cost is None and result.status != UNSATISFIABLE]
