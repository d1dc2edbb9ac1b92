"""A solver in a process of its own, which can be suspended and ended at any moment. `child.py` is the other side."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
import psutil
from numpy import ndarray

from satnet_cli.maxsat.formula import Formula

# The child must import this copy of the package, wherever it is.
_PROGRAM = """
import importlib, sys
sys.path.insert(0, sys.argv[1])
from satnet_cli.maxsat.child import serve
del sys.path[0]
serve(lambda job: importlib.import_module(sys.argv[2]).solve(job))
"""


class SolverProcess:
    """`lower_bound` rises as it works. Once `finished`, `answer` is optimal, or None if there is none.

    `model` is the latest assignment that it has proposed. The process ends with the `with` block, after `seconds`, or
    when this one does.
    """

    module: str  # whose `solve` the process runs

    def __init__(self, formula: Formula, seconds: float | None = None) -> None:
        """The formula must have no empty or weightless clause."""
        self.lower_bound, self.finished, self.seconds = 0, False, 0.0
        self.answer: ndarray | None = None
        self.model: ndarray | None = None
        # In a group of its own it gets no Ctrl-C.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).parents[2]), self.module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._solver: psutil.Process | None = None  # on Windows, `_process` may be only a launcher
        self._started, self._used, self._sent = time.perf_counter(), 0.0, False
        self._told: bytes | None = None
        self._timer = threading.Timer(seconds or 0, self._process.kill)
        self._listener = threading.Thread(target=self._talk, args=(formula,), daemon=True)
        self._listener.start()
        if seconds:
            self._timer.daemon = True
            self._timer.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self.processor_seconds()
        self._process.kill()
        self._process.wait()
        self._listener.join()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    @property
    def running(self) -> bool:
        return self._listener.is_alive()

    def wait(self, seconds: float) -> None:
        self._listener.join(seconds)

    def run_for(self, seconds: float, news: bytes | None) -> None:
        """Let it work for this long, and leave it suspended. It is sent `news`, unless it has had the same."""
        with suppress(psutil.Error):
            if self._solver:
                self._solver.resume()
            # Only now, since a write to a suspended process would wait for ever if the pipe were full.
            if self._sent and news is not None and news != self._told:
                self._told = news
                self._send(news, b"\n")
            self.wait(seconds)
            while self.running and not self._solver:
                self.wait(0.002)
            if self._solver:
                self._solver.suspend()

    def processor_seconds(self) -> float:
        with suppress(psutil.Error):
            self._used = sum(self._solver.cpu_times()[:2]) if self._solver else 0.0
        return self._used

    def _send(self, *parts: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.writelines(parts)
            self._process.stdin.flush()

    def _talk(self, formula: Formula) -> None:
        replies = self._process.stdout
        assert replies
        with replies:
            for line in replies:
                if not line.endswith(b"\n"):
                    break
                kind, _, rest = line.rstrip().partition(b" ")
                if kind == b"pid":
                    self._greet(int(rest), formula)
                elif kind == b"bound":
                    self.lower_bound = int(rest)
                elif kind == b"model":
                    self.model = np.frombuffer(rest, np.uint8) == ord("1")
                elif kind in (b"optimum", b"unsatisfiable"):
                    self.answer = np.frombuffer(rest, np.uint8) == ord("1") if kind == b"optimum" else None
                    self.finished = True
                    break
        self.seconds = time.perf_counter() - self._started

    def _greet(self, pid: int, formula: Formula) -> None:
        with suppress(psutil.Error):
            self._solver = psutil.Process(pid)
        sizes = b"%d %d %d\n" % (formula.variables, len(formula), len(formula._literals))
        self._send(sizes, *(part.tobytes() for part in (formula._literals, formula._starts, formula._weights)))
        self._sent = True
