"""A table as text, with the place that each row came from."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from satnet_cli.data.cells import fold, listed, nearest, quoted
from satnet_cli.data.missing import blank_test
from satnet_cli.data.options import Format
from satnet_cli.data.variables import Variable
from satnet_cli.support.errors import InputError

MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 1_000_000, 20_000, 50_000_000


class Grid(Sequence[list[str]]):
    """Rows of one width, held as one list of cells. A stream mostly needs only columns, and rows are slow to make."""

    def __init__(self, cells: list[str], width: int) -> None:
        self.cells, self.width = cells, width

    @classmethod
    def of_columns(cls, columns: Sequence[Sequence[str]]) -> "Grid":
        cells = [""] * (len(columns) * len(columns[0]))
        for index, column in enumerate(columns):
            cells[index :: len(columns)] = column
        return cls(cells, len(columns))

    def __len__(self) -> int:
        return len(self.cells) // self.width

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        start = range(0, len(self.cells), self.width)[row]
        return self.cells[start : start + self.width]

    def __iter__(self) -> Iterator[list[str]]:
        return (self.cells[start : start + self.width] for start in range(0, len(self.cells), self.width))

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width]


@dataclass
class Origin:
    """The file that a whole table was read from, so that it can be written back with only some cells changed."""

    stat: os.stat_result | None = None  # when it was opened, unless it is a pipe
    compression: str | None = None  # as a suffix, such as .gz
    rows: int = 0
    content: Any = None  # what the reader of its format kept for the writer, if it has one


@dataclass
class Sheet:
    """A whole table, or one chunk of it."""

    source: str
    names: list[str]
    rows: Sequence[list[str]]
    lines: Sequence[int]  # in the file. A frame's rows count from 1
    header: list[str] | None = None  # as it was written
    delimiter: str | None = ","
    form: Format = field(default_factory=Format)
    positions: Sequence[int] = ()  # among the whole table's rows, from 0
    first: bool = True  # whether the table starts here
    aside: list[tuple[int, list[str]]] = field(default_factory=list)  # totals and the like, after so many rows
    original: Any = None  # the frame or list of dicts
    labels: Sequence[Any] | None = None  # of a pandas index
    typed: frozenset[int] = frozenset()  # columns that held numbers, not text
    settled: dict[tuple[str, int], str] = field(default_factory=dict)  # notations found so far, shared by chunks
    single: frozenset[int] = frozenset()  # columns of 32-bit floats
    cased: frozenset[int] = frozenset()  # columns with declared values that differ only in letter case
    header_line: int | None = None  # of the names, or of their lower row if they have two
    origin: Origin | None = None

    def __post_init__(self) -> None:
        if not len(self.positions):
            self.positions = range(len(self.rows))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {fold(name): index for index, name in enumerate(self.names)}

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(*self.rows, strict=True)) or [()] * len(self.names)

    def column(self, index: int) -> Sequence[str]:
        return self.rows.column(index) if isinstance(self.rows, Grid) else self._columns[index]

    def find(self, name: str) -> int | None:
        return self._places.get(fold(str(name)))

    def require(self, name: str) -> int:
        if (index := self.find(name)) is None:
            meant = nearest(str(name), self.names)
            advice = f"Did you mean {quoted(meant)}?" if meant else f"Its columns are {listed(self.names)}."
            raise InputError(f"has no column {quoted(str(name))}. {advice}", self.source)
        return index

    def require_all(self, names: Sequence[str]) -> None:
        if lacking := self._lacking(names):
            raise InputError(f"{lacking}. Rename or add what is lacking.", self.source)

    def check_columns(self, names: Sequence[str]) -> None:
        """For filling in, where a row may lack some columns."""
        if names and all(self.find(name) is None for name in names):
            raise InputError(f"has none of the run's columns, {listed(names)}. Check its header.", self.source)
        if self.first and (lacking := self._lacking(names)):
            warnings.warn(f"{self.source} {lacking}, so those cells count as unknown.", stacklevel=2)

    def _lacking(self, names: Sequence[str]) -> str:
        lacking = [name for name in names if self.find(name) is None]
        if not lacking:
            return ""
        wanted = set(map(fold, names))
        spare = [name for name in self.names if fold(name) not in wanted]
        pairs = [(name, nearest(name, spare)) for name in lacking[:3]]
        hints = ", ".join(f"is {quoted(own)} meant for {quoted(name)}?" for name, own in pairs if own)
        return f"lacks the column{'s' * (len(lacking) > 1)} {listed(lacking)}" + f" ({hints})" * bool(hints)

    def having(self, index: int, variable: Variable | None = None) -> "Sheet":
        """Without the rows in which this column is missing."""
        is_blank = blank_test(variable)
        blanks = set(filter(is_blank, set(self.column(index))))
        kept = [row for row, cell in enumerate(self.column(index)) if cell not in blanks]
        if not kept:
            raise InputError(f"column {quoted(self.names[index])} is empty. Fill in its values.", self.source)
        if lacking := len(self.rows) - len(kept):
            words = sorted({cell.strip() for cell in blanks} - {"", "?"})
            advice = f" {listed(words)} counts as missing; in training, --not-missing makes it a value." * bool(words)
            name = quoted(self.names[index])
            warnings.warn(f"{self.source}: {lacking:,} rows with no {name} are left out.{advice}", stacklevel=2)
        return self.take(kept) if lacking else self

    def take(self, rows: Iterable[int]) -> "Sheet":
        kept = list(rows)
        return replace(
            self,
            rows=[self.rows[row] for row in kept],
            lines=[self.lines[row] for row in kept],
            positions=[self.positions[row] for row in kept],
            labels=None if self.labels is None else [self.labels[row] for row in kept],
            aside=[],
        )

    def fault(self, index: int, cell: str, message: str) -> InputError:
        """An error at the first line that has this cell."""
        line = self.lines[self.column(index).index(cell)]
        return InputError(f"column {quoted(self.names[index])} {message}", self.source, line)


def check_size(rows: int, columns: int, source: object) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"has {columns:,} columns, past the limit of {MAX_COLUMNS:,}. Remove some.", source)
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(f"past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Use a sample.", source)
