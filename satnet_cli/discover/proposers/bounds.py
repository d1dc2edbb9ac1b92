"""A value that confines a number: `ticket=child -> age < 18`.

Every group has a least and a greatest number. One is a bound only if the group is as dense there as anywhere, and then
stops. A tail that thins out is a tendency. Among records the group must also hold most of the rows at its edge, as when
the number decides the value.
"""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import nats
from satnet_cli.discover.lines import plain
from satnet_cli.discover.literals import is_measure
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.kinds import Dependency, Implication
from satnet_cli.rules.sums import Sum

_MOST_WORK = 100_000_000


def propose(study: Study) -> Iterator[Proposal]:
    rows, literals = study.rows, study.literals
    variables = rows.variables
    # A column in a map holds codes, or copies of a few numbers.
    mapped = {index for rule, *_ in study.kept if isinstance(rule, Dependency) for index in rule.scope}
    wanted = {*study.columns, *study.computed} - study.moving - mapped
    measures = [index for index in study.all_columns if index in wanted and is_measure(rows, index)]
    is_label = np.isin(literals.owner, list({i for i in study.columns if not is_measure(rows, i)}))
    is_value = (np.arange(len(literals)) % 2 == 0) | (literals.hit[np.arange(len(literals)) & ~1] == 1)
    groups = np.flatnonzero(is_label & is_value & (literals.counts >= thresholds.LEAST_GROUP))
    if len(groups) * len(measures) * len(rows) > _MOST_WORK:
        commonest = np.argsort(-literals.counts[groups], kind="stable")
        groups = groups[commonest[: _MOST_WORK // (len(measures) * len(rows))]]
        study.notes.append(f"Only the {len(groups):,} commonest values were searched for bounds on numbers.")
    found, given_scopes = [], {frozenset(own.constraint.scope) for own in study.kept if not own.source}
    for index in measures:
        unrelated = groups[~study.related_among([index, *literals.owner[groups]])[0, 1:]]
        # Where the user has a rule on the two columns, new rows would only give other versions of it.
        unrelated = [own for own in unrelated.tolist() if frozenset([index, literals.owner[own]]) not in given_scopes]
        # A computed column echoes the bounds of its inputs, so a group must have its range of it to itself.
        share = thresholds.NEARLY_ALL * (index in study.computed)
        for sign in (1, -1):
            numbers = sign * rows.numbers(index)
            order = np.argsort(numbers, kind="stable")[: np.count_nonzero(~np.isnan(numbers))]
            for group in unrelated:
                given = (
                    order[(literals.truth[group] | literals.truth[group ^ 1])[order]] if literals.has_blanks else order
                )
                if best := _lower_bound(study, numbers[given], literals.truth[group, given], share):
                    found.append((*best, group, index, sign))
    cost = np.log(max(1, 2 * len(groups) * len(measures) * len(rows)))
    for evidence, bound, is_strict, group, index, sign in study.best_of((own[0] - cost, *own[1:]) for own in found):
        relation = Compare(Sum.of(index), "<>"[sign > 0] + "=" * (not is_strict), Sum((), sign * bound + 0.0))
        yield Proposal(Implication((plain(literals.atom(group), variables),), (relation,)), evidence)


def _lower_bound(study: Study, numbers: ndarray, inside: ndarray, share: float) -> tuple[float, float, bool] | None:
    """From rising numbers and which are of the group: the nats, the bound, and whether the bound itself is out."""
    places = np.flatnonzero(inside)
    if len(places) < thresholds.LEAST_GROUP:
        return None
    best = None
    for broken in range(min(len(places) // 20, 1 + study.noise.spare(2 * len(numbers))) + 1):
        own = places[broken:]
        start = int(np.searchsorted(numbers, numbers[own[0]]))
        end = np.searchsorted(numbers, numbers[own[max(thresholds.EDGE_ROWS, len(own) // 10)]], side="right")
        density, overall = np.searchsorted(own, end) / (end - start), len(own) / (own[-1] + 1 - start)
        if (
            start < thresholds.LEAST_OUTSIDE * len(numbers)
            or overall < share
            or density < thresholds.EDGE_DENSITY * (overall if study.times is None else 1)
            or np.searchsorted(places, start) < broken
        ):
            continue
        # The same in the column's own units, since all groups may thin out together.
        edge, quarter, third = np.quantile(numbers[own], [0.1, 0.25, 0.75])
        if thresholds.EDGE_DENSITY * (edge - numbers[own[0]]) / 0.1 > (third - quarter) / 0.5:
            continue
        expected = start * min(density, len(places) / len(numbers))
        evidence = float(nats(start, expected, broken, study.noise.explains(start + len(own), expected)))
        if best is None or evidence > best[0]:
            # Rows just below the group may belong with it, by the gaps between its own.
            below = numbers[max(0, start - int(3 / density) * (density < 1) - 1)]
            bound = _roundest(below, numbers[start])
            best = evidence, bound, bool(bound == below)
    return best


def _roundest(low: float, high: float) -> float:
    """The number from `low` to `high` with the fewest digits."""
    for digits in range(-15, 12):
        for step in (1, 0.5):
            size = step * 10.0**-digits
            if low <= (rounded := round(float(np.floor(high / size + 1e-9) * size), digits + 1)) <= high:
                return rounded
    return float(high)
