"""How likely a number is as a new value of its column: a density, times the worth of its last digit."""

import numpy as np
from numpy import ndarray

_FEWEST_PLACES, MOST_PLACES = -6, 12  # past which a number is a float's whole precision
_NEIGHBOURS = 4
_TIME_PLACES = 5  # a second is about this many decimal places of a day


def places_of(numbers: ndarray) -> ndarray:
    """The decimal places that each number needs. Those of 1,200 are -2."""
    found = np.full(len(numbers), MOST_PLACES)
    with np.errstate(all="ignore"):
        for places in range(MOST_PLACES - 1, _FEWEST_PLACES - 1, -1):
            found[np.abs(np.round(numbers, places) - numbers) <= 1e-15 * np.abs(numbers)] = places
    return np.where(numbers == 0, 0, found)


class NumberModel:
    """Learned from distinct numbers, by nearest neighbours on a scale that is logarithmic far from the centre."""

    def __init__(self, numbers: ndarray, dated: bool) -> None:
        self._dated = dated
        self._centre = float(np.median(numbers)) if dated and len(numbers) else 0.0
        sizes = np.abs(numbers - self._centre)
        self._unit = float(np.quantile(sizes[sizes > 0], 0.5 if dated else 0.05)) if sizes.any() else 1.0
        self._sorted = np.sort(self._scaled(numbers))
        self._middle, self._spread = 0.0, 10.0
        if len(numbers):
            low, self._middle, high = np.quantile(self._sorted, [0.25, 0.5, 0.75])
            self._spread = max(high - low, 1.0)
        places = self._places(numbers)
        self._counts = np.bincount(places - _FEWEST_PLACES, minlength=MOST_PLACES - _FEWEST_PLACES + 1)
        self.places = max(int(np.quantile(places, 0.9, method="higher")), 0) if len(numbers) else 0

    def chances(self, numbers: ndarray) -> ndarray:
        """Each without itself, if it was learned from."""
        scaled, size = self._scaled(numbers), len(self._sorted)
        near = np.searchsorted(self._sorted, scaled)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        padded = np.append(self._sorted, np.inf)
        gaps = np.abs(padded[np.where((near >= 0) & (near < size), near, size)] - scaled[:, None])
        count = max(min(_NEIGHBOURS, size - 1), 1)
        reach = np.sort(np.where(gaps == 0, np.inf, gaps), axis=1)[:, count - 1]
        density = (max(count - 1, 0.5) / (2 * reach) + self._broad(scaled)) / (size + 1)
        return self.of_density(numbers, density * self._slope(numbers))

    def stray_chances(self, numbers: ndarray) -> ndarray:
        """As a wrong number, which may be far from all the true ones."""
        return self.of_density(numbers, self._broad(self._scaled(numbers)) * self._slope(numbers))

    def of_density(self, numbers: ndarray, density: ndarray) -> ndarray:
        places = self._places(numbers)
        share = (self._counts[places - _FEWEST_PLACES] + 0.2) / (self._counts.sum() + 1)
        return share * np.minimum(density * 10.0**-places, 1)

    def _places(self, numbers: ndarray) -> ndarray:
        return np.where(numbers % 1 == 0, 0, _TIME_PLACES) if self._dated else places_of(numbers)

    def _scaled(self, numbers: ndarray) -> ndarray:
        return np.arcsinh((numbers - self._centre) / self._unit)

    def _slope(self, numbers: ndarray) -> ndarray:
        return 1 / np.hypot(self._unit, numbers - self._centre)

    def _broad(self, scaled: ndarray) -> ndarray:
        return cauchy(scaled - self._middle, self._spread)


def cauchy(gaps: ndarray, scale: ndarray | float) -> ndarray:
    return 1 / (np.pi * scale * (1 + (gaps / scale).clip(-1e100, 1e100) ** 2))
