"""How likely a term is before any answer is seen: the more like it there are already, the likelier.

Terms are alike if they have as many literals, and as many true ones. So a table with hundreds of exclusions needs
little evidence for one more, and as much as ever for any other rule.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy import ndarray

from satnet_cli.fit.literals import Term

Shape = tuple[int, int]  # a term's literals, and its true ones

LONGEST = 5
_EVEN_SIGNS = 6.0  # imagined terms of each length whose signs fell by chance
# Nats, by length. Every term is offered death in each sweep, but few of the long ones are ever offered birth.
_BONUS = (0.0, 0.0, 0.0, 1.5, 2.5, 3.0)


def shape_of(term: Term) -> Shape:
    return len(term), sum(literal & 1 for literal in term)


class TermPrior:
    def __init__(self, tests: int, known: Iterable[Shape]) -> None:
        lengths = range(LONGEST + 1)
        self._counts = np.zeros((LONGEST + 1, LONGEST + 1))
        self._chance = np.array([[math.comb(length, true) / 2**length for true in lengths] for length in lengths])
        self._log_terms = [math.log(max(1, math.comb(tests, length)) * 2**length) for length in lengths]
        for shape in known:
            if shape[0] <= LONGEST:
                self._counts[shape] += 1

    def count(self, term: Term, change: int) -> None:
        self._counts[shape_of(term)] += change

    def price(self, length: int) -> float:
        """Nats, to name the first term of this length."""
        return self._log_terms[length]

    def log_odds(self, length: int, true: int) -> float:
        counts: ndarray = self._counts[length]
        total = counts.sum()
        signs = (counts[true] / self._chance[length, true] + _EVEN_SIGNS) / (total + _EVEN_SIGNS)
        return math.log((total + 1) * signs) - self._log_terms[length] + _BONUS[length]
