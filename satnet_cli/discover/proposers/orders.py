"""One number that is never above another: `start <= end`."""

from collections.abc import Iterator

import numpy as np

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import price
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.formulas import formula_of
from satnet_cli.rules.kinds import Relation
from satnet_cli.rules.sums import Term
from satnet_cli.rules.terms import Call, column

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
    days = np.where([[variables[index].dated] for index in columns], np.floor(numbers), numbers)
    first = days[:, :_FIRST_LOOK]
    hopeful = np.array([(line > first).sum(axis=1) for line in first]) <= thresholds.OWN_NOISE * first.shape[1] + 1
    hopeful &= np.fmax.reduce(numbers, axis=1)[:, None] > np.fmin.reduce(numbers, axis=1)
    related = study.related_among(columns)
    np.fill_diagonal(hopeful, False)
    formulas = filter(None, (formula_of(proposal.constraint) for proposal in study.kept))
    tied = {frozenset((formula.target, index)) for formula in formulas for index in formula.term.scope}

    def by_day(a: int, b: int) -> bool:
        """Beside a moment, a plain date stands for its whole day."""
        pair = variables[columns[a]], variables[columns[b]]
        return all(own.dated for own in pair) and pair[0].timed != pair[1].timed

    def side(a: int, b: int) -> Term:
        is_cut = by_day(a, b) and variables[columns[a]].timed
        return Call("date", (column(columns[a]),)) if is_cut else column(columns[a])

    def cells(a: int, b: int) -> np.ndarray:
        """Where one key decides both columns, its rows count once."""
        pair = (days if by_day(a, b) else numbers)[[a, b]]
        return np.unique(pair, axis=1) if related[a, b] else pair

    found = [(*_tested(study, *cells(a, b)), a, b) for a, b in np.argwhere(hopeful).tolist()]
    # A formula mostly implies the order of its own columns, so those come first, and only hide others.
    found.sort(key=lambda own: (frozenset(columns[at] for at in own[2:]) in tied, own), reverse=True)
    below, alike = np.eye(len(columns), dtype=bool), 0
    # Neighbours in a chain overlap most, so they come first, and the rest of the chain follows from them.
    for strength, sign, a, b in found:
        evidence = strength - price(len(columns), 2) - np.log(2)
        if study.accepts(evidence, alike) and not below[a, b]:
            below[below[:, a]] |= below[b]
            if frozenset((columns[a], columns[b])) not in tied:
                alike += 1
                yield Proposal(Relation(Compare(side(a, b), sign, side(b, a))), evidence)


def _tested(study: Study, low: np.ndarray, high: np.ndarray) -> tuple[float, str]:
    given = ~np.isnan(low + high)
    low, high, tested = low[given], high[given], max(1, given.sum())
    expected, broken = np.searchsorted(np.sort(high), low).sum() / (tested + 1), (low > high).sum()
    gaps, times = np.unique((high - low)[high > low].round(9), return_counts=True)
    if expected < thresholds.LEAST_OVERLAP * tested or len(gaps) < 2:
        return -np.inf, ""
    # Among records, amounts that never come near each other only happen to grow together.
    if study.times is not None and not (high - low <= thresholds.NEAR * np.abs(high)).any():
        return -np.inf, ""
    # Rows that pass the bound as often as they come near it are the tail of a tendency.
    near = np.count_nonzero((high >= low) & (high - low <= np.median((low - high)[low > high]))) if broken else 0
    if broken > study.noise.share * tested and near < 4 * broken:
        return -np.inf, ""
    strict = not (low == high).any() and times[0] >= thresholds.MISSING_TIES and gaps[0] <= np.diff(gaps).min()
    return study.weigh(tested, expected, broken, 2 * expected / tested, thresholds.OWN_NOISE), "<" if strict else "<="
