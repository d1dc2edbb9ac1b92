"""What every node of a rule has. Nodes are frozen dataclasses that name variables and values by their positions."""

from collections.abc import Iterator
from functools import cached_property


class Node:
    @property
    def parts(self) -> tuple["Node", ...]:
        """The nodes directly below it."""
        return ()

    @cached_property
    def scope(self) -> tuple[int, ...]:
        """The variables that it speaks of, each once."""
        return tuple(dict.fromkeys([variable for part in self.parts for variable in part.scope]))


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(node.parts)
