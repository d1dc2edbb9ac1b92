"""Saving a table in the format that the file's name says, keeping all that its own file had."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from satnet_cli.data import writing
from satnet_cli.data.cells import quoted
from satnet_cli.data.frame_writing import value_like
from satnet_cli.data.header import unique_names
from satnet_cli.data.new_files import WORKBOOK_DIGITS, parquet_bytes, workbook_bytes
from satnet_cli.data.numbers import file_mark
from satnet_cli.data.parquet import ParquetTable, require_pyarrow
from satnet_cli.data.sheet import MAX_ROWS, Sheet
from satnet_cli.data.text import MAX_LINE, TextFile
from satnet_cli.data.text_editing import edited_text
from satnet_cli.data.variables import Variable
from satnet_cli.data.workbook import Workbook
from satnet_cli.data.workbook_editing import NewCell, Place, edited_workbook
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import COMPRESSIONS, PathLike, atomic_write, file_stat

_CSV, _TSV, _XLSX, _PARQUET, _ANY_TEXT = ".csv", ".tsv", ".xlsx", ".parquet", ""
_FORMATS = {_CSV: _CSV, _TSV: _TSV, ".tab": _TSV, _XLSX: _XLSX, _PARQUET: _PARQUET, ".pq": _PARQUET, ".parq": _PARQUET}
_UNWRITABLE = re.compile(
    r"\.(arff|xls[bm]?|ods|numbers|feather|arrow|orc|avro|jsonl?|ndjson|xml|html?|pdf|zip|zst|7z|tar|db|sqlite3?|duckdb)"
)
_GUARDED = re.compile(r"^'(?=[=+@\t\r-])")  # the apostrophe that keeps text in a CSV file from running as a formula


def check_output_name(path: PathLike, source: PathLike | None = None) -> None:
    """Refuse, before any work is done, a name that says a format in which a table cannot be saved."""
    if not (source and _suffix(path) == _suffix(source) == ".xlsm") and _format_of(path) == _PARQUET:
        require_pyarrow(path)


def save_table(
    path: PathLike,
    sheet: Sheet,
    variables: Sequence[Variable],
    changes: Iterable[writing.Change] = (),
    extra: writing.Extra | None = None,
) -> None:
    """A table with some cells changed. In the format that it came in, all else stays as it was."""
    changes, extra, origin = list(changes), extra or {}, sheet.origin
    old = file_stat(path)
    in_place = bool(old and origin and origin.stat and os.path.samestat(old, origin.stat))
    all_rows = origin is not None and list(sheet.positions) == list(range(origin.rows))
    content = origin.content if origin and all_rows else None
    if in_place:
        _check_replaceable(path, sheet, content)
    if in_place or _keeps_format(path, sheet, content):
        if isinstance(content, TextFile):
            data = edited_text(content, sheet, *writing.new_cells(sheet, variables, changes, extra))
        elif isinstance(content, Workbook):
            data = edited_workbook(content, _workbook_cells(content, sheet, variables, changes, extra), sheet.source)
        else:
            data = _edited_parquet(content, sheet, variables, changes, extra)
        _write(path, [data], (origin.compression or "") if origin and in_place else None)
    else:
        # Parquet has no place for a row of totals or units that is not data.
        sheet = replace(sheet, aside=[]) if _format_of(path) == _PARQUET else sheet
        text = writing.csv_text(sheet, variables, changes, extra)
        save_csv(path, [text], sheet.delimiter or ",", sheet.header is not None, file_mark(sheet) or ".")


def save_csv(
    path: PathLike, chunks: Iterable[str], delimiter: str = ",", has_header: bool = True, mark: str = "."
) -> None:
    """A new table, given as pieces of CSV that each hold whole rows. `mark` is the decimal mark of its numbers."""
    kind = _format_of(path)
    wanted = "\t" if kind == _TSV else "," if kind == _CSV and delimiter in "\t " else delimiter
    if kind not in (_XLSX, _PARQUET):
        if wanted != delimiter:
            chunks = ("".join(writing.csv_lines(_rows([chunk], delimiter), wanted)) for chunk in chunks)
        return _write(path, (chunk.encode() for chunk in chunks))
    check_output_name(path)
    rows: list[list[str]] = []
    for row in _rows(chunks, delimiter):
        rows.append([_GUARDED.sub("", cell) if cell[:1] == "'" else cell for cell in row])
        if len(rows) > MAX_ROWS + 1:
            raise InputError(f"would have more than the limit of {MAX_ROWS:,} rows. Write CSV, which has none.", path)
    width = max(map(len, rows), default=0)
    header = rows.pop(0) if has_header and rows else None
    header = header and [""] * (width - len(header)) + header  # R gives its row names no heading
    rows = [row + [""] * (width - len(row)) for row in rows]
    if kind == _XLSX:
        return _write(path, [workbook_bytes(header if rows else header or [], rows, mark, path)])
    _write(path, [parquet_bytes(_parquet_names(header or [""] * width, path), rows, mark, path)])


def _parquet_names(header: list[str], path: PathLike) -> list[str]:
    """Findings have a column `line`, and so may the table."""
    names = writing.free_names([name or str(place) for place, name in enumerate(header, 1)], ())
    return unique_names(names, os.fspath(path))


def _rows(chunks: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    for chunk in chunks:
        usual = csv.field_size_limit(MAX_LINE)
        try:
            rows = list(csv.reader(io.StringIO(chunk, newline=""), delimiter=delimiter))
        finally:
            csv.field_size_limit(usual)
        yield from rows


def _write(path: PathLike, pieces: Iterable[bytes], compression: str | None = None) -> None:
    with atomic_write(path, compression) as stream:
        stream.writelines(pieces)


def _suffix(path: PathLike) -> str:
    """Without that of any compression."""
    name = Path(os.fspath(path).lower())
    return Path(name.stem).suffix if name.suffix in COMPRESSIONS else name.suffix


def _format_of(path: PathLike) -> str:
    if _UNWRITABLE.fullmatch(suffix := _suffix(path)):
        advice = "End the name in .csv, .tsv, .xlsx or .parquet" + ", or add --json" * (suffix == ".json")
        raise InputError(f"a table cannot be saved as {suffix}. {advice}.", path)
    return _FORMATS.get(suffix, _ANY_TEXT)


def _keeps_format(path: PathLike, sheet: Sheet, content: Any) -> bool:
    same_name = _suffix(path) == _suffix(sheet.source)
    if isinstance(content, Workbook):
        # A spreadsheet will not open a workbook with macros under the name .xlsx.
        if _suffix(sheet.source) == ".xlsm" and not same_name and _format_of(path) == _XLSX:
            raise InputError("would lose the workbook's macros. End the name in .xlsm.", path)
        return (same_name and _suffix(path) == ".xlsm") or _format_of(path) == _XLSX
    kind = _format_of(path)
    if isinstance(content, TextFile):
        fits = kind == (_TSV if sheet.delimiter == "\t" else _CSV)
        return fits or kind == _ANY_TEXT or (same_name and kind in (_CSV, _TSV))
    return isinstance(content, ParquetTable) and kind == _PARQUET


def _check_replaceable(path: PathLike, sheet: Sheet, content: Any) -> None:
    if content is None:
        raise InputError("cannot be written back without losing some of what it holds. Write to another file.", path)
    now, then = file_stat(path), sheet.origin and sheet.origin.stat
    if now and then and (now.st_mtime_ns, now.st_size) != (then.st_mtime_ns, then.st_size):
        raise InputError("was changed by something else after it was read, so it is left alone. Try again.", path)


def _workbook_cells(
    book: Workbook, sheet: Sheet, variables: Sequence[Variable], changes: list[writing.Change], extra: writing.Extra
) -> dict[Place, NewCell]:
    """Each new cell is stored as its column stores such values."""
    added, places = writing.places_of(sheet, variables, changes, extra)
    width = len(sheet.names)
    cells = {(sheet.header_line, width + at): NewCell(name) for at, name in enumerate(added, 1) if sheet.header_line}
    stored = {place: _stored_values(book, sheet, place) for place in places.values()}
    models = {
        place: next((cell for cell in own.values() if not isinstance(cell.value, str)), None)
        for place, own in stored.items()
    }
    for (row, index, value), text in zip(changes, writing.spell_changes(sheet, variables, changes), strict=True):
        place, variable = places[index], variables[index]
        if (cell := stored[place].get(text)) is None:
            model = models[place] or (None if stored[place] or variable.dated or variable.clocked else NewCell(0))
            typed = model and text and (variable.numeric or (re.fullmatch(r"[1-9]\d*", text) and models[place]))
            cell = (
                NewCell(value_like(model.value, variable, value, text), model.model)
                if model and typed
                else NewCell(text)
            )
        too_long = isinstance(cell.value, int | float) and abs(cell.value) >= 10**WORKBOOK_DIGITS
        cells[sheet.lines[row], place + 1] = NewCell(text) if too_long else cell
    for column, values in enumerate(extra.values(), width + len(added) - len(extra) + 1):
        plain = (value.item() if hasattr(value, "item") else value for value in values)
        cells |= {(line, column): NewCell(own) for line, own in zip(sheet.lines, plain, strict=True) if own == own}
    return cells


def _stored_values(book: Workbook, sheet: Sheet, place: int) -> dict[str, NewCell]:
    """For each text in a column, the first value that was read as that."""
    found: dict[str, NewCell] = {}
    for line, text in zip(sheet.lines, sheet.column(place) if place < len(sheet.names) else (), strict=False):
        values = book.values[line - 1]
        if text not in found and text != "?" and place < len(values) and values[place] is not None:
            found[text] = NewCell(values[place], line)
    return found


def _edited_parquet(
    content: Any, sheet: Sheet, variables: Sequence[Variable], changes: list[writing.Change], extra: writing.Extra
) -> bytes:
    pa, data = require_pyarrow(sheet.source), io.BytesIO()
    try:
        old = pa.concat_tables([pa.Table.from_batches([own]) for own in content.batches], promote_options="default")
    except pa.ArrowException:
        raise InputError("its files give a column different types. Write the table as CSV.", sheet.source) from None
    new = writing.same_kind(replace(sheet, original=old), variables, changes, extra)
    for before, after in zip(old.schema, new.schema, strict=False):
        if before.type != after.type and not pa.types.is_null(before.type):
            fault = f"column {quoted(before.name)} has the type {before.type}, which cannot hold a new value."
            raise InputError(f"{fault} Make it {after.type} first, or write the table as CSV.", sheet.source)
    options: dict[str, Any] = {}
    if content.metadata.num_row_groups and content.metadata.num_columns:
        group = content.metadata.row_group(0)
        codec = group.column(0).compression
        options["compression"] = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}.get(codec, codec)
        options["row_group_size"] = group.num_rows or None if content.metadata.num_row_groups > 1 else None
        types = {group.column(place).physical_type for place in range(group.num_columns)}
        options["use_deprecated_int96_timestamps"] = "INT96" in types
    pa.parquet.write_table(new, data, **options)
    return data.getvalue()
