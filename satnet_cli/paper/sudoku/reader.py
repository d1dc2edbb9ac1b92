"""Puzzle files as people keep them: a puzzle a line, CSV with any other columns, or grids with rules and titles."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.paper.sudoku.board import BOXES, SYMBOLS, to_boards, to_text
from satnet_cli.support.errors import InputError, excerpt

_VALUES = {symbol: value for value, symbol in enumerate(SYMBOLS)} | {".": 0, "_": 0}
_TO_VALUES = bytes(_VALUES.get(chr(byte).upper(), 255) for byte in range(256))
_COMMENT = re.compile(r"^\s*[#%].*|\s#.*|(?<!:)//.*")
_WORD = re.compile(r"""[^\s,;:|"'=]+""")
_DRAWING = re.compile(r"""[\s|!+*="'\[\],;\u2500-\u257f-]""")
_SCIENTIFIC = re.compile(r"(?<![\w.])\d([.,]\d+)?[eE]\+(\d{2,3})\b")
_THOUSANDS = re.compile(r"\b\d{1,3}([,\s]\d{3}){5,}")
_AS_NUMBER = "a spreadsheet has turned it into a number. Format the column as text, and paste the puzzles in again."


class Puzzle(NamedTuple):
    line: int
    cells: ndarray
    solution: ndarray | None = None
    permute: int | None = None  # the seed, if the file held permuted bits


class _BadLine(Exception):
    pass


def read_puzzles(lines: Iterable[tuple[int, str]], size: int, source: object) -> Iterator[Puzzle]:
    grid: list[ndarray] = []
    start, found, on_one_line = 0, False, False

    def cut_short() -> InputError:
        return InputError(f"this grid has {len(grid)} rows, not {size}. Add the missing rows.", source, start)

    for number, line in lines:
        text = _COMMENT.sub("", line if line.isascii() else unicodedata.normalize("NFKC", line))
        try:
            puzzle = _one_line(number, text, size)
            cells = None if puzzle else _cells(text, size, keep_empty=not on_one_line)
        except _BadLine as error:
            raise InputError(str(error), source, number) from None
        if cells is not None and len(cells) > size:
            puzzle = Puzzle(number, cells[: size**2], cells[size**2 :] if len(cells) > size**2 else None)
        if grid and (puzzle or (cells is None and _DRAWING.sub("", text))):
            raise cut_short()
        if puzzle:
            on_one_line = True
        elif cells is not None:
            start = start if grid else number
            grid.append(cells)
            if len(grid) == size:
                puzzle, grid = Puzzle(start, np.concatenate(grid)), []
        if puzzle:
            found = True
            yield puzzle
    if grid:
        raise cut_short()
    if not found:
        raise InputError(f"holds no puzzles. Give one a line as {size * size} symbols, with 0 for blanks.", source)


def guess_size(lines: list[tuple[int, str]]) -> int:
    """The size at which the first puzzle reads, or else the nearest one, so that the error is about the right thing."""
    for size in (9, 4, 6, 16):
        with suppress(InputError):
            next(read_puzzles(lines, size, None))
            return size
    lengths = (len(word) for _, line in lines for word in _WORD.findall(line) if re.fullmatch(r"[\d._]{12,}", word))
    length = next(lengths, 81)
    return min(BOXES, key=lambda size: abs(size * size - length))


def _values(word: str) -> ndarray:
    return np.frombuffer(bytearray(word.encode("ascii", "replace").translate(_TO_VALUES)), np.uint8)


def _check_symbols(word: str, size: int) -> ndarray:
    values = _values(word)
    if (wrong := np.flatnonzero(values > size)).size:
        raise _BadLine(
            f"{excerpt(word[wrong[0]])} is not a symbol of a {size}x{size} puzzle. "
            f"Use 1 to {SYMBOLS[size]}, and 0, . or _ for a blank."
        )
    return values


