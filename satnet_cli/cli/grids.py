"""Sudoku boards in a terminal."""

import math
from collections.abc import Iterable

from numpy import ndarray
from rich.columns import Columns
from rich.text import Text

from satnet_cli.cli.console import out
from satnet_cli.paper.sudoku.board import BOXES, SYMBOLS


def grid(board: ndarray, puzzle: ndarray, size: int) -> Text:
    """Givens are bold, filled cells are cyan, and cells that overrule a given are red."""
    height, width = BOXES[size]
    corners, upright, level = ("┌┬┐├┼┤└┴┘", "│", "─") if out.encoding.startswith("utf") else ("+" * 9, "|", "-")

    def rule(left: str, middle: str, right: str) -> str:
        return left + middle.join([level * (2 * width + 1)] * (size // width)) + right

    text = Text()
    for cell, (digit, given) in enumerate(zip(board, puzzle, strict=True)):
        if cell % (size * height) == 0:
            text.append(rule(*corners[3:6] if cell else corners[:3]) + "\n")
        text.append(f"{upright} " if cell % width == 0 else "")
        text.append(SYMBOLS[digit] if digit else ".", "cyan" if not given else "bold" if given == digit else "bold red")
        text.append(f" {upright}\n" if cell % size == size - 1 else " ")
    return text.append(rule(*corners[6:]))


def print_grids(rows: Iterable[Iterable[tuple[ndarray, ndarray]]]) -> None:
    """Each row's boards side by side, each with its puzzle."""
    for row in rows:
        out.print(Columns([grid(board, puzzle, math.isqrt(len(board))) for board, puzzle in row], padding=(0, 2)))
