"""How a sheet's cells become the values of variables."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import fold, number, number_key, spelling, truth
from satnet_cli.data.dates import date_order, is_date, iso_dates, read_date
from satnet_cli.data.missing import blank_test
from satnet_cli.data.numbers import decimal_mark, plain_numbers, read_number
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import (
    BLANK_IS_NO,
    CATEGORIES,
    CODES,
    DATES,
    DAY_FIRST,
    DECIMAL_COMMA,
    FEW_NUMBERS,
    IS_MISSING,
    MISSING,
    MONTH_FIRST,
    UNSEEN,
    WRITTEN_LIKE,
    YES_NO,
    Rows,
    Variable,
)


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
    widened, exact = list(variables), {}
    for index, variable in enumerate(variables):
        if (place := sheet.find(variable.name)) is None:
            if variable.ranged:
                exact[index] = np.full(len(codes), np.nan)
            continue
        if variable.kind not in (CATEGORIES, YES_NO) and not variable.values and _holds_dates(sheet, place, variable):
            variable = widened[index] = replace(variable, reading=(DATES, *variable.reading))
        if variable.ranged:
            codes[:, index], exact[index] = _read_ranged(sheet, place, variable)
        else:
            widened[index], codes[:, index] = _read_values(sheet, place, variable)
        if index == asked and BLANK_IS_NO in variable.reading:
            codes[[not fold(cell) for cell in sheet.column(place)], index] = MISSING
    return Rows(tuple(widened), codes, exact)


def usual_mark(variable: Variable) -> str | None:
    return "," if DECIMAL_COMMA in variable.reading else "." if variable.texts(WRITTEN_LIKE) else None


def usual_order(variable: Variable) -> str | None:
    return next((phrase for phrase in variable.reading if phrase in (DAY_FIRST, MONTH_FIRST)), None)


def _holds_dates(sheet: Sheet, place: int, variable: Variable) -> bool:
    """A rule such as `start < end` does not say whether it is about dates."""
    return not variable.dated and any(map(is_date, islice(filter(None, sheet.column(place)), 20)))


def _number_reader(sheet: Sheet, place: int, variable: Variable) -> Callable[[str], float | None]:
    if variable.dated:
        return partial(read_date, order=date_order(sheet, place, usual_order(variable)) or DAY_FIRST)
    return partial(read_number, mark=decimal_mark(sheet, place, usual_mark(variable)))


def _read_ranged(sheet: Sheet, place: int, variable: Variable) -> tuple[ndarray, ndarray]:
    cells, numbers = sheet.column(place), None
    if variable.dated and not variable.texts(IS_MISSING):
        numbers = iso_dates(cells)
    elif not variable.texts(IS_MISSING):
        numbers = plain_numbers(cells, decimal_mark(sheet, place, usual_mark(variable)))
    if numbers is None:
        is_blank, read = blank_test(variable), _number_reader(sheet, place, variable)
        has_sentinels = bool(variable.texts(IS_MISSING))

        def number_of(cell: str) -> float:
            value = read(cell)
            if (value is None or has_sentinels) and is_blank(cell):
                return np.nan
            return np.inf if value is None else value

        numbers = _Memo(number_of).array(cells, float)
    codes = np.searchsorted(variable.edges, numbers, side="right")
    codes[np.isnan(numbers)], codes[np.isinf(numbers)] = MISSING, UNSEEN
    return codes, np.where(codes < 0, np.nan, numbers)


def _read_values(sheet: Sheet, place: int, variable: Variable) -> tuple[Variable, ndarray]:
    # Most cells are spelled just as a value is. A decimal mark has to be looked into.
    own = {text: code for code, text in enumerate(variable.values) if variable.kind != FEW_NUMBERS or text.isdigit()}
    cells = sheet.column(place)
    with suppress(KeyError):
        return variable, np.fromiter(map(own.__getitem__, cells), np.int32, len(cells))
    is_blank = blank_test(variable)
    novel: dict[str, tuple[int, str]] = {}
    typed = place in sheet.typed
    dotted_codes = CODES in variable.reading and "." in "".join(variable.values)  # among these 3.0 is not 3
    loose = variable.kind == CATEGORIES and (typed or not dotted_codes)
    # Most columns need neither of these.
    meanings = cache(lambda: _meanings(variable, typed))
    reader = cache(lambda: _number_reader(sheet, place, variable))

    def code_of(cell: str) -> int:
        if is_blank(cell):
            return MISSING
        if variable.kind == FEW_NUMBERS:
            if cell.isascii() and cell.isdigit() and not variable.dated:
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
