"""Weka's ARFF files, dense or sparse."""

import io
import re
from collections.abc import Iterator

from satnet_cli.data.records import Batch
from satnet_cli.support.errors import InputError, excerpt

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.I)
_CELL = re.compile(rf"\s*((?:\d+\s+)?(?:{_QUOTED})|[^,%]*?)\s*(,|%.*|$)")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


def is_arff(head: str) -> bool:
    return bool(re.match(r"(?:\s*+%.*+)*+\s*@relation\s", head, re.I))


def arff_batches(blocks: Iterator[str], source: object) -> Iterator[Batch]:
    """The attributes' names come first, as a header."""
    names: list[str] = []
    defaults: list[str] = []  # what a sparse row leaves out
    number, in_data = 0, False
    for block in blocks:
        lines, rows = [], []
        for line in map(str.strip, io.StringIO(block, newline=None)):
            number += 1
            if not line or line.startswith("%") or line.lower().startswith("@relation"):
                continue
            if in_data or line.lower().startswith("@data"):
                lines.append(number)
                rows.append(_row(line, defaults, source, number) if in_data else names)
                in_data = True
            elif (found := _ATTRIBUTE.fullmatch(line)) and not found[2].lower().startswith("relational"):
                names.append(_unquoted(found[1]))
                nominal = found[2].startswith("{")
                defaults.append(_unquoted(_cells(found[2][1:].rpartition("}")[0])[0]) if nominal else "0")
            else:
                fault = f"expected @attribute with a name and a plain type, or @data, and found {excerpt(line)}."
                raise InputError(f"{fault} Correct it, or save the table as CSV.", source, number)
        yield lines, rows


def _row(line: str, defaults: list[str], source: object, number: int) -> list[str]:
    line = re.sub(r",\s*\{[\d.]+\}$", "", line)  # the row's weight
    if not line.startswith("{"):
        return [_unquoted(cell) for cell in _cells(line)]
    row = list(defaults)
    for cell in filter(None, _cells(line[1:].rpartition("}")[0])):
        found = re.fullmatch(r"(\d{1,9})\s+(.+)", cell)
        if not found or int(found[1]) >= len(row):
            raise InputError(f"{excerpt(cell)} is not an attribute's number and a value. Correct it.", source, number)
        row[int(found[1])] = _unquoted(found[2])
    return row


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
