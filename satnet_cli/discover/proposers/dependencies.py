"""Proposes that one or two columns decide another, even in a table with mistakes.

A tendency also makes a map with exceptions. So exceptions pass for mistakes only if they are few and follow no pattern.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TEXT, Rows
from satnet_cli.discover import thresholds
from satnet_cli.discover.maps import Map, keys_of
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.formulas import formula_of
from satnet_cli.rules.kinds import Dependency

_SCREENED_ROWS, _SCREENED_CELLS = 20_000, 50_000_000
_PAIRED_CELLS = 2_000_000  # rows times pairs of sources
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 30, 1000
_MOST_PAIRED, _MOST_MAPS = 32, 400
_CLOSE = 0.7  # how far from chance to always two rows with one key must agree, to be looked at


class _Candidate(NamedTuple):
    found: Map
    evidence: float
    noisy: bool
    doubts: float  # the share of rows that break it for no clear reason, or that it skips


def propose(study: Study) -> Iterator[Proposal]:
    rows = replace(study.rows, codes=study.codes)
    sizes = {index: _count_values(rows, index) for index in sorted(study.all_columns)}
    topics = study.topics
    varied = [index for index, size in sizes.items() if size > 1 and ("unique", frozenset([index])) not in topics]
    listed = [index for index in varied if not rows.variables[index].ranged]
    targets = [index for index in varied if index not in study.computed]
    singles = [(index,) for index in listed if sizes[index] >= _fewest_keys(study)]
    if not singles or len(rows) < 2 * thresholds.FEWEST_KEYS:
        return
    screen = np.ascontiguousarray(rows.codes[study.rng.permutation(len(rows))[:_SCREENED_ROWS]])
    searched = len(singles) * len(targets)
    maps = (Map.by_vote(rows, *pair) for pair in _screened(screen, singles, targets, study))
    candidates = [candidate for found in maps if (candidate := _judged(study, found, searched))]
    candidates = [own for own in candidates if not _rests_on_copies(study, own, candidates, searched)]
    # Two columns often single out one order or customer by luck, and its rows then agree as a matter of course.
    decided = {candidate.found.target for candidate in candidates}
    undecided = [index for index in targets if index not in decided and rows.variables[index].kind != TEXT]
    # A week and a weekday give the date only until the year is over.
    undecided = [index for index in undecided if not rows.variables[index].dated]
    candidates += _of_two_sources(study, rows, screen, sorted(set(listed) - study.derived), undecided)
    for found, evidence, noisy, _ in _needed(candidates, study):
        yield Proposal(_opened(study, found), evidence, noisy)


def _fewest_keys(study: Study) -> int:
    return thresholds.FEWEST_KEYS - (study.times is not None)


def _count_values(rows: Rows, index: int) -> int:
    return int(np.count_nonzero(np.bincount(rows.codes[:, index] + 2)[2:]))


def _opened(study: Study, found: Map) -> Dependency:
    """Among records it holds for new keys too, unless the keys that its map leaves out would raise false alarms."""
    closed, sources = found.constraint(), [study.rows.variables[index] for index in found.sources]
    if study.times is None or (len(sources) == 1 and sources[0].closed):
        return closed
    opened = replace(closed, open=True)
    more = judge(opened, study.rows).breaks.sum() - judge(closed, study.rows).breaks.sum()
    return opened if more <= thresholds.NOISY_ROWS_ALLOWED * len(study.rows) / 2 else closed


def _of_two_sources(
    study: Study, rows: Rows, screen: ndarray, sources: list[int], targets: list[int]
) -> Iterator[_Candidate]:
    """These must do better than either source alone."""
    sizes = {index: len(rows.variables[index].values) for index in sources}
    widest = sorted(sorted(sources, key=lambda index: -sizes[index])[:_MOST_PAIRED])
    pairs = [(a, b) for a, b in combinations(widest, 2) if max(sizes[a], sizes[b]) >= thresholds.FEWEST_KEYS]
    for pair, target in _screened(screen[: _PAIRED_CELLS // max(len(pairs), 1)], pairs, targets, study):
        found = Map.by_vote(rows, pair, target)
        if _judged(study, found, len(pairs) * len(targets)):
            singles = (Map.by_vote(rows[found.positions], (source,), target) for source in pair)
            alone = min((own.wrong.sum() + own.unsettled) / len(own.keys) for own in singles)
            yield from filter(None, [_judged(study, found, len(pairs) * len(targets), alone)])


def _screened(
    codes: ndarray, keys: Sequence[tuple[int, ...]], targets: list[int], study: Study
) -> list[tuple[tuple[int, ...], int]]:
    """The sources and targets worth a closer look: rows with one key agree on the target far more than by chance."""
    counts = [np.bincount(column[column >= 0]) for column in codes[:, targets].T]
    chance = np.array([(own * (own - 1.0)).sum() / max(own.sum() * (own.sum() - 1.0), 1) for own in counts])
    table, found, least = codes[:, targets], [], _CLOSE - 4 * study.typo_rate
    neighbours = np.clip(_SCREENED_CELLS // max(len(keys) * len(targets), 1), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
    for sources in keys if targets else ():
        own = keys_of(codes, sources)
        order = np.argsort(own, kind="stable")
        followed = np.flatnonzero((np.diff(own[order]) == 0) & (own[order[1:]] >= 0))
        followed = followed[:: len(followed) // neighbours + 1]
        first, second = table[order[followed]], table[order[followed + 1]]
        known = (first >= 0) & (second >= 0)
        agreement = ((first == second) & known).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        gain = (agreement - chance) / np.maximum(1 - chance, 1e-9)
        found += [
            (-gain[at], sources, targets[at]) for at in np.flatnonzero(gain > least) if targets[at] not in sources
        ]
    return [(sources, target) for _, sources, target in sorted(found)[:_MOST_MAPS]]


def _judged(study: Study, whole: Map, searched: int, chance: float = 1.0) -> _Candidate | None:
    """`chance` is how often a simpler rule is wrong, which this one has to beat."""
    if whole.tested_keys < _fewest_keys(study):
        return None
    found = whole.without_contested()
    skipped = (whole.tested & ~found.tested).sum() / whole.tested.sum()
    if skipped > thresholds.MOST_SKIPPED * (whole.tested_keys >= thresholds.MANY_KEYS):
        return None
    # Each key's first row only sets its value.
    tested, broken = found.tested.sum() - found.tested_keys + whole.unsettled, found.wrong.sum() + whole.unsettled
    expected, cells = tested * min(found.by_chance(found.tested), chance), len(found.sources) + 1
    own_noise = thresholds.OWN_NOISE_OF_MAPS if study.times is None else thresholds.OWN_NOISE
    evidence = study.weigh(tested, expected, broken, cells, own_noise, typos=True) - np.log(searched)
    if not study.accepts(evidence, 0) or found.is_patterned():
        return None
    varied = found.tested_keys >= thresholds.FEWEST_KEYS_FOR_NOISE and expected > thresholds.VARIED * tested
    return _Candidate(found, evidence, bool(broken and (varied or study.typo_rate)), broken / tested + skipped)


def _rests_on_copies(study: Study, candidate: _Candidate, others: list[_Candidate], searched: int) -> bool:
    """Where a finer key decides both columns, its rows agree as a matter of course, so each key counts once."""
    found = candidate.found
    deciding = [
        {o.found.sources: o.found for o in others if o.found.target == i} for i in (*found.sources, found.target)
    ]
    finer = [
        own for key, own in deciding[0].items() if key in deciding[1] and own.size > (1 + study.typo_rate) * found.size
    ]
    if not finer:
        return False
    key = min(finer, key=lambda own: own.size)
    once = found.rows[key.positions[np.unique(key.keys, return_index=True)[1]]]
    return _judged(study, Map.by_vote(once, found.sources, found.target), searched) is None


def _needed(candidates: list[_Candidate], study: Study) -> list[_Candidate]:
    """Without those that the others imply. A target with mistakes keeps two, since a source can be wrong as well."""
    known = [(rule.scope[:-1], rule.scope[-1]) for rule, *_ in study.kept if isinstance(rule, Dependency)]
    known += [(own.term.scope, own.target) for rule, *_ in study.kept if (own := formula_of(rule)) and not own.premises]
    kept = [c for c in candidates if (c.found.sources, c.found.target) not in known]
    kept = [c for c in kept if not _is_converse(c, candidates)]
    for candidate in sorted(kept, key=lambda c: (-round(c.doubts, 2), -c.found.sources[0], c.evidence)):
        sources, target = candidate.found.sources, candidate.found.target
        others = known + [
            (c.found.sources, c.found.target) for c in kept if c is not candidate and _as_sure(c, candidate)
        ]
        rivals = sum(own == target for _, own in others)
        if rivals > candidate.noisy and (len(sources) > 1 or target in _reached(sources, others)):
            kept = [other for other in kept if other is not candidate]
    for candidate in sorted(kept, key=lambda c: -c.found.sources[0]):
        if not candidate.noisy and any(_is_inverse(study, candidate.found, other.found) for other in kept):
            kept = [other for other in kept if other is not candidate]
    return sorted(kept, key=lambda c: (c.found.sources, c.found.target))


def _as_sure(candidate: _Candidate, other: _Candidate) -> bool:
    return candidate.noisy or round(candidate.doubts, 2) <= round(other.doubts, 2)


def _is_converse(candidate: _Candidate, others: list[_Candidate]) -> bool:
    """Whether it only turns a surer map round, as a name nearly decides the e-mail address that decides it."""
    sources, target = candidate.found.sources, candidate.found.target
    back = (other for other in others if (other.found.target,) == sources and target in other.found.sources)
    return any(thresholds.NOISE_GROWTH * other.doubts < candidate.doubts for other in back)


def _is_inverse(study: Study, found: Map, other: Map) -> bool:
    """Whether the other map pairs the same two columns, and forbids all that this one does."""
    is_mirror = (other.sources, (other.target,)) == ((found.target,), found.sources)
    return is_mirror and study.rows.variables[found.target].closed and bool((other.values >= 0).all())


def _reached(start: Sequence[int], dependencies: list[tuple[tuple[int, ...], int]]) -> set[int]:
    reached = set(start)
    while new := {target for sources, target in dependencies if reached.issuperset(sources)} - reached:
        reached |= new
    return reached
