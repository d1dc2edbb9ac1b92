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
        if not all(isinstance(x, int | Integral) and 0 < abs(x) <= MAX_VARIABLES for x in [*literals, variables or 1]):
            raise InputError(f"literals must be whole numbers other than 0, up to {MAX_VARIABLES:,} either way.")
        if not all(weight is None or _is_weight(weight) for weight in given):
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

    @classmethod
    def _joined(cls, parts: Sequence["Formula"]) -> Self:
        starts = np.cumsum(np.concatenate([[0], *(np.diff(part._starts) for part in parts)]), dtype=np.int64)
        literals, weights = np.concatenate([p._literals for p in parts]), np.concatenate([p._weights for p in parts])
        return cls._from_arrays(literals, starts, weights, max(part.variables for part in parts))

    def with_hard(self, clauses: Sequence[Sequence[int]]) -> "Formula":
        return self._joined([self, Formula(clauses, [None] * len(clauses))]) if clauses else self

    def _reweighted(self, soft_weights: Iterable[int]) -> Self:
        given, soft, weights = list(soft_weights), self._weights != HARD, self._weights.copy()
        if len(given) != soft.sum() or not all(map(_is_weight, given)):
            raise InputError(f"give a whole number from 0 to 2^63 - 1 for each of the {soft.sum():,} soft clauses.")
        weights[soft] = given
        return self._from_arrays(self._literals, self._starts, weights, self.variables)

    def _assumptions(self, literals: Iterable[int]) -> list[int]:
        given = list(literals)
        for literal in given:
            if not (isinstance(literal, int | np.integer) and 0 < abs(literal) <= self.variables):
                raise InputError(
                    f"{literal!r} is not a literal of this formula. Give a variable from 1 to {self.variables:,}, "
                    "or its negative."
                )
        return list(map(int, given))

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


def require_formula(formula: object) -> Formula:
    if not isinstance(formula, Formula):
        raise InputError("expected a Formula. Make one with Formula(clauses) or read_dimacs(path).")
    return formula


def _is_weight(weight: object) -> bool:
    return isinstance(weight, int | Integral) and 0 <= int(weight) <= MAX_WEIGHT
