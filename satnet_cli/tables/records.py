"""From a file's bytes to rows of cells: workbooks, encodings and delimiters."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from satnet_cli.cells import as_text, quoted
from satnet_cli.errors import InputError, excerpt
from satnet_cli.files import Source

MAX_BYTES = 200 << 20
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]

Records = Iterator[tuple[int, list[str]]]  # with their line numbers


@dataclass(frozen=True)
class Format:
    """What the user says about a file, where the file alone is ambiguous."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character or `tab`, not {excerpt(self.delimiter)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {excerpt(str(self.decimal))}.")
        try:
            b"text".decode(self.encoding or "utf-8", "ignore")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding {self.encoding} is unknown. Try utf-8, cp1252 or utf-16.") from None


def read_records(source: Source, form: Format) -> tuple[Records, str | None]:
    """The records and the delimiter, which is None for a workbook."""
    marked, data = source.encoding(), source.whole(MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, source, form.sheet), None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected workbook. Save it as .xlsx or CSV.", source)
    text = _decode(data, marked or form.encoding, source).rstrip("\x1a")
    if "\0" in text:
        raise InputError("is binary data, not a table. Save it as CSV or .xlsx.", source)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text = text[declared.end() :]
    delimiter = form.delimiter or (declared[1] if declared else _find_delimiter(text[:1_000_000], source))
    return _split(text, delimiter, source), delimiter


def _decode(data: bytes, encoding: str | None, source: Source) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding or b"\0" in data:
        raise InputError(f"this is not {encoding or 'plain'} text. Save the file as UTF-8 CSV.", source, line)
    decoded = data.decode(errors="replace")
    if len(decoded) - len(decoded.encode("ascii", "ignore")) > 2 * decoded.count("\ufffd"):
        raise InputError("this line is not UTF-8, though most of the file is. Retype it.", source, line)
    from charset_normalizer import from_bytes

    words = list(dict.fromkeys(word for word in re.split(rb"[,;\t\r\n]", data[:20_000_000]) if not word.isascii()))
    matches = from_bytes(b" ".join(words[:500]), cp_isolation=_CODE_PAGES, threshold=1.0)
    # A few words cannot tell the Latin code pages apart, so take the commonest unless the words look wrong in it.
    latin = sum(byte > 127 for byte in b"".join(words)) < 0.5 * sum(len(word) for word in words)
    guesses = ["cp1252"] * latin + [match.encoding for match in matches]
    for guess in guesses:
        with suppress(UnicodeDecodeError):
            text, example = data.decode(guess), excerpt(b"".join(words[:1]).decode(guess, "replace"))
            warnings.warn(
                f"{source}, line {line}: not UTF-8, and the code page is not marked. Read as "
                f"{codecs.lookup(guess).name}, which gives {example}. If that is wrong, pass --encoding.",
                stacklevel=2,
            )
            return text
    raise InputError("the text is in an unknown encoding. Pass --encoding, or save it as UTF-8.", source, line)


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=strict)


def _split(text: str, delimiter: str, source: Source) -> Records:
    # Spaces around a quoted cell would hide its quotes. The first choice keeps well-formed cells whole.
    edge = re.escape(delimiter)
    if re.search(rf'(?:^|{edge}) +"|" +(?:{edge}|\r?$)', text, re.M):
        text = re.sub(rf'(?:^|(?<={edge})) *("(?:[^"]|"")*+") *(?={edge}|\r?$)', r"\1", text, flags=re.M)
    reader, line = _reader(text, delimiter, strict=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"a quoted cell is malformed or too long ({error}). Check the quotes.", source, line) from None


def _find_delimiter(text: str, source: Source) -> str:
    """The one that gives the most rows the same number of cells."""
    agreement = {}
    for delimiter in "\t;,|":
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            for cells in islice(filter(any, _reader(text, delimiter)), 200):
                widths[len(cells)] += 1
        agreement[delimiter] = max((rows for width, rows in widths.items() if width > 1), default=0)
    best = [delimiter for delimiter, rows in agreement.items() if rows == max(agreement.values())]
    if not max(agreement.values()):
        return ","
    if len(best) > 1 and "," in best and not re.search(r"(?<!\d),|,(?!\d)", text):
        best.remove(",")  # decimal commas
    if len(best) > 1 and "\t" not in best:
        raise InputError(f"its cells could be divided by {' or '.join(map(repr, best))}. Pass --delimiter.", source)
    return best[0]


def _workbook(data: bytes, source: Source, name: str | None) -> Records:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MB. Save it as CSV.", source)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if name is None or sheet.title.casefold() == name.casefold()]
        for sheet in sheets:
            sheet.reset_dimensions()
        filled = [s for s in sheets if (name or s.sheet_state == "visible") and any(map(any, s.values))]
        if len(filled) != 1:
            titles = ", ".join(quoted(sheet.title) for sheet in book.worksheets)
            raise InputError(f"has the sheets {titles}. Choose one that holds the table with --sheet.", source)
        for line, values in enumerate(filled[0].values, 1):
            yield line, [_cell_text(value) for value in values]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError("is not a readable .xlsx workbook. Save it again as .xlsx or CSV.", source) from None


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else as_text(str(value))