def _wrong_length(word: str, size: int, row_too: bool = False) -> _BadLine:
    message = f"{excerpt(word, 20)} has {len(word)} cells, and a {size}x{size} puzzle has {size * size}"
    if size < len(word) < size * size and word.isdecimal() and word[0] != "0":
        return _BadLine(f"{message}. Add the missing cells; if they are leading zeros, {_AS_NUMBER}")
    return _BadLine(f"{message}{f', or {size} in a row' if row_too else ''}. Check this line, and the puzzle's size.")


def _one_line(number: int, text: str, size: int) -> Puzzle | None:
    """A puzzle and perhaps its solution, each written as one word among any others."""
    if (number_like := _SCIENTIFIC.search(text)) and int(number_like[2]) >= size * size // 2:
        raise _BadLine(f"{excerpt(number_like[0])} is not a puzzle: {_AS_NUMBER}")
    words = _WORD.findall(text)
    if any(len(word) == size**3 and not word.strip("01.") for word in words):
        return _permuted(number, words, size)
    boards = []
    for word in words:
        if len(word) > 0.6 * size * size and (_values(word) <= size).mean() > 0.85:
            boards.append(_check_symbols(word, size))
            if len(word) != size * size:
                raise _wrong_length(word, size)
    if len(boards) == 1 and (grouped := _THOUSANDS.search(text)):
        raise _BadLine(f"{excerpt(grouped[0], 20)} is not a board: {_AS_NUMBER}")
    if len(boards) == 1 and boards[0].all():
        for word in words:
            if word.isdecimal() and 15 < len(word) < size * size:
                raise _wrong_length(word, size)
    if len(boards) < 2:
        return Puzzle(number, boards[0]) if boards else None
    puzzle, solution = sorted(boards[:2], key=lambda board: bool(board.all()))
    if not solution.all():
        if not solution[15:].any():
            raise _BadLine(f"the solution ends in zeros: {_AS_NUMBER}")
        raise _BadLine("there are two boards with blanks here. Give one puzzle a line, and its full solution or none.")
    return Puzzle(number, puzzle, solution)


def _permuted(number: int, words: list[str], size: int) -> Puzzle:
    if len(words) in (2, 3) and re.fullmatch(r"\d{1,10}", words[-1]) and (seed := int(words[-1])) < 2**32:
        strings = [word for word in words[:-1] if len(word) == size**3]
        boards = [to_boards(_values(word) == 1, size, seed) for word in strings]
        whole = len(boards) == 1 or boards[-1].all()
        if whole and [to_text(board, size, seed) for board in boards] == words[:-1]:
            return Puzzle(number, boards[0], boards[1] if len(boards) > 1 else None, seed)
    raise _BadLine("these bits are not a puzzle under the seed that should end the line. Write them with `gen-data`.")


def _cells(text: str, size: int, keep_empty: bool) -> ndarray | None:
    """A row of a grid, or a whole puzzle with its cells apart. None for titles, headers and rules."""
    fields = [field.strip(" \"'\xa0") for field in re.split("[,;\t]", text)]
    lengths = (size, size * size, 2 * size * size)
    if size == 16:
        spaced = fields if len(fields) in lengths else _DRAWING.sub(" ", text).split()
        if len(spaced) in lengths and all(re.fullmatch(r"1[0-6]|.?", field) for field in spaced):
            fields = [SYMBOLS[int(field)] if len(field) == 2 else field for field in spaced]
    if len(fields) in lengths and all(len(field) <= 1 for field in fields) and (keep_empty or any(fields)):
        word = "".join(field or "0" for field in fields)
    else:
        word = _DRAWING.sub("", text)
    if not word:
        return None
    symbols = _values(word) <= max(size, 9)
    if not symbols.all():
        typo = len(word) in lengths and symbols.mean() > 0.7
        if not typo and re.search(r"[^\W\d_]|\d[/:-]\d|^\s*\d+\)", text):
            return None
    values = _check_symbols(word, size)
    if len(word) not in lengths or (len(word) == lengths[2] and not values[size * size :].all()):
        raise _wrong_length(word, size, row_too=True)
    return values
