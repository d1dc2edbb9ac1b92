"""What is likely, where the rules leave a choice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, TEXT, Rows
from satnet_cli.rules.backends import numpy as numpy_backend
from satnet_cli.rules.ruleset import RuleSet

# For each variable, (rows, learned values): the probability of each value given the row's other known cells.
Preferences = Callable[[Rows], list[ndarray]]

_LEAST = 1e-12
_NUMBERS_A_BATCH = 4_000_000


def batches(rows: Rows, positions: ndarray) -> Iterator[ndarray]:
    """These rows' positions, in parts whose preferences fit in memory."""
    width = sum(1 if variable.kind == TEXT else variable.learned for variable in rows.variables)
    size = max(_NUMBERS_A_BATCH // max(width, 1), 1)
    return (positions[start : start + size] for start in range(0, len(positions), size))


def prices(ruleset: RuleSet, rows: Rows, preferences: Preferences | None, wanted: Sequence[int]) -> dict[int, ndarray]:
    """For those of these variables that have any, (rows, learned values + 1) costs in nats. The last is of any other.

    With no preferences, a decision list speaks for its target, unless a soft rule does.
    """
    wanted = [index for index in wanted if rows.variables[index].learned and rows.variables[index].kind != TEXT]
    if preferences is not None and wanted:
        tables = preferences(replace(rows, codes=np.maximum(rows.codes, MISSING)))
        chances = {index: np.fmax(np.asarray(tables[index], float), _LEAST) for index in wanted}
    else:
        lines, weighed = guesses(ruleset, rows), {index for rule in ruleset.soft for index in rule.constraint.scope}
        wanted = [index for index in wanted if index not in weighed]
        chances = {index: _of_list(ruleset, lines[index], len(rows)) for index in wanted if index in lines}
    costs = {}
    for index, own in chances.items():
        # An unlisted value comes first if nothing speaks for a listed one, and otherwise last.
        other = np.where((own == 1).all(axis=1) & (preferences is None), 2, own.min(axis=1) / 1000)
        costs[index] = np.log(np.maximum(other, 1))[:, None] - np.log(np.column_stack([own, other]))
    return costs


def _of_list(ruleset: RuleSet, lines: list[tuple[int, ndarray, ndarray]], count: int) -> ndarray:
    table = np.ones((count, len(lines[0][2])))
    for rule, reached, meant in lines:
        found = ruleset.found[rule]
        # With no counts, `usually` is taken to mean two times in three.
        share = (found.support + 1) / (found.support + found.exceptions + 2) if found.support else 2 / 3
        share = max(share, meant.mean() + 1e-6)
        table[reached] = np.where(meant, share / meant.sum(), (1 - share) / max((~meant).sum(), 1))
    return table


def guesses(ruleset: RuleSet, rows: Rows) -> dict[int, list[tuple[int, ndarray, ndarray]]]:
    """By variable, the rules that guess it: each with the rows that it guesses for, and the values that it means."""
    found: dict[int, list[tuple[int, ndarray, ndarray]]] = {}
    for rule, guess in reversed(list(enumerate(numpy_backend.guesses(ruleset.constraints, rows)))):
        if guess is not None and guess[0].scope and not ruleset.found[rule].warn:
            atom, reached = guess
            index = atom.scope[0]
            codes = np.full((rows.variables[index].learned, len(rows.variables)), -1)
            codes[:, index] = range(len(codes))
            if (meant := numpy_backend.truth(atom, Rows(rows.variables, codes)).true).any():
                found.setdefault(index, []).append((rule, reached, meant))
    return found
