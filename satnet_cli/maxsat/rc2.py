"""python-sat's RC2 in a process of its own, since its SAT solver can overrun any budget by many seconds."""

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

_CHILD = [sys.executable, "-P", str(Path(__file__).with_name("rc2_child.py"))]


class RC2Process:
    """`lower_bound` rises as it works. Once `finished`, `answer` is optimal, or None if there is none.

    `model` is the latest assignment that it met which keeps the hard clauses. The process ends with the `with` block,
    after `seconds`, or when this one does.
    """

    def __init__(self, formula: Formula, seconds: float | None = None) -> None:
        """The formula must have no empty or weightless clause."""
        self.lower_bound, self.finished, self.seconds = 0, False, 0.0
        self.answer: ndarray | None = None
        self.model: ndarray | None = None
        # In a group of its own it gets no Ctrl-C.
        self._process = subprocess.Popen(
            _CHILD,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._worker: psutil.Process | None = None  # on Windows, `_process` may be only a launcher
        self._started, self._used, self._sent = time.perf_counter(), 0.0, False
        self._told: int | None = None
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

    def run_for(self, seconds: float, known_cost: int | None) -> None:
        """Let it work for this long, and leave it suspended. Some answer has `known_cost`."""
        with suppress(psutil.Error):
            if self._worker:
                self._worker.resume()
            # Only now, since a write to a suspended process would wait for ever if the pipe were full.
            if self._sent and known_cost not in (None, self._told):
                self._told = known_cost
                self._send(b"%d\n" % known_cost)
            self.wait(seconds)
            while self.running and not self._worker:
                self.wait(0.002)
            if self._worker:
                self._worker.suspend()

    def processor_seconds(self) -> float:
        with suppress(psutil.Error):
            self._used = sum(self._worker.cpu_times()[:2]) if self._worker else 0.0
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
            self._worker = psutil.Process(pid)
        sizes = b"%d %d %d\n" % (formula.variables, len(formula), len(formula._literals))
        self._send(sizes, *(part.tobytes() for part in (formula._literals, formula._starts, formula._weights)))
        self._sent = True
