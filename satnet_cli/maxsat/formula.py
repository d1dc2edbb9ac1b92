"""A weighted partial MAXSAT formula, exactly as it was given."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.support.errors import InputError

HARD = -1
MAX_VARIABLES = 10_000_000
MAX_WEIGHT = 2**63 - 1


class Formula:
    """Clauses of DIMACS literals. A weight of None makes a clause hard; with no `weights`, all are soft and weigh 1."""

    def __init__(
        self, clauses: Iterable[Iterable[int]], weights: Iterable[int | None] | None = None, variables: int = 0
    ) -> None:
        lists = [list(clause) for clause in clauses]
        given: list[Any] = [1] * len(lists) if weights is None else list(weights)
        literals = list(chain.from_iterable(lists))
        if len(given) != len(lists):
            raise InputError(f"there are {len(lists)} clauses and {len(given)} weights. Give one for each.")
        if not all(isinstance(x, Integral) and 0 < abs(x) <= MAX_VARIABLES for x in [*literals, variables or 1]):
            raise InputError(f"literals must be whole numbers other than 0, up to {MAX_VARIABLES:,} either way.")
        if not all(
            weight is None or (isinstance(weight, Integral) and 0 <= int(weight) <= MAX_WEIGHT) for weight in given
        ):
            raise InputError("weights must be whole numbers from 0 to 2^63 - 1, or None for a hard clause.")
        self._literals = np.array(literals, np.int32)
        self._starts = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        self._weights = np.array([HARD if weight is None else weight for weight in given], np.int64)
        self.variables = max(int(variables), int(np.abs(self._literals).max(initial=0)))

    @classmethod
    def _from_arrays(cls, literals: ndarray, starts: ndarray, weights: ndarray, variables: int) -> Self:
        formula = cls([], variables=variables)
        formula._literals, formula._starts, formula._weights = literals, starts, weights
        return formula

    def __len__(self) -> int:
        return len(self._weights)

    def __repr__(self) -> str:
        return f"<Formula: {self.variables:,} variables, {len(self):,} clauses ({(self._weights < 0).sum():,} hard)>"

    def __iter__(self) -> Iterator[tuple[list[int], int | None]]:
        """Each clause with its weight."""
        for first in range(0, len(self), 8192):
            starts = self._starts[first : first + 8193]
            literals, weights = self._literals[starts[0] : starts[-1]].tolist(), self._weights[first : first + 8192]
            for (start, end), weight in zip(pairwise((starts - starts[0]).tolist()), weights.tolist(), strict=True):
                yield literals[start:end], None if weight == HARD else weight

    def clauses_at(self, positions: ndarray) -> Iterator[tuple[list[int], int | None]]:
        """These clauses with their weights, such as those that `falsified` names."""
        for position, weight in zip(positions.tolist(), self._weights[positions].tolist(), strict=True):
            clause = self._literals[self._starts[position] : self._starts[position + 1]].tolist()
            yield clause, None if weight == HARD else weight

    def falsified(self, assignment: Sequence[bool] | ndarray) -> ndarray:
        """The positions of the clauses that are false, where `assignment[i]` is the value of variable i + 1."""
        values = np.asarray(assignment, bool)
        if values.shape != (self.variables,):
            raise InputError(
                f"the assignment has {values.size} values. Give one for each of {self.variables} variables."
            )
        true_so_far = np.append(0, np.cumsum(values[np.abs(self._literals) - 1] == (self._literals > 0)))
        return np.flatnonzero(np.diff(true_so_far[self._starts]) == 0)

    def cost(self, assignment: Sequence[bool] | ndarray) -> int | None:
        """The exact weight of the false clauses, or None if one of them is hard."""
        weights = self._weights[self.falsified(assignment)]
        return None if (weights == HARD).any() else sum(weights.tolist())
