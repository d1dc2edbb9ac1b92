"""What rules are about: variables with their values, and rows that give each variable a value."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import TICKS, fold, number, number_key, quoted, truth
from satnet_cli.support.errors import InputError

MISSING, UNSEEN = -1, -2
CATEGORIES, YES_NO, FEW_NUMBERS, NUMBERS = "categories", "yes/no", "a few numbers", "numbers"

# The phrases of `Variable.reading`. The last three go with a cell's text.
BLANK_IS_NO, CODES, DECIMAL_COMMA = "blank is no", "codes", "decimal comma"
DATES, DAY_FIRST, MONTH_FIRST = "dates", "day first", "month first"
IS_MISSING, IS_A_VALUE, WRITTEN_LIKE = "{} is missing", "{} is a value", "written like {}"
_PHRASES = (BLANK_IS_NO, CODES, DECIMAL_COMMA, DATES, DAY_FIRST, MONTH_FIRST, IS_MISSING, IS_A_VALUE, WRITTEN_LIKE)

_EPOCH, _DAY = datetime(1970, 1, 1, tzinfo=UTC), timedelta(days=1)


def check_reading(phrase: str) -> None:
    if not any(re.fullmatch(known.format(".+"), phrase, re.S) for known in _PHRASES):
        choices = ", ".join(quoted(known.format("TEXT")) for known in _PHRASES)
        raise InputError(f"{quoted(phrase)} is not a way to read a column. Use one of {choices}.")


def days_of(moment: datetime) -> float:
    """A date as a number: days since 1970, in UTC if it has a time zone."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) / _DAY


def moment_of(days: float) -> datetime:
    """The reverse of `days_of`, to the millisecond."""
    return _EPOCH.replace(tzinfo=None) + timedelta(milliseconds=round(days * 86_400_000))


def iso_days(text: str) -> float | None:
    if text[4:8:3] != "--":
        return None
    try:
        return days_of(datetime.fromisoformat(text.upper()))
    except ValueError:
        return None


@dataclass(frozen=True)
class Variable:
    """A column of a table, or a cell of a board.

    A yes/no variable has the values (no, yes), as they were spelled, which count as 0 and 1. A few numbers are in
    rising order. A variable of kind NUMBERS is *ranged*: it holds any number, and its values stand for ranges.
    """

    name: str
    kind: str
    values: tuple[str, ...]  # each value's spelling, or a typical number from each range
    edges: tuple[float, ...] = ()  # between ranges, each belonging to the range above it
    closed: bool = False  # whether any other value is a mistake
    span: tuple[float, float, float] | None = None  # if ranged: the least and greatest number seen, and their step
    reading: tuple[str, ...] = ()  # how cells are read and written, as phrases that a rules file keeps
    novel: int = 0  # how many of the last values are only in the rows at hand, and were not learned

    def __post_init__(self) -> None:
        for name in ("values", "edges", "span", "reading"):
            if isinstance(getattr(self, name), list):
                object.__setattr__(self, name, tuple(getattr(self, name)))
        if self.kind == YES_NO and not self.values:
            object.__setattr__(self, "values", ("no", "yes"))

    @property
    def ranged(self) -> bool:
        return self.kind == NUMBERS

    @property
    def numeric(self) -> bool:
        return self.kind != CATEGORIES

    @property
    def dated(self) -> bool:
        """Whether its numbers are days since 1970."""
        return DATES in self.reading

    def texts(self, phrase: str) -> list[str]:
        """The cell texts that `reading` has with a phrase such as IS_MISSING."""
        return [found[1] for own in self.reading if (found := re.fullmatch(phrase.format("(.+)"), own, re.S))]

    @property
    def learned(self) -> int:
        """How many values the variable has of its own."""
        return len(self.values) - self.novel

    @cached_property
    def numbers(self) -> ndarray:
        """Each value as a number, or NaN."""
        return np.array([self.number(value) for value in self.values], float)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Each value in a form that is the same in every variable."""
        return tuple(map(self.key, self.values))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each value's bit."""
        if not self.ranged:
            return tuple(f"{self.name}={value}" for value in self.values)
        if not self.edges:
            return (f"any {self.name}",)
        edges = [self.spell(edge) for edge in self.edges]
        inner = (f"{low}<={self.name}<{high}" for low, high in pairwise(edges))
        return (f"{self.name}<{edges[0]}", *inner, f"{self.name}>={edges[-1]}")

    def number(self, text: str) -> float | None:
        """The number that a value, or a constant in a rule, stands for."""
        if self.kind == YES_NO:
            return None if (said := self._truth(fold(text))) is None else float(said)
        if self.dated and (days := iso_days(fold(text))) is not None:
            return days
        value = number(fold(text), ".") if self.numeric else None
        return None if value is None else float(value)

    def spell(self, value: float) -> str:
        """The reverse of `number`."""
        if self.dated and days_of(datetime.min) <= value < days_of(datetime.max):
            return moment_of(value).isoformat().removesuffix("T00:00:00")
        plain = np.format_float_positional(value + 0.0, trim="-")
        return plain if len(plain) <= 60 else repr(float(value))

    def key(self, text: str) -> str:
        text = fold(text)
        if self.kind == YES_NO and (said := self._truth(text)) is not None:
            return str(int(said))
        if self.dated and (days := iso_days(text)) is not None:
            return self.spell(days)
        value = number(text, ".") if self.numeric else None
        return text if value is None else number_key(value)

    def _truth(self, text: str) -> bool | None:
        own = [fold(value) for value in self.values[:2]]
        if (said := truth(text)) is None and text in own:
            return bool(own.index(text))
        return True if text in TICKS and BLANK_IS_NO in self.reading else said

    def code(self, text: str) -> int | None:
        """The position of a value, however it is spelled."""
        return self._codes.get(self.key(text))

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {key: code for code, key in enumerate(self.keys)}


