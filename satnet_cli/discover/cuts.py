"""Where a condition on a column may cut it: at round thresholds, or around one of its values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows

BLANK = 255
_FEW = 12  # a column with no more numbers than this may hold codes, so each of them is a condition too


def readings(rows: Rows, index: int) -> ndarray:
    """A column's numbers, or else its codes. A blank and a category that was never learned are NaN."""
    variable, codes = rows.variables[index], rows.codes[:, index]
    if variable.numeric:
        return rows.numbers(index)
    return np.where((codes >= 0) & (codes < variable.learned), codes, np.nan)


@dataclass(frozen=True)
class Cuts:
    """Bin `b` of a column holds the readings from `lows[b]` up to `highs[b]`."""

    columns: ndarray  # their positions among the variables
    lows: list[ndarray]
    highs: list[ndarray]
    ordered: ndarray  # whether "this bin or a higher one" means anything
    single: ndarray  # whether "just this bin" does
    bins: ndarray  # (columns, rows), or BLANK

    @classmethod
    def of(cls, rows: Rows, columns: list[int], most: int) -> "Cuts":
        """At most `most` bins a column, and one more for its rare categories."""
        lows, highs, single = [], [], []
        bins = np.empty((len(columns), len(rows)), np.uint8)
        ordered = np.array([rows.variables[index].numeric for index in columns], bool)
        for place, index in enumerate(columns):
            values = readings(rows, index)
            blank = np.isnan(values)
            if ordered[place]:
                edges = rows.variables[index].edges if index not in rows.exact else ()  # when only ranges are known
                thresholds = np.array(edges) if edges else round_thresholds(values[~blank], most)
                low, high = np.append(-np.inf, thresholds), np.append(thresholds, np.inf)
                own = np.searchsorted(thresholds, values, side="right")
            else:
                counts = np.bincount(values[~blank].astype(int), minlength=rows.variables[index].learned)
                low = np.sort(np.argsort(-counts, kind="stable")[:most])
                bin_of = np.full(len(counts), len(low))
                bin_of[low] = np.arange(len(low))
                high, own = low + 1, bin_of[np.where(blank, 0, values).astype(int)]
            bins[place] = np.where(blank, BLANK, own)
            lows.append(low)
            highs.append(high)
            single.append(not ordered[place] or (len(low) <= _FEW and not rows.variables[index].ranged))
        return cls(np.array(columns, int), lows, highs, ordered, np.array(single, bool), bins)

    @property
    def sizes(self) -> ndarray:
        return np.array([len(low) for low in self.lows], int)


def round_thresholds(values: ndarray, most: int) -> ndarray:
    """The roundest number between each two neighbouring values, or quantiles where there are more than `most`."""
    marks = np.unique(values)
    if len(marks) > most:
        # Half go by the distinct values, so that one very common value does not use them all.
        shares = np.linspace(0, 1, most // 2)
        marks = np.unique([np.quantile(among, shares, method="nearest") for among in (values, marks)])
    return np.array([_roundest(*pair) for pair in zip(marks[:-1].tolist(), marks[1:].tolist(), strict=True)])


def _roundest(low: float, high: float) -> float:
    """A number above `low`, and at most `high`."""
    middle, first = low / 2 + high / 2, math.ceil(math.log10(max(abs(low), abs(high))))
    for power in range(min(first, 307), max(first - 15, -308), -1):
        for step in (10.0**power, 10.0**power / 2):
            for count in (round(middle / step), math.ceil(middle / step)):
                if low < (number := round(count * step, 1 - power)) <= high:
                    return number
    return high
