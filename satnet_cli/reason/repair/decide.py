"""Which changes to make in a batch of rows: first the wrong cells, and then the blanks that the rest force."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.discover.spelling.vocabulary import NEARLY_CERTAIN
from satnet_cli.reason.repair.column import BLANK, FIRST, LOST, UNKNOWN
from satnet_cli.reason.repair.factors import Drafts
from satnet_cli.reason.repair.logic import Joint, Logic
from satnet_cli.reason.repair.posterior import Posterior
from satnet_cli.reason.repair.tuning import MOST_CHANGES


class Decided(NamedTuple):
    drafts: Drafts  # with the sure changes alone
    probabilities: ndarray  # (drafts, columns): of each change, and else 0
    doubted: ndarray  # (drafts, columns): the cells that the search would change, but not surely
    joint: dict[int, Joint]


def decide(posterior: Posterior, logic: Logic, rows: ndarray, certainty: float = NEARLY_CERTAIN) -> Decided:
    start, rest = posterior.started(rows), posterior.rest[rows]
    best = posterior.climb(start)
    joint = logic.improve(start, best)
    trials, probabilities = posterior.trials(best), np.zeros(rest.shape)
    probabilities[trials.drafts, trials.columns] = trials.probabilities
    for place, (chances, _) in joint.items():
        for index in (index for index in logic.columns if best.state[place, index] != start.state[place, index]):
            together = chances.get((index, int(best.state[place, index])), 0)
            probabilities[place, index] = min(probabilities[place, index], together)
    probabilities[(probabilities < certainty) | (best.state == UNKNOWN)] = 0
    doubted = (best.state != rest) & (probabilities == 0)

    # Nothing is worked out from a cell in doubt.
    known = Drafts(posterior.table, rows, np.where(doubted, UNKNOWN, best.state))
    for _ in range(MOST_CHANGES):
        if not _fill(posterior, known, probabilities, certainty):
            lost = Drafts(
                posterior.table, rows, np.where(posterior.lost[rows] & (known.state == BLANK), LOST, known.state)
            )
            forced = [cell for cell in logic.forced(lost) if cell[3] >= certainty and not doubted[cell[0]].any()]
            for place, index, value, probability in forced:
                known.state[place, index], probabilities[place, index] = value, probability
            if not forced or not posterior.computed:
                break
    state = np.where(probabilities > 0, known.state, rest)
    return Decided(Drafts(posterior.table, rows, state), probabilities, doubted, joint)


def _fill(posterior: Posterior, known: Drafts, probabilities: ndarray, certainty: float) -> bool:
    """Fill the lost cells whose values are nearly certain, each without the others. Tells whether there were any."""
    places, columns = np.nonzero(posterior.lost[known.rows] & (known.state == BLANK) & posterior.fillable)
    if not len(places):
        return False
    own = np.arange(len(posterior.table)) == columns[:, None]
    # The cells that it is worked out from may be wrong too, in those columns that are known to have mistakes.
    moves = posterior.moves(
        known.with_cells(places, columns, LOST), own | posterior.neighbours[columns] & posterior.erring
    )
    shares, _ = moves.probabilities(len(places))
    sure = (shares >= certainty) & (moves.columns == columns[moves.drafts]) & (moves.values >= FIRST)
    places, columns, values, shares = places[moves.drafts[sure]], moves.columns[sure], moves.values[sure], shares[sure]
    cells = [(posterior.table[index], value) for index, value in zip(columns, values, strict=True)]
    fits = np.array(
        [not own.log_fit[at] and (own.numbers[at] != 0 or not own.blank_is_zero) for own, at in cells], bool
    )
    for factor, drafts in posterior.conflicts(known.with_cells(places, columns, values)):
        fits[drafts] &= ~np.isin(columns[drafts], factor.scope) | posterior.reported[columns[drafts]]
    known.state[places[fits], columns[fits]], probabilities[places[fits], columns[fits]] = values[fits], shares[fits]
    return bool(fits.any())
