"""Reading files and pipes however they were compressed or encoded, and writing files atomically."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from platformdirs import user_cache_path

from satnet_cli.support.errors import InputError

PathLike = str | os.PathLike[str]

MAX_LINE = 1 << 20
_CHUNK = 1 << 16
COMPRESSIONS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_ARCHIVES = {b"\x1f\x8b": ".gz", b"\xfd7zXZ\x00": ".xz"} | {b"BZh%d" % level: ".bz2" for level in range(1, 10)}
_URL = re.compile(r"(?!(?:https?|ftp|file|s3a?|gs)://)[a-z][\w+]+://", re.I)
_SECRET = re.compile(
    r"(?P<user>://?[^:/]*:)(?P<password>.*)(?=@)"
    r"|(?P<key>[?&;][^=&]*(?:pass|pwd|secret|token|key|credential|odbc_connect)[^=&]*=)(?P<value>[^&]*)",
    re.I | re.S,
)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class Source(io.RawIOBase):
    """A named stream of bytes whose start can be looked at without consuming it."""

    def __init__(
        self, stream: Any, name: str, stat: os.stat_result | None = None, compression: str | None = None
    ) -> None:
        self.name = name
        self.stat = stat  # of a regular file
        self.compression = compression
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


class Folder(Source):
    """Only a reader of tables can make something of a folder."""

    def _pull(self, size: int) -> bytes:
        raise InputError("cannot be read (Is a directory). Check the path.", self)


class Database(Source):
    """A SQLite or DuckDB file, or with no `engine` a server's URL. Its name holds no password."""

    def __init__(self, location: str, engine: str | None = None) -> None:
        super().__init__(None, name_of(location))
        self.location, self.engine = location, engine

    def hiding_secrets(self, text: str) -> str:
        secrets = {found["password"] or found["value"] or "" for found in _SECRET.finditer(self.location)} - {""}
        for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text

    def _pull(self, size: int) -> bytes:
        raise InputError("is a database, which can only be read as a table. Name a file of text.", self)


def is_url(data: object) -> bool:
    return isinstance(data, str) and _URL.match(data) is not None


@contextmanager
def open_source(path: PathLike) -> Iterator[Source]:
    """Open a file, or standard input for `-`. Compression is recognised by content, not by name."""
    path = name = local_path(os.fspath(path))
    if is_url(name):
        yield Database(name)
        return
    if name != "-" and os.path.isdir(name):
        yield Folder(None, name)
        return
    with ExitStack() as stack:
        if name == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("there is no input. Name a file, or pipe one in.")
            # Unbuffered, because a thread that waits on a buffered stream would hold its lock at exit.
            source = Source(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer), "standard input", file_stat(sys.stdin))
        else:
            try:
                source = Source(stack.enter_context(open(path, "rb")), name, file_stat(path))
            except OSError as error:
                raise InputError(f"cannot be read ({error.strerror}). Check the path.", name_of(name)) from None
        for magic, suffix in _ARCHIVES.items():
            if source.head(6).startswith(magic):
                source = Source(stack.enter_context(COMPRESSIONS[suffix](source)), source.name, source.stat, suffix)
                break
        if (engine := _engine_of(source.arrived())) is not None:
            if name == "-" or source.compression or source.stat is None:
                raise InputError("is a database, which cannot be piped or compressed. Name its file.", source)
            source = Database(name, engine)
        yield source


def _engine_of(start: bytes) -> str | None:
    if start.startswith(b"SQLite format 3\0"):
        return "sqlite"
    return "duckdb" if start[8:12] == b"DUCK" and b"\0" in start[12:20] else None


def local_path(location: str) -> str:
    """The file of a URL such as sqlite:///shop.db. Any other location is left as it is."""
    local = re.fullmatch(r"(?:sqlite|duckdb)(?:\+\w+)?:///(?:file:)?([^?]+)(\?.*)?", location, re.I)
    return unquote(local[1]) if local else location


def file_stat(place: PathLike | IO[Any] | None) -> os.stat_result | None:
    """Of the regular file behind a path or a stream, if there is one."""
    with suppress(OSError, ValueError):
        if place is not None:
            found = os.stat(place if isinstance(place, str | os.PathLike) else place.fileno())
            return found if stat.S_ISREG(found.st_mode) else None
    return None


def refuse_overwriting(output: PathLike | None, inputs: Iterable[PathLike | None], what: str = "findings") -> None:
    """Files are told apart as the system does it, so no link, other spelling or redirection hides one.

    `-` is standard input or output, and so is an output of None. A folder stands for the files in it.
    """
    to_stdout = output is None or os.fspath(output) == "-"
    if (target := file_stat(sys.stdout if to_stdout else output)) is None:
        return
    if output is not None and not to_stdout and _belongs_to_database(os.fspath(output)):
        raise InputError("is a database's file, and satnet only reads those. Write to another file.", output)
    for given in (local_path(os.fspath(own)) for own in inputs if own):
        files: Iterable[Any] = (
            [sys.stdin] if given == "-" else Path(given).rglob("*") if os.path.isdir(given) else [given]
        )
        if any(own and os.path.samestat(own, target) for own in map(file_stat, files)):
            role = f"a file of {given}" if os.path.isdir(given) else "an input of this command"
            place = "standard output" if to_stdout else output
            raise InputError(f"is {role}, so the {what} would destroy it. Write to another file.", place)


def _belongs_to_database(path: str) -> bool:
    """Or holds its latest changes."""
    for own in {path, re.sub(r"(-wal|-shm|-journal|\.wal)$", "", path)}:
        with suppress(OSError), open(own, "rb") as file:
            if _engine_of(file.read(20)):
                return True
    return False


@contextmanager
def atomic_write(path: PathLike, compression: str | None = None) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all, with the permissions of the one that it replaces.

    Names ending in .gz, .bz2 or .xz are compressed, unless `compression` gives another suffix, or "" for none.
    """
    target = Path(path)
    compress = COMPRESSIONS.get(target.suffix.lower() if compression is None else compression)
    try:
        # A pipe or a device cannot be replaced, and what was redirected to /dev/stdout must not be.
        direct = re.fullmatch(r"/dev/(stdout|stderr|fd/\d+)", str(target)) or (target.exists() and not target.is_file())
        with open(target, "ab") if direct else _replacing(Path(os.path.realpath(target))) as stream:
            if compress:
                with compress(stream, "wb") as compressed:
                    yield compressed
            else:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot be written ({cause}). Choose another place.", os.fspath(path)) from None


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    if (old := file_stat(target)) and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.partial")
    try:
        # A private file's contents are never open to others, even for a moment.
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666)) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if old:
            for owner in (-1, old.st_uid):  # the group can often be kept where the owner cannot
                with suppress(OSError, AttributeError):
                    os.chown(partial, owner, old.st_gid)
            with suppress(OSError):  # some file systems have no modes
                partial.chmod(stat.S_IMODE(old.st_mode))
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def name_of(data: Any) -> str:
    """How a message names a file, a pipe or examples in memory."""
    if not is_path(data):
        return "the given examples"
    name = os.fspath(data)
    if re.match(r"\w[\w+]+:/", name):  # as a Path, a URL has only one of its slashes
        return _SECRET.sub(lambda found: f"{found['user'] or found['key']}***", name)
    return "standard input" if name == "-" else name


def cache_folder() -> Path:
    return Path(os.environ.get("SATNET_CACHE") or user_cache_path("satnet"))


def write_file(path: PathLike, content: str | bytes) -> None:
    with atomic_write(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
