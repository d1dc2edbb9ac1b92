"""Parquet files and folders of them, read a batch at a time."""

import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from satnet_cli.data.cells import listed
from satnet_cli.data.frames import frame_sheet
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Origin, Sheet
from satnet_cli.data.text import MAX_BYTES
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Folder, Source, file_stat

_BATCH_CELLS = 200_000  # about as many as a block of CSV has
_BUFFER = 1 << 16  # bytes for each column. With none, a whole row group is read at once
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass
class ParquetTable:
    """The batches that were read, and how the last file was stored."""

    batches: list[Any] = field(default_factory=list)
    metadata: Any = None


def require_pyarrow(source: object) -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs pyarrow. Run: pip install pyarrow", source) from None
    return pyarrow


def parquet_sheets(source: Source, form: Format, origin: Origin | None) -> Iterator[Sheet]:
    """Rows are numbered from 1, through all the files of a folder in the order of their names."""
    kept = ParquetTable()
    count, settled = 0, dict[tuple[str, int], str]()
    for batch in _batches(source, kept):
        if origin:
            origin.content = kept
            kept.batches.append(batch)
        start, count = count, count + len(batch)
        try:
            sheet = frame_sheet(batch, form)
        except (InputError, UnicodeError) as error:
            raise InputError(str(error).removeprefix("the frame: "), source) from None
        places = {"lines": range(start + 1, count + 1), "positions": range(start, count)}
        yield replace(sheet, source=str(source), first=not start, original=None, settled=settled, **places)  # type: ignore[arg-type]


def _batches(source: Source, kept: ParquetTable) -> Iterator[Any]:
    """At least one, even if it has no rows."""
    parts = _parts(source)
    pa = require_pyarrow(source)
    names, empty, found = None, None, False
    for name, content, partition in parts:
        try:
            with pa.parquet.ParquetFile(content, buffer_size=_BUFFER, pre_buffer=False) as file:
                schema, kept.metadata = file.schema_arrow, file.metadata
                added = {key: value for key, value in partition.items() if key not in schema.names}
                own = [*schema.names, *added]
                names = names or own
                if odd := sorted(set(own) ^ set(names)):
                    raise InputError(f"differs from the files before it in the columns {listed(odd)}. Move it.", name)
                for batch in file.iter_batches(max(_BATCH_CELLS // max(len(own), 1), 100), use_threads=False):
                    for key, value in added.items():
                        batch = batch.append_column(key, pa.repeat(pa.scalar(value, pa.string()), len(batch)))
                    found = True
                    yield batch if own == names else batch.select(names)
                if not found:
                    fields = [*schema, *(pa.field(key, pa.string()) for key in added)]
                    empty = pa.RecordBatch.from_pylist([], pa.schema(fields, schema.metadata))
        except (pa.ArrowException, OSError, UnicodeError):
            raise InputError("is not a readable Parquet file. Copy or save it again.", name) from None
    if not found:
        yield empty


def _parts(source: Source) -> list[tuple[str, Any, dict[str, str | None]]]:
    """Each file's name, its path or bytes, and the columns that folders named like year=2024 give it."""
    if not isinstance(source, Folder):
        on_disk = source.stat and (own := file_stat(source.name)) and os.path.samestat(own, source.stat)
        # Parquet is read from its end, so a pipe has to be held in memory.
        content = (
            os.path.abspath(source.name) if on_disk and not source.compression else io.BytesIO(source.whole(MAX_BYTES))
        )
        return [(source.name, content, {})]
    parts = []
    for path in sorted(Path(source.name).rglob("*")):
        steps = path.relative_to(source.name).parts
        # Spark and Hive mark their own bookkeeping in this way.
        if (
            path.is_file()
            and not any(step.startswith((".", "_")) and "=" not in step for step in steps)
            and _is_parquet(path)
        ):
            pairs = (map(unquote, step.split("=", 1)) for step in steps[:-1] if "=" in step)
            partition = {key: None if value == _NULL_PARTITION else value for key, value in pairs}
            parts.append((str(path), os.path.abspath(path), partition))
    if not parts:
        raise InputError("is a directory with no Parquet files in it. Name a file.", source)
    return parts


def _is_parquet(path: Path) -> bool:
    if path.suffix:
        return path.suffix.lower() in (".parquet", ".parq", ".pq")
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check its permissions.", path) from None
