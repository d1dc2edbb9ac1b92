"""Parts of dates, the time between two, and a date that is so many days after another."""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from satnet_cli.data.variables import Rows
from satnet_cli.discover import thresholds
from satnet_cli.discover.formulas.columns import Amount, Candidate
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.sums import Sum, Term
from satnet_cli.rules.terms import DATE_PARTS, PER_DAY, Call, column, minus, number, plus

MOST_DATES = 12


def candidates(rows: Rows, dates: Sequence[int], amounts: Sequence[Amount]) -> Iterator[Candidate]:
    def day(index: int) -> Term:
        return Call("date", (column(index),)) if rows.variables[index].timed else column(index)

    terms: list[Term] = [Call(part, (column(i),)) for i in dates for part in DATE_PARTS if part != "date"]
    for a, b in permutations(dates, 2):
        between = [Call(unit, (column(a), column(b))) for unit in PER_DAY]
        days, years = Call("days_between", (day(a), day(b))), [Call("year", (column(i),)) for i in (b, a)]
        terms += dict.fromkeys([*between, days, plus(days, number(1)), minus(*years)])
        if not rows.variables[b].timed:
            gaps, counts = np.unique(np.nan_to_num(values(days, rows), nan=-1), return_counts=True)
            for gap in gaps[(gaps >= 0) & (counts >= thresholds.LEAST_AGREEING * len(rows))].tolist():
                yield Candidate(b, plus(day(a), Sum((), gap)) if gap else day(a), 1 + 1.2 * bool(gap))
    for term in terms:
        numbers = values(term, rows)
        for amount in amounts:
            near, given = np.abs(amount.numbers - numbers) <= amount.slack(1), ~np.isnan(amount.numbers + numbers)
            if near.sum() > given.sum() / 2:
                yield Candidate(amount.variable, term, len(term.scope))
