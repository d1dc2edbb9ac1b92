"""Each column's rate of each kind of slip, estimated from the rows in conflict by expectation maximisation.

A mistake that could be in any of several columns counts equally for each. Shared by their probabilities, the smallest
flaw in the priors would grow, round after round, into certainty about the column.
"""

import numpy as np
from numpy import ndarray

from satnet_cli.reason.repair.factors import Drafts, block
from satnet_cli.reason.repair.posterior import Posterior, Trials
from satnet_cli.reason.repair.tuning import PRIOR_CELLS, RATE_ROUNDS, RATE_ROWS, SURE_OF_COLUMN, Slip

_IN_QUESTION = 0.02  # the probability from which a column shares the blame


def estimate_rates(posterior: Posterior) -> None:
    table, count = posterior.table, len(posterior.start)
    drafts = posterior.started(np.arange(count))
    flagged, blame = _first_blame(posterior, drafts)
    for column in table:
        column.flagged = flagged[:, column.index]
    rows = np.flatnonzero(flagged.any(axis=1))
    sample = np.sort(np.random.default_rng(0).permutation(rows)[:RATE_ROWS])
    kinds = np.zeros((len(table), len(Slip)))
    for done in range(RATE_ROUNDS + 1):
        for column, mistakes, own in zip(table, blame, kinds, strict=True):
            # One mistake is left out, or a lone one would make itself likely.
            shares = (own + column.prior_slips) / (own + column.prior_slips).sum()
            column.rates = (max(mistakes - 1, 0) * shares + column.prior_slips) / (count + PRIOR_CELLS)
        posterior.erring = blame > 1
        if done == RATE_ROUNDS or blame.max(initial=0) <= 1:
            return
        best = posterior.climb(drafts[sample])
        blame, kinds = _blame(posterior, best, posterior.trials(best))
        blame = blame * len(rows) / len(sample)


def _first_blame(posterior: Posterior, drafts: Drafts) -> tuple[ndarray, ndarray]:
    """The cells in conflict, and each column's mistakes if they lie in the cells that are in the most conflicts."""
    conflicts, faulty = posterior.conflicts(drafts), posterior.faulty(drafts)
    counts = faulty.astype(np.int32)
    for factor, places in conflicts:
        counts[block(places, factor.suspects)] += 1
    blame = faulty.astype(np.float32)
    for factor, places in conflicts:
        cells = block(places, factor.suspects)
        most = counts[cells] == counts[cells].max(axis=1, keepdims=True)
        blame[cells] = np.maximum(blame[cells], most / most.sum(axis=1, keepdims=True))
    return counts > 0, (blame * ~posterior.lost).sum(axis=0, dtype=float)


def _blame(posterior: Posterior, best: Drafts, trials: Trials) -> tuple[ndarray, ndarray]:
    """The mistakes in each column, and how they divide among the kinds of slip."""
    table, moves, rows = posterior.table, trials.moves, best.rows[trials.drafts]
    counted = np.array([table[j].flagged[i] for i, j in zip(rows, trials.columns, strict=True)], bool)
    shares = trials.shares * counted[moves.drafts]
    cells, places = np.unique(moves.drafts * len(table) + moves.columns, return_inverse=True)
    trial, columns, chances = cells // len(table), cells % len(table), np.bincount(places, shares, len(cells))
    wrong = np.bincount(trial, chances, len(rows))
    sure = np.bincount(trial, chances > SURE_OF_COLUMN, len(rows)) > 0
    blamed = chances > np.where(sure[trial], SURE_OF_COLUMN, _IN_QUESTION)
    blame = np.bincount(columns, blamed * (wrong / np.bincount(trial, blamed, len(rows)).clip(1))[trial], len(table))
    kinds = np.zeros((len(table), len(Slip)))
    for index in np.unique(columns[blamed]).tolist():
        own = (moves.columns == index) & (shares > 1e-4)
        slips = table[index].slips(rows[moves.drafts[own]], moves.values[own])
        kinds[index] = slips / (slips.sum(axis=0) + 1e-300) @ shares[own]
    return blame, kinds
