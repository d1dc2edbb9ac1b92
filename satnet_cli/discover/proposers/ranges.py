"""Signs, and plausible ranges that are wide enough for growth."""

import math
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TIMES_OF_DAY, YES_NO, days_of, moment_of
from satnet_cli.discover import thresholds
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Between, Compare
from satnet_cli.rules.formulas import formula_of, linear
from satnet_cli.rules.kinds import Implication, Relation
from satnet_cli.rules.terms import column, number


def propose_signs(study: Study) -> Iterator[Proposal]:
    """A difference may have a sign that its inputs do not give it, as when nobody pays more than is owed."""
    found = []
    forms = {own.target: linear(own.term) for rule, *_ in study.kept if (own := formula_of(rule))}
    differences = {index for index, form in forms.items() if form and min(form.weights.values()) < 0}
    for index, numbers in _amounts(study, study.computed - differences):
        if not study.rows.variables[index].dated and (numbers.min() >= 0 or numbers.max() <= 0):
            found.append((study.weigh_convention(np.count_nonzero(numbers), 0), index, numbers.min() < 0))
    for evidence, index, is_negative in study.best_of(found):
        yield Proposal(Relation(Compare(column(index), "<=" if is_negative else ">=", number(0))), evidence)


def propose(study: Study) -> Iterator[Proposal]:
    """A sign that a few cells break is as doubtful as a ceiling, and shares its line."""
    found, topics = [], study.topics
    for index, numbers in _amounts(study, study.computed):
        # In a table that is known to have typos, the outermost numbers may be the mistakes.
        low, high = np.quantile(numbers, [study.typo_rate, 1 - study.typo_rate], method="nearest")
        ends = {"floor": -_end(study, -numbers, -low, -high), "ceiling": _end(study, numbers, high, low)}
        if study.rows.variables[index].dated:
            ends["floor"] = _earliest_date(low, high)
        if index in study.moving or ("unique", frozenset([index])) in topics:
            del ends["ceiling"]
        signs = {"floor": ">=", "ceiling": "<="}
        wanted = (side for side in ends if (side, frozenset([index])) not in topics and np.isfinite(ends[side]))
        if atoms := [Compare(column(index), signs[side], number(ends[side] + 0.0)) for side in wanted]:
            rule = Relation(atoms[0]) if len(atoms) == 1 else Implication((), (Between(atoms[0], atoms[1]),))
            found.append((study.weigh_convention(len(numbers), 0), rule, bool(study.typo_rate)))
    yield from (Proposal(rule, evidence, noisy) for evidence, rule, noisy in study.best_of(found))


def _end(study: Study, numbers: ndarray, high: float, low: float) -> float:
    """A ceiling. One near zero is unsteady, so it keeps some proportion to the other end."""
    if study.accepts(study.weigh_convention(np.count_nonzero(numbers), (numbers > 0).sum(), typos=True), 0):
        return 0.0
    if high in thresholds.FULL_SCALES and 0 <= low < high and (numbers == high).sum() >= thresholds.LEAST_ROWS:
        return high
    return _beyond(max(high, -low / thresholds.HEADROOM**2)) if high > 0 else np.inf


def _amounts(study: Study, computed: set[int]) -> Iterator[tuple[int, ndarray]]:
    """A closed list needs no range, and a computed column has that of its inputs."""
    for index in sorted(set(study.all_columns) - computed):
        variable, numbers = study.rows.variables[index], study.rows.numbers(index)
        is_open = not variable.closed and variable.kind != YES_NO and TIMES_OF_DAY not in variable.reading
        if variable.numeric and is_open and not np.isnan(numbers).all():
            yield index, numbers[~np.isnan(numbers)]


def _beyond(size: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that leaves enough headroom."""
    least = min(thresholds.HEADROOM * size, 1e300)
    power = math.floor(math.log10(least))
    return next(end for digit in (1, 2, 5, 10, 20) if (end := float(f"{digit}e{power}")) >= least)


def _earliest_date(first: float, last: float) -> float:
    """The start of a year that lies as long before the first date as the dates span, and some years at least."""
    margin = min(max(last - first, 365 * thresholds.YEARS_BACK[0]), 365 * thresholds.YEARS_BACK[1])
    return days_of(datetime(moment_of(first - margin).year, 1, 1))
