"""Finding the table among a file's records: its header, and its rows of data, units and totals."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from satnet_cli.data.cells import TICKS, UNKNOWN, fold, number, tidy
from satnet_cli.data.header import column_names, extent_of, find_header, is_filled, is_number, repeats_a_name
from satnet_cli.data.missing import AMONG_NUMBERS
from satnet_cli.data.options import Format
from satnet_cli.data.records import Batch, Records
from satnet_cli.data.sheet import Grid, Sheet
from satnet_cli.support.errors import InputError, excerpt

_TOTALS = "totals?|totale|totaal|sum|summe|summa|suma|gesamt|gesamtergebnis|razem|итого|всего|合计|总计|合計|합계"
_LAST_LABEL = re.compile(rf"(grand |overall )?({_TOTALS}|average|mean)( g[eé]n[eé]ral)?:?")
_SUBTOTAL_LABEL = re.compile(r"(sub[ -]?totals?\b.*|.+ (sub)?total):?")
_DOUBTFUL_START = re.compile(rf"(?i)\W*($|grand |overall |{_TOTALS}|average|mean)|.*total")  # a quick first test


def sheets_of(records: Records, source: str, form: Format, has_header: bool) -> Iterator[Sheet]:
    """A chunk for each batch that has rows, or one with no rows if the table has none."""
    lines: list[int] = []
    rows: list[list[str]] = []
    for batch in records.batches:
        lines += batch[0]
        rows += batch[1]
        # A first row with a cell such as (kg) may hold units, which only the row below it can show.
        bracketed = any(cell.startswith(("(", "[")) and not is_number(cell) for row in rows[-1:] for cell in row)
        two_rows = any(map(repeats_a_name, rows[:1]))
        if sum(map(is_filled, rows[:5000])) > (20 if bracketed else has_header * (1 + two_rows)):
            break
    filled = [at for at, row in enumerate(rows[:5000]) if is_filled(row)][:200]
    if not filled:
        raise InputError("holds no table. Give a CSV or .xlsx file with a header and rows.", source)
    start, header = find_header([rows[at] for at in filled], has_header, records.delimiter is None)
    start = filled[start - 1] + 1 if has_header else filled[start]
    header_line = lines[start - 1] if has_header else None
    lines, rows = lines[start:], rows[start:]
    names = column_names(header, rows, records, source)
    body = _Body(Sheet(source, names, [], [], header, records.delimiter, form, header_line=header_line), rows)
    yield from body.sheets(chain([(lines, rows)], records.batches))


class _Body:
    """Sorts the records below the header into rows of data, and rows that only pass through."""

    def __init__(self, empty: Sheet, first_rows: list[list[str]]) -> None:
        self.empty, self.width, self.count = empty, len(empty.names), 0
        self.rows: list[list[str]] = []  # these three make the next chunk
        self.lines: list[int] = []
        self.aside: list[tuple[int, list[str]]] = []
        self.held: list[tuple[int, list[str]]] = []  # totals, unless data follows them
        self.usual_labels: set[tuple[int, str]] = set()  # words such as Total that rows of data have
        self.warned: set[str] = set()
        sample = [row for row in first_rows[:200] if is_filled(row)]
        has_units = empty.header and sample and not empty.form.keep_totals and _are_units(sample[0], sample[1:])
        self.units = sample[0] if has_units else None
        # Among ticks alone, an empty row is one with nothing ticked.
        only_ticks = bool(sample) and {fold(cell) for row in sample for cell in set(row)} - {"", "?"} <= TICKS
        self.keeps_empty = only_ticks or empty.form.keep_empty
        # Joined files repeat their header, but names such as 1, 2, 3 can also be a row.
        self.repeated = None if empty.header is None or all(map(is_number, empty.header)) else empty.header

    def sheets(self, batches: Iterator[Batch]) -> Iterator[Sheet]:
        for lines, rows in batches:
            if isinstance(rows, Grid) and self._is_all_data(rows):
                yield self._chunk(rows, lines)
                continue
            for line, row in zip(lines, rows, strict=True):
                self._sort(line, row)
            if not self.count and not self.empty.form.keep_totals and _ends_with_sums(self.rows):
                self._set_aside(self.lines.pop(), self.rows.pop(), "totals")
            if self.rows:
                yield self._chunk(self.rows, self.lines)
        for line, row in self.held:
            self._set_aside(line, row, "totals")
        if self.aside or not self.count:
            yield self._chunk([], [])

    def _chunk(self, rows: Sequence[list[str]], lines: Sequence[int]) -> Sheet:
        positions = range(self.count, self.count + len(rows))
        chunk = replace(self.empty, rows=rows, lines=lines, positions=positions, aside=self.aside, first=not self.count)
        self.rows, self.lines, self.aside, self.count = [], [], [], positions.stop
        return chunk

    def _is_all_data(self, grid: Grid) -> bool:
        if self.held or grid.width != self.width:
            return False
        starts = grid.column(0)
        doubtful = {*filter(_DOUBTFUL_START.match, set(starts)), *(self.repeated or [])[:1]}
        rows = (grid[row] for row, start in enumerate(starts) if start in doubtful)
        return doubtful.isdisjoint(starts) or all(is_filled(r) and r != self.repeated and not _label(r) for r in rows)

    def _sort(self, line: int, row: list[str]) -> None:
        if row == self.repeated:
            return
        if row is self.units:
            return self._set_aside(line, row, "units")
        doubtful = not row or _DOUBTFUL_START.match(row[0])
        if doubtful and not is_filled(row) and not (self.keeps_empty and len(row) >= self.width):
            if len(row) > 1 and self.empty.delimiter is not None:
                self.held.append((line, row))
            return
        label = _label(row) if doubtful and not self.empty.form.keep_totals else None
        below_data = bool(self.count or self.rows)
        if label and below_data and label not in self.usual_labels and self._sums_up(*label):
            return self.held.append((line, row))
        self._release()
        subtotal = label and _SUBTOTAL_LABEL.fullmatch(label[1]) and (label[1].startswith("sub") or "" in row)
        if subtotal and below_data:
            return self._set_aside(line, row, "totals")
        if label and _LAST_LABEL.fullmatch(label[1]):
            self.usual_labels.add(label)
        self._add(line, row)

    def _sums_up(self, place: int, text: str) -> bool:
        """`Average` is a grade too, so it needs a total or a number above it."""
        if text.rstrip(":") in ("average", "mean"):
            return bool(self.held) or any(is_number(row[place]) for row in self.rows[-1:] if place < self.width)
        return bool(_LAST_LABEL.fullmatch(text))

    def _release(self) -> None:
        """Data follows the rows held back, so they are data too, unless they have gaps as a group's total has."""
        for line, row in self.held:
            if (label := _label(row)) and "" not in row:
                self.usual_labels.add(label)
                self._add(line, row)
            else:
                self._set_aside(line, row, "totals")
        self.held.clear()

    def _add(self, line: int, row: list[str]) -> None:
        if len(row) != self.width:
            if extent_of(row) > self.width or (len(row) < self.width and self.empty.delimiter is not None):
                long = len(row) > self.width
                advice = "Put quotes around cells that hold the delimiter" if long else "Add the empty ones"
                fault = f"expected {self.width} cells, found {len(row)}. {advice}, or remove the row."
                raise InputError(fault, self.empty.source, line)
            row = (row + [""] * self.width)[: self.width]
        self.rows.append(row)
        self.lines.append(line)

    def _set_aside(self, line: int, row: list[str], kind: str) -> None:
        self.aside.append((len(self.rows), row))
        if kind not in self.warned and is_filled(row):
            self.warned.add(kind)
            warnings.warn(
                f"{self.empty.source}, line {line}: the row with {excerpt(next(filter(tidy, row)))} holds {kind}, so "
                "it is not read as data. If it is data, pass --keep-totals.",
                stacklevel=2,
            )


