"""The program that `RC2Process` runs. It imports only python-sat, so that it starts quickly.

In:  a line with the numbers of variables, clauses and literals, then the formula's arrays, then lines with known costs.
Out: `pid N`, then any of `bound N` and `model 0110`, and last `optimum 0110` or `unsatisfiable`.
"""

import ctypes
import gc
import os
import signal
import sys
import threading
import time
from array import array
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import IO, Any

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

_SHARE_FOR_MODELS = 0.03  # of the time
_MANY_ASSUMPTIONS = 10_000
_PR_SET_PDEATHSIG = 1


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


def _read_formula(stream: IO[bytes]) -> WCNF:
    formula = WCNF()
    formula.nv, clause_count, literal_count = map(int, stream.readline().split())
    literals, starts, weights = array("i"), array("q"), array("q")
    for numbers, count in ((literals, literal_count), (starts, clause_count + 1), (weights, clause_count)):
        numbers.fromfile(stream, count)
    for (start, end), weight in zip(pairwise(starts), weights, strict=True):
        (formula.hard if weight < 0 else formula.soft).append(literals[start:end].tolist())
    formula.wght = [weight for weight in weights if weight >= 0]
    return formula


def _solve(formula: WCNF, known_costs: list[int]) -> None:
    base: Any = RC2Stratified if len(set(formula.wght)) > 1 else RC2

    class Reporting(base):
        ubnd = float("inf")

        def process_core(self) -> None:
            super().process_core()
            print("bound", self.cost, flush=True)
            # The stratified RC2 makes hard the clauses that are too heavy to be false at this cost.
            self.ubnd = min([self.ubnd, *known_costs[-1:]])

    def say(kind: str, model: list[int]) -> None:
        values = "".join(["01"[literal > 0] for literal in model[: formula.nv]])
        print(kind, values.ljust(formula.nv, "0"), flush=True)

    try:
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
    finally:
        os._exit(0)


def _end_with_parent() -> None:
    """A suspended process cannot see its input close.

    POSIX ends a suspended group that is orphaned, but not if its new parent is in the same session, as a container's
    first process is. Linux has a signal for the end of the thread that started it. Nothing suspends it before this.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _serve() -> None:
    _end_with_parent()
    print("pid", os.getpid(), flush=True)
    gc.disable()  # it would walk the clauses again and again, and they hold no cycles
    known_costs: list[int] = []
    threading.Thread(target=_solve, args=(_read_formula(sys.stdin.buffer), known_costs), daemon=True).start()
    for line in sys.stdin.buffer:
        known_costs.append(int(line))
    os._exit(0)  # the parent has gone


if __name__ == "__main__":
    _serve()
