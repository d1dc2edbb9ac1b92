"""What it costs to change a cell: how unlikely it is that another value was meant, in nats."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from satnet_cli.data.variables import Rows
from satnet_cli.reason.check import no_values
from satnet_cli.reason.space import Space

_SLIP = 0.2  # the most that a mistake can owe to spelling
_SLIP_DECAY = 8.0  # with the share of characters that differ
_NO_VALUE = 1e-4  # how often a cell that cannot be right would turn up by chance
_STRANGER = 1e-3  # the most often that a true but unlisted value has some particular spelling
_OUTSIDE = 0.05  # how much rarer a number is outside the span
_NUMBER_SLIP, _ANY_NUMBER = 0.02, 0.002
_CLEAN_ROWS = 20  # assumed at the start, with one mistake in each column
_SMALLEST = 0.1  # so that no change is free


class Suspicion:
    """The odds that `new` was meant where `old` stands are

        error rate * (frequency of old + chance of that misspelling) * probability of new / probability of old

    A value's probability is its frequency, or the mean of that and its preference.
    """

    def __init__(self, space: Space, rows: Rows, frequencies: Sequence[ndarray], rates: ndarray) -> None:
        self._space, self._rows, self._frequencies, self._rates = space, rows, frequencies, rates
        self._no_values = no_values(rows)
        self._slips: dict[tuple[int, int], ndarray] = {}

    def costs(self, row: int, index: int, likely: ndarray | None) -> ndarray:
        """Of giving the cell each of its options."""
        variable, old = self._rows.variables[index], int(self._rows.codes[row, index])
        frequency, learned = self._frequencies[index], variable.learned
        probability = frequency.copy()
        if likely is not None:
            probability[:learned] = (frequency[:learned] + likely) / 2
        new = probability[:learned]
        slips = self._slip(index, old) if old >= 0 and not variable.ranged else np.zeros(learned)
        if index in self._space.open:
            new, slips = np.append(new, frequency[learned:].max()), np.append(slips, 0)
        if self._no_values[row, index]:
            return _SMALLEST - np.log((odds := new * (_NO_VALUE + slips)) / odds.max(initial=1e-300))
        if old >= learned:
            slips = slips * max(frequency[old] / _STRANGER, 1)
        odds = self._rates[index] * (frequency[old] + slips) * new / probability[old]
        if variable.ranged:
            odds = odds / self._usualness(index, self._rows[[row]].numbers(index)[0])
        costs = _SMALLEST + np.log1p(1 / odds)
        if old < learned and not self._space.is_computed(index):
            costs[old] = np.inf
        return costs

    def number_cost(self, row: int, index: int, new: float) -> float:
        """What the very number adds to the cost of its range."""
        variable, old = self._rows.variables[index], self._rows[[row]].numbers(index)[0]
        slip = 0.0 if np.isnan(old) else _slips(variable.spell(old), [variable.spell(new)])[0]
        return -float(np.log(min((_ANY_NUMBER + slip) / _NUMBER_SLIP, 1) * self._usualness(index, new)))

    def _usualness(self, index: int, number: float) -> float:
        span = self._rows.variables[index].span
        return _OUTSIDE if span and not span[0] <= number <= span[1] else 1.0

    def _slip(self, index: int, old: int) -> ndarray:
        if (index, old) not in self._slips:
            variable = self._rows.variables[index]
            self._slips[index, old] = _slips(variable.keys[old], variable.keys[: variable.learned])
        return self._slips[index, old]


def frequencies_of(rows: Rows, seen: Rows | None) -> list[ndarray]:
    """For each variable, of each value and stranger, and last of a value that has not turned up at all."""
    found = []
    for variable, codes in zip(rows.variables, (rows if seen is None else seen).codes.T, strict=True):
        codes = codes[(codes >= 0) & (codes < (len(variable.values) if seen is None else variable.learned))]
        # A few rows say little, so each value starts with a count of one.
        counts = np.bincount(codes, minlength=len(variable.values) + 1) + 1.0
        found.append(counts / counts.sum())
    return found


def error_rates(mistakes: ndarray, rows: float) -> ndarray:
    """From the wrong cells that were found in each column of so many rows."""
    return np.minimum((mistakes + 1) / (rows + _CLEAN_ROWS), 0.5)


def _slips(old: str, meant: Sequence[str]) -> ndarray:
    return _SLIP * np.exp(-_SLIP_DECAY * cdist([old], meant, scorer=OSA.normalized_distance)[0].astype(float))
