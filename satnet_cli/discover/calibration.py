"""The knob: how much evidence a rule needs, so that unseen rows break one no more often than was asked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.discover.study import Proposal
from satnet_cli.rules.kinds import Constraint
from satnet_cli.variables import Rows

FOLDS = 5
_ENOUGH_HELD_OUT = 1500


class Calibration(NamedTuple):
    bar: float  # rules need more evidence than this
    false_alarms: float
    held_out: int


def breaking(rules: Sequence[Constraint], rows: Rows) -> ndarray:
    breaks = np.zeros(len(rows), bool)
    for rule in rules:
        breaks |= rule.judge(rows).breaks
    return breaks


def affordable(proposals: Sequence[Proposal], rows: Rows, share: float) -> list[Proposal]:
    """Drops rules until their exceptions, wrong cells aside, are at most this share of the rows. The best buys stay."""
    breaks = {at: np.flatnonzero(p.constraint.judge(rows).breaks) for at, p in enumerate(proposals) if not p.dirty}
    spent: set[int] = set()
    dropped = set()
    for at in sorted(
        (at for at, own in breaks.items() if len(own)), key=lambda at: -proposals[at].evidence / len(breaks[at])
    ):
        if len(more := spent.union(breaks[at].tolist())) <= share * len(rows):
            spent = more
        else:
            dropped.add(at)
    return [proposal for at, proposal in enumerate(proposals) if at not in dropped]


def calibrate(search: Callable[[Rows], list[Proposal]], rows: Rows, wrong: ndarray, false_alarms: float) -> Calibration:
    """Search again without some rows, and see which rules those break. A `wrong` row raises no false alarm."""
    fold, strongest = np.arange(len(rows)) % FOLDS, []
    for held in range(min(FOLDS, len(rows))):
        unseen = rows[(fold == held) & ~wrong]
        strongest.append(np.full(len(unseen), -np.inf))  # of the rules that each row breaks
        for proposal in search(rows[fold != held]):
            if not proposal.dirty:
                breaks = proposal.constraint.judge(unseen).breaks
                strongest[-1][breaks] = np.maximum(strongest[-1][breaks], proposal.evidence)
        if np.count_nonzero(fold <= held) >= _ENOUGH_HELD_OUT:
            break
    alarms = -np.sort(-np.concatenate(strongest))
    allowed = int(false_alarms * len(alarms))
    bar = float(alarms[allowed]) if allowed < len(alarms) else -np.inf
    return Calibration(bar, np.count_nonzero(alarms > bar) / max(1, len(alarms)), len(alarms))
