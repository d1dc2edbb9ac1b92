"""Weighted sums of numeric variables."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.words import Speller

# A few roundings of a double, so that 0.1 + 0.2 = 0.3 while amounts of 14 digits still differ by their last.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Sum:
    terms: tuple[tuple[float, int], ...]  # (coefficient, variable)
    constant: float = 0

    @classmethod
    def of(cls, *variables: int, plus: float = 0) -> "Sum":
        return cls(tuple((1, variable) for variable in variables), plus)

    @property
    def scope(self) -> tuple[int, ...]:
        return tuple(variable for _, variable in self.terms)

    @property
    def is_variable(self) -> bool:
        return len(self.terms) == 1 and self.terms[0][0] == 1 and not self.constant

    def __sub__(self, other: "Sum") -> "Sum":
        negated = tuple((-coefficient, variable) for coefficient, variable in other.terms)
        return Sum(self.terms + negated, float(exactly(self.constant) - exactly(other.constant)))

    def on(self, rows: Rows) -> tuple[ndarray, ndarray]:
        """Its value in each row, NaN where a cell is blank, and how much of that can be rounding."""
        total, size = np.full(len(rows), float(self.constant)), np.full(len(rows), float(abs(self.constant)))
        for coefficient, variable in self.terms:
            term = coefficient * rows.numbers(variable)
            total += term
            size += np.abs(term)
        return total, _ROUNDING * size

    def text(self, speller: Speller) -> str:
        parts = [(c, f"{f'{plain(abs(c))} * ' * (abs(c) != 1)}{speller.name(v)}") for c, v in self.terms]
        if self.constant or not parts:
            parts.append((self.constant, plain(abs(self.constant))))
        lead = "" if parts[0][0] >= 0 else "- " if self.terms else "-"
        return lead + parts[0][1] + "".join(f" {'-' if sign < 0 else '+'} {part}" for sign, part in parts[1:])


def plain(value: float) -> str:
    return np.format_float_positional(float(value) + 0.0, trim="-")


@lru_cache(1 << 14)
def exactly(value: float) -> Fraction:
    """The decimal number that was meant, not the double nearest to it."""
    return Fraction(repr(float(value)))
