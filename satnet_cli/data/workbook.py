"""Excel workbooks, read as they look."""

import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from satnet_cli.data.cells import as_text, fold, listed, number, quoted
from satnet_cli.data.clock import write_clock
from satnet_cli.data.header import extent_of, repeats_a_name
from satnet_cli.data.layout import sheets_of
from satnet_cli.data.options import Format
from satnet_cli.data.records import Records
from satnet_cli.data.sheet import Origin, Sheet, check_size
from satnet_cli.data.text import MAX_BYTES
from satnet_cli.support.errors import InputError

Area = tuple[int, int, int, int]  # left, top, right and bottom, from 1


@dataclass(frozen=True)
class Workbook:
    """A workbook's bytes, and what is known of the sheet that was read."""

    data: bytes
    part: str  # the sheet's name in the archive
    epoch: datetime.datetime
    values: list[list[Any]]  # by line, with the types that they were stored in
    merged: list[Area]
    uncomputed: frozenset[tuple[int, int]]  # the lines and columns, from 1, of formulas with no stored value


def workbook_sheets(data: bytes, source: str, form: Format, has_header: bool, origin: Origin | None) -> Iterator[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):
            book, rows, passed_over = _read(data, form.sheet, source)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError("is not a readable .xlsx workbook. Save it again as .xlsx or CSV.", source) from None
    if passed_over:
        advice = "which have only one column. --sheet chooses another."
        warnings.warn(f"{source}: passed over the sheets {listed(passed_over)}, {advice}", stacklevel=2)
    for line, column in book.uncomputed:
        rows[line - 1][column - 1] = "?"
    if book.uncomputed:
        warnings.warn(
            f"{source}: {len(book.uncomputed):,} formulas, from {cell_name(*min(book.uncomputed))} on, have no stored "
            "value, so they count as unknown. Open the workbook in a spreadsheet and save it, which stores them.",
            stacklevel=2,
        )
    marks = _settle_marks(rows, book.values, form.decimal)
    _fill_merged(rows, book.merged)
    if origin:
        origin.content = book
    for sheet in sheets_of(Records(iter([(range(1, len(rows) + 1), rows)]), None), source, form, has_header):
        sheet.settled.update({("mark", place): mark for place, mark in marks.items()})
        yield sheet


def cell_name(line: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column)}{line}"


def _read(data: bytes, name: str | None, source: str) -> tuple[Workbook, list[list[str]], list[str]]:
    from openpyxl.utils import range_boundaries

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MB. Save it as CSV.", source)
    book = _open(data, values=True)
    page, passed_over = _choose(book, name, source)
    rows, values, width = [], [], 0
    for cells in page.rows:
        rows.append([_text(cell) for cell in cells])
        values.append([cell.value for cell in cells])
        if any(rows[-1]):
            check_size(len(rows), width := max(width, extent_of(rows[-1])), source)
    # In its streaming mode, openpyxl tells neither which cells are merged nor which are formulas.
    markup = archive.read(page._worksheet_path)
    merged = [range_boundaries(own.decode()) for own in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', markup)]
    uncomputed: frozenset[tuple[int, int]] = frozenset()
    if re.search(rb"[<:]f[ >]", markup):
        settings = b"".join(archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        uncomputed = _uncomputed(page, _open(data, values=False)[page.title], stale)
    return Workbook(data, page._worksheet_path, book.epoch, values, merged, uncomputed), rows, passed_over


def _open(data: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for page in book.worksheets:
        page.reset_dimensions()
    return book


def _choose(book: Any, name: str | None, source: object) -> tuple[Any, list[str]]:
    """The sheet with the table, and the titles of those beside it that hold only notes."""
    pages = [page for page in book.worksheets if name is None or page.title.casefold() == name.casefold()]
    filled = [page for page in pages if (name or page.sheet_state == "visible") and any(map(any, page.values))]
    tables = filled if len(filled) == 1 else [page for page in filled if any(map(_is_wide, page.values))]
    if len(tables) != 1:
        titles = ", ".join(quoted(page.title) for page in book.worksheets)
        raise InputError(f"has the sheets {titles}. Choose one that holds the table with --sheet.", source)
    return tables[0], [page.title for page in filled if page is not tables[0]]


def _is_wide(values: tuple[Any, ...]) -> bool:
    return len(values) - values.count(None) > 1


def _uncomputed(values: Any, formulas: Any, stale: bool) -> frozenset[tuple[int, int]]:
    """A formula that gave empty text has the type of text. One that was never computed has none.

    XlsxWriter, which pandas uses, stores 0 for every formula instead, and marks the workbook's results as `stale`.
    """
    results = {
        (formula.row, formula.column): cell
        for row, formula_row in zip(values.rows, formulas.rows, strict=True)
        for cell, formula in zip(row, formula_row, strict=True)
        if formula.data_type == "f"
    }
    zeros = (None, 0, datetime.time(), datetime.timedelta())
    computed = {column for (_, column), cell in results.items() if not stale or cell.value not in zeros}
    return frozenset(
        place
        for place, cell in results.items()
        if (cell.value is None and cell.data_type in "nd") or (cell.value is not None and place[1] not in computed)
    )


def _settle_marks(rows: list[list[str]], values: list[list[Any]], given: str | None) -> dict[int, str]:
    """The decimal mark of each column that has stored fractions. These have no locale, but text beside them has."""
    fractions: dict[int, list[list[str]]] = {}
    shown: dict[int, Counter[str]] = {}  # the marks that text shows, by column
    unclear: set[int] = set()
    for row, stored in zip(rows, values, strict=True):
        for place, value in enumerate(stored):
            if isinstance(value, float) and "." in row[place]:
                fractions.setdefault(place, []).append(row)
            elif isinstance(value, str) and len(value) < 40 and ("," in value or "." in value):
                marks = [mark for mark in ".," if number(fold(value), mark) is not None]
                shown.setdefault(place, Counter()).update(marks if len(marks) == 1 else ())
                unclear.update([place] if marks else ())
    overall, settled = sum(shown.values(), Counter[str]()), {}
    for place, own in fractions.items():
        votes = shown.get(place) or overall
        settled[place] = "." if place not in unclear else given or max(".,", key=votes.__getitem__)
        for row in own if settled[place] == "," else ():
            row[place] = row[place].replace(".", ",")
    return settled


def _fill_merged(rows: list[list[str]], areas: list[Area]) -> None:
    """Each cell of a merged area holds its value. A title, or a heading that the names do not need, is no row."""
    bounds = [own for own in areas if 0 < own[1] <= len(rows) and own[0] <= len(rows[own[1] - 1])]
    spanning = {top for left, top, right, _ in bounds if right > left}
    width = max(map(len, rows), default=0)
    banners = {line for line in spanning if sum(map(bool, rows[line - 1])) == 1}
    for left, top, right, bottom in bounds:
        if top not in banners:
            for row in rows[top - 1 : bottom]:
                row += [""] * (min(right, width) - len(row))
                row[left - 1 : right] = [rows[top - 1][left - 1]] * (min(right, width) - left + 1)
    for line, row in enumerate(rows[:-1], 1):
        if line in spanning and not any(re.fullmatch(r"[-\d.]+", cell) for cell in rows[line]):
            if line in banners or not repeats_a_name(rows[line]):
                row.clear()
        elif sum(map(bool, row)) > 1:
            break


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        shown = (cell.number_format or "").lower()
        return write_clock(round(value.total_seconds(), 3), "0" * ("hh" in shown) + "9:15" + ":00" * ("s" in shown))
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):  # a code, shown with its zeros
        return f"{value:0{len(cell.number_format)}}"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else as_text(str(value))
