"""The literals that clauses are learned over.

A *test* asks whether a column is at one level or, if its levels are in order, below one. Literal `2 * test + 1` says
that the test holds, and `2 * test` that it does not. A clause is kept as the *term* that breaks it: a sorted tuple of
literals that should not all be true.
"""

from collections.abc import Collection, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.fit.levels import Levels
from satnet_cli.rules.atoms import Atom, Is
from satnet_cli.rules.kinds import Constraint, Implication

Term = tuple[int, ...]
Masks = dict[int, int]  # the same by column: the levels at which the term can hold, as bits

_FEW_NUMBERS = 12  # so few may be codes, so each is tested by itself as well as by its order


class Literals:
    def __init__(self, columns: Sequence[Levels]) -> None:
        self.columns = columns
        self.sizes = np.array([len(column) for column in columns], np.int64)
        tests = [(place, mask) for place, column in enumerate(columns) for mask in _tests(column)]
        self.column_of, self.masks = np.array(tests, np.int64).reshape(-1, 2).T.copy()  # of each test
        self._lows = np.array([(mask & -mask).bit_length() - 1 for _, mask in tests], np.int8)
        self._highs = np.array([mask.bit_length() - 1 for _, mask in tests], np.int8)

    def __len__(self) -> int:
        return 2 * len(self.masks)

    def truth(self, levels: ndarray) -> ndarray:
        """(rows, tests), from (rows, columns)."""
        own = levels[:, self.column_of]
        return (self._lows <= own) & (own <= self._highs)

    def by_column(self, term: Term) -> Masks:
        masks: Masks = {}
        for literal in term:
            column, mask = int(self.column_of[literal >> 1]), int(self.masks[literal >> 1])
            masks[column] = masks.get(column, self.every(column)) & (mask if literal & 1 else ~mask)
        return masks

    def shape(self, masks: Masks) -> tuple[int, int]:
        """How many conditions a term has, and how many of them pick one level, other than a no."""
        picked = (mask.bit_count() == 1 and (self.sizes[column], mask) != (2, 1) for column, mask in masks.items())
        return len(masks), sum(picked)

    def every(self, column: int) -> int:
        return (1 << int(self.sizes[column])) - 1

    def clause(self, masks: Masks, chosen: Collection[int] = ()) -> Constraint:
        """The rule that a term breaks. Variables that are not among the `chosen` are premises, as a policy has them."""
        sides = {column: self._atoms(column, mask) for column, mask in sorted(masks.items())}
        free = [column for column in sides if self.columns[column].variable in chosen] or list(sides)
        concluded = [column for column in free if _is_denial(sides[column][0])] or free[-1:]
        concluded = [column for column in sides if column in concluded or len(sides[column]) > 1]
        conclusions = [atom for column in concluded for atom in self._atoms(column, ~masks[column])]
        return Implication(tuple(sides[column][0] for column in sides if column not in concluded), tuple(conclusions))

    def _atoms(self, column: int, mask: int) -> tuple[Atom, ...]:
        return self.columns[column].atoms({level for level in range(self.sizes[column]) if mask >> level & 1})


def _is_denial(atom: Atom) -> bool:
    return isinstance(atom, Is) and atom.negated


def _tests(column: Levels) -> list[int]:
    if len(column) == 2:
        return [0b10]
    below = [(1 << level) - 1 for level in range(1, len(column))]
    single = [1 << level for level in range(len(column.codes))]
    if not column.ordered:
        return single
    return below + single[1:-1] if len(column) <= _FEW_NUMBERS else below
