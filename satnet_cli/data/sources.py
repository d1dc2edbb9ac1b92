"""Opening a table, wherever it is: a file, a pipe, a database, a frame or a list of dicts."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import chain
from typing import Any

from satnet_cli.data.arff import arff_sheets, is_arff
from satnet_cli.data.databases import open_stored
from satnet_cli.data.frames import frame_sheet, library_of
from satnet_cli.data.layout import sheets_of
from satnet_cli.data.options import Format
from satnet_cli.data.parquet import parquet_sheets
from satnet_cli.data.records import Records, split_text
from satnet_cli.data.sheet import Origin, Sheet, check_size
from satnet_cli.data.solver_output import model_batches, sniff_solver_output
from satnet_cli.data.text import MAX_BYTES, TextFile, text_blocks
from satnet_cli.data.workbook import workbook_sheets
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Database, Folder, Source, is_path, open_source

_PLAIN = Format()


def is_table(data: Any) -> bool:
    """Whether this is a frame or a list of dicts."""
    return library_of(data) is not None


def engine_of(data: Any) -> str | None:
    """The SQL dialect of a Spark DataFrame or a DuckDB relation, whose rows are not here."""
    if type(data).__name__ == "DuckDBPyRelation":
        return "duckdb"
    return "spark" if type(data).__module__.startswith("pyspark.sql") and hasattr(data, "schema") else None


def refuse_collecting(**options: Any) -> None:
    for name in (name for name, value in options.items() if value):
        raise InputError(f"{name} would collect the findings. Leave it out, and group the result by its column rule.")


@contextmanager
def opened(data: Any) -> Iterator[Any]:
    """A path as a source, and anything else as it is."""
    with open_source(data) if is_path(data) else nullcontext(data) as source:
        yield source


def sample_table(data: Any, form: Format, has_header: bool, note: Callable[[str], None]) -> Sheet:
    """The whole table, or of a large one in a database as much as training needs."""
    with opened(data) as source:
        if not isinstance(source, Database):
            return open_table(source, form, has_header)
        with open_stored(source, form) as table:
            return table.sample(note)


def open_table(data: Any, form: Format = _PLAIN, has_header: bool = True) -> Sheet:
    """The whole table."""
    rows: list[list[str]] = []
    lines: list[int] = []
    aside = []
    with _no_collection():
        for chunk in _chunks(data, form, has_header, live=False):
            aside += [(len(rows) + before, row) for before, row in chunk.aside]
            rows += chunk.rows
            lines += chunk.lines
            if chunk.original is None:
                check_size(len(rows), len(chunk.names), chunk.source)
    if chunk.origin:
        chunk.origin.rows = len(rows)
    return replace(chunk, rows=rows, lines=lines, positions=(), aside=aside, first=True)


def stream_table(data: Any, form: Format = _PLAIN, has_header: bool = True) -> Iterator[Sheet]:
    """The table in chunks, as they arrive. The last may have no rows, but only totals to pass through."""
    chunks = _chunks(data, form, has_header, live=True)
    while True:
        with _no_collection():
            chunk = next(chunks, None)
        if chunk is None:
            return
        yield chunk


@contextmanager
def _no_collection() -> Iterator[None]:
    """Rows hold no cycles, and searching them for some takes longer than reading them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _chunks(data: Any, form: Format, has_header: bool, live: bool) -> Iterator[Sheet]:
    with opened(data) as source:
        if isinstance(source, Database):
            with open_stored(source, form) as table:
                yield from table.sheets()
        elif form.table is not None:
            advice = "--table is for a database, and this is none. Leave it out."
            raise InputError(advice, source if isinstance(source, Source) else None)
        elif isinstance(source, Source):
            yield from _file_chunks(source, form, has_header, live)
        else:
            yield frame_sheet(source, form)


def _file_chunks(source: Source, form: Format, has_header: bool, live: bool) -> Iterator[Sheet]:
    origin = None if live else Origin(source.stat, source.compression)
    for chunk in _by_format(source, form, has_header, origin):
        chunk.origin = origin
        yield chunk


def _by_format(source: Source, form: Format, has_header: bool, origin: Origin | None) -> Iterator[Sheet]:
    if isinstance(source, Folder) or (source.head(4) == b"PAR1" and not re.match(rb"PAR1[\t\n\r -~]", source.head(5))):
        return parquet_sheets(source, form, origin)
    if source.head(4) == b"\xd0\xcf\x11\xe0":
        raise InputError("is an old or password-protected workbook. Save it as .xlsx or CSV.", source)
    if source.head(4) == b"PK\x03\x04":
        return workbook_sheets(source.whole(MAX_BYTES), str(source), form, has_header, origin)
    kept = TextFile() if origin else None
    is_solver_output, blocks = sniff_solver_output(text_blocks(source, form.encoding, kept))
    if is_solver_output:
        return sheets_of(Records(model_batches(blocks, source), ","), str(source), form, True)
    head = ""
    for block in blocks:
        head += block
        if len(head) > 1 << 20 or any(line.strip() and not line.startswith("%") for line in block.splitlines()):
            break
    blocks = chain([head], blocks)
    if is_arff(head):
        return arff_sheets(blocks, str(source), form)
    if origin:
        origin.content = kept
    return sheets_of(split_text(blocks, form.delimiter, source), str(source), form, has_header)
