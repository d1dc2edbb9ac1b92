"""Numbers in a table: which decimal mark a column has, and how it writes amounts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import filterfalse, islice, repeat

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import INFINITIES, fold, number, tidy
from satnet_cli.data.sheet import Sheet
from satnet_cli.support.errors import excerpt

_EITHER = "either"
_BLANKS = dict.fromkeys(["", "?", "NA"], "nan")
_COMMON = {
    mark: re.compile(
        rf"(-?)[$€£]?(\d{{1,20}}|[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{1,6}})(?:[{mark}](\d{{1,20}}))?%?", re.A
    )
    for mark, other in (".,", ",.")
}
_PARTS = re.compile(r"(.*?)(\d(?:[\d.,' ]*\d)?)(.*)")


def decimal_mark(sheet: Sheet, index: int, usual: str | None = None) -> str:
    """The mark that a column's own numbers show, or else the rest of the file's, or else the usual one."""
    if index in sheet.typed:
        return "."
    if sheet.form.decimal or ("mark", index) in sheet.settled:
        return sheet.settled.get(("mark", index)) or sheet.form.decimal or "."
    own = _evidence(sheet, index)
    point, comma = own["."], own[","]
    if point and comma and min(len(point), len(comma)) > 0.1 * max(len(point), len(comma)):
        doubt = f"has both {excerpt(point[0])} and {excerpt(comma[0])}. Use one decimal mark, or pass --decimal."
        raise sheet.fault(index, min(point, comma, key=len)[0], doubt)
    if point or comma:
        return sheet.settled.setdefault(("mark", index), "." if len(point) > len(comma) else ",")
    if not own[_EITHER]:
        return "."
    cell = own[_EITHER][0]
    if isinstance(sheet.original, list | tuple) or ("," not in cell and sheet.delimiter != ";"):
        usual = usual or "."
    if mark := file_mark(sheet) or usual:
        return sheet.settled.setdefault(("mark", index), mark)
    doubt = f"has {excerpt(cell)}, which may mark decimals or thousands. Pass --decimal . or --decimal ,"
    raise sheet.fault(index, cell, doubt)


def file_mark(sheet: Sheet) -> str | None:
    """The decimal mark, if the table shows just one."""
    if ("file mark", 0) not in sheet.settled:
        columns = (_evidence(sheet, index) for index in range(len(sheet.names)) if index not in sheet.typed)
        marks = {max(".,", key=lambda mark: len(own[mark])) for own in columns if own["."] or own[","]}
        sheet.settled["file mark", 0] = marks.pop() if len(marks) == 1 else ""
    return sheet.form.decimal or sheet.settled["file mark", 0] or None


def _evidence(sheet: Sheet, index: int) -> dict[str, list[str]]:
    """Cells that are a number only under ".", only under ",", and under either but with different values."""
    found: dict[str, list[str]] = {".": [], ",": [], _EITHER: []}
    if "." not in (text := "".join(sheet.column(index))) and "," not in text:
        return found
    marked = (cell for cell in dict.fromkeys(sheet.column(index)) if "." in cell or "," in cell)
    for cell in islice(marked, 300):
        point, comma = number(fold(cell), "."), number(fold(cell), ",")
        if point != comma:
            dollars = "," in cell and re.match(r"[-( ]*[$£¥]", cell)
            found["," if point is None else "." if comma is None or dollars else _EITHER].append(cell)
    return found


def plain_numbers(cells: Sequence[str], mark: str) -> ndarray | None:
    """All the cells at once, with NaN for a blank, if they are all numbers in a common notation."""
    text = "".join(cells)
    if not text.isascii() or text.encode().translate(None, b"0123456789-?NA" + mark.encode()):
        if not all(map(_COMMON[mark].fullmatch, filterfalse(_BLANKS.__contains__, cells))):
            return None
        text = "\n".join(cells)
        for sign in "$€£%.,".replace(mark, ""):
            text = text.replace(sign, "")
        cells = text.split("\n")
    plain: Iterable[str] = map(str.replace, cells, repeat(","), repeat(".")) if mark == "," else cells
    if "" in cells or "?" in text or "N" in text:
        plain = list(plain)
        plain = map(_BLANKS.get, plain, plain)
    with suppress(ValueError):
        values = np.fromiter(map(float, plain), float, len(cells))
        return None if np.isinf(values).any() else values
    return None


def read_number(cell: str, mark: str) -> float | None:
    if found := _COMMON[mark].fullmatch(cell):  # a short cut
        return float(f"{found[1]}{found[2].replace(',', '').replace('.', '')}.{found[3] or 0}")
    return INFINITIES.get(fold(cell)) if (value := number(fold(cell), mark)) is None else float(value)


@dataclass(frozen=True)
class Notation:
    """How a column writes its numbers."""

    mark: str = "."
    thousands: str = ""
    places: int = 0  # at least
    positive: tuple[str, str] = ("", "")  # before and after the digits
    negative: tuple[str, str] = ("-", "")

    @classmethod
    def of(cls, cells: Iterable[str], mark: str) -> "Notation | None":
        """The commonest way among these cells, or None if none is a number."""
        frames: tuple[Counter[tuple[str, str]], ...] = (Counter(), Counter())
        groups, places, padded = Counter[str](), [], set[int]()
        for cell in islice(cells, 300):
            value, parts = number(fold(cell), mark), _PARTS.fullmatch(tidy(cell))
            if value is None or not parts or parts[1].endswith(mark) or re.match(r"[eE][-+\d]|[.,]", parts[3]):
                continue
            whole, _, fraction = parts[2].partition(mark)
            frames[value < 0 or "-" in parts[1] or "(" in parts[1]][parts[1], parts[3]] += 1
            places.append(len(fraction))
            padded.update([len(fraction)] * fraction.endswith("0"))
            if len(whole) > 3:
                groups[re.sub(r"\d", "", whole)[:1]] += 1
        if not places:
            return None
        positive, negative = (frame.most_common(1)[0][0] if frame else None for frame in frames)
        if negative is not None and positive is None:
            positive = re.sub("[-(]", "", negative[0]), re.sub("[-)]", "", negative[1])
        before, after = positive or ("", "")
        thousands = groups.most_common(1)[0][0] if groups else ""
        # Where nearly all are padded to one length, the few shorter ones are slips.
        usual, count = Counter(places).most_common(1)[0]
        least = usual if usual in padded and count >= 0.8 * len(places) else min(places)
        return cls(mark, thousands, least, (before, after), negative or ("-" + before.lstrip("+"), after))

    def write(self, value: float) -> str:
        if abs(value) == np.inf:
            return str(value)
        digits = str(abs(value)) if isinstance(value, int) else np.format_float_positional(abs(value), trim="-")
        whole, _, fraction = digits.partition(".")
        fraction = fraction.ljust(self.places, "0")
        before, after = self.negative if value < 0 else self.positive
        return before + f"{int(whole):,}".replace(",", self.thousands) + (fraction and self.mark + fraction) + after

    @property
    def example(self) -> str | None:
        """A cell from which `of` gives this notation back. Plain numbers need none."""
        if replace(self, mark=".") == Notation():
            return None
        usual_sign = self.negative == ("-" + self.positive[0].lstrip("+"), self.positive[1])
        return self.write(1234 if usual_sign else -1234)
