"""Proposes that one or two columns decide another, even in a table with mistakes.

A tendency also makes a map with exceptions. So exceptions pass for mistakes only if they are misspellings, if they are
few and follow no pattern, or if a column of providers explains them, some of whom are nearly always right.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import chdtrc

from satnet_cli.data.variables import Rows
from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import nats
from satnet_cli.discover.maps import Map, keys_of
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.discover.truth_discovery import MOST_PROVIDERS, truths
from satnet_cli.rules.kinds import Dependency

_SCREENED_ROWS, _SCREENED_CELLS = 20_000, 50_000_000
_PAIRED_CELLS = 2_000_000  # rows times pairs of sources
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 30, 1000
_MOST_PAIRED, _MOST_MAPS = 32, 400
_LOOSE, _CLOSE = 0.2, 0.7  # how far from chance to always two rows with one key must agree, to be looked at


class _Candidate(NamedTuple):
    found: Map
    evidence: float
    noisy: bool
    doubts: float  # the share of rows that break it for no clear reason, or that it skips


def propose(study: Study) -> Iterator[Proposal]:
    rows = study.rows
    listed = [i for i, v in enumerate(rows.variables) if not v.ranged and len(v.values) > 1]
    sizes = {index: len(rows.variables[index].values) for index in listed}
    singles = [(index,) for index in listed if sizes[index] >= thresholds.FEWEST_KEYS]
    if not singles or len(rows) < 2 * thresholds.FEWEST_KEYS:
        return
    screen = np.ascontiguousarray(rows.codes[study.rng.permutation(len(rows))[:_SCREENED_ROWS]])
    searched = len(singles) * len(listed)
    maps = [Map.by_vote(rows, *pair) for pair in _screened(screen, singles, listed, _LOOSE)]
    judged = {found: _judged(study, found, searched) for found in maps}
    candidates = [candidate for candidate in judged.values() if candidate is not None]
    reported = list(_by_truth_discovery(study, [found for found in maps if judged[found] is None], searched))
    reliable = sorted(set(listed) - {candidate.found.target for candidate in reported})
    candidates = [candidate for candidate in candidates if candidate.found.sources[0] in reliable] + reported
    undecided = sorted(set(listed) - {candidate.found.target for candidate in candidates})
    candidates += _of_two_sources(study, screen, reliable, undecided)
    for found, evidence, noisy, _ in _needed(candidates, study):
        yield Proposal(found.constraint(), evidence, noisy)


def _of_two_sources(study: Study, screen: ndarray, sources: list[int], targets: list[int]) -> Iterator[_Candidate]:
    """These must do better than either source alone."""
    rows = study.rows

    @cache
    def broken_alone(source: int, target: int) -> float:
        found = Map.by_vote(rows, (source,), target)
        return (found.wrong.sum() + found.unsettled) / max(len(found.keys), 1)

    sizes = {index: len(rows.variables[index].values) for index in sources}
    widest = sorted(sorted(sources, key=lambda index: -sizes[index])[:_MOST_PAIRED])
    pairs = [(a, b) for a, b in combinations(widest, 2) if max(sizes[a], sizes[b]) >= thresholds.FEWEST_KEYS]
    for pair, target in _screened(screen[: _PAIRED_CELLS // max(len(pairs), 1)], pairs, targets, _CLOSE):
        found = Map.by_vote(rows, pair, target)
        alone = min(broken_alone(source, target) for source in pair) - found.misspelled.mean()
        if candidate := _judged(study, found, len(pairs) * len(targets), alone):
            yield candidate


def _screened(
    codes: ndarray, keys: Sequence[tuple[int, ...]], targets: list[int], least: float
) -> list[tuple[tuple[int, ...], int]]:
    """The sources and targets worth a closer look: rows with one key agree on the target far more than by chance."""
    counts = [np.bincount(column[column >= 0]) for column in codes[:, targets].T]
    chance = np.array([(own * (own - 1.0)).sum() / max(own.sum() * (own.sum() - 1.0), 1) for own in counts])
    table, found = codes[:, targets], []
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
    unexplained = (whole.wrong & ~whole.misspelled).sum() + whole.unsettled
    if (
        unexplained > (thresholds.MOST_OTHER_MISTAKES + thresholds.MOST_SKIPPED) * len(whole.keys)
        or whole.tested_keys < thresholds.FEWEST_KEYS
    ):
        return None
    found = whole.without_contested()
    skipped = (whole.tested & ~found.tested).sum() / whole.tested.sum()
    if skipped > thresholds.MOST_SKIPPED * (whole.tested_keys >= thresholds.MANY_KEYS):
        return None
    counted = found.tested & ~found.misspelled
    # Each key's first row only sets its value.
    tested = counted.sum() - found.tested_keys + whole.unsettled
    broken, misspelled = (found.wrong & counted).sum() + whole.unsettled, found.misspelled.sum()
    expected = tested * min(found.by_chance(counted), chance)
    if broken > thresholds.MOST_OTHER_MISTAKES * tested or misspelled > thresholds.MOST_MISSPELLED * tested:
        return None
    by_noise = study.noise.explains(tested * (len(found.sources) + 1), expected)
    evidence = float(nats(tested, expected, broken, by_noise, searched, thresholds.OWN_NOISE_OF_MAPS))
    if (
        not study.accepts(evidence, 0)
        or found.is_patterned(found.wrong & counted, 0)
        or found.is_patterned(found.misspelled, 0.5)
    ):
        return None
    # Among a few values, a rare but true one looks just like a mistake.
    varied = found.tested_keys >= thresholds.FEWEST_KEYS_FOR_NOISE and expected > thresholds.VARIED * tested
    noisy = misspelled > broken or (broken and varied)
    return _Candidate(found, evidence, bool(noisy), broken / tested + skipped)


def _by_truth_discovery(study: Study, loose: list[Map], searched: int) -> Iterator[_Candidate]:
    """Maps that are often broken, where each key is reported once by each of several providers."""
    rows = study.rows
    loose = [found for found in loose if found.wrong.any() and found.by_chance(found.tested) > thresholds.VARIED]
    for source in dict.fromkeys(found.sources[0] for found in loose):
        if (provider := _provider_of(rows, source)) is None:
            continue
        maps = [found for found in loose if found.sources == (source,) and found.target != provider]
        if not maps:
            continue
        claims = np.full((len(maps), len(rows.variables[source].values), len(rows.variables[provider].values)), -1)
        for own, found in zip(claims, maps, strict=True):
            named = (providers := rows.codes[found.positions, provider]) >= 0
            own[found.keys[named], providers[named]] = found.actual[named]
        settled = truths(claims.reshape(-1, claims.shape[2]), study.rng).reshape(claims.shape[:2])
        for found, values in zip(maps, settled, strict=True):
            found = replace(found, values=values[: len(found.values)])
            if found.tested_keys >= thresholds.MANY_KEYS and _differ_in_trust(found, provider):
                tested, broken = found.tested.sum() - found.tested_keys, found.wrong.sum()
                evidence = float(nats(tested, tested * found.by_chance(found.tested), broken, 0, searched, own_noise=1))
                if study.accepts(evidence, 0):
                    yield _Candidate(found, evidence, True, broken / tested)


def _provider_of(rows: Rows, source: int) -> int | None:
    """The column with the fewest values of those that hardly ever repeat for one key."""
    sizes = {i: len(v.values) for i, v in enumerate(rows.variables) if i != source and not v.ranged}
    for index in sorted((index for index in sizes if 3 <= sizes[index] <= MOST_PROVIDERS), key=sizes.__getitem__):
        pairs = keys_of(rows.codes, (source, index))
        if pairs.max() + 1 >= 0.95 * len(rows):
            return index
    return None


def _differ_in_trust(found: Map, provider: int) -> bool:
    """Whether some providers are reliable and others are not. One that never agrees is reporting something else."""
    providers = found.rows.codes[found.positions[found.tested], provider] + 2
    told, right = np.bincount(providers), np.bincount(providers, ~found.wrong[found.tested])
    agreeing = (told >= thresholds.FEWEST_CLAIMS) & (right > 0.1 * told)
    told, right = told[agreeing], right[agreeing]
    if len(told) < 3 or (right >= thresholds.RELIABLE * told).sum() < 2 or (told - right).sum() < found.wrong.sum() / 4:
        return False
    rate = right.sum() / told.sum()
    return bool(chdtrc(len(told) - 1, ((right - rate * told) ** 2 / (told * rate * (1 - rate))).sum()) < 1e-6)


def _needed(candidates: list[_Candidate], study: Study) -> list[_Candidate]:
    """Without those that the others imply. A target with mistakes keeps two, since a source can be wrong as well."""
    known = [(rule.scope[:-1], rule.scope[-1]) for rule, *_ in study.kept if isinstance(rule, Dependency)]
    kept = [c for c in candidates if (c.found.sources, c.found.target) not in known]
    for candidate in sorted(kept, key=lambda c: (-round(c.doubts, 2), c.evidence)):
        sources, target = candidate.found.sources, candidate.found.target
        others = known + [(c.found.sources, c.found.target) for c in kept if c is not candidate]
        rivals = sum(own == target for _, own in others)
        if rivals > candidate.noisy and (len(sources) > 1 or target in _reached(sources, others)):
            kept = [other for other in kept if other is not candidate]
    return sorted(kept, key=lambda c: (c.found.sources, c.found.target))


def _reached(start: Sequence[int], dependencies: list[tuple[tuple[int, ...], int]]) -> set[int]:
    reached = set(start)
    while new := {target for sources, target in dependencies if reached.issuperset(sources)} - reached:
        reached |= new
    return reached
