"""Calling python-sat so that time limits and Ctrl-C work. Its plain `solve` leaves that signal blocked."""

import time
from collections.abc import Sequence
from typing import Any

# For formulas that may be hard. Glucose looks at its budget only when it restarts, which can be 50,000 conflicts
# later. This solver, like MiniSat, looks after every conflict.
PUNCTUAL_SOLVER = "maplesat"
_CONFLICTS = 2000


def solve(solver: Any, assumptions: Sequence[int] = (), seconds: float | None = None) -> bool | None:
    """Whether there is a solution, or None once the seconds are over. For MiniSat and Maple solvers."""
    deadline = None if seconds is None else time.monotonic() + seconds
    while True:
        solver.conf_budget(_CONFLICTS)
        # With this flag the signal stays Python's, which handles it between slices.
        answer = solver.solve_limited(assumptions, expect_interrupt=True)
        if answer is not None or (deadline is not None and time.monotonic() > deadline):
            return answer
