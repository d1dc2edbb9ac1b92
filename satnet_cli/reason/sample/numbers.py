"""A column of numbers among the examples: the earlier column that it follows, and how a donor's number is blurred."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Variable
from satnet_cli.reason.sample.batch import has_step, on_step
from satnet_cli.rules.cnf import span_of

_SHARED = 3  # rows. A number that so many have is a price or a code, and is kept exactly
_NEIGHBOURS = 3  # on each side, among which any other is moved
_NARROWER = 0.5  # a difference or ratio is modelled if its spread is at most this share of the column's own
_WEEK, _MINUTES = 7, 10 / 1440  # in days. A date moves by whole weeks and a few minutes, so its weekday and hour stay
_ROUND_UNITS = np.outer(10.0 ** np.arange(7), [1, 5]).ravel()  # in steps
_ROUND_TIMES = np.array([1, 60, 300, 900, 1800, 3600, 86_400])  # in seconds
_TRIAL_ROWS = 2000


class Base(NamedTuple):
    """The earlier columns whose sum a number is measured from, as the end of a trip is from its start."""

    columns: tuple[int, ...]
    is_ratio: bool
    whole_days: bool = False

    def residuals(self, numbers: ndarray, cells: ndarray) -> ndarray:
        """Rounded, so that equal durations are equal floats."""
        with np.errstate(all="ignore"):
            own = numbers / self._of(cells) if self.is_ratio else numbers - self._of(cells)
        return np.where(np.isfinite(own), own.round(12 if self.is_ratio else 9), np.nan)

    def numbers(self, residuals: ndarray, cells: ndarray) -> ndarray:
        return residuals * self._of(cells) if self.is_ratio else residuals + self._of(cells)

    def _of(self, cells: ndarray) -> ndarray:
        total = cells[:, self.columns].sum(axis=1)
        return np.floor(total) if self.whole_days else total


def find_base(variables: Sequence[Variable], cells: ndarray, index: int, earlier: Sequence[int]) -> Base | None:
    """The one that leaves least to be guessed. A column of recurring amounts has none, since it would lose them."""
    variable, cells = variables[index], cells[:_TRIAL_ROWS]
    numbers, is_time = cells[:, index], variable.dated or variable.clocked
    if not is_time and 2 * _distinct(numbers) < np.isfinite(numbers).sum():
        return None
    kind, whole_days = (variable.dated, variable.clocked), variable.dated and not variable.timed
    alike = [i for i in earlier if variables[i].ranged and (variables[i].dated, variables[i].clocked) == kind]

    def best(sums: Iterable[tuple[int, ...]]) -> tuple[float, Base | None]:
        bases = [Base(own, is_ratio, whole_days) for own in sums for is_ratio in (False, True)[: 2 - is_time]]
        return min(((_left(base, numbers, cells), base) for base in bases), default=(np.inf, None))

    least, base = best((other,) for other in alike)
    if base is not None and not is_time:  # a total may be a little more than two of its parts
        left, pair = best((*base.columns, other) for other in alike if other not in base.columns)
        least, base = (left, pair) if left < _NARROWER * least else (least, base)
    return base if least < _NARROWER else None


def _left(base: Base, numbers: ndarray, cells: ndarray) -> float:
    """The share of the numbers' spread, or of their variety, that is still to be guessed."""
    residuals = base.residuals(numbers, cells)
    known = np.isfinite(residuals)
    if known.sum() < max(np.isfinite(numbers).sum() / 2, 2 * _SHARED):
        return np.inf
    spread = _spread(residuals[known], base.is_ratio) / max(_spread(numbers[known], base.is_ratio), 1e-12)
    return np.inf if np.isnan(spread) else min(spread, _distinct(residuals) / _distinct(numbers[known]))


def _distinct(numbers: ndarray) -> int:
    return len(np.unique(numbers[np.isfinite(numbers)]))


def _spread(numbers: ndarray, in_logs: bool) -> float:
    if in_logs and np.mean(numbers > 0) < 0.95:
        return np.nan
    return float(np.ptp(np.quantile(np.log(numbers[numbers > 0]) if in_logs else numbers, [0.1, 0.9])))


class NumberColumn:
    """Gives each new row its donor's number, or its donor's distance from the base, smoothed if that is rare."""

    def __init__(self, variable: Variable, cells: ndarray, index: int, base: Base | None) -> None:
        self._variable, self._base, self._numbers = variable, base, cells[:, index]
        self.residuals = self._numbers if base is None else base.residuals(self._numbers, cells)
        self._sorted = np.sort(self.residuals[np.isfinite(self.residuals)])

    def draw(self, donors: ndarray, cells: ndarray, rng: np.random.Generator) -> ndarray:
        own = self._numbers[donors]
        if not len(self._sorted):
            return own
        residuals = self.residuals[donors]
        shifts = self._shifts(residuals, rng)
        is_ratio = self._base is not None and self._base.is_ratio
        if self._base is None and self._variable.dated:
            shifts = _WEEK * np.trunc(shifts / _WEEK) + np.clip(shifts, -_MINUTES, _MINUTES)
        if has_step(self._variable) and not is_ratio:
            units = self._round_units(residuals)
            shifts = np.trunc(shifts / units) * units
        if self._base is None:
            return np.where(shifts == 0, own, on_step(self._variable, own + shifts))
        moved = self._base.numbers(residuals + shifts, cells)
        if has_step(self._variable) and is_ratio:
            units = np.minimum(self._round_units(own), self._usual_unit)
            moved = np.rint(moved / units) * units
        return np.where(np.isnan(moved), own, on_step(self._variable, moved))

    def _shifts(self, residuals: ndarray, rng: np.random.Generator) -> ndarray:
        """Towards a neighbour in the sorted column, so the distribution stays, and its ends too."""
        first, last = (np.searchsorted(self._sorted, residuals, side) for side in ("left", "right"))
        steps = rng.integers(-_NEIGHBOURS, _NEIGHBOURS, len(residuals))
        neighbours = self._sorted[np.clip(np.where(steps < 0, first, last) + steps, 0, len(self._sorted) - 1)]
        return np.where(last - first >= _SHARED, 0, (neighbours - residuals) * rng.random(len(residuals)) / 2)

    @cached_property
    def _usual_unit(self) -> float:
        return float(np.quantile(self._round_units(self._numbers[np.isfinite(self._numbers)]), 0.5, method="lower"))

    def _round_units(self, numbers: ndarray) -> ndarray:
        """A round amount stays as round, and a time in whole minutes stays in them."""
        variable = self._variable
        step, ladder = span_of(variable)[2], _ROUND_UNITS[: 1 if variable.dated else None]
        if variable.clocked or variable.timed:
            seconds = step * (86_400 if variable.dated else 1)
            ladder = np.maximum(np.rint(_ROUND_TIMES / seconds), 1)
        with np.errstate(invalid="ignore"):
            divides = np.rint(numbers / step)[:, None] % ladder == 0
        return step * np.where(divides, ladder, 1).max(axis=1)
