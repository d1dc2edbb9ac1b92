"""Reading files and pipes however they were compressed or encoded, and writing files atomically."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from platformdirs import user_cache_path

from satnet_cli.support.errors import InputError

PathLike = str | os.PathLike[str]

MAX_LINE = 1 << 20
_CHUNK = 1 << 16
_ARCHIVES: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open}
_ARCHIVES |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class Source(io.RawIOBase):
    """A named stream of bytes whose start can be looked at without consuming it."""

    def __init__(self, stream: Any, name: str) -> None:
        self.name = name
        self._stream = stream
        self._ahead = b""

    def __str__(self) -> str:
        return self.name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._ahead:
            self._ahead = self._pull(max(len(buffer), _CHUNK))
        taken, self._ahead = self._ahead[: len(buffer)], self._ahead[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)

    def head(self, size: int = _CHUNK) -> bytes:
        """The next `size` bytes, or all that remain, left in place."""
        while len(self._ahead) < size and (more := self._pull(_CHUNK)):
            self._ahead += more
        return self._ahead[:size]

    def arrived(self) -> bytes:
        """What can be looked at without waiting."""
        return self._ahead

    def encoding(self) -> str | None:
        """The Unicode encoding that the first bytes reveal, if they do."""
        start = self.head(4)
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get("".join("x" if byte else "0" for byte in start))

    def whole(self, limit: int) -> bytes:
        """Everything that remains, refusing as soon as it passes `limit` bytes."""
        data = io.BytesIO()
        while chunk := self.read(1 << 20):
            data.write(chunk)
            if data.tell() > limit:
                raise InputError(f"is larger than the limit of {limit >> 20:,} MB. Use a part of it.", self)
        return data.getvalue()

    def lines(self) -> Iterator[tuple[int, str]]:
        """Numbered lines as they arrive, for formats whose data is ASCII. Other bytes can only be in comments."""
        encoding = self.encoding() or "utf-8"
        text = io.TextIOWrapper(io.BufferedReader(self), encoding, errors="replace")
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
            if "\0" in line:
                raise InputError("this is binary data, not text. Save it as plain text or CSV.", self, number)
            if len(line) > MAX_LINE:
                raise InputError(f"longer than the limit of {MAX_LINE:,} characters. Check the file.", self, number)
            # Joined files have a byte-order mark in the middle, and DOS ended files with Ctrl-Z.
            yield number, line.strip("\n\ufeff\x1a")

    def _pull(self, size: int) -> bytes:
        try:
            return getattr(self._stream, "read1", self._stream.read)(size)
        except (EOFError, lzma.LZMAError, zlib.error, OSError) as error:
            raise InputError(f"is cut off or damaged ({error}). Copy or download it again.", self) from None


@contextmanager
def open_source(path: PathLike) -> Iterator[Source]:
    """Open a file, or standard input for `-`. Compression is recognised by content, not by name."""
    with ExitStack() as stack:
        if os.fspath(path) == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("there is no input. Name a file, or pipe one in.")
            # Unbuffered, because a thread that waits on a buffered stream would hold its lock at exit.
            source = Source(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer), "standard input")
        else:
            try:
                source = Source(stack.enter_context(open(path, "rb")), os.fspath(path))
            except OSError as error:
                raise InputError(f"cannot be read ({error.strerror}). Check the path.", os.fspath(path)) from None
        for magic, opener in _ARCHIVES.items():
            if source.head(6).startswith(magic):
                source = Source(stack.enter_context(opener(source)), source.name)
                break
        yield source


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all. Names ending in .gz, .bz2 or .xz are compressed."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # /dev/stdout or a named pipe, which cannot be replaced
            with open(target, "wb") as stream:
                yield stream
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        try:
            with open(partial, "wb") as stream:
                compress: Any = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}.get(target.suffix)
                if compress:
                    with compress(stream, "wb") as compressed:
                        yield compressed
                else:
                    yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}). Choose another place.", os.fspath(path)) from None


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def name_of(data: Any) -> str:
    """How a message names a file, a pipe or examples in memory."""
    return "the given examples" if not is_path(data) else "standard input" if data == "-" else os.fspath(data)


def cache_folder() -> Path:
    return Path(os.environ.get("SATNET_CACHE") or user_cache_path("satnet"))


def write_file(path: PathLike, content: str | bytes) -> None:
    with atomic_write(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
