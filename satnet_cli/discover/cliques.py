"""Sets whose members are all apart from each other. A set can be sure where none of its pairs is."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_

import numpy as np
from numpy import ndarray

from satnet_cli.discover.evidence import price

_MOST_CANDIDATES, _MOST_FAILURES = 128, 600


def cliques(holds: ndarray, gains: ndarray, choices: float) -> Iterator[tuple[ndarray, float]]:
    """Cliques of `holds` with their evidence, from the strongest pair down. Each member has a price, by `choices`.

    `gains` has the nats of each pair, and 0 for one that is known. Before asking for the next clique, the caller
    sets to 0 the pairs of one that it keeps, and any others that say the same.
    """
    firsts, seconds = np.divmod(np.flatnonzero(gains > 0), len(gains))
    firsts, seconds = firsts[firsts < seconds], seconds[firsts < seconds]
    tried, failures = np.zeros_like(holds), 0
    for at in np.argsort(-gains[firsts, seconds], kind="stable"):
        a, b = firsts[at], seconds[at]
        if gains[a, b] <= 0 or tried[a, b]:
            continue
        members = _trimmed(_grown(a, b, holds, gains), gains, choices)
        block = np.ix_(members, members)
        yield members, float(gains[block].sum() / 2 - price(choices, int(gains[block].any(axis=1).sum())))
        tried[block] = True
        failures += gains[a, b] > 0
        if failures > _MOST_FAILURES:
            return


def _grown(a: int, b: int, holds: ndarray, gains: ndarray) -> ndarray:
    others = np.flatnonzero(holds[a] & holds[b])
    others = others[np.argsort(-(gains[a, others] + gains[b, others]), kind="stable")[:_MOST_CANDIDATES]]
    fits, worth = holds[others[:, None], others], gains[others[:, None], others]
    members, left, gain = [a, b], np.ones(len(others), bool), gains[a, others] + gains[b, others]
    while left.any():
        best = np.where(left, gain + worth @ left / 2, -1).argmax()  # what it brings, and half of what it leaves open
        members.append(others[best])
        left &= fits[best]
        gain = gain + worth[best]
    return np.array(members)


def _trimmed(members: ndarray, gains: ndarray, choices: float) -> ndarray:
    """Without the members that bring nothing, or less than it cost to find them."""
    while len(members) > 2:
        own = gains[members[:, None], members].sum(axis=1)
        if own.min() > max(0.0, np.log(choices / len(members))):
            break
        members = np.delete(members, own.argmin())
    return members


class Partitions:
    """Finds sets that between them hold every place once. Sets are integers, and `apart` says which do not overlap."""

    def __init__(self, sets: Sequence[int], apart: ndarray, spare: int = 0) -> None:
        self._sets, self._apart, self._spare = sets, apart, spare  # `spare` places may be left over
        self._steps = 0

    def of(self, places: int, candidates: ndarray, steps: int) -> Iterator[list[int]]:
        """Earlier candidates are tried first. The search gives up after so many steps."""
        self._steps = steps
        return self._extend([], places, candidates)

    def _extend(self, chosen: list[int], places: int, candidates: ndarray) -> Iterator[list[int]]:
        self._steps -= 1
        listed = candidates.tolist()
        reachable = places & reduce(or_, map(self._sets.__getitem__, listed), 0)
        if self._steps < 0 or (places & ~reachable).bit_count() > self._spare:
            return
        if not reachable:
            yield chosen
            return
        place = reachable & -reachable
        for candidate in listed:
            if self._sets[candidate] & place and self._steps > 0:
                fitting = candidates[self._apart[candidate, candidates]]
                yield from self._extend([*chosen, candidate], places & ~self._sets[candidate], fitting)
        if self._spare and self._steps > 0:  # perhaps this place is a wrong one
            self._spare -= 1
            try:
                yield from self._extend(chosen, places & ~place, candidates)
            finally:
                self._spare += 1
