"""Weka's ARFF files, dense or sparse."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from itertools import takewhile

from satnet_cli.data.cells import fold
from satnet_cli.data.layout import sheets_of
from satnet_cli.data.options import Format
from satnet_cli.data.records import Batch, Records
from satnet_cli.data.sheet import Sheet
from satnet_cli.support.errors import InputError, excerpt

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.I)
_CELL = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})|[^,%]*?)\s*(,|%.*|$)")
_DATE_FIELDS = {
    "y": "%Y",
    "yy": "%y",
    "M": "%m",
    "MMM": "%b",
    "MMMM": "%B",
    "d": "%d",
    "D": "%j",
    "E": "%a",
    "EEEE": "%A",
}
_DATE_FIELDS |= {"H": "%H", "h": "%I", "m": "%M", "s": "%S", "S": "%f", "a": "%p", "Z": "%z", "X": "%z", "z": "%Z"}
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


def is_arff(head: str) -> bool:
    return bool(re.match(r"(?:\s*+%.*+)*+\s*@relation\s", head, re.I))


@dataclass(frozen=True)
class _Attribute:
    name: str
    values: list[str]  # if it is nominal
    date_pattern: str | None  # as it was declared

    @property
    def default(self) -> str:
        """What a sparse row leaves out."""
        return self.values[0] if self.values else "0"


def arff_sheets(blocks: Iterator[str], source: str, form: Format) -> Iterator[Sheet]:
    attributes: list[_Attribute] = []
    records = Records(_batches(blocks, attributes, source), ",")
    for sheet in sheets_of(records, source, replace(form, decimal=".", keep_totals=True), True):
        cased = (
            place for place, own in enumerate(attributes) if len(set(map(fold, own.values))) < len(set(own.values))
        )
        yield replace(sheet, cased=frozenset(cased))


def _batches(blocks: Iterator[str], attributes: list[_Attribute], source: str) -> Iterator[Batch]:
    """The attributes' names come first, as a header."""
    number, in_data = 0, False
    for block in blocks:
        lines, rows = [], []
        for line in map(str.strip, io.StringIO(block, newline=None)):
            number += 1
            if not line or line.startswith("%") or line.lower().startswith("@relation"):
                continue
            if in_data or line.lower().startswith("@data"):
                lines.append(number)
                rows.append(_row(line, attributes, source, number) if in_data else [own.name for own in attributes])
                in_data = True
            elif (found := _ATTRIBUTE.fullmatch(line)) and not found[2].lower().startswith("relational"):
                attributes.append(_attribute(_unquoted(found[1]), found[2], source, number))
            else:
                fault = f"expected @attribute with a name and a plain type, or @data, and found {excerpt(line)}."
                raise InputError(f"{fault} Correct it, or save the table as CSV.", source, number)
        yield lines, rows


def _attribute(name: str, kind: str, source: str, number: int) -> _Attribute:
    if kind.startswith("{"):
        values = _cells(listing := kind[1:].rpartition("}")[0])
        return _Attribute(name, list(map(_unquoted, values if len(values) > 1 else _words(listing))), None)
    pattern = _unquoted(found[1]) if (found := re.match(rf"(?i)date\s+({_QUOTED}|[^\s%]+)", kind)) else None
    if pattern and _strptime_format(pattern) is None:
        raise InputError(f"the date pattern {excerpt(pattern)} is not supported. Use yyyy-MM-dd.", source, number)
    return _Attribute(name, [], pattern)


@lru_cache
def _strptime_format(pattern: str) -> str | None:
    """ARFF declares dates as Java's SimpleDateFormat does."""
    parts = []
    for token in (found[0] for found in re.finditer(r"'[^']*'|([A-Za-z])\1*|.", pattern)):
        if token[0].isascii() and token[0].isalpha():
            if not (field := _DATE_FIELDS.get(token[:4]) or _DATE_FIELDS.get(token[0])) or field in parts:
                return None
            parts.append(field)
        else:
            parts.append((token.strip("'") or "'").replace("%", "%%"))
    return "".join(parts)


def _iso_date(cell: str, pattern: str) -> str:
    """A time with no date is a time of day. A cell that does not fit the pattern stays as it is."""
    layout = _strptime_format(pattern) or ""
    try:
        moment = datetime.strptime(cell, layout)
    except ValueError:
        return cell
    return moment.isoformat(" ").removesuffix(" 00:00:00") if re.search("%[YymbBdj]", layout) else f"{moment:%H:%M:%S}"


def _row(line: str, attributes: list[_Attribute], source: str, number: int) -> list[str]:
    line = re.sub(r"(?<=\S)[,\s]\s*+\{[\d.]+\}$", "", line)  # the row's weight
    if line.startswith("{"):
        row = [own.default for own in attributes]
        for cell in filter(None, _cells(line[1:].rpartition("}")[0])):
            found = re.fullmatch(r"(\d{1,9})\s+(.+)", cell)
            if not found or int(found[1]) >= len(row):
                fault = f"{excerpt(cell)} is not an attribute's number and a value. Correct it."
                raise InputError(fault, source, number)
            row[int(found[1])] = _unquoted(found[2])
    else:
        cells = _cells(line)
        if len(cells) != len(attributes) and len(words := _words(line)) == len(attributes):
            cells = words
        row = list(map(_unquoted, cells))
    for place, own in enumerate(attributes[: len(row)]):
        if own.date_pattern:
            row[place] = _iso_date(row[place], own.date_pattern)
    return row


def _words(line: str) -> list[str]:
    """Cells may be divided by tabs and spaces, as well as by commas."""
    return list(takewhile(lambda word: word != "%", re.findall(rf"{_QUOTED}|[^\s,%]+|%", line)))


def _cells(line: str) -> list[str]:
    cells = []
    for found in _CELL.finditer(line):
        cells.append(found[1])
        if found[2] != ",":
            break
    return cells


def _unquoted(cell: str) -> str:
    if not re.fullmatch(_QUOTED, cell):
        return cell
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), cell[1:-1])
