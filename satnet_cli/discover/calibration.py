"""Validation on held-out rows: which rules go stale, and how much evidence keeps false alarms within the target."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.discover import thresholds
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.discover.topics import topics_of
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import Constraint

FOLDS, FOLDS_IN_TIME = 5, 2
_ENOUGH_HELD_OUT = 1500


class Calibration(NamedTuple):
    bar: float  # rules need more evidence than this
    false_alarms: float
    held_out: int
    stale: frozenset[Hashable] = frozenset()  # families of rules that the latest rows did not bear out
    spared: frozenset[str] = frozenset()  # proposers that the bar is not for, as no weak rule of theirs failed

    def bar_for(self, source: str) -> float:
        return -np.inf if source in self.spared else self.bar


def family_of(proposal: Proposal) -> Hashable:
    """Rules that stand or fall together: those on one topic, or else those about the same columns."""
    return frozenset(topics_of(proposal.constraint) or proposal.constraint.scope)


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
    search: Callable[[ndarray], list[Proposal]],
    study: Study,
    found: Sequence[Proposal],
    excused: ndarray,
    target: float,
) -> Calibration:
    """Search again without some rows, and see which rules those break. An `excused` row raises no false alarm.

    A rule that was `found` in all the rows is charged for its exceptions, even if a search of fewer rows drops it.
    """
    strongest, stale, final = [], set[Hashable](), {proposal.constraint for proposal in found}
    held_out, weakest = 0, dict.fromkeys((proposal.source for proposal in found), np.inf)  # that raised an alarm
    for seen, unseen in _folds(study):
        proposals = list({p.constraint: p for p in (*found, *search(seen))}.values())
        rows = study.rows[unseen]
        breaks = [judge(proposal.constraint, rows).breaks for proposal in proposals]
        costly: set[Hashable] = set()
        if study.times is not None:
            costly = set(_costly(study, seen, proposals, breaks, target))
            # One clause that did not last shows that other gaps between the same columns may be chance as well.
            lapsed = (p for p, own in zip(proposals, breaks, strict=True) if own.any() and p.constraint not in final)
            stale |= costly | {family_of(p) for p in lapsed if not topics_of(p.constraint)}
        worst = np.full(len(rows), -np.inf)  # for each row, the strongest rule that it breaks
        for proposal, own in zip(proposals, breaks, strict=True):
            if not proposal.noisy and not (costly and family_of(proposal) in costly):
                worst[own] = np.maximum(worst[own], proposal.evidence)
                if (own & ~excused[unseen]).any():
                    weakest[proposal.source] = min(weakest.get(proposal.source, np.inf), proposal.evidence)
        strongest.append(worst[~excused[unseen]])
        if (held_out := held_out + len(rows)) >= _ENOUGH_HELD_OUT:
            break
    alarms = -np.sort(-np.concatenate([np.zeros(0), *strongest]))
    allowed = int(target * len(alarms))
    bar = float(alarms[allowed]) if allowed < len(alarms) else -np.inf
    # Among records the proposers have little in common: a chance order of two columns says nothing against `required`.
    spared = frozenset(source for source, evidence in weakest.items() if evidence > bar and study.times is not None)
    share = np.count_nonzero(alarms > bar) / max(1, len(alarms))
    return Calibration(bar, share, len(alarms), frozenset(stale), spared)


def _folds(study: Study) -> Iterator[tuple[ndarray, ndarray]]:
    """The rows to search and the rows to check. Records are checked against earlier ones only, the latest first."""
    count = len(study.rows)
    if study.times is None:
        fold = np.arange(count) % FOLDS
        yield from ((np.flatnonzero(fold != at), np.flatnonzero(fold == at)) for at in range(min(FOLDS, count)))
        return
    in_order, size = np.argsort(study.times), int(thresholds.LATEST * count)
    for end in (count - at * size for at in range(FOLDS_IN_TIME if size else 0)):
        yield np.sort(in_order[: end - size]), in_order[end - size : end]


def _costly(
    study: Study, seen: ndarray, proposals: list[Proposal], breaks: list[ndarray], target: float
) -> Iterator[Hashable]:
    """Families that the later rows break often, and far more often than the earlier rows did."""
    families = defaultdict(list)
    for proposal, own in zip(proposals, breaks, strict=True):
        if own.any():
            families[family_of(proposal)].append((proposal.constraint, own))
    for family, members in families.items():
        later = np.any([own for _, own in members], axis=0)
        if later.sum() > max(1, thresholds.DRIFT * target * len(later)):
            earlier = breaking([rule for rule, _ in members], study.rows[seen]).mean()
            if later.mean() > thresholds.DRIFT * target + thresholds.NOISE_GROWTH * earlier:
                yield family
