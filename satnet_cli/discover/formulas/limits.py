"""The larger or smaller of two amounts, a cap, and what is over a threshold: `overtime = max(hours - 8, 0)`."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np
from numpy import ndarray

from satnet_cli.discover import thresholds
from satnet_cli.discover.formulas.columns import Amount, Candidate
from satnet_cli.rules.sums import Sum, Term
from satnet_cli.rules.terms import Call, column, minus, number, plus

_ROWS = 200
_Side = tuple[Term, ndarray]


def candidates(amounts: Sequence[Amount]) -> Iterator[Candidate]:
    amounts = [own.at(slice(_ROWS)) for own in amounts]
    for target in amounts:
        slack, given = target.slack(), np.count_nonzero(~np.isnan(target.numbers))
        least = max(thresholds.LEAST_REGIME * given, thresholds.LEAST_ROWS)
        if given < 2 * least:
            continue
        for (a, first), (b, second) in _sides(target, [own for own in amounts if own is not target], least):
            for function, combine in (("max", np.maximum), ("min", np.minimum)):
                fits = np.abs(combine(first, second) - target.numbers) <= slack
                each_decides = min((fits & (first > second)).sum(), (fits & (second > first)).sum()) >= least
                if each_decides and fits.sum() >= (1 - thresholds.MOST_SKIPPED) * given:
                    term = Call(function, (a, b))
                    yield Candidate(target.variable, term, len(term.scope) + 1)


def _sides(target: Amount, others: list[Amount], least: float) -> Iterator[tuple[_Side, _Side]]:
    """Pairs of terms that may each give the target in some rows."""
    numbers, slack = target.numbers, target.slack()
    equal = [own for own in others if (np.abs(own.numbers - numbers) <= slack).sum() >= least]
    yield from combinations([(column(own.variable), own.numbers) for own in equal], 2)
    for end in {float(np.nanmin(numbers)), float(np.nanmax(numbers))}:
        if (numbers == end).sum() < least:
            continue
        limit, free = (number(end), np.full(len(numbers), end)), (numbers != end) & ~np.isnan(numbers)
        yield from (((column(own.variable), own.numbers), limit) for own in equal)
        if end:
            continue
        for own in others:
            gaps = (numbers - own.numbers)[free & ~np.isnan(own.numbers)]
            if len(gaps) and (gap := round(float(np.median(gaps)), target.places)):
                yield (plus(column(own.variable), Sum((), gap)), own.numbers + gap), limit
        for a, b in permutations(others, 2):
            yield (minus(column(a.variable), column(b.variable)), a.numbers - b.numbers), limit
