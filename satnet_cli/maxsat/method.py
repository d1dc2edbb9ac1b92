"""A method's view of the solve: the simplified problem, the others' best results, and a record of its own."""

import math
import threading
import time
from typing import Any

from numpy import ndarray

from satnet_cli.maxsat.incumbent import Incumbent
from satnet_cli.maxsat.scheduler import SLICE_SECONDS, Worker
from satnet_cli.maxsat.simplify import Simplified


class Shared:
    """The incumbent in the terms of a simplified problem, with the best values of that problem's variables."""

    def __init__(self, incumbent: Incumbent, simplified: Simplified, starts: list[ndarray], deadline: float) -> None:
        self.incumbent, self.simplified, self.problem = incumbent, simplified, simplified.problem
        self.starts = [simplified.project(start) for start in starts]
        self.best: tuple[ndarray, int] | None = None
        self.gained_at, self.deadline = time.perf_counter(), deadline
        self._lock = threading.Lock()

    @property
    def upper(self) -> int | None:
        """The cost to beat."""
        return None if self.incumbent.cost is None else self.incumbent.cost - self.simplified.paid

    @property
    def lower(self) -> int:
        return self.incumbent.lower_bound - self.simplified.paid

    def keep(self, values: ndarray, cost: int) -> bool:
        """Whether these are the best values yet."""
        with self._lock:
            if self.best is not None and cost >= self.best[1]:
                return False
            self.best, self.gained_at = (values, cost), time.perf_counter()
        if self.upper is None or cost < self.upper:
            self.incumbent.post_answer(*self.simplified.restore(values))
        return True


class Method:
    """One row of the report. It may run on several threads."""

    def __init__(self, name: str, shared: Shared) -> None:
        self.name, self.shared, self.problem = name, shared, shared.problem
        self.workers: list[Worker] = []
        self.cost: int | None = None
        self.bound = 0
        self.is_promising = False  # by its own judgement, though it has no better answer to show yet
        self.improved_after = 0.0  # how long it had run when it last found the best answer
        self.rises: list[tuple[float, int]] = []  # how long it had run at each rise of its bound, and the bound

    @property
    def seconds(self) -> float:
        return sum(worker.seconds for worker in self.workers)

    @property
    def finished(self) -> bool:
        return all(worker.finished for worker in self.workers)

    def offer(self, values: ndarray) -> int | None:
        """Share an answer. Returns its cost, or None if it breaks a hard clause."""
        cost = self.problem.cost(values)
        if cost is not None and (self.cost is None or cost < self.cost):
            self.cost = cost
            if self.shared.keep(values.copy(), cost):
                self.improved_after = self.seconds + SLICE_SECONDS
        return cost

    def prove(self, bound: int) -> None:
        """Share a proof that no answer costs less."""
        if bound > self.bound:
            self.bound = bound
            self.rises.append((self.seconds, bound))
        if bound > self.shared.lower:
            # With no hard clauses, a bound that creeps up far below the cost is not worth waiting for.
            if self.problem.has_hard or 2 * bound >= (self.shared.upper or 0):
                self.shared.gained_at = time.perf_counter()
            self.shared.incumbent.post_bound(bound + self.shared.simplified.paid)

    def prove_at_least(self, bound: float) -> None:
        """Every cost is a multiple of the weights' common divisor, so a bound rounds up to one."""
        self.prove(-(-math.ceil(bound) // self.problem.step) * self.problem.step)

    def refute(self) -> None:
        self.shared.incumbent.refute()

    def stage(self) -> dict[str, Any]:
        paid = self.shared.simplified.paid
        cost = None if self.cost is None else self.cost + paid
        return {"name": self.name, "cost": cost, "lower_bound": self.bound + paid, "seconds": self.seconds}
