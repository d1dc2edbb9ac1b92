"""RC2 in a process of its own, since only killing it stops it on time."""

import io
import math
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.formula import Formula


class RC2Process:
    """`lower_bound` rises as it works. Once `finished`, `answer` is optimal, or None if there is none."""

    def __init__(self, formula: Formula, seconds: float) -> None:
        """The formula must have no empty or weightless clause."""
        self.lower_bound, self.finished, self.seconds = 0, False, 0.0
        self.answer: ndarray | None = None
        paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(seconds)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            start_new_session=True,
        )
        self._started = time.perf_counter()
        self._listener = threading.Thread(target=self._talk, args=(formula,), daemon=True)
        self._listener.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._listener.join()

    @property
    def running(self) -> bool:
        return self._listener.is_alive()

    def wait(self, seconds: float) -> None:
        self._listener.join(seconds)

    def _talk(self, formula: Formula) -> None:
        requests, replies, packed = self._process.stdin, self._process.stdout, io.BytesIO()
        assert requests and replies
        np.savez(packed, formula._literals, formula._starts, formula._weights, formula.variables)
        with suppress(OSError), requests:
            requests.write(packed.getvalue())
        with replies:
            for line in replies:
                kind, _, rest = line.partition(b" ")
                if not line.endswith(b"\n"):
                    break
                if kind == b"bound":
                    self.lower_bound = int(rest)
                else:
                    self.answer = np.frombuffer(rest[:-1], np.uint8) == ord("1") if kind == b"optimum" else None
                    self.finished = True
                    break
        self.seconds = time.perf_counter() - self._started


def _serve(seconds: float) -> None:
    from pysat.examples.rc2 import RC2, RC2Stratified
    from pysat.formula import WCNF

    if hasattr(signal, "alarm"):
        signal.alarm(min(math.ceil(seconds) + 2, 2**30))  # in case the parent is killed
    literals, starts, weights, size = np.load(io.BytesIO(sys.stdin.buffer.read()), allow_pickle=False).values()
    formula = WCNF()
    for clause, weight in Formula._from_arrays(literals, starts, weights, int(size)):
        formula.append(clause, weight=weight)
    base: Any = RC2Stratified if len(set(formula.wght)) > 1 else RC2

    class Reporting(base):
        def process_core(self) -> None:
            super().process_core()
            print("bound", self.cost, flush=True)

    model = Reporting(formula, solver="glucose3", adapt=True, exhaust=True, minz=True).compute()
    if model is None:
        print("unsatisfiable .", flush=True)
    else:
        true = set(model)
        print("optimum", "".join("01"[variable in true] for variable in range(1, int(size) + 1)), flush=True)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _serve(float(sys.argv[1]))
