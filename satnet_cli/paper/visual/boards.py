"""Boards of digit pictures, and their file. Each picture is stored once, and cells point to it."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.paper.sudoku.generate import generate
from satnet_cli.paper.visual.glyphs import drawn_digits
from satnet_cli.paper.visual.mnist import MAX_BYTES, Digits, cached_mnist, read_folder
from satnet_cli.store.tensor_file import pack, unpack
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source

MAX_BOARDS = 200_000
_KIND = "visual-sudoku"

Solved = tuple[ndarray, ndarray]  # puzzles and their solutions


class Boards(NamedTuple):
    solutions: ndarray  # (boards, cells)
    shown: ndarray  # (boards, cells): an index into `pictures`, or -1 for a blank
    pictures: ndarray

    @property
    def size(self) -> int:
        return round(self.solutions.shape[1] ** 0.5)


def generate_solved(count: int | None, size: int | None, givens: str | None, seed: int) -> Solved:
    count = 10_000 if count is None else count
    _check(count, size or 9)
    puzzles, solutions = map(np.array, zip(*generate(count, size or 9, givens, seed), strict=True))
    return puzzles, solutions


def picture_boards(
    solved: Solved, test: Solved | None, digits: str, seed: int, note: Callable[[str], None]
) -> tuple[Boards, Boards]:
    """Training boards and test boards, with no picture in common. With no `test`, the last tenth (up to 1,000) is."""
    _check(len(solved[0]), round(solved[0].shape[1] ** 0.5))
    rng = np.random.default_rng([seed, 7])
    if test is None:
        cut = -min(max(len(solved[0]) // 10, 1), 1000)
        solved, test = (solved[0][:cut], solved[1][:cut]), (solved[0][cut:], solved[1][cut:])
    if digits == "drawn":
        pools = [drawn_digits(int(np.clip(np.count_nonzero(part[0]), 90, 6000)), rng) for part in (solved, test)]
    else:
        pools = list(read_folder(cached_mnist(note) if digits == "mnist" else Path(digits)))
    return _assign(solved, pools[0], rng, digits), _assign(test, pools[1], rng, digits)


def pack_boards(train: Boards, test: Boards) -> bytes:
    arrays: dict[str, ndarray] = {}
    for split, boards in [("train", train), ("test", test)]:
        deflated = np.frombuffer(zlib.compress(boards.pictures.tobytes(), 1), np.uint8)
        arrays |= {f"{split}.{name}": array for name, array in boards._replace(pictures=deflated)._asdict().items()}
    return pack(arrays, {"kind": _KIND})


def holds_boards(source: Source) -> bool:
    return source.head(10)[6:] == b'\0\0{"'


def read_boards(source: Source) -> tuple[Boards, Boards]:
    arrays, description = unpack(source.whole(MAX_BYTES), source)

    def boards(split: str) -> Boards:
        solutions, shown, deflated = (arrays[f"{split}.{name}"] for name in Boards._fields)
        pictures = np.frombuffer(zlib.decompressobj().decompress(deflated.tobytes(), MAX_BYTES), np.uint8)
        found = Boards(solutions, shown, pictures.reshape(-1, 28, 28))
        fits = shown.shape == solutions.shape and shown.dtype == np.int32 and shown.max() < len(found.pictures)
        if (
            not fits
            or shown.shape[1:] not in [(16,), (36,), (81,)]
            or not 1 <= solutions.min() <= solutions.max() <= found.size
        ):
            raise ValueError
        return found

    try:
        if description["kind"] == _KIND:
            return boards("train"), boards("test")
    except (KeyError, ValueError, IndexError, zlib.error):
        pass
    raise InputError("does not hold boards. Make them with `satnet gen-data visual-sudoku`.", source)


def _check(count: int, size: int) -> None:
    if size not in (4, 6, 9):
        raise InputError(f"pictured boards have size 4, 6 or 9, not {size}.")
    if not 2 <= count <= MAX_BOARDS:
        raise InputError(f"there must be from 2 to {MAX_BOARDS:,} pictured boards, not {count:,}.")


def _assign(solved: Solved, pool: Digits, rng: np.random.Generator, source: str) -> Boards:
    puzzles, solutions = solved
    chosen = np.full(puzzles.shape, -1, np.int32)
    for digit in np.unique(puzzles[puzzles > 0]):
        if not (candidates := np.flatnonzero(pool.labels == digit)).size:
            raise InputError(f"has no picture of the digit {digit}. Use a fuller set.", source)
        # Every picture is used once before any is used again.
        chosen[puzzles == digit] = rng.permutation(np.resize(rng.permutation(candidates), (puzzles == digit).sum()))
    used, chosen[puzzles > 0] = np.unique(chosen[puzzles > 0], return_inverse=True)
    return Boards(solutions, chosen, pool.pictures[used])
