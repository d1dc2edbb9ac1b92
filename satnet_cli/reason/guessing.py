"""The decoders that fill blanks from the probabilities alone, without the rules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, TEXT, Rows
from satnet_cli.reason.draft import Draft
from satnet_cli.reason.preferences import Preferences, batches
from satnet_cli.reason.scorer import soft_rule_scorer
from satnet_cli.rules.backends.cnf import why_not_encodable
from satnet_cli.rules.ruleset import RuleSet, Soft

_ROUNDS, _TRIALS = 8, 32
_HARD = 10.0  # nats


def formula_scorer(ruleset: RuleSet) -> Preferences:
    """A blank's probabilities keep the hard rules. In a full row, those are preferences that outweigh the others."""
    weight = _HARD + 2 * max((soft.weight for soft in ruleset.soft), default=0)
    hard = (Soft(rule, weight) for rule in ruleset.binding if not why_not_encodable(rule, ruleset.variables))
    listed = (soft for soft in hard if not any(ruleset.variables[index].ranged for index in soft.constraint.scope))
    of_blanks, of_full = map(soft_rule_scorer, (ruleset, replace(ruleset, found=(), soft=(*ruleset.soft, *listed))))

    def probabilities(rows: Rows) -> list[ndarray]:
        tables = of_blanks(rows)
        valued = np.array([variable.kind != TEXT for variable in rows.variables])
        if len(full := np.flatnonzero(~((rows.codes < 0) & valued).any(axis=1))):
            for table, own in zip(tables, of_full(rows[full]), strict=True):
                table[full] = own
        return tables

    return probabilities


def guess(preferences: Preferences, fill: Sequence[int], method: str, seed: int, rows: Rows) -> Rows:
    """With one blank in a row, the three methods come to the same."""
    blank = (rows.codes == MISSING) & np.isin(np.arange(len(rows.variables)), fill)
    blank &= np.array([variable.learned > 0 and variable.kind != TEXT for variable in rows.variables])
    codes = np.array(rows.codes)
    for batch in batches(rows, np.flatnonzero(blank.any(axis=1))):
        codes[batch] = _likeliest(preferences(rows[batch]), codes[batch], blank[batch])[0]
        if method != "threshold" and len(several := batch[blank[batch].sum(axis=1) > 1]):
            some, open_cells = rows[several], blank[several]
            if method == "decimate":
                codes[several] = _decimated(preferences, some, open_cells)
            else:
                codes[several] = _rounded(preferences, some, open_cells, codes[several], np.random.default_rng(seed))
    return filled(rows, codes)


def filled(rows: Rows, codes: ndarray) -> Rows:
    """The rows with these values in their blanks."""
    draft, new = Draft(rows), (rows.codes == MISSING) & (codes >= 0)
    for index in np.flatnonzero(new.any(axis=0)).tolist():
        draft.put(np.flatnonzero(new[:, index]), index, codes[new[:, index], index])
    return draft.rows


def _likeliest(tables: list[ndarray], codes: ndarray, blank: ndarray) -> tuple[ndarray, ndarray]:
    """The codes with each blank's likeliest value, and that value's chance, or -1."""
    codes, chances = codes.copy(), np.full(codes.shape, -1.0)
    for index in np.flatnonzero(blank.any(axis=0)):
        own = tables[index][blank[:, index]]
        codes[blank[:, index], index], chances[blank[:, index], index] = own.argmax(axis=1), own.max(axis=1)
    return codes, chances


def _decimated(preferences: Preferences, rows: Rows, blank: ndarray) -> ndarray:
    """Fix the surest cells, and ask again."""
    for rounds_left in range(min(_ROUNDS, blank.sum(axis=1).max()), 0, -1):
        codes, chances = _likeliest(preferences(rows), rows.codes, blank)
        ranks = np.argsort(np.argsort(-chances, axis=1, kind="stable"), axis=1)
        fixed = blank & (ranks < blank.sum(axis=1, keepdims=True) / rounds_left)
        rows, blank = filled(rows, np.where(fixed, codes, MISSING)), blank & ~fixed
    return rows.codes


def _rounded(preferences: Preferences, rows: Rows, blank: ndarray, start: ndarray, rng: np.random.Generator) -> ndarray:
    """Of `start` and many random roundings, the one whose cells best bear each other out."""
    tables, every = preferences(rows), np.arange(len(rows))
    columns, codes = np.flatnonzero(blank.any(axis=0)), start.copy()
    best, most = start.copy(), np.full(len(rows), -np.inf)
    for _ in range(1 + _TRIALS):
        judged = preferences(filled(rows, codes))
        fit = sum(np.log(judged[i][every, np.where(blank[:, i], codes[:, i], 0)]) * blank[:, i] for i in columns)
        best[fit > most], most = codes[fit > most], np.maximum(fit, most)
        for index in columns:
            drawn = (tables[index].cumsum(axis=1)[:, :-1] < rng.random()).sum(axis=1)
            codes[:, index] = np.where(blank[:, index], drawn, codes[:, index])
    return best
