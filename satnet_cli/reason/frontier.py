"""Partial completions of many rows, with their scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows

# A completion's scores. The first five rank it, in this order, and the least is best.
FAULTS = 0  # broken hard rules
DETOURS = 1  # blanks left where a value would do, and optimised numbers outside their span
OBJECTIVE = 2
COST = 3  # in nats
DISTANCE = 4  # of numbers from typical ones
BIAS = 5  # its weight is exp(-COST - BIAS)

_ROUNDING = 1e-11  # sums in another order differ by less than this share


class Groups:
    """The runs of equal labels."""

    def __init__(self, labels: ndarray) -> None:
        self.starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1])[: len(labels)])
        self.sizes = np.diff(self.starts, append=len(labels))

    @cached_property
    def places(self) -> ndarray:
        """Of each member in its group."""
        return np.arange(self.sizes.sum()) - self.spread(self.starts)

    def spread(self, each: ndarray) -> ndarray:
        return np.repeat(each, self.sizes)

    def least(self, values: ndarray) -> ndarray:
        return np.minimum.reduceat(values, self.starts)

    def total(self, values: ndarray) -> ndarray:
        return np.add.reduceat(values, self.starts, dtype=float)


@dataclass(frozen=True)
class Frontier:
    """Only the `columns` of `rows` may be read. Those that come from one row are next to each other."""

    rows: Rows
    columns: Sequence[int]
    source: ndarray  # the row that each comes from
    scores: ndarray  # (6, completions)

    @classmethod
    def of(cls, rows: Rows, columns: Sequence[int], positions: ndarray) -> "Frontier":
        return cls(_taken(rows, columns, positions), columns, positions, np.zeros((BIAS + 1, len(positions))))

    @classmethod
    def joined(cls, parts: Sequence["Frontier"]) -> "Frontier":
        first = parts[0]
        if len(parts) == 1:
            return first
        source = np.concatenate([part.source for part in parts])
        codes = np.zeros((len(source), len(first.rows.variables)), np.int32, order="F")
        codes[:, first.columns] = np.concatenate([part.rows.codes.T[first.columns] for part in parts], axis=1).T
        exact = {index: np.concatenate([part.rows.exact[index] for part in parts]) for index in first.rows.exact}
        rest = {i: np.concatenate([part.rows.remainders[i] for part in parts]) for i in first.rows.remainders}
        scores = np.concatenate([part.scores for part in parts], axis=1)
        return cls(Rows(first.rows.variables, codes, exact, rest), first.columns, source, scores)

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, kept: ndarray) -> "Frontier":
        rows = _taken(self.rows, self.columns, kept)
        return Frontier(rows, self.columns, self.source[kept], self.scores.take(kept, axis=1))

    def extended(
        self, index: int, parents: ndarray, codes: ndarray, numbers: ndarray | None, scores: ndarray
    ) -> "Frontier":
        """Copies of the parents, with one more cell each."""
        rows = _taken(self.rows, self.columns, parents)
        rows.codes[:, index] = codes
        if numbers is not None:
            rows.exact[index][:] = numbers
        return Frontier(rows, self.columns, self.source[parents], scores)

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.source)

    def tied_for_best(self, last: int) -> ndarray:
        """Whether each is as good as any from its row, by the scores up to this one."""
        tied = np.ones(len(self), bool)
        for scores in (own for own in self.scores[: last + 1] if own.any()):
            least = self.groups.spread(self.groups.least(np.where(tied, scores, np.inf)))
            tied &= scores <= least + _ROUNDING * np.abs(least)
        return tied

    def best(self) -> ndarray:
        """The place of each row's best, or of the first such."""
        tied = np.flatnonzero(self.tied_for_best(DISTANCE))
        return tied[Groups(self.source[tied]).starts]

    def ranked(self) -> ndarray:
        """The places, with each row's best first."""
        is_other = np.ones(len(self), bool)
        is_other[self.best()] = False
        return np.lexsort([*self.scores[DISTANCE::-1], is_other, self.source])

    @cached_property
    def chances(self) -> ndarray:
        """The probability of each, among those from its row that only the cost tells apart."""
        energy = np.where(self.tied_for_best(OBJECTIVE), self.scores[COST] + self.scores[BIAS], np.inf)
        weights = np.exp(self.groups.spread(self.groups.least(energy)) - energy)
        return weights / self.groups.spread(self.groups.total(weights))

    def by_value(self, index: int, marked: ndarray, weights: ndarray) -> ndarray:
        """(marked groups, learned values + 2): the total weight of each value, of any other value, and of a blank."""
        learned = max(self.rows.variables[index].learned, self.rows.variables[index].ranged)
        members = np.flatnonzero(self.groups.spread(marked))
        codes = self.rows.codes[members, index]
        slots = np.where(codes == MISSING, learned + 1, np.where(codes < 0, learned, np.minimum(codes, learned)))
        slots += np.repeat(np.arange(marked.sum()) * (learned + 2), self.groups.sizes[marked])
        return np.bincount(slots, weights[members], marked.sum() * (learned + 2)).reshape(-1, learned + 2)


def _taken(rows: Rows, columns: Sequence[int], places: ndarray) -> Rows:
    if len(columns) == len(rows.variables):
        codes = rows.codes.T.take(places, axis=1).T
    else:  # the memory of the other columns is never touched
        codes = np.zeros((len(places), len(rows.variables)), np.int32, order="F")
        for index in columns:
            codes[:, index] = rows.codes[:, index].take(places)
    exact, remainders = ({i: own[i][places] for i in columns if i in own} for own in (rows.exact, rows.remainders))
    return Rows(rows.variables, codes, exact, remainders)
