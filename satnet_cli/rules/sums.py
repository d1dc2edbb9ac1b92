"""Terms, which give a number for each row, and the commonest of them: a weighted sum of variables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from satnet_cli.data.variables import WIDE
from satnet_cli.rules.tree import Node


class Term(Node):
    @property
    def is_variable(self) -> bool:
        return False


@dataclass(frozen=True)
class Sum(Term):
    """With no terms it is a number. A whole number too long for a double is an int."""

    terms: tuple[tuple[float, int], ...]  # (coefficient, variable)
    constant: float = 0

    @classmethod
    def of(cls, *variables: int, plus: float = 0) -> "Sum":
        return cls(tuple((1, variable) for variable in variables), plus)

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys([variable for _, variable in self.terms]))

    @property
    def is_variable(self) -> bool:
        return len(self.terms) == 1 and self.terms[0][0] == 1 and not self.constant

    def __neg__(self) -> "Sum":
        return Sum(tuple((-coefficient, variable) for coefficient, variable in self.terms), 0 - self.constant)

    def __add__(self, other: "Sum") -> "Sum":
        constant = self.constant or other.constant
        if self.constant and other.constant:
            constant = as_constant(exactly(self.constant) + exactly(other.constant))
        return Sum(self.terms + other.terms, constant)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + -other


def as_constant(value: Fraction) -> float:
    return int(value) if value.denominator == 1 and abs(value) > WIDE else float(value)


def read_number(text: str) -> float:
    return (
        int(text)
        if WIDE <= abs(float(text)) < 1e100 and text.lstrip("-").isdigit() and len(text) < 200
        else float(text)
    )


def whole_weights(weights: Sequence[Fraction], most: int) -> tuple[list[int], Fraction, bool]:
    """Weights scaled to whole numbers that add up to at most `most`, the scale, and whether none had to be rounded."""
    scale = Fraction(math.lcm(*(w.denominator for w in weights)), math.gcd(*(w.numerator for w in weights)) or 1)
    if not (exact := sum(weights) * scale <= max(most, 0)):
        scale = Fraction(max(most, 0)) / sum(weights)
    return [int(weight * scale) for weight in weights], scale, exact


def plain(value: float) -> str:
    return str(value) if isinstance(value, int) else np.format_float_positional(float(value) + 0.0, trim="-")


@lru_cache(1 << 14, typed=True)
def exactly(value: float | Fraction) -> Fraction:
    """The decimal number that was meant, not the double nearest to it."""
    return Fraction(value if isinstance(value, int | Fraction) else repr(float(value)))
