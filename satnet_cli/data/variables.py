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

from satnet_cli.data.cells import INFINITIES, TICKS, fold, number, number_key, quoted, tidy, truth
from satnet_cli.data.clock import read_clock, write_clock
from satnet_cli.data.people import look_personal
from satnet_cli.support.errors import InputError

MISSING, UNSEEN = -1, -2
CATEGORIES, YES_NO, FEW_NUMBERS, NUMBERS, TEXT = "categories", "yes/no", "a few numbers", "numbers", "text"
WIDE = 2**53  # from here on, a float skips some whole numbers
MOST_DIGITS = 19  # of a whole number that is kept exactly: those of a 64-bit integer

# The phrases of `Variable.reading`. The last three go with a cell's text.
BLANK_IS_NO, CODES, DECIMAL_COMMA = "blank is no", "codes", "decimal comma"
DATES, DAY_FIRST, MONTH_FIRST = "dates", "day first", "month first"
WITH_TIMES, DURATIONS, TIMES_OF_DAY, SERIAL = "with times", "durations", "times of day", "serial"
SPELL_CHECKED, CASE_SENSITIVE, SINGLE_PRECISION = "spell-checked", "case-sensitive", "single precision"
IS_MISSING, IS_A_VALUE, WRITTEN_LIKE = "{} is missing", "{} is a value", "written like {}"
PHRASES = (
    *(BLANK_IS_NO, CODES, SERIAL, DECIMAL_COMMA, DATES, WITH_TIMES, DAY_FIRST, MONTH_FIRST, DURATIONS, TIMES_OF_DAY),
    *(SPELL_CHECKED, CASE_SENSITIVE, SINGLE_PRECISION, IS_MISSING, IS_A_VALUE, WRITTEN_LIKE),
)
PLAIN_NUMBERS = WRITTEN_LIKE.format(1234)  # so 20230901 is an amount, and no date

_EPOCH, _DAY = datetime(1970, 1, 1, tzinfo=UTC), timedelta(days=1)
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # 0001-01-01 and 9999-12-31


def check_reading(phrase: str) -> None:
    if not any(re.fullmatch(known.format(".+"), phrase, re.S) for known in PHRASES):
        choices = ", ".join(quoted(known.format("TEXT")) for known in PHRASES)
        raise InputError(f"{quoted(phrase)} is not a way to read a column. Use one of {choices}.")


