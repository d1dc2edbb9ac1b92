"""What is likely, where the rules leave a choice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.backends.numpy import guess_of, truth
from satnet_cli.rules.ruleset import RuleSet

# For each variable, (rows, learned values): the probability of each value given the row's other known cells.
Preferences = Callable[[Rows], list[ndarray]]

_LEAST = 1e-12
_NUMBERS_A_BATCH = 4_000_000


def batches(rows: Rows, positions: ndarray) -> Iterator[ndarray]:
    """These rows' positions, in parts whose preferences fit in memory."""
    size = max(_NUMBERS_A_BATCH // max(sum(variable.learned for variable in rows.variables), 1), 1)
    return (positions[start : start + size] for start in range(0, len(positions), size))


def chances(ruleset: RuleSet, rows: Rows, preferences: Preferences | None, wanted: Sequence[int]) -> dict[int, ndarray]:
    """The preferences for these variables, all above zero. With none, a decision list speaks for its target."""
    if preferences is not None:
        tables = preferences(rows)
        return {index: np.fmax(np.asarray(tables[index], float), _LEAST) for index in wanted}
    flat = {index: np.ones((len(rows), rows.variables[index].learned)) for index in wanted}
    for index, lines in guesses(ruleset, rows).items():
        for rule, reached, meant in lines if index in flat else ():
            _, support, exceptions, _ = ruleset.found[rule]
            # With no counts, `usually` is taken to mean two times in three.
            share = (support + 1) / (support + exceptions + 2) if support else 2 / 3
            share = max(share, meant.mean() + 1e-6)
            flat[index][reached] = np.where(meant, share / meant.sum(), (1 - share) / max((~meant).sum(), 1))
    return flat


def guesses(ruleset: RuleSet, rows: Rows) -> dict[int, list[tuple[int, ndarray, ndarray]]]:
    """By variable, the rules that guess it: each with the rows that it guesses for, and the values that it means."""
    found: dict[int, list[tuple[int, ndarray, ndarray]]] = {}
    for rule, constraint in reversed(list(enumerate(ruleset.constraints))):
        if (guess := guess_of(constraint, rows)) is not None:
            atom, reached = guess
            index = atom.scope[0]
            codes = np.full((rows.variables[index].learned, len(rows.variables)), -1)
            codes[:, index] = range(len(codes))
            if (meant := truth(atom, replace(rows, codes=codes, exact={})).true).any():
                found.setdefault(index, []).append((rule, reached, meant))
    return found
