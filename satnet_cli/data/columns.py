"""How a sheet's cells become the values of variables."""

import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from itertools import filterfalse, islice
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import fold, number, number_key, spelling, truth
from satnet_cli.data.clock import read_clock
from satnet_cli.data.dates import (
    LONG_COMPACT,
    SHORT_COMPACT,
    compact_example,
    date_order,
    is_date,
    iso_dates,
    read_compact,
    read_date,
)
from satnet_cli.data.header import is_number
from satnet_cli.data.missing import USUAL, blank_test
from satnet_cli.data.numbers import decimal_mark, plain_numbers, read_number
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import (
    BLANK_IS_NO,
    CASE_SENSITIVE,
    CATEGORIES,
    CODES,
    DATES,
    DAY_FIRST,
    DECIMAL_COMMA,
    DURATIONS,
    FEW_NUMBERS,
    IS_MISSING,
    MISSING,
    MONTH_FIRST,
    MOST_DIGITS,
    SINGLE_PRECISION,
    TEXT,
    UNSEEN,
    WIDE,
    WITH_TIMES,
    WRITTEN_LIKE,
    Rows,
    Variable,
    remainder_of,
)
from satnet_cli.support.errors import excerpt

_COMPACT = {False: re.compile(r" *\d{8}(\.0)? *"), True: re.compile(r" *\d{3,8}(\.0)? *")}  # by whether years are short


class _Memo(dict[str, Any]):
    """Works out each distinct cell once. Looking up the rest then runs at the speed of C."""

    def __init__(self, work_out: Callable[[str], Any]) -> None:
        self.work_out = work_out

    def __missing__(self, cell: str) -> Any:
        self[cell] = self.work_out(cell)
        return self[cell]

    def array(self, cells: Sequence[str], dtype: type) -> ndarray:
        return np.fromiter(map(self.__getitem__, cells), dtype, len(cells))


def read_rows(sheet: Sheet, variables: Sequence[Variable], asked: int | None = None) -> Rows:
    """Columns are found by name. One that the sheet lacks is blank. `asked` is a target that is to be predicted."""
    codes = np.full((len(sheet.rows), len(variables)), MISSING, np.int32, order="F")
    widened, exact, remainders = list(variables), {}, {}
    for index, variable in enumerate(variables):
        if (place := sheet.find(variable.name)) is None:
            if variable.ranged:
                exact[index] = np.full(len(codes), np.nan)
            continue
        if _is_undeclared(variable):
            variable = widened[index] = _as_cells_show(sheet, place, variable)
        if phrase := _declared_phrase(sheet, place, variable):
            variable = widened[index] = replace(variable, reading=(*variable.reading, phrase))
        if variable.ranged:
            codes[:, index], exact[index] = _read_ranged(sheet, place, variable)
            if len(wide := np.flatnonzero(np.abs(exact[index]) >= WIDE)):
                cells, read = sheet.column(place), _exact_reader(sheet, place, variable)
                remainders[index] = np.zeros(len(codes), np.int64)
                remainders[index][wide] = [remainder_of(read(cells[row]) or 0) for row in wide.tolist()]
        else:
            read_column = _read_text if variable.kind == TEXT else _read_values
            widened[index], codes[:, index] = read_column(sheet, place, variable)
        if index == asked and BLANK_IS_NO in variable.reading:
            codes[[not fold(cell) for cell in sheet.column(place)], index] = MISSING
    return Rows(tuple(widened), codes, exact, remainders)


def usual_mark(variable: Variable) -> str | None:
    return "," if DECIMAL_COMMA in variable.reading else "." if variable.texts(WRITTEN_LIKE) else None


def usual_order(variable: Variable) -> str | None:
    return next((phrase for phrase in variable.reading if phrase in (DAY_FIRST, MONTH_FIRST)), None)


def _declared_phrase(sheet: Sheet, place: int, variable: Variable) -> str | None:
    """What the table's own types say of a column, if its variable does not say it yet."""
    if place in sheet.single and variable.numeric and not variable.single_precision:
        return SINGLE_PRECISION
    if place in sheet.cased and variable.kind == CATEGORIES and CASE_SENSITIVE not in variable.reading:
        return CASE_SENSITIVE
    return None


