"""Writing a table back with some cells changed and the rest as they came, and writing new rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from satnet_cli.data.cells import as_text, fold
from satnet_cli.data.frame_writing import natural, with_cells
from satnet_cli.data.numbers import file_mark
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.spelling import speller
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.support.errors import printable

Change = tuple[int, int, float]  # the row, the variable, and its new code, or its number if it is ranged
# MISSING, or NaN in a ranged variable, empties the cell.
Extra = Mapping[str, Sequence[Any]]  # further columns, with a number, text or None for each row


class InFull(float):
    """A number of an `Extra` column that is written with all its digits, and not with two decimals."""


def changes_between(before: Rows, after: Rows) -> list[Change]:
    """The cells in which `after` has another value, row by row."""
    changes: list[Change] = []
    for index, variable in enumerate(after.variables):
        old, new = (rows.numbers(index) if variable.ranged else rows.codes[:, index] for rows in (before, after))
        filled = np.isfinite(new) if variable.ranged else new >= 0
        if variable.ranged and after.is_wide(index):
            # A cell that was copied without its remainder has not changed.
            exactly = index in after.remainders
            filled &= (old != new) | exactly
            old, new = before.exact_numbers(index), after.exact_numbers(index)
        changed = np.flatnonzero((old != new) & filled)
        changes += zip(changed.tolist(), [index] * len(changed), new[changed].tolist(), strict=True)
    return sorted(changes)


def spell_changes(
    sheet: Sheet, variables: Sequence[Variable], changes: Iterable[Change], for_spreadsheet: bool = False
) -> list[str]:
    """The text of each new cell."""
    changes = list(changes)
    spellers = {index: speller(sheet, variables[index], for_spreadsheet) for index in {c[1] for c in changes}}
    return [spellers[index](value) for _, index, value in changes]


def csv_text(
    sheet: Sheet,
    variables: Sequence[Variable],
    changes: Iterable[Change] = (),
    extra: Extra | None = None,
    terminal: bool = False,
) -> str:
    """With the header if the table starts here, and with its totals and units."""
    added, rows = _edited(sheet, variables, list(changes), extra or {}, for_spreadsheet=True)
    width = len(sheet.names)
    for before, row in reversed(sheet.aside):
        rows.insert(before, row + [""] * (width + len(added) - len(row)))
    if sheet.first and sheet.header is not None:
        # R's header is one short, and stays so.
        short = sheet.delimiter is not None and len(sheet.header) < width
        header = sheet.header if short else (sheet.header + [""] * width)[:width]
        rows.insert(0, header + list(map(as_text, added)))
    return "".join(csv_lines(rows, sheet.delimiter, terminal))


def same_kind(
    sheet: Sheet, variables: Sequence[Variable], changes: Iterable[Change] = (), extra: Extra | None = None
) -> Any:
    """A new frame or list of dicts, like the one that the sheet was read from. A file gives dicts of text.

    It has the rows that the sheet has, which may have been taken from the original in any order.
    """
    changes = list(changes)
    if sheet.original is None:
        added, rows = _edited(sheet, variables, changes, extra or {}, for_spreadsheet=False)
        return [dict(zip(sheet.names + added, row, strict=True)) for row in rows]
    cells: dict[int, list[tuple[int, float, str]]] = {}
    for (row, index, value), text in zip(changes, spell_changes(sheet, variables, changes), strict=True):
        cells.setdefault(index, []).append((row, value, text))
    changed = [(variables[index], cells[index]) for index in sorted(cells)]
    names = free_names(extra or {}, sheet.names + [variable.name for variable, _ in changed])
    return with_cells(sheet, changed, dict(zip(names, (extra or {}).values(), strict=True)))


def places_of(
    sheet: Sheet, variables: Sequence[Variable], changes: list[Change], extra: Extra
) -> tuple[list[str], dict[int, int]]:
    """The names of the columns to be added, which end with the `extra` ones, and each changed variable's column."""
    added: list[str] = []
    places = {}
    for index in sorted({index for _, index, _ in changes}):
        if (place := sheet.find(variables[index].name)) is None:
            place = len(sheet.names) + len(added)
            added.append(variables[index].name)
        places[index] = place
    return added + free_names(extra, sheet.names + added), places


