"""The compiled loop that reads the body of a DIMACS file."""

import numpy as np
from numpy import ndarray, uint64

from satnet_cli.maxsat.formula import HARD, MAX_VARIABLES, MAX_WEIGHT
from satnet_cli.support.compiled import kernel

DONE, UNFINISHED, TRAILER, BAD_WORD, NEGATIVE_WEIGHT, HUGE_WEIGHT, HUGE_VARIABLE, UNWEIGHTED_XOR = range(8)
SATURATED = 2**64 - 1
_NEWLINE, _SPACE, _COMMENT, _PERCENT, _H, _X, _MINUS, _PLUS, _ZERO = b"\n c%hx-+0"


@kernel(nogil=True)
def scan(
    text: ndarray, weighted: bool, top: uint64, literals: ndarray, starts: ndarray, weights: ndarray, is_xor: ndarray
) -> tuple[int, int, int]:
    """Fill the arrays from `text`, which ends in a newline. `top` is 0 if there is none.

    Returns why it stopped, the position of the word to blame, and the number of clauses.
    """
    at, clauses, count, is_open, opened = 0, 0, 0, False, 0
    while at < len(text):
        first = text[at]
        if first <= _SPACE and (first == _SPACE or 9 <= first <= 13):
            at += 1
            continue
        if first == _COMMENT:
            while text[at] != _NEWLINE:
                at += 1
            continue
        if first == _PERCENT and not is_open:
            return TRAILER, at, clauses
        if first == _X and weighted and not is_open:
            return UNWEIGHTED_XOR, at, clauses
        if first == _X and is_open == weighted and count == starts[clauses] and not is_xor[clauses]:
            if not is_open:
                is_open, opened, weights[clauses] = True, at, 1
            is_xor[clauses], at = True, at + 1
            continue

        word, value, hard = at, uint64(0), first == _H and weighted and not is_open
        at += hard or first in (_MINUS, _PLUS)
        digits = at
        while _ZERO <= text[at] <= _ZERO + 9:
            digit = uint64(text[at] - _ZERO)
            overflows = value > (uint64(SATURATED) - digit) // uint64(10)
            value = uint64(SATURATED) if overflows else value * uint64(10) + digit
            at += 1
        if text[at] > _SPACE or (at == digits) != hard or (first == _MINUS and value == 0):
            return BAD_WORD, word, clauses

        if not is_open:
            is_open, opened, weights[clauses] = True, word, 1
            if weighted:
                if first == _MINUS:
                    return NEGATIVE_WEIGHT, word, clauses
                hard = hard or (top > 0 and value >= top)
                if not hard and value > uint64(MAX_WEIGHT):
                    return HUGE_WEIGHT, word, clauses
                weights[clauses] = HARD if hard else np.int64(value)
                continue
        if value > uint64(MAX_VARIABLES):
            return HUGE_VARIABLE, word, clauses
        if value:
            literals[count] = -np.int32(value) if first == _MINUS else np.int32(value)
            count += 1
        else:
            clauses, is_open = clauses + 1, False
            starts[clauses] = count
    starts[clauses + 1] = count
    return (UNFINISHED if is_open else DONE), opened, clauses
