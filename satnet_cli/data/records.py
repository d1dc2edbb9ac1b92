"""From text to rows of cells: delimiters and quotes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, repeat

from satnet_cli.data.sheet import Grid
from satnet_cli.support.errors import InputError

Batch = tuple[Sequence[int], Sequence[list[str]]]  # line numbers, and the records that start on them


@dataclass(frozen=True)
class Records:
    batches: Iterator[Batch]
    delimiter: str | None  # None for a workbook
    quoted_names: bool = False  # whether the first cell is in quotes, as R writes it


def split_text(blocks: Iterator[str], delimiter: str | None, source: object) -> Records:
    head = ""
    for block in blocks:
        head += block
        if _shows_a_table(head, delimiter):
            break
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', head):
        head = head[declared.end() :]
    delimiter = delimiter or (declared[1] if declared else _find_delimiter(head, source))
    return Records(_batches(chain([head], blocks), delimiter, source), delimiter, head.startswith('"'))


def _shows_a_table(head: str, delimiter: str | None) -> bool:
    """Whether enough has arrived to tell the header from the titles above it."""
    if len(head.splitlines()) > 20:
        return True
    for mark in delimiter or "\t;,|":
        with suppress(csv.Error):
            *above, last = [row for row in _reader(head, mark) if any(row)] or [[]]
            if any(sum(map(bool, row)) >= max(len(last) - 1, 2) for row in above if len(last) > 1):
                return True
    return False


def _reader(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)


def _batches(blocks: Iterator[str], delimiter: str, source: object) -> Iterator[Batch]:
    line, unfinished = 1, ""
    for block in blocks:
        if not unfinished and (grid := _unquoted_grid(block, delimiter)):
            yield range(line, line + len(grid)), grid
            line += len(grid)
            continue
        text = _without_padding(unfinished + block, delimiter)
        lines = io.StringIO(text, newline="").readlines()
        rows: list[list[str]] = []
        reader, starts = csv.reader(lines, delimiter=delimiter, strict=True), [line]
        try:
            for cells in reader:
                rows.append(cells)
                starts.append(line + reader.line_num)
        except csv.Error as error:
            if "end of data" not in str(error):
                fault = f"a quoted cell is malformed or too long ({error}). Check the quotes."
                raise InputError(fault, source, starts[-1]) from None
        unfinished, line = "".join(lines[starts[-1] - line :]), starts.pop()
        even = len(set(map(len, rows))) == 1 and rows[0]
        yield starts, Grid(list(chain.from_iterable(rows)), len(rows[0])) if even else rows
    if unfinished:
        raise InputError("a quoted cell is never closed. Check the quotes.", source, line)


def _unquoted_grid(text: str, delimiter: str) -> Grid | None:
    """Most text has no quotes and even rows, and then splits several times as fast as `csv` reads it."""
    if '"' in text or "\r" in (text := text.replace("\r\n", "\n").removesuffix("\n")):
        return None
    gaps = set(map(str.count, text.split("\n"), repeat(delimiter)))
    return Grid(text.replace("\n", delimiter).split(delimiter), max(gaps) + 1) if len(gaps) == 1 and max(gaps) else None


def _without_padding(text: str, delimiter: str) -> str:
    """Spaces around a quoted cell would hide its quotes. The pattern keeps well-formed cells whole."""
    edge = re.escape(delimiter)
    if delimiter == " " or not (' "' in text or '" ' in text):
        return text
    return re.sub(rf'(?:^|(?<={edge})) *("(?:[^"]|"")*+") *(?={edge}|\r?$)', r"\1", text, flags=re.M)


def _find_delimiter(text: str, source: object) -> str:
    """The one that gives the most rows the same number of cells."""
    if re.match(r'"[^"\n]*"( "[^"\n]*")+\r?\n', text):  # R's write.table
        return " "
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