def days_of(moment: datetime) -> float:
    """A date as a number: days since 1970, in UTC if it has a time zone."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) / _DAY


def is_on_calendar(days: float) -> bool:
    """Whether this is in the years 1 to 9999, which are all that a date can be written in."""
    return _FIRST_DAY <= days < _LAST_DAY + 1


def moment_of(days: float) -> datetime:
    """The reverse of `days_of`, to the millisecond. It stops at the ends of the calendar."""
    since = timedelta(milliseconds=round(min(max(days, _FIRST_DAY), _LAST_DAY + 1) * 86_400_000))
    return _EPOCH.replace(tzinfo=None) + min(since, datetime.max - _EPOCH.replace(tzinfo=None))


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
    TEXT learns no values: every spelling in the rows at hand is a novel one.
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
        return self.kind not in (CATEGORIES, TEXT)

    @property
    def dated(self) -> bool:
        """Whether its numbers are days since 1970."""
        return DATES in self.reading

    @property
    def timed(self) -> bool:
        """Whether its dates have times. Older rules files show that only by their step."""
        return self.dated and (WITH_TIMES in self.reading or (self.span is not None and 0 < self.span[2] < 1))

    @property
    def clocked(self) -> bool:
        """Whether its numbers are seconds, written as hours and minutes."""
        return DURATIONS in self.reading or TIMES_OF_DAY in self.reading

    @property
    def serial(self) -> bool:
        """Whether it numbers the rows, so that later rows will have greater numbers."""
        return SERIAL in self.reading

    @property
    def spell_checked(self) -> bool:
        """Whether a rare new value one edit from a known one counts as a mistake."""
        return SPELL_CHECKED in self.reading

    @property
    def single_precision(self) -> bool:
        """Whether its numbers were held in 32 bits, so that only about seven of their digits are right."""
        return SINGLE_PRECISION in self.reading

    def texts(self, phrase: str) -> list[str]:
        """The cell texts that `reading` has with a phrase such as IS_MISSING."""
        return [found[1] for own in self.reading if (found := re.fullmatch(phrase.format("(.+)"), own, re.S))]

    @property
    def learned(self) -> int:
        """How many values the variable has of its own."""
        return len(self.values) - self.novel

    @cached_property
    def personal(self) -> bool:
        """Whether its values may identify people, so that they are not printed unasked."""
        is_open_list = self.kind == CATEGORIES and not self.closed  # a closed one holds options, whatever their names
        return self.kind == TEXT or (is_open_list and look_personal(self.values[: self.learned]))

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
        if not self.numeric:
            return None
        if (time := self._time(text := fold(text))) is not None:
            return time
        return INFINITIES.get(text) if (value := number(text, ".")) is None else float(value)

    def exact_number(self, text: str) -> float | None:
        """Like `number`, but an int where a float would round a whole number."""
        value = self.number(text)
        if value is None or not WIDE <= abs(value) < np.inf:
            return value
        return int(number(fold(text), ".") or value)

    def _time(self, text: str) -> float | None:
        return iso_days(text) if self.dated else read_clock(text) if ":" in text and self.clocked else None

    def spell(self, value: float) -> str:
        """The reverse of `number`."""
        if isinstance(value, int) and abs(value) >= WIDE:
            return str(value)
        if self.clocked and abs(value) < 1e9:
            return write_clock(value)
        if self.dated and is_on_calendar(value):
            return moment_of(value).isoformat().removesuffix("T00:00:00")
        plain = np.format_float_positional(value + 0.0, trim="-")
        return plain if len(plain) <= 60 else repr(float(value))

    def key(self, text: str) -> str:
        if self.kind == CATEGORIES and CASE_SENSITIVE in self.reading:
            return tidy(text)
        text = fold(text)
        if self.kind == YES_NO and (said := self._truth(text)) is not None:
            return str(int(said))
        if self.numeric and (time := self._time(text)) is not None:
            return self.spell(time)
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
    remainders: Mapping[int, ndarray] = field(default_factory=dict)  # what those floats lack of whole numbers past WIDE

    def __post_init__(self) -> None:
        object.__setattr__(self, "codes", np.asfortranarray(self.codes, np.int32))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Rows":
        exact, remainders = ({i: column[rows] for i, column in own.items()} for own in (self.exact, self.remainders))
        return Rows(self.variables, self.codes[rows], exact, remainders)

    def numbers(self, index: int) -> ndarray:
        """A variable's number in each row, or NaN. With no exact numbers, a range gives its typical one."""
        if index in self.exact:
            return self.exact[index]
        return np.append(self.variables[index].numbers, [np.nan, np.nan])[self.codes[:, index]]

    def is_wide(self, index: int) -> bool:
        """Whether a variable has numbers so large that `numbers` may have rounded them."""
        sizes = np.abs(self.exact[index] if index in self.exact else self.variables[index].numbers)
        return bool(np.any((sizes >= WIDE) & (sizes < np.inf)))

    def exact_numbers(self, index: int) -> ndarray:
        """`numbers` as Python objects, with an int for each whole number, so that sums and comparisons are exact."""
        variable = self.variables[index]
        if index not in self.exact:
            values = [_whole(np.nan if (own := variable.exact_number(v)) is None else own) for v in variable.values]
            return np.array([*values, np.nan, np.nan], object)[self.codes[:, index]]
        numbers = np.array([_whole(value) for value in self.exact[index].tolist()], object)
        if index in self.remainders:
            numbers += np.where(np.abs(self.exact[index]) >= WIDE, self.remainders[index], 0).astype(object)
        return numbers

    def put_number(self, row: int, index: int, value: float) -> None:
        """Set a ranged variable's number in place, keeping every digit of an int. Its code is left to the caller."""
        self.exact[index][row] = value
        if (remainder := remainder_of(value)) and index not in self.remainders:
            object.__setattr__(self, "remainders", {**self.remainders, index: np.zeros(len(self), np.int64)})
        if index in self.remainders:
            self.remainders[index][row] = remainder

    def without_novel(self) -> "Rows":
        """The same rows over the learned values, with UNSEEN for any other."""
        own = tuple(replace(v, values=v.values[: v.learned], novel=0) if v.novel else v for v in self.variables)
        sizes = [max(v.learned, v.ranged) for v in own]  # with no ranges declared, every number is in one
        return Rows(own, np.where(self.codes >= sizes, UNSEEN, self.codes), self.exact, self.remainders)


def _whole(value: float) -> float:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def remainder_of(value: float) -> int:
    """What the nearest float lacks of a whole number. Sums of the longest cells have a few digits more."""
    return value - int(float(value)) if isinstance(value, int) and abs(value) < 10 ** (MOST_DIGITS + 10) else 0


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
