"""XOR constraints as clauses, with the same cost for every assignment."""

from collections import Counter
from itertools import product

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.formula import Formula

_WIDEST = 5  # a XOR of n literals takes 2^(n - 1) clauses, so a longer one is cut into pieces


def expand_xors(written: Formula, is_xor: ndarray) -> tuple[Formula, ndarray]:
    """A formula of plain clauses, and for each the position in `written` that it came from.

    A false XOR makes exactly one of its clauses false. Helper variables come last, and hard clauses define them.
    """
    rows: list[tuple[list[int], int | None, int]] = []
    top = written.variables
    for position, (literals, weight) in enumerate(written):
        if not is_xor[position]:
            rows.append((literals, weight, position))
            continue
        variables = [variable for variable, count in Counter(map(abs, literals)).items() if count % 2]
        while len(variables) > _WIDEST:
            top += 1
            piece = [variables.pop() for _ in range(_WIDEST - 2)]
            rows += [(clause, None, position) for clause in _parity_clauses([*piece, top], odd=False)]
            variables.append(top)
        odd = sum(literal < 0 for literal in literals) % 2 == 0
        rows += [(clause, weight, position) for clause in _parity_clauses(variables, odd)]
    return Formula([row[0] for row in rows], [row[1] for row in rows], top), np.array([row[2] for row in rows], int)


def _parity_clauses(variables: list[int], odd: bool) -> list[list[int]]:
    """A clause against each assignment of the wrong parity."""
    return [
        [-variable if value else variable for variable, value in zip(variables, values, strict=True)]
        for values in product((0, 1), repeat=len(variables))
        if sum(values) % 2 != odd
    ]
