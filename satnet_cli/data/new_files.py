"""New workbooks and Parquet files, from cells of text. A column gets a type only if that loses nothing."""

import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from satnet_cli.data.parquet import require_pyarrow
from satnet_cli.support.errors import InputError, excerpt

WORKBOOK_ROWS, WORKBOOK_COLUMNS, WORKBOOK_CHARACTERS = 1_048_576, 16_384, 32_767  # the format's own limits
WORKBOOK_DIGITS = 15  # a spreadsheet rounds longer numbers
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WHOLE = r"-?(?:0|[1-9]\d*)"


def workbook_bytes(names: Sequence[str] | None, rows: Sequence[Sequence[str]], mark: str, path: object) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    width = len(rows[0] if names is None else names)
    if len(rows) >= WORKBOOK_ROWS or width > WORKBOOK_COLUMNS:
        limit = f"{WORKBOOK_ROWS:,} rows and {WORKBOOK_COLUMNS:,} columns"
        raise InputError(f"a workbook holds at most {limit}. Write CSV or Parquet.", path)
    for text in {cell for row in (names or (), *rows) for cell in row}:
        check_workbook_text(text, path)
    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    page = book.create_sheet("Sheet1")

    def stored(value: Any) -> Any:
        if not (isinstance(value, str) and value.startswith(("=", "#"))):
            return value
        cell = WriteOnlyCell(page, value)
        cell.data_type = "s"  # and neither a formula nor an error
        return cell

    columns = [_typed([row[place] for row in rows], mark, 10**WORKBOOK_DIGITS, 1900) for place in range(width)]
    for row in (*([] if names is None else [names]), *zip(*columns, strict=True)):
        page.append(list(map(stored, row)))
    book.save(data)
    return data.getvalue()


def check_workbook_text(text: str, path: object) -> None:
    if len(text) > WORKBOOK_CHARACTERS or _CONTROL.search(text):
        fault = "has a control character" if _CONTROL.search(text) else "is too long"
        raise InputError(f"the cell {excerpt(text)} {fault}, so a workbook cannot hold it. Write CSV.", path)


def parquet_bytes(names: Sequence[str], rows: Sequence[Sequence[str]], mark: str, path: object) -> bytes:
    pa, data = require_pyarrow(path), io.BytesIO()
    columns = (_typed([row[place] for row in rows], mark, 2**63, 1) for place in range(len(names)))
    arrays = [pa.array(own, None if any(value is not None for value in own) else pa.string()) for own in columns]
    pa.parquet.write_table(pa.table(arrays, names=list(names)), data)
    return data.getvalue()


def _typed(cells: list[str], mark: str, largest: int, first_year: int) -> list[Any]:
    """Whole numbers, numbers, dates or truths, if all the cells are plainly that. Otherwise they stay text."""

    def whole(cell: str) -> int | None:
        return int(cell) if abs(int(cell)) < largest else None

    def fraction(cell: str) -> float | None:
        value = float(text := cell.replace(mark, "."))
        return value if Decimal(repr(value)) == Decimal(text) and abs(value) < 10**WORKBOOK_DIGITS else None

    def moment(cell: str) -> date | None:
        return value if (value := datetime.fromisoformat(cell)).year >= first_year else None

    readers: list[tuple[str, Callable[[str], Any]]] = [
        (_WHOLE, whole),
        (rf"{_WHOLE}(?:[{mark}]\d+)?", fraction),
        (r"\d{4}-\d\d-\d\d", lambda cell: moment(cell) and date.fromisoformat(cell)),
        (r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", moment),
        ("True|TRUE|true|False|FALSE|false", lambda cell: cell[0] in "Tt"),
    ]
    different = set(cells) - {""}
    for pattern, read in readers:
        if all(map(re.compile(pattern, re.A).fullmatch, different)):
            with suppress(ValueError):
                values = {cell: read(cell) for cell in different}
                # 3.1 beside 3.10 may be two codes.
                if None not in values.values() and len(set(values.values())) == len(values):
                    return list(map(values.get, cells))
    return [cell or None for cell in cells]