def new_cells(
    sheet: Sheet, variables: Sequence[Variable], changes: list[Change], extra: Extra, for_spreadsheet: bool = True
) -> tuple[list[str], dict[int, dict[int, Any]]]:
    """The names of the added columns, and the new cells by row and then by column."""
    added, places = places_of(sheet, variables, changes, extra)
    cells: dict[int, dict[int, Any]] = {}
    for (row, index, _), text in zip(changes, spell_changes(sheet, variables, changes, for_spreadsheet), strict=True):
        cells.setdefault(row, {})[places[index]] = text
    for place, column in enumerate(extra.values(), len(sheet.names) + len(added) - len(extra)):
        mark = file_mark(sheet) or "."
        for row, value in zip(range(len(sheet.rows)), column, strict=True):
            text = _extra_text(value, mark)
            whole = isinstance(value, int | np.integer)
            cells.setdefault(row, {})[place] = as_text(text) if for_spreadsheet else int(value) if whole else text
    return added, cells


def _edited(
    sheet: Sheet, variables: Sequence[Variable], changes: list[Change], extra: Extra, for_spreadsheet: bool
) -> tuple[list[str], list[list[Any]]]:
    """The names of the added columns, and the rows."""
    added, cells = new_cells(sheet, variables, changes, extra, for_spreadsheet)
    rows: list[list[Any]] = [row + [""] * len(added) for row in sheet.rows]
    for row, own in cells.items():
        for place, text in own.items():
            rows[row][place] = text
    return added, rows


def _extra_text(value: Any, mark: str) -> str:
    if isinstance(value, InFull) and not np.isnan(value):
        return np.format_float_positional(value + 0.0, trim="-").replace(".", mark)
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.2f}".replace(".", mark)
    return "" if value is None else str(value)


def free_names(wanted: Iterable[str], taken: Iterable[str]) -> list[str]:
    used, names = set(map(fold, taken)), []
    for name in wanted:
        while fold(name) in used:
            name += "_"
        used.add(fold(name))
        names.append(name)
    return names


@cache
def _formula_after(delimiter: str) -> re.Pattern[str]:
    return re.compile(f"{re.escape(delimiter)}[=+@\t-]")


def csv_lines(rows: Iterable[Sequence[str]], delimiter: str | None = ",", terminal: bool = False) -> Iterator[str]:
    """For a terminal, control characters are spelled out."""
    line = io.StringIO()
    writer = csv.writer(line, delimiter=delimiter or ",")  # its own line end makes it quote both \r and \n
    for row in rows:
        writer.writerow(map(printable, row) if terminal else row)
        yield line.getvalue().removesuffix("\r\n") + "\n"
        line.seek(0)
        line.truncate()


def text_line(cells: Sequence[str], delimiter: str, terminal: bool = False) -> str:
    """One row, with no line end, in which no cell can run as a formula. Most rows need only be joined."""
    line = delimiter + delimiter.join(cells)
    plain = line.count(delimiter) == len(cells) and len(line) > 1 and not any(mark in line for mark in '"\r\n')
    if plain and not terminal and not _formula_after(delimiter).search(line):
        return line[1:]
    return next(csv_lines([list(map(as_text, cells))], delimiter, terminal))[:-1]


def rows_csv(rows: Rows, header: bool = True, terminal: bool = False) -> str:
    """New rows, spelled as the training table spelled its cells."""
    columns = []
    for index, variable in enumerate(rows.variables):
        spell = speller(None, variable, for_spreadsheet=True)
        columns.append(["" if value is None else spell(value) for value in _values(rows, index)])
    names = [as_text(variable.name) for variable in rows.variables]
    return "".join(csv_lines([*[names] * header, *zip(*columns, strict=True)], ",", terminal))


def rows_dicts(rows: Rows) -> list[dict[str, Any]]:
    """New rows, with numbers as numbers, dates as ISO text, and None for a blank."""
    columns = [
        [None if value is None else natural(variable, value) for value in _values(rows, index)]
        for index, variable in enumerate(rows.variables)
    ]
    names = [variable.name for variable in rows.variables]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _values(rows: Rows, index: int) -> list[float | None]:
    if rows.variables[index].ranged:
        numbers = rows.exact_numbers(index) if index in rows.remainders else rows.numbers(index)
        return [None if value != value else value for value in numbers.tolist()]
    return [None if code < 0 else code for code in rows.codes[:, index].tolist()]
