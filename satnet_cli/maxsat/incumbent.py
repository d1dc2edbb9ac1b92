"""What the methods share: the best answer and the best lower bound."""

import threading
from collections.abc import Callable

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.plan import OPTIMUM, SATISFIABLE, UNKNOWN, UNSATISFIABLE, Result


class Incumbent:
    """Everything here is about the formula as it was read. Any thread may post, until it is closed."""

    def __init__(self, formula: Formula, improved: Callable[[int], None]) -> None:
        self.formula = formula
        self.cost: int | None = None
        self.assignment: ndarray | None = None
        self.lower_bound, self.refuted = 0, False
        self._improved, self._lock, self._closed = improved, threading.Lock(), False

    @property
    def settled(self) -> bool:
        return self.refuted or (self.cost is not None and self.cost <= self.lower_bound)

    def result(self, seconds: float) -> Result:
        if self.cost is None:
            return Result(UNSATISFIABLE if self.refuted else UNKNOWN, None, self.lower_bound, None, seconds)
        if self.refuted or self.lower_bound > self.cost:
            raise RuntimeError("an answer contradicts a proved bound. This is a fault in satnet: please report it.")
        status = OPTIMUM if self.cost == self.lower_bound else SATISFIABLE
        return Result(status, self.cost, self.lower_bound, np.array(self.assignment), seconds)

    def post_answer(self, variables: ndarray, values: ndarray) -> int | None:
        """Cost these values of these variables, with all others false, and keep them if they are the best."""
        assignment = np.zeros(self.formula.variables, bool)
        assignment[variables] = values
        return self.post_assignment(assignment)

    def post_assignment(self, assignment: ndarray) -> int | None:
        cost = self.formula.cost(assignment)
        with self._lock:
            if cost is not None and (self.cost is None or cost < self.cost) and not self._closed:
                self.cost, self.assignment = cost, assignment
                self._improved(cost)
        return cost

    def post_bound(self, bound: int) -> None:
        with self._lock:
            if not self._closed:
                self.lower_bound = max(self.lower_bound, bound)

    def refute(self) -> None:
        with self._lock:
            self.refuted = self.refuted or not self._closed

    def close(self) -> None:
        with self._lock:
            self._closed = True
