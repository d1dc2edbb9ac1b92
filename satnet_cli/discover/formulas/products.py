"""Products, ratios, shares and percentages: `y = k * F * G`, where a factor may also divide.

In logarithms k drops out of the difference between two rows, so a few pairs of rows screen every form at once. A form
passes if some of the pairs agree, which leaves room for wrong cells, and for a k that differs by category.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.discover import thresholds
from satnet_cli.discover.formulas.columns import Amount, Candidate, roundings
from satnet_cli.rules.sums import Sum, Term
from satnet_cli.rules.terms import Call, column, minus, number, over, plus, times

MOST_COLUMNS, MOST_FOR_THREE = 100, 24
_PAIRS, _MOST_FORMS, _TRIALS = 48, 8, 24


class _Factor(NamedTuple):
    terms: tuple[Term, ...]  # to be multiplied
    numbers: ndarray
    size: float

    @property
    def scope(self) -> set[int]:
        return {index for term in self.terms for index in term.scope}


def candidates(amounts: Sequence[Amount], rng: np.random.Generator) -> Iterator[Candidate]:
    singles = [_Factor((column(own.variable),), own.numbers, 1) for own in amounts]
    firsts, seconds = list(singles), [_Factor((), np.ones(len(amounts[0].numbers)), 0), *singles]
    if len(amounts) <= MOST_FOR_THREE:
        firsts += _of_two(amounts)
        seconds += [*_rates(amounts), *(_Factor(own.terms * 2, own.numbers**2, 2.5) for own in singles)]
    tables = [np.array([factor.numbers for factor in factors]) for factors in (firsts, seconds)]
    for target in amounts:
        for above, below in _screened(target, firsts, seconds, tables, rng):
            yield from _with_constants(target, above, below)
        if len(amounts) <= MOST_FOR_THREE:
            yield from _with_a_term_added(target, singles, [own for own in firsts if len(own.terms) == 2])


def _of_two(amounts: Sequence[Amount]) -> Iterator[_Factor]:
    for a, b in combinations(amounts, 2):
        yield _Factor((column(a.variable), column(b.variable)), a.numbers * b.numbers, 2)
        yield _Factor((Sum.of(a.variable, b.variable),), a.numbers + b.numbers, 2.1)
        yield _Factor((column(a.variable) - column(b.variable),), a.numbers - b.numbers, 2.1)


def _rates(amounts: Sequence[Amount]) -> Iterator[_Factor]:
    """A discount or a surcharge, as a share or in per cent."""
    for own in amounts:
        top = np.nanquantile(np.abs(own.numbers), thresholds.NEARLY_ALL)
        if top <= 100:
            rate, scale = (column(own.variable), 1) if top <= 1 else (over(column(own.variable), number(100)), 100)
            yield _Factor((minus(number(1), rate),), 1 - own.numbers / scale, 1.5)
            yield _Factor((plus(number(1), rate),), 1 + own.numbers / scale, 1.5)


def _screened(
    target: Amount, firsts: list[_Factor], seconds: list[_Factor], tables: list[ndarray], rng: np.random.Generator
) -> Iterator[tuple[list[_Factor], list[_Factor]]]:
    """The factors above and below the line, of the forms that most pairs agree with."""
    usable = np.flatnonzero(np.nan_to_num(target.numbers))
    if not len(usable):
        return
    pairs = rng.choice(usable, (2, 8 * _PAIRS))
    rise = np.subtract(*np.log(np.abs(target.numbers[pairs])))
    slack = np.minimum((target.slack() / np.abs(target.numbers))[pairs].sum(axis=0), thresholds.COARSEST) + 1e-5
    telling = np.flatnonzero(np.abs(rise) > 4 * slack)[:_PAIRS]
    pairs, rise, slack = pairs[:, telling], rise[telling].astype(np.float32), slack[telling].astype(np.float32)
    first, second = (np.log(np.abs(own[:, pairs[0]] / own[:, pairs[1]])).astype(np.float32) for own in tables)
    for logs, factors in ((first, firsts), (second, seconds)):
        logs[[target.variable in factor.scope for factor in factors]] = np.nan
    first_sizes, second_sizes = (np.array([own.size for own in factors]) for factors in (firsts, seconds))
    found = []
    for first_sign, second_sign in ((1, 1), (1, -1), (-1, 1)):
        left = (rise - first_sign * first).T
        counts = np.zeros((len(second), len(first)), np.uint8)
        for own, other, most in zip(left, second_sign * second.T, slack, strict=True):
            counts += np.abs(own - other[:, None]) <= most
        # A larger form must agree with more pairs than luck would add.
        j, i = np.nonzero(counts >= thresholds.LEAST_AGREEING * _PAIRS)
        costs = 2 * (first_sizes[i] + second_sizes[j]) - counts[j, i]
        best = np.argsort(costs, kind="stable")[: 20 * _MOST_FORMS]
        found += [(costs[at], (firsts[i[at]], first_sign), (seconds[j[at]], second_sign)) for at in best]
    found.sort(key=lambda own: own[0])
    seen: set[frozenset[int]] = set()
    for _, *parts in found:
        scope = frozenset(parts[0][0].scope | parts[1][0].scope)
        cancels = parts[0][1] != parts[1][1] and set(parts[0][0].terms) & set(parts[1][0].terms)
        if scope not in seen and len(seen) < _MOST_FORMS and not cancels:
            seen.add(scope)
            yield [factor for factor, sign in parts if sign > 0], [factor for factor, sign in parts if sign < 0]


def _with_constants(target: Amount, above: list[_Factor], below: list[_Factor]) -> Iterator[Candidate]:
    """A candidate for each constant that many rows share."""
    form = np.prod([own.numbers for own in above], axis=0) / np.prod([own.numbers for own in below], axis=0)
    given = np.isfinite(form * target.numbers) & (form != 0)
    form, wanted, slack = form[given], target.numbers[given], target.slack()[given]
    least = max(thresholds.LEAST_REGIME * len(form), thresholds.LEAST_ROWS)
    for _ in range(thresholds.MOST_REGIMES):
        if len(form) < least:
            return
        # Large rows give the constant most precisely.
        trials = np.argsort(-np.abs(form[: 3 * _TRIALS]))[:_TRIALS]
        ratios, errors = wanted / form, slack / np.abs(form)
        near = np.abs(ratios - ratios[trials, None]) <= errors + errors[trials, None]
        near = near[near.sum(axis=1).argmax()]
        middle = float(np.average(ratios[near], weights=errors[near] ** -2.0))
        options = [(0.0, 1.0)]
        if middle:
            pairs = zip(roundings(middle), roundings(1 / middle), strict=True)
            options = [own for a, b in pairs for own in ((a, 1), (1, b))]
            # Of those that fit equally, people write `2.5 * x` and not `x / 0.4`, and `x / 100` for per cent.
            options.sort(key=lambda own: (abs(own[1]) < 1, own[1] != 100))
        fitting = [np.abs(wanted - form * a / b) <= slack for a, b in options]
        # A result that was cut off, and not rounded, is up to a whole unit out.
        nearly = [np.count_nonzero(np.abs(wanted - form * a / b) <= 2 * slack) for a, b in options]
        best = int(np.argmax([max(own.sum(), 0.9 * loose) for own, loose in zip(fitting, nearly, strict=True)]))
        if fitting[best].sum() < least:
            return
        if options[best][0]:
            yield from _written(target, above, below, *options[best])
        form, wanted, slack = (own[~(near | fitting[best])] for own in (form, wanted, slack))


def _written(target: Amount, above: list[_Factor], below: list[_Factor], a: float, b: float) -> Iterator[Candidate]:
    """`a / b` times the form, with a difference turned round in place of a minus sign."""
    upper, lower = ([term for factor in side for term in factor.terms] for side in (above, below))
    size = sum(factor.size for factor in above + below)
    for side in (upper, lower):
        for at, term in enumerate(side):
            if isinstance(term, Sum) and len(term.terms) == 2 and term.terms[1][0] < 0:
                if a * b < 0:
                    side[at], a, b = Sum((-term).terms[::-1]), abs(a), abs(b)
                if size < 3 and a == b and side is upper:
                    yield Candidate(target.variable, Call("abs", (side[at],)), size + 1)
    product = reduce(times, [number(a)] * (a != 1 or not upper) + upper)
    if lower:
        product = over(product, reduce(times, lower))
    digits = max(len(str(a * b).replace(".", "").strip("-0")), 2)  # 2.5 is as round as 0.4
    size += (1.15 + digits / 20) * (a != b)
    yield Candidate(target.variable, product if b == 1 else over(product, number(b)), size)


def _with_a_term_added(target: Amount, singles: list[_Factor], products: list[_Factor]) -> Iterator[Candidate]:
    """`y = a * b + c` and `y = a * b - c`, where c is often more than nothing."""
    rows = np.flatnonzero(np.nan_to_num(target.numbers))[:_PAIRS]
    products = [own for own in products if target.variable not in own.scope]
    table = np.array([own.numbers[rows] for own in products]).reshape(len(products), len(rows))
    for added in (
        own for own in singles if target.variable not in own.scope and np.nan_to_num(own.numbers[rows]).any()
    ):
        for sign, combine in ((1, plus), (-1, minus)):
            fits = np.abs(target.numbers[rows] - sign * added.numbers[rows] - table) <= target.slack()[rows]
            matters = np.nan_to_num(added.numbers[rows]) != 0
            for at in np.flatnonzero((fits.mean(axis=1) > 1 / 2) & fits[:, matters].any(axis=1))[:_MOST_FORMS]:
                yield Candidate(target.variable, combine(times(*products[at].terms), added.terms[0]), 3.1)
