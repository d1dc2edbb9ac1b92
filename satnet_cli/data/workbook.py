"""Excel workbooks, read as they look."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from satnet_cli.data.cells import as_text, quoted
from satnet_cli.data.records import Batch
from satnet_cli.data.text import MAX_BYTES
from satnet_cli.support.errors import InputError


def workbook_batches(data: bytes, name: str | None, source: object) -> Iterator[Batch]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MB. Save it as CSV.", source)
        with warnings.catch_warnings(action="ignore"):
            page = _choose(_open(data, values=True), name, source)
            # In its streaming mode, openpyxl tells neither which cells are merged nor which are formulas.
            markup = archive.read(page._worksheet_path)
            rows = [[_text(cell) for cell in row] for row in page.rows]
            uncomputed = (
                _uncomputed(page, _open(data, values=False)[page.title]) if re.search(rb"[<:]f[ >]", markup) else []
            )
        _fill_merged(rows, [area.decode() for area in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', markup)])
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError("is not a readable .xlsx workbook. Save it again as .xlsx or CSV.", source) from None
    for cell in uncomputed:
        rows[cell.row - 1][cell.column - 1] = "?"
    if uncomputed:
        warnings.warn(
            f"{source}: {len(uncomputed):,} formulas, from {uncomputed[0].coordinate} on, have no stored value, so "
            "they count as unknown. Open the workbook in a spreadsheet and save it, which stores them.",
            stacklevel=2,
        )
    yield range(1, len(rows) + 1), rows


def _open(data: bytes, values: bool) -> Any:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for page in book.worksheets:
        page.reset_dimensions()
    return book


def _choose(book: Any, name: str | None, source: object) -> Any:
    pages = [page for page in book.worksheets if name is None or page.title.casefold() == name.casefold()]
    filled = [page for page in pages if (name or page.sheet_state == "visible") and any(map(any, page.values))]
    if len(filled) != 1:
        titles = ", ".join(quoted(page.title) for page in book.worksheets)
        raise InputError(f"has the sheets {titles}. Choose one that holds the table with --sheet.", source)
    return filled[0]


def _uncomputed(values: Any, formulas: Any) -> list[Any]:
    """A formula that gave empty text has the type of text. One that was never computed has none."""
    return [
        formula
        for row, formula_row in zip(values.rows, formulas.rows, strict=True)
        for cell, formula in zip(row, formula_row, strict=True)
        if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
    ]


def _fill_merged(rows: list[list[str]], areas: list[str]) -> None:
    """Each cell of a merged area holds its value. A title or a heading over several columns is no row."""
    from openpyxl.utils import range_boundaries

    bounds = [own for own in map(range_boundaries, areas) if own[1] <= len(rows) and own[0] <= len(rows[own[1] - 1])]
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
            row.clear()
        elif sum(map(bool, row)) > 1:
            break


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):  # a code, shown with its zeros
        return f"{value:0{len(cell.number_format)}}"
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else as_text(str(value))