def _label(row: list[str]) -> tuple[int, str] | None:
    """The place and text of a row's first cell, if it is like a total's label and only numbers follow."""
    place, text = next(((place, fold(cell)) for place, cell in enumerate(row) if tidy(cell)), (0, ""))
    if not (_LAST_LABEL.fullmatch(text) or _SUBTOTAL_LABEL.fullmatch(text)):
        return None
    rest = {fold(cell) for cell in row} - {text, ""} - AMONG_NUMBERS
    return (place, text) if all(map(is_number, rest)) else None


def _ends_with_sums(rows: list[list[str]]) -> bool:
    """Whether the last row, with no label or an unusual one, has the sums of the rows above it."""
    if len(rows) < 4:
        return False
    *above, last = rows
    words = [fold(cell) for cell in last if tidy(cell) and not is_number(cell)]
    if not re.match(rf"({_TOTALS})\b|all$", words[0]) if words else tidy(last[0]):
        return False
    places = [place for place, cell in enumerate(last) if is_number(cell)]
    sums = (_is_sum(last[place], [row[place] for row in above]) for place in places)
    return any(sums) if words else bool(places) and all(sums)


def _is_sum(cell: str, cells: list[str]) -> bool:
    for mark in ".,":
        total, parts = number(fold(cell), mark), [value for part in cells if (value := number(fold(part), mark))]
        if total and len(parts) > 2 and abs(sum(parts) / total - 1) < 1e-4:
            return True
    return False


def _are_units(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has words only above numbers, and no number."""
    units = 0
    for place, text in enumerate(map(fold, row)):
        if text in UNKNOWN or text in AMONG_NUMBERS or (place == 0 and text.strip(":") in ("unit", "units")):
            continue
        cells = {fold(other[place]) for other in below if place < len(other)} - {*UNKNOWN} - AMONG_NUMBERS
        bracketed = text[0] + text[-1] in ("()", "[]")
        if is_number(text) or text in cells or len(text) > 20:
            return False
        if cells and sum(map(is_number, cells)) >= 0.9 * len(cells):
            units += 1
        elif not bracketed:
            return False
    return units > 0
