"""Keys: a column, or two or three together, that no two rows share."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TEXT
from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import price
from satnet_cli.discover.maps import keys_of
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.kinds import Unique

_MOST_COMBINED = {2: 24, 3: 10}  # columns, those with most values
_FIRST_LOOK = 2000  # rows that rule out most combinations


def propose(study: Study) -> Iterator[Proposal]:
    rows, singles = study.rows, list[int]()
    names = [index for index in study.all_columns if index not in study.computed and _can_name(study, index)]
    for index in names:
        codes = study.codes[:, index]
        tested, repeats = np.count_nonzero(codes >= 0), _repeats(codes)
        if rows.variables[index].kind == TEXT:
            evidence = study.weigh_convention(tested, repeats)
        elif rows.variables[index].numeric:
            # Chance gives two numbers the same value half as often as it makes them neighbours.
            neighbours = _least_gaps(rows.numbers(index)).sum()
            evidence = study.weigh(tested, neighbours / 2, repeats, 1) - np.log(len(names))
        else:
            continue
        if study.accepts(evidence, len(singles)):
            singles.append(index)
            yield Proposal(Unique((index,)), evidence)
    parts = [index for index in names if index not in singles and (study.codes[:, index] >= 0).mean() > 0.5]
    for size in (2,) if singles else (2, 3):
        if found := _best_of_several(study, parts, size):
            yield found
            return


def _can_name(study: Study, index: int) -> bool:
    """Measurements and moments tell rows apart only by luck, unless the moments are those of a regular log."""
    variable, numbers = study.rows.variables[index], study.rows.numbers(index)
    if variable.timed:
        least = _least_gaps(numbers)
        return bool(least.sum() > len(least) / 2)
    return not variable.numeric or (not variable.clocked and not np.any(np.nan_to_num(numbers) % 1))


def _least_gaps(numbers: ndarray) -> ndarray:
    """For each gap between the different numbers, whether it is as small as any."""
    gaps = np.diff(np.unique(numbers[~np.isnan(numbers)]))
    return np.isclose(gaps, gaps.min(initial=np.inf), rtol=1e-3)


def _repeats(keys: ndarray) -> int:
    return int(np.count_nonzero(keys >= 0)) - len(np.unique(keys[keys >= 0]))


def _best_of_several(study: Study, parts: list[int], size: int) -> Proposal | None:
    """The combination that chance would repeat most. Others mostly follow from it, or add a column to a near key."""
    codes, found = study.codes, []
    parts = sorted(parts, key=lambda index: -codes[:, index].max())[: _MOST_COMBINED[size]]
    cost = price(len(parts), size)
    for members in combinations(parts, size):
        if _repeats(keys_of(codes[:_FIRST_LOOK], members)) > 1:
            continue
        given = codes[:, members][(codes[:, members] >= 0).all(axis=1)]
        shuffled = keys_of(study.rng.permuted(given, axis=0), range(size)) if len(given) else given
        expected, repeats = _repeats(shuffled), _repeats(keys_of(given, range(size)))
        if expected >= thresholds.LEAST_REPEATS * len(given):
            evidence = study.weigh(len(given), expected, repeats, 1) - cost
            # A date or an amount may only stand in for the name that decides it.
            worth = evidence / (1 + sum(study.rows.variables[index].ranged for index in members))
            found.append((worth, evidence, tuple(sorted(members))))
    _, evidence, members = max(found, default=(0, -np.inf, ()))
    return Proposal(Unique(members), evidence) if study.accepts(evidence, 0) else None
