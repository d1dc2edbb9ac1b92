"""How much evidence a rule needs, so that unseen rows break one no more often than was asked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.discover.study import Proposal
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import Constraint

FOLDS = 5
_ENOUGH_HELD_OUT = 1500


class Calibration(NamedTuple):
    bar: float  # rules need more evidence than this
    false_alarms: float
    held_out: int


def breaking(rules: Sequence[Constraint], rows: Rows) -> ndarray:
    breaks = np.zeros(len(rows), bool)
    for rule in rules:
        breaks |= judge(rule, rows).breaks
    return breaks


def affordable(proposals: Sequence[Proposal], rows: Rows, copies: ndarray, share: float) -> list[Proposal]:
    """Drops rules until their exceptions, wrong cells aside, are at most this share of the rows. The best buys stay."""
    breaks = {at: np.flatnonzero(judge(p.constraint, rows).breaks) for at, p in enumerate(proposals) if not p.noisy}
    costs = {at: copies[own].sum() for at, own in breaks.items() if len(own)}
    spent, dropped = np.zeros(0, int), set()
    for at in sorted(costs, key=lambda at: -proposals[at].evidence / costs[at]):
        if copies[more := np.union1d(spent, breaks[at])].sum() <= share * copies.sum():
            spent = more
        else:
            dropped.add(at)
    return [proposal for at, proposal in enumerate(proposals) if at not in dropped]


def calibrate(
    search: Callable[[ndarray], list[Proposal]], rows: Rows, found: Sequence[Proposal], excused: ndarray, target: float
) -> Calibration:
    """Search again without some rows, and see which rules those break. An `excused` row raises no false alarm.

    A rule that was `found` in all the rows is charged for its exceptions, even if a search of fewer rows drops it.
    """
    fold, strongest = np.arange(len(rows)) % FOLDS, []
    for held in range(min(FOLDS, len(rows))):
        unseen = rows[(fold == held) & ~excused]
        own = np.full(len(unseen), -np.inf)  # for each row, the strongest rule that it breaks
        for rule, evidence in {
            p.constraint: p.evidence for p in (*found, *search(fold != held)) if not p.noisy
        }.items():
            breaks = judge(rule, unseen).breaks
            own[breaks] = np.maximum(own[breaks], evidence)
        strongest.append(own)
        if np.count_nonzero(fold <= held) >= _ENOUGH_HELD_OUT:
            break
    alarms = -np.sort(-np.concatenate(strongest))
    allowed = int(target * len(alarms))
    bar = float(alarms[allowed]) if allowed < len(alarms) else -np.inf
    return Calibration(bar, np.count_nonzero(alarms > bar) / max(1, len(alarms)), len(alarms))
