"""A whole file of puzzles with their solutions, to train or evaluate on."""

import warnings
from itertools import chain, islice

import numpy as np
from numpy import ndarray

from satnet_cli.paper.sudoku.generate import answer_key
from satnet_cli.paper.sudoku.reader import Puzzle, guess_size, read_puzzles
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source

MAX_BITS = 200_000_000  # in all of a file's examples


def check_count(count: int, size: int, source: object) -> None:
    if count > MAX_BITS // size**3:
        raise InputError(f"the limit is {MAX_BITS // size**3:,} puzzles of this size. Use fewer.", source)


def read_solved(source: Source, size: int | None, seed: int | None = None) -> tuple[ndarray, ndarray, int, int | None]:
    """Puzzles, solutions, their size, and the seed that the file is permuted by.

    With `seed`, a file of solved boards alone is taken too, and some of each board's cells are hidden.
    """
    lines = source.lines()
    head = list(islice(lines, 200))
    size = size or guess_size(head)
    puzzles = list(islice(read_puzzles(chain(head, lines), size, source), MAX_BITS // size**3 + 1))
    check_count(len(puzzles), size, source)
    cells = np.array([puzzle.cells for puzzle in puzzles])
    if cells.all() and seed is not None:
        warnings.warn(
            f"{source}: every board is full, so a fifth of the cells are hidden to test with. That can leave several "
            "solutions, so for a true accuracy give puzzles with --test.",
            stacklevel=2,
        )
        hidden = np.random.default_rng([seed, 6]).random(cells.shape).argsort(axis=1) < size * size // 5
        return np.where(hidden, 0, cells), cells, size, puzzles[0].permute
    if cells.all():
        raise InputError("every board is full, so nothing is asked. Give rows of puzzle,solution.", source)
    solutions = np.array([_solution(puzzle, size, source) for puzzle in puzzles])
    if unsolved := sum(puzzle.solution is None for puzzle in puzzles):
        warnings.warn(f"{source}: no solution is given for {unsolved:,} puzzles, so search supplied it.", stacklevel=2)
    if (clashes := np.flatnonzero(((cells > 0) & (cells != solutions)).any(axis=1))).size:
        warnings.warn(
            f"{source}, line {puzzles[clashes[0]].line}: the solution differs from a given, as in {len(clashes):,} "
            "rows in all. The givens are taken as right.",
            stacklevel=2,
        )
    return cells, np.where(cells > 0, cells, solutions), size, puzzles[0].permute


def _solution(puzzle: Puzzle, size: int, source: object) -> ndarray:
    if puzzle.solution is not None:
        return puzzle.solution
    count, solution = answer_key(puzzle.cells, size)
    if count != 1:
        fault = {0: "has no solution", 2: "has several solutions"}.get(count, "was too hard for the search")
        raise InputError(f"this puzzle {fault}. Remove it, or write it as puzzle,solution.", source, puzzle.line)
    return solution
