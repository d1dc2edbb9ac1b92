"""Numeric columns as formulas see them: how finely each is written, and round constants."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.discover import thresholds
from satnet_cli.rules.sums import Term

MOST_PLACES = 12  # past which a number is taken to be a double as it was computed
MOST_FIXED_PLACES = 6  # past which a column may show a fixed number of digits, and not of places
# Relative errors for the search. They are generous, since the rule itself is judged exactly.
_OF_A_DOUBLE, _OF_SEVEN_DIGITS = 1e-12, 1e-6


class Amount(NamedTuple):
    variable: int
    numbers: ndarray
    places: int  # after the decimal point, in nearly all cells
    digits: float  # the mean number of significant ones. A computed column has more than its inputs.

    @classmethod
    def of(cls, rows: Rows, index: int) -> "Amount":
        numbers = rows.numbers(index)
        sizes = np.abs(numbers[np.nan_to_num(numbers) != 0][:2000])
        places = np.full(len(sizes), MOST_PLACES)
        for place in range(MOST_PLACES - 1, -4, -1):
            scaled = sizes * 10.0**place
            places[np.abs(scaled - np.rint(scaled)) <= 1e-14 * scaled] = place
        usual = int(np.quantile(places, thresholds.NEARLY_ALL, method="higher")) if len(sizes) else 0
        return cls(index, numbers, max(usual, 0), float(np.sum(np.log10(sizes) + places) / max(len(sizes), 1)))

    @property
    def unit(self) -> float:
        return 10.0**-self.places

    def slack(self, units: float = 0.5) -> ndarray:
        """How far from each cell a number may be, and still round to it."""
        error = _OF_SEVEN_DIGITS if self.places > MOST_FIXED_PLACES else _OF_A_DOUBLE
        return units * self.unit * (1 + 1e-6) + error * np.abs(self.numbers)

    def at(self, rows: ndarray | slice) -> "Amount":
        return self._replace(numbers=self.numbers[rows])


class Candidate(NamedTuple):
    target: int
    term: Term
    size: float  # its columns, and a little more for each constant
    is_sum: bool = False

    @property
    def is_fitted(self) -> bool:
        """Whether it is a sum with several constants, which can come near to many things."""
        return self.is_sum and self.size > len(self.term.scope) + 2


def roundings(value: float, most: int = 6) -> Iterator[float]:
    """With one significant digit, then two, and so on."""
    return (float(f"{value:.{digits}g}") for digits in range(1, most + 1))
