"""A file's text, in blocks of whole lines, however it is encoded and however slowly it arrives."""

import codecs
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from satnet_cli.data.code_pages import guess_code_page
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source

MAX_BYTES, MAX_LINE = 200 << 20, 16 << 20
BLOCK = 1 << 19
_PAUSE = 0.05  # seconds of silence after which a pipe's rows are passed on


@dataclass
class TextFile:
    """A file's bytes, and the encoding that they turned out to have."""

    data: bytes = b""
    encoding: str = "utf-8"


def is_wide_encoding(encoding: str) -> bool:
    """Whether a line's end is more than its ASCII bytes, as in UTF-16."""
    return b"\0" in "\n".encode(encoding)


def text_blocks(source: Source, encoding: str | None, kept: TextFile | None) -> Iterator[str]:
    """Unless the file is to be `kept` there is no limit on size, and a block ends where the input pauses."""
    encoding = source.encoding() or encoding
    if kept:
        kept.data, kept.encoding = source.whole(MAX_BYTES), encoding or "utf-8"
    blocks = _in_blocks(kept.data) if kept else _as_they_arrive(source)
    if encoding and is_wide_encoding(encoding):
        blocks, encoding = _as_utf8(blocks, encoding, source), "utf-8"
    line, accented = 1, False
    for data in _whole_lines(blocks, source):
        if b"\0" in data:
            raise InputError("is binary data, not text. Save the table as CSV, .xlsx or Parquet.", source)
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            line_at_fault = line + data.count(b"\n", 0, error.start)
            if encoding:
                advice = "Pass --encoding, or save the file as UTF-8 CSV."
                raise InputError(f"this is not {encoding} text. {advice}", source, line_at_fault) from None
            if accented or _mostly_utf8(data):
                fault = "this line is not UTF-8, though most of the file is. Retype it."
                raise InputError(fault, source, line_at_fault) from None
            encoding = guess_code_page(data, source, line_at_fault)
            text = data.decode(encoding)
            if kept:
                kept.encoding = encoding
        line, accented = line + data.count(b"\n"), accented or not data.isascii()
        yield text.rstrip("\x1a")  # DOS ended files with Ctrl-Z


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * text.count("\ufffd")


def _in_blocks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + BLOCK] for start in range(0, len(data), BLOCK))


def _as_they_arrive(source: Source) -> Iterator[bytes]:
    # Only a thread can tell, on every system, that a read would have to wait.
    pieces: queue.Queue[bytes | Exception] = queue.Queue(16)
    unwanted = threading.Event()

    def pull() -> None:
        try:
            while not unwanted.is_set() and (piece := source.read(1 << 16)):
                pieces.put(piece)
            pieces.put(b"")
        except Exception as error:
            pieces.put(error)

    threading.Thread(target=pull, daemon=True).start()
    block, waited = b"", 0.0
    try:
        while True:
            started = time.monotonic()
            try:
                piece = pieces.get(timeout=_PAUSE if block else 1)  # Windows cannot interrupt an endless wait
            except queue.Empty:
                piece = None
            if isinstance(piece, Exception):
                raise piece
            waited += time.monotonic() - started if block else 0
            block += piece or b""
            while block and (not piece or len(block) >= BLOCK or waited > 10 * _PAUSE):
                yield block[:BLOCK]
                block, waited = block[BLOCK:], 0.0
            if piece == b"":
                return
    finally:
        unwanted.set()
        with suppress(queue.Empty):
            while True:
                pieces.get_nowait()


def _as_utf8(blocks: Iterator[bytes], encoding: str, source: Source) -> Iterator[bytes]:
    try:
        yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except UnicodeError:
        raise InputError(f"this is not {encoding} text. Save the file as UTF-8 CSV.", source) from None


def _whole_lines(blocks: Iterator[bytes], source: Source) -> Iterator[bytes]:
    rest = b""
    for block in blocks:
        rest += block
        # A last carriage return may be half of a line's end.
        if end := rest.rfind(b"\n") + 1 or rest.rfind(b"\r", 0, -1) + 1:
            yield rest[:end]
            rest = rest[end:]
        elif len(rest) > MAX_LINE:
            raise InputError(f"has a line longer than the limit of {MAX_LINE >> 20} MB. Check the file.", source)
    if rest:
        yield rest