def _is_undeclared(variable: Variable) -> bool:
    """Whether it is known only to hold numbers of some kind, with no list of them and no range."""
    if variable.ranged:
        return variable.span is None and not variable.edges
    return variable.kind == FEW_NUMBERS and not variable.values


def _as_cells_show(sheet: Sheet, place: int, variable: Variable) -> Variable:
    """A rule such as `start < end` does not say whether it is about amounts, dates or durations."""
    cells = list(dict.fromkeys(islice(filter(None, sheet.column(place)), 300)))
    # The first cells of a stream decide for all of it.
    if ("shown", place) not in sheet.settled and (cells := list(filterfalse(blank_test(variable), cells))):
        tests: dict[str, Callable[[str], bool]] = {
            "": is_number,
            DATES: is_date,
            DURATIONS: lambda cell: read_clock(cell) is not None,
        }
        shown: str | None = max(tests, key=lambda phrase: sum(map(tests[phrase], cells[:20])))
        sheet.settled["shown", place] = shown or compact_example(cells) or ""
    shown, phrases = sheet.settled.get(("shown", place)), []
    if shown in (LONG_COMPACT, SHORT_COMPACT):
        phrases = [] if variable.texts(WRITTEN_LIKE) or variable.clocked else [DATES, WRITTEN_LIKE.format(shown)]
    elif shown and not (variable.dated or variable.clocked):
        phrases = [shown]
    if shown == DATES and any(":" in cell for cell in cells):
        phrases.append(WITH_TIMES)
    return replace(variable, reading=tuple(dict.fromkeys([*phrases, *variable.reading])))


def number_reader(sheet: Sheet, place: int, variable: Variable) -> Callable[[str], float | None]:
    """Reads text with the decimal mark or the order of dates that this column has."""
    if variable.dated:
        read = partial(read_date, order=date_order(sheet, place, usual_order(variable)) or DAY_FIRST)
        short = SHORT_COMPACT in variable.texts(WRITTEN_LIKE)
        return lambda cell: read_compact(cell) if _COMPACT[short].fullmatch(cell) else read(cell)
    if variable.clocked:
        # A frame's durations arrive as seconds.
        return lambda cell: read_number(cell, ".") if place in sheet.typed and ":" not in cell else read_clock(cell)
    return partial(read_number, mark=decimal_mark(sheet, place, usual_mark(variable)))


def _exact_reader(sheet: Sheet, place: int, variable: Variable) -> Callable[[str], float | None]:
    """Gives an int where a float would round a whole number."""
    read = number_reader(sheet, place, variable)

    def read_exactly(cell: str) -> float | None:
        if (value := read(cell)) is None or not WIDE <= abs(value) < np.inf:
            return value
        written = number(fold(cell), decimal_mark(sheet, place, usual_mark(variable))) or Decimal(value)
        whole = written == int(written)
        if whole and len(str(abs(int(written)))) <= MOST_DIGITS:
            return int(written)
        if Decimal(repr(value)) != written and ("rounded", place) not in sheet.settled:
            sheet.settled["rounded", place] = cell
            advice = f"Only whole numbers of up to {MOST_DIGITS} digits are exact. Declare codes as text."
            warnings.warn(
                str(sheet.fault(place, cell, f"has {excerpt(cell)}, which is rounded. {advice}")), stacklevel=2
            )
        return value

    return read_exactly


def _read_ranged(sheet: Sheet, place: int, variable: Variable) -> tuple[ndarray, ndarray]:
    cells, numbers = sheet.column(place), None
    has_sentinels = bool(variable.texts(IS_MISSING))
    if variable.dated and not has_sentinels:
        numbers = iso_dates(cells)
    elif not has_sentinels and not variable.clocked:
        numbers = plain_numbers(cells, decimal_mark(sheet, place, usual_mark(variable)))
    unreadable: set[str] = set()
    if numbers is None:
        is_blank, read = blank_test(variable), number_reader(sheet, place, variable)

        def number_of(cell: str) -> float:
            value = read(cell)
            if (value is None or has_sentinels) and is_blank(cell):
                return np.nan
            if value is None:
                unreadable.add(cell)
            return np.nan if value is None else value

        numbers = _Memo(number_of).array(cells, float)
    codes = np.searchsorted(variable.edges, numbers, side="right")
    codes[np.isnan(numbers)] = MISSING
    if unreadable:
        codes[np.fromiter(map(unreadable.__contains__, cells), bool, len(cells))] = UNSEEN
    return codes, numbers


