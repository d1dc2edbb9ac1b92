"""Terms evaluated on rows, for the NumPy back end. Each value comes with a bound on its floating-point error."""

from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, MOST_DIGITS, Rows
from satnet_cli.rules.sums import Sum, Term, exactly
from satnet_cli.rules.terms import PER_DAY, Call, Coalesce, Indicator, Operation, Round

# A few roundings of a double, so that 0.1 + 0.2 = 0.3 while amounts of 14 digits still differ by their last.
ROUNDING = 1e-15
_SINGLE_ROUNDING = 4 * 2.0**-24  # the same for a column that was stored as float32
_MILLISECONDS = 86_400_000  # in a day
_LAST_DAY = 3_000_000  # past the year 9999


class Measured(NamedTuple):
    value: ndarray  # NaN where it is unknown
    error: ndarray


def values(term: Term, rows: Rows) -> ndarray:
    """A term's number in each row, or NaN. A tie is rounded away from zero."""
    return measured(term, rows)[0].value


@np.errstate(all="ignore")
def measured(term: Term, rows: Rows) -> list[Measured]:
    """The term under each way of rounding its ties. There is only one if no row has a tie."""
    match term:
        case Sum(terms, constant):
            total, size = np.full(len(rows), float(constant)), np.full(len(rows), float(abs(constant)))
            for coefficient, variable in terms:
                total += (own := coefficient * rows.numbers(variable))
                size += np.abs(own) * _coarseness(rows, variable)
            return [Measured(total, ROUNDING * size)]
        case Coalesce(variable, default):
            filled = np.where(rows.codes[:, variable] == MISSING, default, rows.numbers(variable))
            return [Measured(filled, ROUNDING * np.abs(filled) * _coarseness(rows, variable))]
        case Indicator(variable, code):
            return [_as_read(np.where(rows.codes[:, variable] < 0, np.nan, rows.codes[:, variable] == code))]
        case Operation(left, sign, right):
            return [_operate(a, sign, b) for a, b in product(measured(left, rows), measured(right, rows))]
        case Round(inner, digits):
            return [way for own in measured(inner, rows) for way in _rounded(own, digits)]
        case Call(function, arguments):
            return [_call(function, own) for own in product(*(measured(argument, rows) for argument in arguments))]
    raise TypeError(term)


def exact_gaps(left: Term, right: Term, tolerance: float, rows: Rows) -> list[float]:
    """`left - right` in rational arithmetic. It is 0 within the tolerance, and where a cell was not read exactly."""
    columns = {index: rows.exact_numbers(index) for index in (*left.scope, *right.scope)}

    def value(term: Term, row: int) -> Fraction:
        match term:
            case Sum(terms, constant):
                return sum((exactly(weight) * cell(index, row) for weight, index in terms), exactly(constant))
            case Coalesce(index, default):
                return exactly(default) if rows.codes[row, index] == MISSING else cell(index, row)
            case Operation(first, "+" | "-" | "*" as sign, second):
                a, b = value(first, row), value(second, row)
                return a * b if sign == "*" else a + b if sign == "+" else a - b
        raise ArithmeticError

    def cell(index: int, row: int) -> Fraction:
        if not isinstance(number := columns[index][row], int) or abs(number) >= 10**MOST_DIGITS:
            raise ArithmeticError
        return Fraction(number)

    gaps = [0.0] * len(rows)
    for row in range(len(rows)):
        with suppress(ArithmeticError):
            gap = value(left, row) - value(right, row)
            gaps[row] = float(gap) if abs(gap) > exactly(tolerance) else 0.0
    return gaps


def _coarseness(rows: Rows, index: int) -> float:
    return _SINGLE_ROUNDING / ROUNDING if rows.variables[index].single_precision else 1


def _as_read(value: ndarray) -> Measured:
    return Measured(value, ROUNDING * np.abs(value))


def _operate(a: Measured, sign: str, b: Measured) -> Measured:
    if sign in "+-":
        return Measured(a.value + b.value if sign == "+" else a.value - b.value, a.error + b.error)
    if sign == "*":
        return Measured(a.value * b.value, np.abs(a.value) * b.error + np.abs(b.value) * a.error)
    ratio = np.where(np.abs(b.value) <= b.error, np.nan, a.value / b.value)
    return Measured(ratio, (a.error + np.abs(ratio) * b.error) / np.abs(b.value))


def _rounded(own: Measured, digits: int) -> list[Measured]:
    up, down = 10.0 ** max(digits, 0), 10.0 ** max(-digits, 0)  # both exact, which 0.01 is not
    scaled, slack = np.abs(own.value) * up / down, np.minimum(own.error * up / down, 0.25)
    away, towards = np.floor(scaled + 0.5 + slack), np.ceil(scaled - 0.5 - slack)
    ways = [away, towards] if (away > towards).any() else [away]
    return [_as_read(np.copysign(way, own.value) * down / up + 0.0) for way in ways]


def _call(function: str, arguments: tuple[Measured, ...]) -> Measured:
    numbers, errors = zip(*arguments, strict=True)
    if function == "abs":
        return Measured(np.abs(numbers[0]), errors[0])
    if function in ("min", "max"):
        return Measured(reduce(np.minimum if function == "min" else np.maximum, numbers), reduce(np.maximum, errors))
    # Whole milliseconds are exact in a double, and fractions of a day are not.
    moments = [np.where(np.abs(days) < _LAST_DAY, np.rint(days * _MILLISECONDS), np.nan) for days in numbers]
    if function in PER_DAY:
        return _as_read((moments[1] - moments[0]) / (_MILLISECONDS // PER_DAY[function]))
    part = _date_part(function, np.nan_to_num(moments[0]).astype(np.int64))
    return _as_read(np.where(np.isnan(moments[0]), np.nan, part))


def _date_part(part: str, moments: ndarray) -> ndarray:
    days, time = np.divmod(moments, _MILLISECONDS)
    if part in ("hour", "minute"):
        return time // 3_600_000 if part == "hour" else time // 60_000 % 60
    if part in ("date", "weekday"):
        return days if part == "date" else (days + 3) % 7 + 1  # 1970 began on a Thursday
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    if part == "day":
        return days - months.astype("datetime64[D]").astype(np.int64) + 1
    year, month = np.divmod(months.astype(np.int64), 12)
    return {"year": year + 1970, "quarter": month // 3 + 1, "month": month + 1}[part]
