"""A board is a row of cells, 0 for a blank. Its bit size * cell + digit - 1 says that the cell holds the digit."""

from functools import cache
from itertools import combinations

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Schema
from satnet_cli.data.variables import FEW_NUMBERS, Variable
from satnet_cli.support.errors import InputError

BOXES = {4: (2, 2), 6: (2, 3), 9: (3, 3), 16: (4, 4)}  # height, width
SYMBOLS = "0123456789ABCDEFG"


def check_size(size: int) -> None:
    if size not in BOXES:
        raise InputError(f"--size must be 4, 6, 9 or 16, not {size}.")


def houses(size: int) -> ndarray:
    """(cells, 3): the row, column and box of each cell, numbered from 0 to 3 * size - 1."""
    height, width = BOXES[size]
    row, column = np.divmod(np.arange(size * size), size)
    return np.stack([row, size + column, 2 * size + row // height * height + column // width], axis=1)


@cache
def places(size: int, permute: int | None) -> ndarray:
    """Where each bit goes under the permutation with this seed."""
    if permute is not None and not 0 <= permute < 2**32:
        raise InputError(f"--permute must be a seed from 0 to {2**32 - 1}, not {permute}.")
    # RandomState's stream is frozen, so a seed in a file means the same under every NumPy.
    return np.arange(size**3) if permute is None else np.random.RandomState(permute).permutation(size**3)


def cell_names(size: int) -> list[str]:
    return [f"r{row}c{column}" for row in range(1, size + 1) for column in range(1, size + 1)]


def variables(size: int) -> tuple[Variable, ...]:
    digits = tuple(map(str, range(1, size + 1)))
    return tuple(Variable(name, FEW_NUMBERS, digits, closed=True) for name in cell_names(size))


def schema(size: int, permute: int | None = None) -> Schema:
    names, place = [name for cell in variables(size) for name in cell.names], places(size, permute)
    return Schema(tuple(names[bit] for bit in place.argsort()), tuple(map(tuple, place.reshape(-1, size).tolist())))


def to_bits(boards: ndarray, size: int, permute: int | None = None) -> tuple[ndarray, ndarray]:
    """The bits of boards, and which of them belong to filled cells."""
    order = places(size, permute).argsort()
    cells = boards[..., order // size]
    return np.ascontiguousarray(cells == order % size + 1), np.ascontiguousarray(cells > 0)


def to_boards(bits: ndarray, size: int, permute: int | None = None) -> ndarray:
    cells = bits[..., places(size, permute).reshape(-1, size)]
    return ((cells.argmax(axis=-1) + 1) * cells.any(axis=-1)).astype(np.uint8)


def to_text(board: ndarray, size: int, permute: int | None = None) -> str:
    """A symbol for each cell or, when permuted, 0, 1 or a dot for each bit."""
    if permute is None:
        return np.frombuffer(SYMBOLS.encode(), np.uint8)[board].tobytes().decode()
    bits, filled = to_bits(board, size, permute)
    return np.where(filled, bits + ord("0"), ord(".")).astype(np.uint8).tobytes().decode()


def true_clauses(size: int, permute: int | None = None) -> list[tuple[int, ...]]:
    """The rules of Sudoku, for comparing with what was learned."""
    literals, house = places(size, permute).reshape(-1, size) + 1, houses(size)
    sets = literals.tolist()
    for index in range(3 * size):
        sets += literals[(house == index).any(axis=1)].T.tolist()
    exclusions = {(-a, -b) for members in sets for a, b in combinations(sorted(members), 2)}
    return [tuple(members) for members in sets] + sorted(exclusions, reverse=True)
