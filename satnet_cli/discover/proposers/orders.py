"""One number that is never above another: `start <= end`."""

from collections.abc import Iterator

import numpy as np

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import nats, price
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.kinds import Relation
from satnet_cli.rules.sums import Sum

MOST_COLUMNS = 1000
_FIRST_LOOK = 100  # rows that rule out most pairs


def propose(study: Study) -> Iterator[Proposal]:
    variables = study.rows.variables
    columns = [i for i in study.columns if variables[i].numeric and variables[i].kind != YES_NO]
    if len(columns) > MOST_COLUMNS:
        study.notes.append(f"Numbers were not compared, since there are over {MOST_COLUMNS:,} columns of them.")
    if not 1 < len(columns) <= MOST_COLUMNS:
        return
    numbers = np.array([study.rows.numbers(index) for index in columns])
    first = numbers[:, :_FIRST_LOOK]
    hopeful = np.array([(line > first).sum(axis=1) for line in first]) <= thresholds.OWN_NOISE * first.shape[1] + 1
    hopeful &= np.fmax.reduce(numbers, axis=1)[:, None] > np.fmin.reduce(numbers, axis=1)
    hopeful &= ~study.related_among(columns)
    found = [(*_tested(study, numbers[a], numbers[b]), a, b) for a, b in np.argwhere(hopeful).tolist()]
    below, alike = np.eye(len(columns), dtype=bool), 0
    # Neighbours in a chain overlap most, so they come first, and the rest of the chain follows from them.
    for strength, sign, a, b in sorted(found, reverse=True):
        evidence = strength - price(len(columns), 2) - np.log(2)
        if study.accepts(evidence, alike) and not below[a, b]:
            alike += 1
            below[below[:, a]] |= below[b]
            yield Proposal(Relation(Compare(Sum.of(columns[a]), sign, Sum.of(columns[b]))), evidence)


def _tested(study: Study, low: np.ndarray, high: np.ndarray) -> tuple[float, str]:
    given = ~np.isnan(low + high)
    low, high, tested = low[given], high[given], max(1, given.sum())
    expected, broken = np.searchsorted(np.sort(high), low).sum() / (tested + 1), (low > high).sum()
    gaps, times = np.unique((high - low)[high > low].round(9), return_counts=True)
    if expected < thresholds.LEAST_OVERLAP * tested or len(gaps) < 2:
        return -np.inf, ""
    by_noise = study.noise.explains(2 * expected, expected)
    # Rows that pass the bound as often as they come near it are the tail of a tendency.
    near = np.count_nonzero((high >= low) & (high - low <= np.median((low - high)[low > high]))) if broken else 0
    if broken > study.noise.share * tested and near < 4 * broken:
        return -np.inf, ""
    strict = not (low == high).any() and times[0] >= thresholds.MISSING_TIES and gaps[0] <= np.diff(gaps).min()
    return float(nats(tested, expected, broken, by_noise, own_noise=thresholds.OWN_NOISE)), "<" if strict else "<="
