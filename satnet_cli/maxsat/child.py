"""The side of a `SolverProcess` that runs in the other process. It imports nothing slow.

In:  a line with the numbers of variables, clauses and literals, then the formula's arrays, then lines of news.
Out: `pid N`, then any of `bound N` and `model 0110`, and last `optimum 0110` or `unsatisfiable` if it has a proof.
"""

import ctypes
import gc
import os
import signal
import sys
import threading
from array import array
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

_PR_SET_PDEATHSIG = 1


class Job(NamedTuple):
    """A formula's arrays. `news` has the parent's latest line, once there is one."""

    variables: int
    literals: "array[int]"
    starts: "array[int]"
    weights: "array[int]"
    news: deque[bytes]


def serve(solve: Callable[[Job], None]) -> None:
    _end_with_parent()
    # Under PYTHONUNBUFFERED, `print` drops the rest of a long line if the process is suspended in the middle of it.
    sys.stdout = open(sys.stdout.fileno(), "w", closefd=False)  # noqa: SIM115
    print("pid", os.getpid(), flush=True)
    gc.disable()  # it would walk the clauses again and again, and they hold no cycles
    stream = sys.stdin.buffer
    variables, clauses, literals = map(int, stream.readline().split())
    job = Job(variables, array("i"), array("q"), array("q"), deque(maxlen=1))
    for numbers, count in ((job.literals, literals), (job.starts, clauses + 1), (job.weights, clauses)):
        numbers.fromfile(stream, count)

    def work() -> None:
        try:
            solve(job)
        finally:
            os._exit(0)

    threading.Thread(target=work, daemon=True).start()
    for line in stream:
        job.news.append(line)
    os._exit(0)  # the parent has gone


def _end_with_parent() -> None:
    """A suspended process cannot see its input close.

    POSIX ends a suspended group that is orphaned, but not if its new parent is in the same session, as a container's
    first process is. Linux has a signal for the end of the thread that started it. Nothing suspends it before this.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