def _read_text(sheet: Sheet, place: int, variable: Variable) -> tuple[Variable, ndarray]:
    """Letter case is kept, since a pattern may be about it, and two keys may differ in nothing else."""
    cells, is_blank = sheet.column(place), blank_test(variable)
    longest_blank = max(map(len, [*USUAL, *variable.texts(IS_MISSING)]))
    texts = {text: code for code, text in enumerate(variable.values)}
    codes = {}
    for cell in dict.fromkeys(cells):
        text = cell.strip() if cell.isascii() and cell.isprintable() and cell[:1] != "'" else spelling(cell)
        blank = len(text) <= longest_blank and is_blank(cell)
        codes[cell] = MISSING if blank else texts.setdefault(text, len(texts))
    widened = replace(variable, values=tuple(texts), novel=len(texts) - variable.learned)
    return widened, np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))


def _read_values(sheet: Sheet, place: int, variable: Variable) -> tuple[Variable, ndarray]:
    # Most cells are spelled just as a value is. A decimal mark has to be looked into.
    own = {text: code for code, text in enumerate(variable.values) if variable.kind != FEW_NUMBERS or text.isdigit()}
    cells = sheet.column(place)
    with suppress(KeyError):
        return variable, np.fromiter(map(own.__getitem__, cells), np.int32, len(cells))
    is_blank = blank_test(variable)
    novel: dict[str, tuple[int, str]] = {}
    typed, timelike = place in sheet.typed, variable.dated or variable.clocked
    dotted_codes = CODES in variable.reading and "." in "".join(variable.values)  # among these 3.0 is not 3
    loose = variable.kind == CATEGORIES and (typed or not dotted_codes) and CASE_SENSITIVE not in variable.reading
    # Most columns need neither of these.
    meanings = cache(lambda: _meanings(variable, typed))
    reader = cache(lambda: _exact_reader(sheet, place, variable))

    def code_of(cell: str) -> int:
        if is_blank(cell):
            return MISSING
        if variable.kind == FEW_NUMBERS:
            if cell.isascii() and cell.isdigit() and len(cell) <= MOST_DIGITS and not timelike:
                cell = cell.lstrip("0") or "0"
            elif (value := reader()(cell)) is not None:
                cell = variable.spell(value)
            elif (said := truth(fold(cell))) is not None and set(variable.keys) <= {"0", "1"}:
                cell = str(int(said))
            else:
                return UNSEEN
        elif not fold(cell) and BLANK_IS_NO in variable.reading:
            cell = "no"
        if (code := variable.code(cell)) is not None:
            return code
        if loose and (meaning := _meaning(cell, typed)) and (code := meanings().get(meaning)) is not None:
            return code
        return novel.setdefault(variable.key(cell), (len(variable.values) + len(novel), spelling(cell)))[0]

    memo = _Memo(code_of)
    memo.update(own)
    codes = memo.array(cells, np.int32)
    if novel:
        values = (*variable.values, *(text for _, text in novel.values()))
        return replace(variable, values=values, novel=variable.novel + len(novel)), codes
    return variable, codes


def _meaning(cell: str, typed: bool) -> str | None:
    """What 1, 1.0, yes and true have in common. In text, 01 and 3.10 are codes, and mean only themselves."""
    if (said := truth(text := fold(cell))) is not None:
        return str(int(said)) if len(text) > 1 or text.isdigit() else None
    if (value := number(text, ".")) is None:
        return None
    return number_key(value) if typed or re.fullmatch(r"-?(0|[1-9]\d*)(\.0+)?", text) else None


def _meanings(variable: Variable, typed: bool) -> dict[str | None, int | None]:
    """The code for each meaning that just one value has."""
    codes: dict[str | None, int | None] = {None: None}
    for code, value in enumerate(variable.values):
        meaning = _meaning(value, typed)
        codes[meaning] = None if meaning in codes else code
    return codes