@dataclass(frozen=True)
class Rows:
    """`codes[row, variable]` is the position of a value, MISSING for a blank, or UNSEEN for a cell that is no value.

    Values that were not learned are added to the end of their variable, as novel. So the learned codes hold.
    """

    variables: tuple[Variable, ...]
    codes: ndarray
    exact: Mapping[int, ndarray] = field(default_factory=dict)  # the numbers of each ranged variable, or NaN

    def __post_init__(self) -> None:
        object.__setattr__(self, "codes", np.asfortranarray(self.codes, np.int32))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows(self.variables, self.codes[rows], {index: column[rows] for index, column in self.exact.items()})

    def numbers(self, index: int) -> ndarray:
        """A variable's number in each row, or NaN. With no exact numbers, a range gives its typical one."""
        if index in self.exact:
            return self.exact[index]
        return np.append(self.variables[index].numbers, [np.nan, np.nan])[self.codes[:, index]]

    def without_novel(self) -> "Rows":
        """The same rows over the learned values, with UNSEEN for any other."""
        own = tuple(replace(v, values=v.values[: v.learned], novel=0) if v.novel else v for v in self.variables)
        sizes = [max(v.learned, v.ranged) for v in own]  # with no ranges declared, every number is in one
        return Rows(own, np.where(self.codes >= sizes, UNSEEN, self.codes), self.exact)


def rows_of_bits(variables: Sequence[Variable], places: Sequence[Sequence[int]], bits: ndarray, known: ndarray) -> Rows:
    """`places` has the bit of each value of each variable. A yes/no variable may have one bit only, for yes."""
    codes = np.empty((len(bits), len(variables)), np.int32, order="F")
    for index, (variable, own) in enumerate(zip(variables, map(list, places), strict=True)):
        if len(own) < len(variable.values):
            codes[:, index] = np.where(known[:, own[0]], bits[:, own[0]], MISSING)
        else:
            true = bits[:, own] & known[:, own]
            codes[:, index] = np.where(true.any(axis=1), true.argmax(axis=1), MISSING)
    return Rows(tuple(variables), codes)
