"""Threads that run in slices of time on a fixed number of cores, each for its share of the time.

python-sat and the kernels release the interpreter's lock, so the threads run at once where there are cores for them.
Off the main thread, python-sat also leaves Ctrl-C to Python.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache

from threadpoolctl import ThreadpoolController

SLICE_SECONDS = 0.02


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_products() -> Iterator[None]:
    """Matrix products would otherwise use every core, whichever thread is scheduled."""
    # Of solves that overlap, only the first finds a limit to set, and to restore.
    several = [library["num_threads"] > 1 for library in _blas().info()]
    with _blas().limit(limits=1) if any(several) else nullcontext():
        yield


class Cancelled(BaseException):
    """Unwinds a thread whose work is no longer wanted."""


class Worker:
    """One thread's claim on the cores. Its work must call `pause` every few milliseconds."""

    def __init__(self, scheduler: "Scheduler", share: Callable[[], float], delay: float) -> None:
        self.seconds = 0.0  # of processor time
        self.finished = False
        self.seconds_elsewhere: Callable[[], float] = lambda: 0.0  # in a process that works for it
        self._scheduler, self._share = scheduler, share
        self._charged = delay  # seconds over share: whoever has least goes next
        self._dispatched = threading.Semaphore(0)
        self._clock = self._due = 0.0

    def pause(self) -> None:
        if time.perf_counter() >= self._due or self._scheduler.halted:
            self._account()
            self._scheduler._release_core(self)
            self._await_core()

    def now(self) -> float:
        """`seconds` up to this moment. Only for the worker's own thread."""
        return self.seconds + self._read_clock() - self._clock

    def _read_clock(self) -> float:
        return time.thread_time() + self.seconds_elsewhere()

    def _account(self) -> None:
        spent = self._read_clock() - self._clock
        self.seconds, self._clock = self.seconds + spent, self._clock + spent
        self._charged += spent / self._share()

    def _await_core(self) -> None:
        if not self._scheduler.cancelled:
            self._dispatched.acquire()
        if self._scheduler.cancelled:
            raise Cancelled
        self._clock, self._due = self._read_clock(), time.perf_counter() + SLICE_SECONDS


class Scheduler:
    def __init__(self, cores: int) -> None:
        self.halted = self.cancelled = False
        self.error: Exception | None = None
        self.workers: list[Worker] = []
        self._idle_cores, self._lock = cores, threading.Lock()
        self._waiting: list[Worker] = []
        self._finished = threading.Event()
        self._threads: list[threading.Thread] = []

    def wait(self, seconds: float) -> bool:
        """Whether every thread has finished, waiting this long at most."""
        return self._finished.wait(seconds)

    def start(
        self, work: Callable[[Worker], None], share: Callable[[], float] = lambda: 1.0, delay: float = 0
    ) -> Worker:
        """Unless a core is idle, it waits until the others have had `delay` seconds for each unit of their shares."""
        worker = Worker(self, share, delay)
        thread = threading.Thread(target=self._run, args=(work, worker), daemon=True)
        with self._lock:
            self.workers.append(worker)
            self._waiting.append(worker)
            self._dispatch()
            thread.start()
            self._threads.append(thread)
        return worker

    def cancel(self, patience: float) -> None:
        """End every thread at its next pause. One that is slower than `patience` seconds is left to end by itself."""
        with self._lock:
            self.halted = self.cancelled = True
            for worker in self.workers:
                worker._dispatched.release()
        deadline = time.perf_counter() + patience
        for thread in self._threads:
            thread.join(max(deadline - time.perf_counter(), 0))

    def _run(self, work: Callable[[Worker], None], worker: Worker) -> None:
        try:
            with suppress(Cancelled):
                worker._await_core()
                work(worker)
                worker._account()
        except Exception as error:
            self.error, self.halted = self.error or error, True
        finally:
            worker.finished = True
            self._release_core(worker)

    def _release_core(self, worker: Worker) -> None:
        with self._lock:
            self._idle_cores += 1
            if not worker.finished:
                self._waiting.append(worker)
            elif all(other.finished for other in self.workers):
                self._finished.set()
            self._dispatch()

    def _dispatch(self) -> None:
        while self._idle_cores and self._waiting and not self.halted:
            worker = min(self._waiting, key=lambda worker: worker._charged)
            self._waiting.remove(worker)
            self._idle_cores -= 1
            worker._dispatched.release()
