"""From text to rows of cells: delimiters and quotes."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice, repeat

from satnet_cli.data.sheet import Grid
from satnet_cli.support.errors import InputError

Batch = tuple[Sequence[int], Sequence[list[str]]]  # line numbers, and the records that start on them
_QUOTED = re.compile(r' *+"(?:[^"]|"")*+" *')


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
    width = max(_widths(head, delimiter).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    return Records(_batches(chain([head], blocks), delimiter, width, source), delimiter, head.startswith('"'))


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


def _batches(blocks: Iterator[str], delimiter: str, width: int, source: object) -> Iterator[Batch]:
    """`width` is how many cells most rows have, or 0 if that is not known."""
    line, unfinished = 1, ""
    for block in chain(blocks, [None]):
        if block and not unfinished and (grid := _unquoted_grid(block, delimiter)):
            yield range(line, line + len(grid)), grid
            line += len(grid)
        elif block or unfinished:
            lines = io.StringIO(_without_padding(unfinished + (block or ""), delimiter), newline="").readlines()
            starts, rows = _Quoting(delimiter, width, source, line).split(lines, last=block is None)
            unfinished, line = "".join(lines[starts[-1] - line :]), starts.pop()
            even = len(set(map(len, rows))) == 1 and rows[0]
            yield starts, Grid(list(chain.from_iterable(rows)), len(rows[0])) if even else rows


@dataclass(frozen=True)
class _Quoting:
    """Quotes mean what they mean in CSV, unless they are plainly a part of the text.

    Most programs that write tabs never quote a cell, so there a line that is a whole row by itself is read as one.
    """

    delimiter: str
    width: int
    source: object
    first: int  # the number of the first line

    def split(self, lines: list[str], last: bool) -> tuple[list[int], list[list[str]]]:
        """The rows, and the line on which each starts. One more number says where an unfinished row starts."""
        starts, rows = [self.first], []
        while (skipped := starts[-1] - self.first) < len(lines):
            reader = csv.reader(
                map(lines.__getitem__, range(skipped, len(lines))), delimiter=self.delimiter, strict=True
            )
            at = skipped
            try:
                for cells in reader:
                    end = skipped + reader.line_num
                    if (end > at + 1 or len(cells) < self.width) and self._swallows_cells(lines[at:end], at):
                        break
                    rows.append(cells)
                    starts.append(self.first + (at := end))
                else:
                    break
            except csv.Error as error:
                unclosed = "end of data" in str(error)
                if unclosed and not last and not (len(lines) > at + 1 and self._are_tabbed_rows(lines[at:])):
                    break
                self._allow_stray_quote(lines[at], at, error)
            rows.append(list(map(unquoted, raw_cells(lines[at].rstrip("\r\n"), self.delimiter, self.width))))
            starts.append(self.first + at + 1)
        return starts, rows

    def _is_row(self, line: str) -> bool:
        return len(raw_cells(line.rstrip("\r\n"), self.delimiter, self.width)) == self.width

    def _are_tabbed_rows(self, lines: list[str]) -> bool:
        return self.delimiter == "\t" and self._is_row(lines[0]) and all(map(self._is_row, filter(str.strip, lines)))

    def _swallows_cells(self, lines: list[str], at: int) -> bool:
        if self.delimiter != "\t" and len(lines) > 1 and self.width > 2 and all(map(self._is_row, lines)):
            warnings.warn(
                f"{self.source}, line {self.first + at}: a quote joins {len(lines):,} lines into one row, though each "
                "looks like a row. If they are rows, remove the quote.",
                stacklevel=2,
            )
        return self._are_tabbed_rows(lines)

    def _allow_stray_quote(self, line: str, at: int, error: csv.Error) -> None:
        """As in `"Best" of all`, whether that is a cell or a title."""
        paired = line.count('"') % 2 == 0 and len(line) < csv.field_size_limit()
        if self._are_tabbed_rows([line]) or (paired and (self._is_row(line) or self.delimiter not in line)):
            return
        fault = "is never closed" if "end of data" in str(error) else f"is malformed or too long ({error})"
        raise InputError(f"a quoted cell {fault}. Check the quotes.", self.source, self.first + at) from None


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    edge, padding = re.escape(delimiter), "" if delimiter == " " else " *+"
    return re.compile(rf'{edge}({padding}"(?:[^"]|"")*+"{padding}(?={edge}|\Z)|[^{edge}]*)')


def raw_cells(record: str, delimiter: str, width: int) -> list[str]:
    """A record's cells just as they were typed, with their quotes and padding."""
    if '"' not in record:
        return record.split(delimiter)
    cells = _cell_pattern(delimiter).findall(delimiter + record)
    swallowed = delimiter == "\t" and len(cells) < width == record.count("\t") + 1
    return record.split("\t") if swallowed else cells


def is_quoted(raw: str) -> bool:
    return bool(_QUOTED.fullmatch(raw))


def unquoted(raw: str) -> str:
    return raw.strip(" ")[1:-1].replace('""', '"') if is_quoted(raw) else raw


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


def _widths(text: str, delimiter: str) -> Counter[int]:
    """How many of the first rows have each number of cells, from two up."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for cells in islice(filter(any, _reader(text, delimiter)), 200):
            widths[len(cells)] += 1
    del widths[1]
    return widths


def _find_delimiter(text: str, source: object) -> str:
    """The one that gives the most rows the same number of cells."""
    if re.match(r'"[^"\n]*"( "[^"\n]*")+\r?\n', text):  # R's write.table
        return " "
    agreement = {delimiter: max(_widths(text, delimiter).values(), default=0) for delimiter in "\t;,|"}
    best = [delimiter for delimiter, rows in agreement.items() if rows == max(agreement.values())]
    if not max(agreement.values()):
        return ","
    if len(best) > 1 and "," in best and not re.search(r"(?<!\d),|,(?!\d)", text):
        best.remove(",")  # decimal commas
    if len(best) > 1 and "\t" not in best:
        raise InputError(f"its cells could be divided by {' or '.join(map(repr, best))}. Pass --delimiter.", source)
    return best[0]
