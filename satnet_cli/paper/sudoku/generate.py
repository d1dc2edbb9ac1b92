"""Random puzzles with one solution each, and answer keys for puzzles that come without."""

import re
from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.paper.sudoku.board import BOXES, check_size, houses, to_text
from satnet_cli.paper.sudoku.search import make_puzzle, search
from satnet_cli.support.errors import InputError

MAX_COUNT = 1_000_000
DEFAULT_GIVENS = {4: (4, 8), 6: (14, 20), 9: (31, 42), 16: (140, 170)}
# Blanking cells at random seldom gets below these.
FEWEST_GIVENS = {4: 4, 6: 9, 9: 22, 16: 100}
_BOARDS_OF_SIZE_4 = 288


def parse_givens(givens: str | None, size: int) -> tuple[int, int]:
    if givens is None:
        return DEFAULT_GIVENS[size]
    if match := re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", str(givens)):
        low, high = int(match[1]), int(match[2] or match[1])
        if FEWEST_GIVENS[size] <= low <= high < size * size:
            return low, high
    raise InputError(
        f"--givens must be a number or a range from {FEWEST_GIVENS[size]} to {size * size - 1} for this size, "
        f"such as {'-'.join(map(str, DEFAULT_GIVENS[size]))}, not {givens!r}."
    )


def generate(count: int, size: int = 9, givens: str | None = None, seed: int = 0) -> Iterator[tuple[ndarray, ndarray]]:
    """Pairs of puzzle and solution. The boards all differ, except at size 4, where only the puzzles can."""
    check_size(size)
    if not 1 <= count <= MAX_COUNT:
        raise InputError(f"--count must be from 1 to {MAX_COUNT:,}, not {count}.")
    return _puzzles(count, size, parse_givens(givens, size), np.random.default_rng(seed))


def csv_lines(puzzles: Iterator[tuple[ndarray, ndarray]], size: int, permute: int | None) -> Iterator[str]:
    """Permuted rows name their seed, so that a file says how to read it."""
    header, ending = ("puzzle,solution\n", "\n") if permute is None else ("puzzle,solution,permute\n", f",{permute}\n")
    for puzzle, solution in puzzles:
        yield f"{header}{to_text(puzzle, size, permute)},{to_text(solution, size, permute)}{ending}"
        header = ""


def answer_key(puzzle: ndarray, size: int) -> tuple[int, ndarray]:
    """The number of solutions (0, 1, 2 for more, or -1 if the search gave up) and one of them."""
    solution = np.zeros_like(puzzle)
    return search(puzzle, houses(size), np.full(size * size, (1 << size) - 1), 2, 5_000_000, solution), solution


def _puzzles(
    count: int, size: int, givens: tuple[int, int], rng: np.random.Generator
) -> Iterator[tuple[ndarray, ndarray]]:
    house, seen, repeats = houses(size), set[bytes](), 0
    puzzle, solution = np.zeros((2, size * size), np.uint8)
    while len(seen) < count:
        wanted = int(rng.integers(givens[0], givens[1] + 1))
        while not make_puzzle(int(rng.integers(2**32)), house, rng.permutation(size * size), wanted, puzzle, solution):
            pass
        cells, digits = _symmetry(size, rng)
        pair = digits[puzzle[cells]], digits[solution[cells]]
        key = pair[0 if size == 4 and count > _BOARDS_OF_SIZE_4 else 1].tobytes()
        repeats = repeats + 1 if key in seen else 0
        if repeats > 10_000:
            raise InputError(f"found only {len(seen):,} different puzzles. Lower --count or widen --givens.")
        if not repeats:
            seen.add(key)
            yield pair


def _symmetry(size: int, rng: np.random.Generator) -> tuple[ndarray, ndarray]:
    """A uniform choice among the rearrangements of cells and digits that keep a board valid."""
    rows, columns = (
        rng.permuted(np.arange(size).reshape(-1, span), axis=1)[rng.permutation(size // span)].ravel()
        for span in BOXES[size]
    )
    cells = rows[:, None] * size + columns
    if len(set(BOXES[size])) == 1 and rng.random() < 0.5:
        cells = cells.T
    return cells.ravel(), np.append(0, rng.permutation(size) + 1).astype(np.uint8)
