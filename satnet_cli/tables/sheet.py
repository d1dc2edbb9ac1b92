"""Finding the table among a file's records: titles, the header, empty rows and the decimal mark."""

import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from satnet_cli.cells import UNKNOWN, fold, listed, number, quoted, tidy
from satnet_cli.errors import InputError, excerpt
from satnet_cli.files import Source
from satnet_cli.tables.records import Format, read_records

MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 1_000_000, 500, 20_000_000


@dataclass
class Sheet:
    source: str
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    header: list[str] | None = None  # as it was written
    delimiter: str | None = ","
    decimal: str | None = None
    _marks: dict[int, str] = field(default_factory=dict)

    def find(self, name: str) -> int | None:
        return next((index for index, own in enumerate(self.names) if fold(own) == fold(name)), None)

    def require(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise InputError(f"has no column {quoted(name)}. Its columns are {listed(self.names)}.", self.source)
        return index

    def check_columns(self, names: list[str]) -> None:
        missing = [name for name in names if self.find(name) is None]
        if len(missing) == len(names):
            raise InputError(f"has none of the run's columns, {listed(names)}. Check its header.", self.source)
        if missing:
            warnings.warn(f"{self.source} lacks {listed(missing)}, so those count as unknown.", stacklevel=2)

    def having(self, index: int) -> "Sheet":
        """Without the rows in which this column is unknown."""
        kept = [position for position, row in enumerate(self.rows) if fold(row[index]) not in UNKNOWN]
        if not kept:
            raise InputError(f"column {quoted(self.names[index])} is empty. Fill in its values.", self.source)
        if lacking := len(self.rows) - len(kept):
            warnings.warn(
                f"{self.source}: {lacking:,} rows with no {quoted(self.names[index])} are left out.", stacklevel=2
            )
        return replace(self, rows=[self.rows[at] for at in kept], lines=[self.lines[at] for at in kept])

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def decimal_mark(self, index: int) -> str:
        """The mark that a column's own numbers show, or else the rest of the file's."""
        if index not in self._marks:
            self._marks[index] = self.decimal or self._find_mark(index)
        return self._marks[index]

    @cached_property
    def written_mark(self) -> str:
        """The decimal mark for numbers that are written into this table."""
        marks = {mark for examples in self._evidence for mark in examples} - {"either"}
        return self.decimal or (marks.pop() if len(marks) == 1 else ".")

    @cached_property
    def _evidence(self) -> list[dict[str, str]]:
        """For each column, a cell that is a number only under ".", one only under ",", and one that differs."""
        found: list[dict[str, str]] = [{} for _ in self.names]
        for index, examples in enumerate(found):
            for cell in dict.fromkeys(cell for cell in self.column(index) if "." in cell or "," in cell):
                point, comma = number(fold(cell), "."), number(fold(cell), ",")
                if point != comma:
                    examples.setdefault("." if comma is None else "," if point is None else "either", cell)
        return found

    def _find_mark(self, index: int) -> str:
        own = self._evidence[index]
        marks = {*own} - {"either"} or {mark for examples in self._evidence for mark in examples} - {"either"}
        if len(marks) == 1:
            return marks.pop()
        cell = own["."] if "," in own else own.get("either")
        if cell is None or ("," not in own and "," not in cell and self.delimiter != ";"):
            return "."
        doubt = (
            f"has both {excerpt(cell)} and {excerpt(own[','])}. Use one decimal mark, or pass --decimal."
            if "," in own
            else f"has {excerpt(cell)}, which may mark decimals or thousands. Pass --decimal . or --decimal ,"
        )
        line = self.lines[self.column(index).index(cell)]
        raise InputError(f"column {quoted(self.names[index])} {doubt}", self.source, line)


def read_sheet(source: Source, form: Format, has_header: bool = True) -> Sheet:
    records, delimiter = read_records(source, form)
    numbered, cells = [], 0
    for line, row in records:
        if any(map(tidy, row)):
            numbered.append((line, row))
            cells += len(row)
        if len(numbered) > MAX_ROWS or cells > MAX_CELLS:
            raise InputError(f"past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Use a sample.", source, line)
        if len(row) > MAX_COLUMNS and any(row[MAX_COLUMNS:]):
            extra = ", ".join(map(quoted, islice(filter(None, row[MAX_COLUMNS:]), 3)))
            raise InputError(f"past the limit of {MAX_COLUMNS} columns, from {extra} on. Remove some.", source, line)
    if not numbered:
        raise InputError("holds no table. Give a CSV or .xlsx file with a header and rows.", source)

    numbered = numbered[_title_rows([row for _, row in numbered[:200]], has_header, delimiter is None) :]
    header = numbered.pop(0)[1] if has_header else None
    first = header or numbered[0][1]
    width = max([_extent(first)] + [_extent(row) for _, row in numbered if delimiter is None or len(row) <= len(first)])
    sheet = Sheet(str(source), _names(header, width, source), [], [], header, delimiter, form.decimal)
    for line, row in numbered:
        if _extent(row) > width or (len(row) < width and delimiter is not None):
            advice = "Put quotes around cells that hold the delimiter" if len(row) > width else "Add the empty ones"
            raise InputError(f"expected {width} cells, found {len(row)}. {advice}, or remove the row.", source, line)
        if row != header:
            sheet.rows.append(row if len(row) == width else (row + [""] * width)[:width])
            sheet.lines.append(line)
    if not sheet.rows:
        raise InputError("has a header and no rows. Add some.", source)
    return sheet


def _extent(row: list[str]) -> int:
    extent = len(row)
    while extent and not row[extent - 1].strip():
        extent -= 1
    return extent


def _title_rows(rows: list[list[str]], has_header: bool, ragged: bool) -> int:
    """How many rows come before the table. A title has fewer cells than the rows, or leaves most of its cells empty."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    used = len({index for row in rows[len(rows) // 2 :] for index, cell in enumerate(row) if cell.strip()})
    for position, row in enumerate(rows[:20]):
        filled = sum(bool(cell.strip()) for cell in row)
        whole = ragged or _extent(row) <= usual <= len(row) or filled >= usual
        comment = row[0].startswith("# ") and len(row) != usual
        if whole and not comment and (not has_header or filled >= max(used - 1 - used // 4, min(used, 2))):
            return position
    return 0


def _names(header: list[str] | None, width: int, source: Source) -> list[str]:
    cells = [tidy(cell) for cell in header or []] + [""] * width
    names = [cells[index] or str(index + 1) for index in range(width)]
    for name, count in Counter(map(fold, names)).items():
        if count > 1:
            raise InputError(
                f"{count} columns are named {quoted(name)}. Rename them, or pass --no-header if that row is data.",
                source,
            )
    return names
