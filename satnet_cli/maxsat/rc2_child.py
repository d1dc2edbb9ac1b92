"""What `RC2Process` runs. It imports only python-sat, so that it starts quickly."""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from satnet_cli.maxsat.child import Job

_SHARE_FOR_MODELS = 0.03  # of the time
_MANY_ASSUMPTIONS = 10_000


class _Oracle:
    """Stands in for RC2's solver, to pass on its models and to let the other thread read meanwhile."""

    def __init__(self, solver: Any, found: Callable[[list[int]], None]) -> None:
        self._solver, self._found, self._next_model_at = solver, found, 0.0
        self.add_clause = solver.add_clause

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def solve(self, assumptions: Sequence[int] = ()) -> bool | None:
        self._solver.conf_budget(-1)
        return self.solve_limited(assumptions)

    def solve_limited(self, assumptions: Sequence[int] = (), **_: object) -> bool | None:
        satisfiable = self._solver.solve_limited(assumptions, expect_interrupt=True)
        if satisfiable and (started := time.process_time()) >= self._next_model_at:
            self._found(self._solver.get_model())
            self._next_model_at = started + (time.process_time() - started) / _SHARE_FOR_MODELS
        return satisfiable


def _as_wcnf(job: Job) -> WCNF:
    formula = WCNF()
    formula.nv = job.variables
    for (start, end), weight in zip(pairwise(job.starts), job.weights, strict=True):
        (formula.hard if weight < 0 else formula.soft).append(job.literals[start:end].tolist())
    formula.wght = [weight for weight in job.weights if weight >= 0]
    return formula


def solve(job: Job) -> None:
    """The parent's news is the cost of its best answer."""
    formula = _as_wcnf(job)
    base: Any = RC2Stratified if len(set(formula.wght)) > 1 else RC2

    class Reporting(base):
        ubnd = float("inf")

        def process_core(self) -> None:
            super().process_core()
            print("bound", self.cost, flush=True)
            # The stratified RC2 makes hard the clauses that are too heavy to be false at this cost.
            if job.news:
                self.ubnd = min(self.ubnd, int(job.news.pop()))

    def say(kind: str, model: list[int]) -> None:
        values = "".join(["01"[literal > 0] for literal in model[: formula.nv]])
        print(kind, values.ljust(formula.nv, "0"), flush=True)

    # Only hard clauses can make soft ones exclude each other, which is what `adapt` looks for.
    # With `incr`, a restart does not make every assumption again.
    options = {"adapt": bool(formula.hard), "incr": len(formula.soft) > _MANY_ASSUMPTIONS}
    rc2 = Reporting(formula, solver="glucose3", exhaust=True, minz=True, **options)
    rc2.oracle = _Oracle(rc2.oracle, lambda model: say("model", model))
    if rc2.compute() is None:
        print("unsatisfiable", flush=True)
    else:
        print("bound", rc2.cost)
        say("optimum", rc2.oracle.get_model() or [])
