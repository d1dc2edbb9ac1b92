"""Opening a table, wherever it is: a file, a pipe, a frame or a list of dicts."""

import gc
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

from satnet_cli.data.arff import arff_batches, is_arff
from satnet_cli.data.frames import frame_sheet, library_of
from satnet_cli.data.layout import sheets_of
from satnet_cli.data.options import Format
from satnet_cli.data.records import Records, split_text
from satnet_cli.data.sheet import Sheet, check_size
from satnet_cli.data.solver_output import model_batches, sniff_solver_output
from satnet_cli.data.text import MAX_BYTES, text_blocks
from satnet_cli.data.workbook import workbook_batches
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source, open_source

_PLAIN = Format()


def is_table(data: Any) -> bool:
    """Whether this is a frame or a list of dicts."""
    return library_of(data) is not None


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
    if isinstance(data, str | os.PathLike):
        with open_source(data) as source:
            yield from _file_chunks(source, form, has_header, live)
    elif isinstance(data, Source):
        yield from _file_chunks(data, form, has_header, live)
    else:
        yield frame_sheet(data, form)


def _file_chunks(source: Source, form: Format, has_header: bool, live: bool) -> Iterator[Sheet]:
    start = source.head(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("is an old or password-protected workbook. Save it as .xlsx or CSV.", source)
    if start == b"PAR1" and not re.match(rb"PAR1[\t\n\r -~]", source.head(5)):
        return _parquet_chunks(source, form)
    if start == b"PK\x03\x04":
        records = Records(workbook_batches(source.whole(MAX_BYTES), form.sheet, source), None)
        return sheets_of(records, str(source), form, has_header)
    is_solver_output, blocks = sniff_solver_output(text_blocks(source, form.encoding, live))
    if is_solver_output:
        return sheets_of(Records(model_batches(blocks, source), ","), str(source), form, True)
    head = ""
    for block in blocks:
        head += block
        if len(head) > 1 << 20 or any(line.strip() and not line.startswith("%") for line in block.splitlines()):
            break
    blocks = chain([head], blocks)
    if is_arff(head):
        return sheets_of(Records(arff_batches(blocks, source), ","), str(source), replace(form, decimal="."), True)
    return sheets_of(split_text(blocks, form.delimiter, source), str(source), form, has_header)


def _parquet_chunks(source: Source, form: Format) -> Iterator[Sheet]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError("is a Parquet file, which needs pyarrow. Run: pip install pyarrow", source) from None
    count, settled = 0, dict[tuple[str, int], str]()
    try:
        file = parquet.ParquetFile(io.BytesIO(source.whole(MAX_BYTES)))
        for batch in file.iter_batches(max(200_000 // max(len(file.schema_arrow), 1), 100), use_threads=False):
            sheet, places = frame_sheet(batch, form), range(count, count + len(batch))
            lines = [place + 1 for place in places]
            yield replace(
                sheet,
                source=str(source),
                lines=lines,
                positions=places,
                first=not count,
                original=None,
                settled=settled,
            )
            count += len(batch)
    except (pyarrow.ArrowException, OSError):
        raise InputError("is not a readable Parquet file. Copy or save it again.", source) from None
    if not count:
        raise InputError("has a header and no rows. Add some.", source)
