"""Where output goes: results to standard output, messages to standard error. Text is never read as markup."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from satnet_cli.support.errors import printable
from satnet_cli.support.files import atomic_write


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with 1."""
        if self.stderr:
            self.quiet = True
        else:
            raise BrokenPipeError


out = _Console(markup=False, emoji=False, highlight=False)
err = _Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(message: str, style: str | None = None) -> None:
    err.print("\n".join(map(printable, message.split("\n"))), style=style, soft_wrap=True)


def warn(message: str) -> None:
    say(f"warning: {message}", "yellow")


def print_json(value: Any) -> None:
    print(json.dumps(value))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], console: Console = out) -> None:
    table = Table(*map(printable, header), box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    if not console.is_terminal:
        console.width = 1000  # a log or a pipe has no right edge to wrap at
    console.print(table)


def emit(chunks: Iterable[str | bytes], output: Path | None, flush: bool = False) -> None:
    """Stream chunks into a file, or to standard output when there is none or it is `-`."""
    encoded = (chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks)
    if output is None or str(output) == "-":
        sys.stdout.flush()
        for chunk in encoded:
            sys.stdout.buffer.write(chunk)
            if flush:
                sys.stdout.buffer.flush()
        sys.stdout.buffer.flush()
    else:
        with atomic_write(output) as stream:
            stream.writelines(encoded)


def drop_output() -> None:
    """Once the reader has gone. Without this, Python complains while it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def emit_dataset(chunks: Iterable[str | bytes], output: Path | None, name: str) -> Path | None:
    """Like `emit`, but facing a terminal it saves under `datasets/`. Returns the file, so a preview can follow."""
    if output is None and sys.stdout.isatty():
        stem, suffix = Path(name).stem, Path(name).suffix
        names = (name if n == 1 else f"{stem}-{n}{suffix}" for n in count(1))
        output = next(path for path in (Path("datasets", n) for n in names) if not path.exists())
    emit(chunks, output)
    if output is None or str(output) == "-":
        return None
    say(f"Saved {output}")
    return output
