"""The incremental totalizer (Martins et al., 2014), which counts true literals in clauses.

python-sat has one too, but it takes over Ctrl-C while it runs.
"""

from collections.abc import Callable, Sequence


class Totalizer:
    """A binary tree over the literals. Clauses are added only for the counts that are asked about."""

    def __init__(self, literals: Sequence[int], new_variable: Callable[[], int], add: Callable[[list[int]], None]):
        self.size, self._new_variable, self._add = len(literals), new_variable, add
        self._outputs = list(literals) if self.size == 1 else []
        halves = () if self.size == 1 else (literals[: self.size // 2], literals[self.size // 2 :])
        self._children = [Totalizer(half, new_variable, add) for half in halves]

    def at_least(self, count: int) -> int:
        """A literal that is forced true when `count` of the literals are. `count` is from 1 to `size`."""
        while len(self._outputs) < count:
            (left, right), total, output = self._children, len(self._outputs) + 1, self._new_variable()
            for from_left in range(max(0, total - right.size), min(total, left.size) + 1):
                parts = ((left, from_left), (right, total - from_left))
                self._add([output, *(-child.at_least(part) for child, part in parts if part)])
            self._outputs.append(output)
        return self._outputs[count - 1]
