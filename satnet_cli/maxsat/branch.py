"""Branch and bound on the relaxation, for clauses of one or two literals.

As in MIXSAT (Wang and Kolter, 2019), each node starts from its parent's vectors. Here triangle inequalities tighten
each bound as well, so there are far fewer nodes. A branch makes two variables equal or opposite.
"""

import heapq
import math
import threading
import time
from itertools import count

import numpy as np

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.node import Node, root_node
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.scheduler import Worker

MAX_SIZE = 500
_MOST_BYTES = 200 << 20


def can_branch(problem: Problem) -> bool:
    return problem.size <= MAX_SIZE and problem.lengths.max(initial=0) <= 2


class Tree:
    """The open nodes, which several threads may work on. The lowest bound goes first, while there is room."""

    def __init__(self, problem: Problem) -> None:
        self._lock, self._numbers = threading.Lock(), count()
        self._open: list[tuple[float, int, Node]] = []
        self._taken: dict[int, float] = {}  # for each thread, a bound on the nodes in its hands
        node_bytes = 8 * (problem.size + 60) ** 2 + 28 * int((problem.weights == HARD).sum())
        self._room = _MOST_BYTES // node_bytes
        self._planted = False

    def work(self, method: Method, worker: Worker, rng: np.random.Generator) -> None:
        with self._lock:
            if not self._planted:
                self._planted, root = True, root_node(method.problem, rng)
                self._open = [(0.0, next(self._numbers), root)] if root else []
        mine: list[Node] = []
        while self._exchange(method, mine):
            worker.pause()
            if mine:
                mine += _expand(method, mine.pop(), worker, rng)
            else:
                time.sleep(0.002)  # another thread holds the only nodes

    def _exchange(self, method: Method, mine: list[Node]) -> bool:
        """Hand in nodes, take the next, and share the bound. Without room, a thread goes on depth first instead."""
        me = threading.get_ident()
        with self._lock:
            while mine and len(self._open) < self._room:
                node = mine.pop()
                heapq.heappush(self._open, (node.bound, next(self._numbers), node))
            if not mine and self._open:
                mine.append(heapq.heappop(self._open)[-1])
            self._taken[me] = min((node.bound for node in mine), default=math.inf)
            least = min(*self._taken.values(), self._open[0][0] if self._open else math.inf)
            upper = method.shared.upper
        if upper is not None and least > upper - 1:
            method.prove(upper)
        elif least < math.inf:
            method.prove_at_least(least)
            if method.bound >= method.shared.lower:  # it gains between whole numbers too
                method.shared.gained_at = time.perf_counter()
        else:
            method.refute()
        return least < math.inf


def _expand(method: Method, node: Node, worker: Worker, rng: np.random.Generator) -> list[Node]:
    def target() -> float:
        """A node whose bound is above this holds no better answer."""
        problem, upper = method.problem, method.shared.upper
        most = problem.soft_total if upper is None else (upper - 1) // problem.step * problem.step
        return math.nextafter(most, math.inf)

    if node.size > 1 and node.bound <= target():
        node.tighten(target, worker.pause)
    if node.bound <= target():
        method.offer(node.rounded(rng))
    return node.children(worker.pause) if node.size > 1 and node.bound <= target() else []
