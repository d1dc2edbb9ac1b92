"""python-sat in short slices, so that it shares the time with the other methods and can be stopped."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy import ndarray
from pysat.solvers import Solver

from satnet_cli.maxsat.formula import Formula

_SLICE_CONFLICTS, _SLICE_PROPAGATIONS = 500, 1_000_000


def paced(items: Iterable[Any], pause: Callable[[], None]) -> Iterator[Any]:
    for number, item in enumerate(items):
        if not number & 1023:
            pause()
        yield item


def solve_in_slices(solver: Solver, assumptions: list[int], conflicts: int, pause: Callable[[], None]) -> bool | None:
    """None if there is no verdict after about this many conflicts."""
    last = solver.accum_stats()["conflicts"] + conflicts
    while True:
        pause()
        solver.conf_budget(min(conflicts, _SLICE_CONFLICTS))
        # A slice must be long enough to set every variable.
        solver.prop_budget(_SLICE_PROPAGATIONS + 4 * solver.nof_vars())
        before = solver.accum_stats()["conflicts"]
        # With this flag python-sat releases the interpreter's lock.
        found = solver.solve_limited(assumptions, expect_interrupt=True)
        if found is not None or not before < solver.accum_stats()["conflicts"] < last:
            return found


def verify(formula: Formula, assignment: ndarray, cost: int, pause: Callable[[], None] = lambda: None) -> bool:
    """Whether the clauses as read, less soft ones that weigh exactly `cost`, all hold."""
    excused, paid = set(formula.falsified(assignment).tolist()), 0
    used = np.flatnonzero(np.bincount(np.abs(formula._literals)))
    with Solver(name="minisat22") as solver:
        for literal in paced(np.where(assignment[used - 1], used, -used).tolist(), pause):
            solver.add_clause([literal])
        for index, (clause, weight) in enumerate(paced(formula, pause)):
            if weight is not None and index in excused:
                paid += weight
                solver.append_formula([[-literal] for literal in clause])
            else:
                solver.add_clause(clause)
        return paid == cost and bool(solver.solve_limited(expect_interrupt=True))
