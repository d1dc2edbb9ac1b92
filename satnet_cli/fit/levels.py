"""A column as a few levels, which is all that a soft rule can tell apart, and sets of levels as atoms."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import CODES, FEW_NUMBERS, MISSING, TEXT, YES_NO, Rows
from satnet_cli.discover.cuts import round_thresholds
from satnet_cli.rules.atoms import Atom, Is, within

UNKNOWN = -1
MOST_VALUES = 60  # of a column that get a level each, so that a set of levels fits in a word
_RANGES = 8  # of a column that lists more numbers than that
_CUTS = 2 * MOST_VALUES  # asked for. Half of them coincide, unless one value is very common.


@dataclass(frozen=True)
class Levels:
    """A level is a value or, between `edges`, a range. The rarest of many categories share one last level."""

    variable: int
    codes: tuple[int, ...] = ()  # the value at each level
    edges: tuple[float, ...] = ()
    rare: int = 0  # how many values share the last level
    ordered: bool = False
    yes_no: bool = False

    def __len__(self) -> int:
        return len(self.edges) + 1 if self.edges else len(self.codes) + bool(self.rare)

    def read(self, rows: Rows) -> ndarray:
        """Each row's level, or UNKNOWN."""
        if self.edges:
            numbers = rows.numbers(self.variable)
            return np.where(np.isnan(numbers), UNKNOWN, np.searchsorted(self.edges, numbers, side="right"))
        level_of = np.full(len(rows.variables[self.variable].values) + 2, UNKNOWN)  # the last two are for no value
        level_of[:-2] = len(self.codes) if self.rare else UNKNOWN
        level_of[list(self.codes)] = np.arange(len(self.codes))
        return level_of[rows.codes[:, self.variable]]

    def write(self, rows: Rows, where: ndarray, levels: ndarray) -> None:
        """Puts these levels in some rows: a range's typical number, and a blank for the level of rare values."""
        variable = rows.variables[self.variable]
        if not self.edges:
            rows.codes[where, self.variable] = np.array([*self.codes, MISSING])[levels]
            return
        if not variable.ranged:
            listed = variable.numbers[: variable.learned]
            rows.codes[where, self.variable] = np.searchsorted(listed, (-np.inf, *self.edges))[levels]
            return
        lows = np.array([np.nextafter(self.edges[0], -np.inf), *self.edges])
        numbers = (variable.numbers if self.edges == variable.edges else lows)[levels]
        rows.codes[where, self.variable] = np.searchsorted(variable.edges, numbers, side="right")
        if self.variable in rows.exact:
            rows.exact[self.variable][where] = numbers

    def atoms(self, levels: Collection[int]) -> tuple[Atom, ...]:
        """Alternatives, of which one is true just at these levels. Only ranges with a gap between need several."""
        if self.edges:
            bounds = (None, *self.edges, None)
            runs = [list(run) for inside, run in groupby(range(len(self)), levels.__contains__) if inside]
            return tuple(within(self.variable, bounds[run[0]], bounds[run[-1] + 1]) for run in runs)
        if self.yes_no:
            return (Is(self.variable, (1,), 1 not in levels),)
        inside = tuple(code for level, code in enumerate(self.codes) if level in levels)
        outside = tuple(code for level, code in enumerate(self.codes) if level not in levels)
        denied = len(self.codes) in levels if self.rare else len(outside) < len(inside)
        return (Is(self.variable, outside if denied else inside, denied),)


def levels_of(rows: Rows, finer: Collection[int] = ()) -> list[Levels]:
    """The columns that a preference can speak of. Ranged ones among `finer` are cut more finely than their ranges."""
    columns = []
    for index, variable in enumerate(rows.variables):
        if variable.kind == TEXT or variable.serial:
            continue
        too_many = variable.kind == FEW_NUMBERS and variable.learned > MOST_VALUES and CODES not in variable.reading
        if variable.ranged or too_many:
            numbers, edges = rows.numbers(index), variable.edges
            if (known := numbers[np.isfinite(numbers)]).size and index in finer:
                edges = tuple(round_thresholds(known, _CUTS).tolist())
            elif known.size and too_many:
                marks = np.unique(np.quantile(known, np.arange(_RANGES) / _RANGES, method="lower"))
                edges = tuple(marks[1:].tolist())
            edges = edges[:: -(-len(edges) // MOST_VALUES) or 1]
            columns.append(Levels(index, edges=tuple(edges), ordered=True))
        elif variable.learned > MOST_VALUES:
            codes = rows.codes[:, index]
            counts = np.bincount(codes[codes >= 0], minlength=variable.learned)[: variable.learned]
            common = np.sort(np.argsort(-counts, kind="stable")[:MOST_VALUES])
            columns.append(Levels(index, tuple(common.tolist()), rare=variable.learned - MOST_VALUES))
        else:
            kinds = variable.kind == FEW_NUMBERS, variable.kind == YES_NO and variable.learned == 2
            columns.append(Levels(index, tuple(range(variable.learned)), ordered=kinds[0], yes_no=kinds[1]))
    return [column for column in columns if len(column) > 1]


def read_levels(columns: Sequence[Levels], rows: Rows) -> ndarray:
    """(rows, columns)."""
    levels = np.empty((len(rows), len(columns)), np.int8)
    for place, column in enumerate(columns):
        levels[:, place] = column.read(rows)
    return levels


def packed(truth: ndarray) -> ndarray:
    """The last axis as bits, 64 to a word and the lowest first."""
    words = np.zeros((*truth.shape[:-1], -(-truth.shape[-1] // 64) * 8), np.uint8)
    words[..., : -(-truth.shape[-1] // 8)] = np.packbits(truth, axis=-1, bitorder="little")
    return words.view("<u8")
