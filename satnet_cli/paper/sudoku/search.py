"""A compiled backtracking solver, for making puzzles and answer keys. The learner never calls it."""

from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.support.compiled import kernel

GAVE_UP = -1


@kernel(nogil=True)
def _count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@kernel(nogil=True)
def _next_choice(board: ndarray, houses: ndarray, used: ndarray, allowed: ndarray, work: ndarray) -> tuple[int, int]:
    """The most constrained cell and its digits as a mask: no digits at a dead end, and cell -1 when full."""
    size, cells = len(used) // 3, len(board)
    once, twice, options = work[0], work[1], work[2]
    best, fewest = -1, size + 1
    for house in range(3 * size):
        once[house] = twice[house] = 0
    for cell in range(cells):
        options[cell] = 0
        if not board[cell]:
            mask = allowed[cell] & ~(used[houses[cell, 0]] | used[houses[cell, 1]] | used[houses[cell, 2]])
            if not mask & (mask - 1):
                return cell, mask
            options[cell] = mask
            for k in range(3):
                twice[houses[cell, k]] |= once[houses[cell, k]] & mask
                once[houses[cell, k]] |= mask
    for house in range(3 * size):
        if once[house] | used[house] != (1 << size) - 1:
            return 0, 0
    for cell in range(cells):
        if options[cell]:
            for k in range(3):
                only_here = options[cell] & ~twice[houses[cell, k]]
                if only_here:
                    return cell, only_here & -only_here
            count = _count_bits(options[cell])
            if count < fewest:
                best, fewest = cell, count
    return best, options[best]


@kernel(nogil=True)
def search(puzzle: ndarray, houses: ndarray, allowed: ndarray, enough: int, steps: int, solution: ndarray) -> int:
    """Count solutions up to `enough`, trying digits at random, and leave the last one in `solution`."""
    cells, size = len(puzzle), houses[-1, 0] + 1
    board, used = puzzle.copy(), np.zeros(3 * size, np.int64)
    work = np.zeros((5, cells + 1), np.int64)
    path, untried = work[3], work[4]
    for cell in range(cells):
        for k in range(3 if board[cell] else 0):
            if used[houses[cell, k]] >> (board[cell] - 1) & 1:
                return 0
            used[houses[cell, k]] |= 1 << (board[cell] - 1)
    found, depth = 0, 0
    for _ in range(steps):
        cell, mask = _next_choice(board, houses, used, allowed, work)
        if cell < 0:
            found, mask = found + 1, 0
            for i in range(cells):
                solution[i] = board[i]
        while not mask:
            if not depth or found == enough:
                return found
            depth -= 1
            cell, mask = path[depth], untried[depth]
            for k in range(3):
                used[houses[cell, k]] ^= 1 << (board[cell] - 1)
            board[cell] = 0
        rest = mask
        for _ in range(np.random.randint(0, _count_bits(mask)) if mask & (mask - 1) else 0):
            rest &= rest - 1
        bit = rest & -rest
        path[depth], untried[depth], board[cell] = cell, mask ^ bit, _count_bits(bit - 1) + 1
        depth += 1
        for k in range(3):
            used[houses[cell, k]] |= bit
    return GAVE_UP


@kernel(nogil=True)
def make_puzzle(seed: int, houses: ndarray, order: ndarray, givens: int, puzzle: ndarray, solution: ndarray) -> bool:
    """Fill a board, then blank its cells in `order` while one solution remains. False if `givens` is not reached."""
    np.random.seed(seed)
    cells, every = len(puzzle), (1 << (houses[-1, 0] + 1)) - 1
    allowed, other = np.full(cells, every), solution.copy()
    one: Any = np.int64(1)  # a literal would compile the search a second time
    puzzle[:] = 0
    if search(puzzle, houses, allowed, one, 4 * cells, solution) != 1:
        return False
    for cell in range(cells):
        puzzle[cell] = solution[cell]
    left = cells
    for cell in order:
        if left == givens:
            break
        puzzle[cell], allowed[cell] = 0, every ^ 1 << (solution[cell] - 1)
        if search(puzzle, houses, allowed, one, 20 * cells, other) == 0:
            left -= 1
        else:
            puzzle[cell] = solution[cell]
        allowed[cell] = every
    return left == givens
