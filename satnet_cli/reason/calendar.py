"""Dates to try in a blank whose year, month or other parts are in columns of their own."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import moment_of
from satnet_cli.rules.formulas import equalities_of
from satnet_cli.rules.kinds import Constraint
from satnet_cli.rules.sums import Term
from satnet_cli.rules.terms import DATE_PARTS, Call, column

_THURSDAY = 4  # 1970-01-01


def date_parts(rules: Sequence[Constraint], index: int) -> dict[str, Term]:
    """What rules such as `month = month(ordered)` set each part of this variable equal to."""
    parts = {}
    for atom in (atom for rule in rules for _, atom in equalities_of(rule)):
        for call, other in ((atom.left, atom.right), (atom.right, atom.left)):
            if isinstance(call, Call) and call.function in DATE_PARTS and call.arguments == (column(index),):
                parts[call.function] = other
    return parts


def with_parts(days: float, known: Mapping[str, ndarray]) -> ndarray:
    """For each row, this date with the parts that the row has. NaN marks a part that it lacks."""
    moment = moment_of(days)

    def part(name: str, otherwise: float | ndarray) -> ndarray:
        own = known.get(name, np.full_like(next(iter(known.values())), np.nan))
        return np.where(np.abs(own) < 10**7, own, otherwise)

    quarter = part("quarter", (moment.month + 2) // 3)
    months = 12 * (part("year", moment.year) - 1970) + part("month", 3 * quarter - 2 + (moment.month - 1) % 3) - 1
    first = months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    date = first + part("day", min(moment.day, 22)) - 1  # leaves a week in which to find the weekday
    date += (part("weekday", date + _THURSDAY) - date - _THURSDAY) % 7
    minutes = 60 * part("hour", moment.hour) + part("minute", moment.minute)
    return np.floor(part("date", date)) + minutes / 1440
