"""Gaussian elimination over the XORs that some clauses spell out. A SAT solver can take exponential time on those."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

# An equation is a whole number: bit v stands for variable v, and bit 0 is what those variables add up to, modulo 2.
_CONTRADICTION = 1


class XorSystem:
    def __init__(self, clauses: Iterable[Sequence[int]]) -> None:
        self._pivots: dict[int, int] = {}  # each equation, by its highest variable
        self.is_useful = False  # unit propagation already does all that shorter XORs can
        for width, equation in _equations(clauses):
            self.is_useful |= width > 2
            _insert(self._pivots, equation)

    def implies(self, clause: Sequence[int]) -> bool:
        """Whether the equations contradict the clause's being false."""
        pivots = self._pivots.copy()
        for literal in clause:
            _insert(pivots, 1 << abs(literal) | (literal < 0))
        return pivots.get(0) == _CONTRADICTION


def _insert(pivots: dict[int, int], equation: int) -> None:
    while equation and (highest := equation.bit_length() - 1) in pivots:
        equation ^= pivots[highest]
    if equation:
        pivots[highest] = equation


def _equations(clauses: Iterable[Sequence[int]]) -> Iterator[tuple[int, int]]:
    """With their widths. A XOR of k variables is all 2^(k-1) clauses with an even, or an odd, count of negations."""
    groups: dict[tuple[frozenset[int], int], set[frozenset[int]]] = defaultdict(set)
    for literals in map(frozenset, clauses):
        if len(variables := frozenset(map(abs, literals))) == len(literals) > 0:
            groups[variables, sum(literal < 0 for literal in literals) % 2].add(literals)
    for (variables, negations), own in groups.items():
        if len(own) == 1 << len(variables) - 1:
            yield len(variables), sum(1 << variable for variable in variables) | 1 - negations
