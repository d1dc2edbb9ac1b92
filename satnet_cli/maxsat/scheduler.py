"""Threads that take turns on a fixed number of cores, each for its share of the time.

python-sat and the kernels release the interpreter's lock, so the threads run at once where there are cores for them.
Off the main thread, python-sat also leaves Ctrl-C to Python.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache

from threadpoolctl import ThreadpoolController

TURN_SECONDS = 0.02


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_products() -> Iterator[None]:
    """Matrix products would otherwise use every core, whoever's turn it is."""
    # Of solves that overlap, only the first finds a limit to set, and to restore.
    several = [library["num_threads"] > 1 for library in _blas().info()]
    with _blas().limit(limits=1) if any(several) else nullcontext():
        yield


class Dismissed(BaseException):
    """Unwinds a thread whose work is no longer wanted."""


class Turn:
    """One thread's claim on the cores. Its work must call `pause` every few milliseconds."""

    def __init__(self, rota: "Rota", share: Callable[[], float]) -> None:
        self.seconds = 0.0  # of processor time
        self.finished = False
        self.seconds_elsewhere: Callable[[], float] = lambda: 0.0  # in a process that works for it
        self._rota, self._share = rota, share
        self._charged = 0.0  # seconds over share: whoever has least goes next
        self._called = threading.Semaphore(0)
        self._clock = self._due = 0.0

    def pause(self) -> None:
        if time.perf_counter() >= self._due or self._rota.halted:
            self._account()
            self._rota._hand_over(self)
            self._await_call()

    def now(self) -> float:
        """`seconds` up to this moment. Only for the turn's own thread."""
        return self.seconds + self._read_clock() - self._clock

    def _read_clock(self) -> float:
        return time.thread_time() + self.seconds_elsewhere()

    def _account(self) -> None:
        spent = self._read_clock() - self._clock
        self.seconds, self._clock = self.seconds + spent, self._clock + spent
        self._charged += spent / self._share()

    def _await_call(self) -> None:
        if not self._rota.dismissed:
            self._called.acquire()
        if self._rota.dismissed:
            raise Dismissed
        self._clock, self._due = self._read_clock(), time.perf_counter() + TURN_SECONDS


class Rota:
    def __init__(self, cores: int) -> None:
        self.halted = self.dismissed = False
        self.error: Exception | None = None
        self.turns: list[Turn] = []
        self._idle_cores, self._lock = cores, threading.Lock()
        self._waiting: list[Turn] = []
        self._finished = threading.Event()
        self._threads: list[threading.Thread] = []

    def wait(self, seconds: float) -> bool:
        """Whether every thread has finished, waiting this long at most."""
        return self._finished.wait(seconds)

    def start(self, work: Callable[[Turn], None], share: Callable[[], float] = lambda: 1.0) -> Turn:
        turn = Turn(self, share)
        thread = threading.Thread(target=self._run, args=(work, turn), daemon=True)
        with self._lock:
            self.turns.append(turn)
            self._waiting.append(turn)
            self._call_next()
            thread.start()
            self._threads.append(thread)
        return turn

    def dismiss(self, patience: float) -> None:
        """End every thread at its next pause. One that is slower than `patience` seconds is left to end by itself."""
        with self._lock:
            self.halted = self.dismissed = True
            for turn in self.turns:
                turn._called.release()
        deadline = time.perf_counter() + patience
        for thread in self._threads:
            thread.join(max(deadline - time.perf_counter(), 0))

    def _run(self, work: Callable[[Turn], None], turn: Turn) -> None:
        try:
            with suppress(Dismissed):
                turn._await_call()
                work(turn)
                turn._account()
        except Exception as error:
            self.error, self.halted = self.error or error, True
        finally:
            turn.finished = True
            self._hand_over(turn)

    def _hand_over(self, turn: Turn) -> None:
        with self._lock:
            self._idle_cores += 1
            if not turn.finished:
                self._waiting.append(turn)
            elif all(other.finished for other in self.turns):
                self._finished.set()
            self._call_next()

    def _call_next(self) -> None:
        while self._idle_cores and self._waiting and not self.halted:
            turn = min(self._waiting, key=lambda turn: turn._charged)
            self._waiting.remove(turn)
            self._idle_cores -= 1
            turn._called.release()
