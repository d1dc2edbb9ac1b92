"""Examples of decisions: random questions about some rules, and their optimal answers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.complete import complete
from satnet_cli.reason.draft import Draft
from satnet_cli.reason.sample import sample
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import InputError

MAX_COUNT = 1_000_000


class Decisions(NamedTuple):
    questions: Rows
    answers: Rows
    notes: list[str]


def decided(ruleset: RuleSet, count: int, shares: float | Sequence[float], seed: int) -> Decisions:
    """A question is a random valid row, less some cells: `shares` is their chance, for all columns or for each."""
    if not 1 <= count <= MAX_COUNT:
        raise InputError(f"--count must be from 1 to {MAX_COUNT:,}, not {count}.")
    if isinstance(shares, float | int) and not 0 < shares <= 1:
        raise InputError(f"--blanks must be above 0 and at most 1, not {shares}.")
    valid = sample(replace(ruleset, soft=(), objective=None), count, seed=seed)
    if not len(valid.rows):
        raise InputError(f"there is nothing to decide. {valid.note}")
    rng = np.random.default_rng(abs(seed))
    draft = Draft(valid.rows[rng.permutation(count) % len(valid.rows)])
    odds = rng.random(draft.rows.codes.shape) / np.maximum(shares, 1e-300)
    blank = (odds < 1) | (odds == odds.min(axis=1, keepdims=True))  # at least one in each row
    for index in range(len(ruleset.variables)):
        draft.put(np.flatnonzero(blank[:, index]), index, MISSING)
    result = complete(ruleset, draft.rows)
    notes = result.notes(range(2, count + 2), blank)
    if not ruleset.soft and ruleset.objective is None:
        notes.append("these rules have no preferences and no objective, so every valid answer is optimal.")
    return Decisions(_with_plain_names(draft.rows), _with_plain_names(result.rows), notes)


def _with_plain_names(rows: Rows) -> Rows:
    """A formula's unnamed variables become x1, x2 and so on, as in a solver's output."""
    if [variable.name for variable in rows.variables] != [str(index + 1) for index in range(len(rows.variables))]:
        return rows
    return replace(rows, variables=tuple(replace(variable, name=f"x{variable.name}") for variable in rows.variables))
