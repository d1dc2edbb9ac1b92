"""Bit strings: generating them, and reading them as CSV or as one word a line."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.support.errors import InputError, excerpt

MAX_LENGTH, MAX_BITS = 100_000, 100_000_000
_COMMENT = re.compile(r"#(?![A-Z/]+[!?0A]).*")  # but not a spreadsheet's #DIV/0!
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_SPELLINGS = {"0": "0", "1": "1", "0.0": "0", "1.0": "1", "false": "0", "true": "1"}


class Strings(NamedTuple):
    bits: ndarray
    header: list[str] | None
    as_words: bool  # each string was one word, not a cell for each bit


def generate(count: int, length: int, seed: int) -> ndarray:
    """Random strings, each followed by its parity."""
    if not 2 <= length <= MAX_LENGTH:
        raise InputError(f"--len must be from 2 to {MAX_LENGTH:,}, not {length}.")
    if not 1 <= count <= MAX_BITS // (length + 1):
        raise InputError(f"--count must be from 1 to {MAX_BITS // (length + 1):,} at this length, not {count}.")
    bits = np.random.default_rng(seed).integers(0, 2, (count, length), bool)
    return np.column_stack([bits, np.logical_xor.reduce(bits, axis=1)])


def column_names(length: int) -> tuple[str, ...]:
    return (*(f"x{i}" for i in range(1, length + 1)), "parity")


def to_text(bits: ndarray) -> str:
    return (bits.astype(np.uint8) + ord("0")).tobytes().decode()


def csv_lines(rows: ndarray, header: bool = True) -> Iterator[str]:
    if header:
        yield ",".join(column_names(rows.shape[1] - 1)) + "\n"
    for row in rows:
        yield ",".join(to_text(row)) + "\n"


def read_strings(lines: Iterable[tuple[int, str]], source: object, labelled: bool) -> Strings:
    """The parity is the column of that name, or else the last. Unless `labelled`, it is absent or is dropped."""
    rows: list[str] = []
    header, first, as_words = None, 0, False
    for number, line in lines:
        cells = _SEPARATOR.split(_COMMENT.sub("", line).replace('"', "").replace("'", "").strip().rstrip(",; \t"))
        if cells == [""] or cells == header:
            continue
        if not rows and _is_header(cells):
            header = cells
            continue
        names = [name.lower() for name in header or []]
        if "parity" in names and len(cells) == len(names):
            cells.append(cells.pop(names.index("parity")))
        elif "parity" in names and labelled and not rows:
            raise InputError(
                f"this row has {len(cells)} cells and the header has {len(names)}. Fill it.", source, number
            )
        if not labelled and (cells[-1] == "?" or ("parity" in names and len(cells) == len(names))):
            cells.pop()
        row = _bits(cells, source, number)
        first, as_words = first or number, len(cells) < len(row)
        if rows and len(row) != len(rows[0]):
            message = f"this row has {len(row)} bits and line {first} has {len(rows[0])}. Make all rows as long."
            raise InputError(message, source, number)
        if not 2 <= len(row) - labelled <= MAX_LENGTH:
            message = f"a row needs from 2 to {MAX_LENGTH:,} bits{', and then their parity' * labelled}."
            raise InputError(message, source, number)
        rows.append(row)
        if len(rows) * len(row) > MAX_BITS:
            raise InputError(f"past the limit of {MAX_BITS:,} bits. Use fewer rows.", source, number)
    if not rows:
        raise InputError("holds no bit strings. Give rows of 0 and 1, as `satnet gen-data parity` writes.", source)
    return Strings(np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1) == ord("1"), header, as_words)


def _is_header(cells: list[str]) -> bool:
    numbered = len(cells) > 2 and cells in [[str(i + start) for i in range(len(cells))] for start in (0, 1)]
    words = sum(bool(re.search(r"[^\W\d]{2}|^[^\W\d]", cell)) and cell.lower() not in _SPELLINGS for cell in cells)
    return numbered or 2 * words > len(cells) or (words > 0 and not any(cell in _SPELLINGS for cell in cells))


def _bits(cells: list[str], source: object, line: int) -> str:
    if len(cells) <= 2 and all(re.fullmatch("[01]+", cell) for cell in cells):
        return "".join(cells)
    try:
        return "".join([_SPELLINGS[cell.lower()] for cell in cells])
    except KeyError:
        wrong = next(cell for cell in cells if cell.lower() not in _SPELLINGS)
        raise InputError(f"{excerpt(wrong)} is not a bit. Use only 0 and 1.", source, line) from None
