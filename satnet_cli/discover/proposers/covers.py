"""`a -> b or c or d`, where each of the options is never there without `a`, and `b or c or d` for the whole table."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray
from scipy.special import xlogy

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover.evidence import price
from satnet_cli.discover.lines import forbidding
from satnet_cli.discover.study import Proposal, Study

_MOST_OPTIONS, _MOST_STARTS, _MOST_CANDIDATES, _MOST_ROWS = 32, 48, 300, 4000


def propose(study: Study) -> Iterator[Proposal]:
    network, literals = study.network, study.literals
    bits = 2 * np.flatnonzero(network.open[::2])
    options = bits[np.array([literals.variables[owner].kind == YES_NO for owner in literals.owner[bits]], bool)]
    options = options[np.argsort(-literals.counts[options], kind="stable")]
    found = [cover for parent in [None, *bits.tolist()] for cover in _covers_of(study, parent, options)]
    for evidence, clause, parent in study.best_of(found, sum(rule.essential for rule in study.kept)):
        network.forbid(clause)
        yield Proposal(forbidding(literals, clause), evidence)
        if parent is not None:
            for option in (denial ^ 1 for denial in clause[1:] if not network.excluded[denial ^ 1, parent ^ 1]):
                network.exclude(option, parent ^ 1)
                yield Proposal(forbidding(literals, (option, parent ^ 1)), evidence)


def _covers_of(study: Study, parent: int | None, options: ndarray) -> Iterator[tuple[float, list[int], int | None]]:
    network, literals = study.network, study.literals
    rows = np.ones(literals.total, bool)
    if parent is not None:
        rows, options = literals.truth[parent], options[network.holds[parent ^ 1, options]]
    if len(options) < 2:
        return
    # A part of another option does what that one does, and less.
    is_part = network.excluded[np.ix_(options, options ^ 1)].sum(axis=1) > 1
    direct, options = int((~is_part).sum()), options[np.argsort(is_part, kind="stable")][:_MOST_CANDIDATES]
    has = ~literals.truth[options ^ 1][:, np.flatnonzero(rows)[:_MOST_ROWS]]  # a blank breaks no rule
    spare = study.noise.spare(4 * literals.total)
    if (~has.any(axis=0)).sum() > spare:
        return
    taken: set[int] = set()
    scored = []
    for cover in _greedy(has, min(direct, _MOST_STARTS), spare):
        denials = (options[list(cover)] ^ 1).tolist()
        clause = denials if parent is None else [parent, *denials]
        members = options[list(cover)]
        if (~network.excluded[np.ix_(members, members)]).sum() > len(cover):  # else `exactly one of` has said it
            parts = sum(option >= direct for option in cover)
            cost = price(direct, len(cover) - parts) + price(len(options), parts) + np.log(len(literals.atoms))
            scored.append((float(np.median(network.weigh(clause)[1][-len(cover) :])) - cost, cover, clause))
    for evidence, cover, clause in sorted(scored, reverse=True):
        if 2 * len(taken.intersection(cover)) <= len(cover):  # else it is a variant of a better one
            taken.update(cover)
            yield evidence, clause, parent


def _greedy(has: ndarray, starts: int, spare: int) -> set[tuple[int, ...]]:
    """From each of the first options, add the one that is most often there just where those so far are not."""
    shares, weights = (has.sum(axis=1) + 0.5) / (has.shape[1] + 1), has.T.astype(np.float32)
    chosen, bare = [[start] for start in range(starts)], ~has[:starts]
    covers: set[tuple[int, ...]] = set()
    while chosen:
        left = bare.sum(axis=1)[:, None]
        covered = bare.astype(np.float32) @ weights
        surprise = xlogy(covered, covered / shares / left.clip(1))
        surprise += xlogy(left - covered, (left - covered) / (1 - shares) / left.clip(1))
        score = np.where(covered > shares * left, surprise, 0) + 4 * covered / left.clip(1)
        best = np.where(covered > 0, score, -1).argmax(axis=1)
        gained = covered[np.arange(len(best)), best]
        done = (left[:, 0] <= spare) & (gained < np.maximum(left[:, 0] * (spare > 0), 1) + 2 * (spare > 0))
        covers.update(_needed(has, cover, spare) for cover, is_done in zip(chosen, done, strict=True) if is_done)
        going = np.flatnonzero(~done & (gained > 0) & (len(chosen[0]) < _MOST_OPTIONS))
        chosen, bare = [[*chosen[at], int(best[at])] for at in going], bare[going] & ~has[best[going]]
    return covers


def _needed(has: ndarray, cover: list[int], spare: int) -> tuple[int, ...]:
    """Without the options that are alone in no row, or in so few that those may be wrong."""
    times, needed = has[cover].sum(axis=0), set(cover)
    for option in sorted(cover, key=lambda option: (has[option] & (times == 1)).sum()):
        alone = (has[option] & (times == 1)).sum()
        if not alone or (alone + (times == 0).sum() <= spare and alone < 0.02 * has[option].sum()):
            times -= has[option]
            needed.remove(option)
    return tuple(sorted(needed))
