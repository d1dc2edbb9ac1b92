"""The cheapest sets that pass a test, where each failure names some items of which one must be added."""

import heapq
import math
from collections.abc import Callable, Iterable
from itertools import count

from satnet_cli.reason.oracle import OutOfTime

Items = frozenset[int]


class HittingSets:
    """MAXSAT by implicit hitting sets, searched best first. Costs are above zero.

    `lacks(items)` is None if the items pass. Otherwise it gives a *core*: other items, one of which is in every set
    that passes. After `steps` looks at a core, the search raises OutOfTime.
    """

    def __init__(self, cost: Callable[[int], float], lacks: Callable[[Items], Iterable[int] | None], steps: int):
        self._cost, self._lacks, self._steps = cost, lacks, steps
        self._costs: dict[int, float] = {}
        self._cores: list[Items] = []
        self._found: list[Items] = []
        self._order = count()
        self._queue: list[tuple[float, int, Items, Items]] = [(0.0, 0, frozenset(), frozenset())]

    def add(self, core: Iterable[int]) -> None:
        self._cores.append(items := frozenset(core))
        self._costs.update((item, self._cost(item)) for item in items if item not in self._costs)

    def next(self, below: float = math.inf) -> Items | None:
        """The next cheapest set that passes and holds no earlier one, if it costs less than this."""
        while self._queue and self._queue[0][0] < below:
            bound, _, chosen, barred = heapq.heappop(self._queue)
            self._steps -= len(self._cores) + 1
            if self._steps < 0:
                raise OutOfTime
            missed = sorted((core - barred for core in self._cores if chosen.isdisjoint(core)), key=len)
            if not all(missed) or any(found <= chosen for found in self._found):
                continue
            if (better := self._bound(chosen, missed)) > bound + 1e-9:
                self._push(better, chosen, barred)
            elif missed:
                for item in sorted(missed[0], key=lambda item: (self._costs[item], item)):
                    self._push(bound, chosen | {item}, barred)
                    barred |= {item}
            elif (core := self._lacks(chosen)) is not None:
                self.add(core)
                self._push(bound, chosen, barred)
            else:
                self._found.append(chosen)
                return chosen
        return None

    def _push(self, bound: float, chosen: Items, barred: Items) -> None:
        heapq.heappush(self._queue, (bound, -next(self._order), chosen, barred))

    def _bound(self, chosen: Items, missed: list[Items]) -> float:
        """Each core costs at least its cheapest item, once earlier cores have taken their share of that item."""
        total, left = sum(self._costs[item] for item in chosen), self._costs.copy()
        for core in missed:
            if least := min(map(left.__getitem__, core)):
                total += least
                for item in core:
                    left[item] -= least
        return total
