"""Calling python-sat so that Ctrl-C works. Its plain `solve` takes over the signal, and leaves it blocked."""

import time
from collections.abc import Sequence
from typing import Any

_CONFLICTS = 5000


def solve(solver: Any, assumptions: Sequence[int] = (), seconds: float | None = None) -> bool | None:
    """Whether there is a solution, or None once the seconds are over. For Glucose and MiniSat solvers."""
    deadline = None if seconds is None else time.monotonic() + seconds
    while True:
        solver.conf_budget(_CONFLICTS)
        # With this flag the signal stays Python's, which handles it between slices.
        answer = solver.solve_limited(assumptions, expect_interrupt=True)
        if answer is not None or (deadline is not None and time.monotonic() > deadline):
            return answer
