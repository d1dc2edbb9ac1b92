"""How a sheet's cells become the values of variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.cells import NOT_A_NUMBER, UNKNOWN, fold, number, number_key, tidy
from satnet_cli.tables.sheet import Sheet
from satnet_cli.variables import FEW_NUMBERS, MISSING, NUMBERS, UNSEEN, Rows, Variable


def read_rows(sheet: Sheet, variables: Sequence[Variable]) -> Rows:
    """Columns are found by name. One that the sheet lacks is blank."""
    codes = np.full((len(sheet.rows), len(variables)), MISSING, np.int32, order="F")
    widened, exact = list(variables), {}
    for index, variable in enumerate(variables):
        if (place := sheet.find(variable.name)) is not None:
            widened[index], codes[:, index], numbers = _read(sheet, place, variable)
        else:
            numbers = np.full(len(codes), np.nan)
        if variable.ranged:
            exact[index] = numbers
    return Rows(tuple(widened), codes, exact)


def _read(sheet: Sheet, place: int, variable: Variable) -> tuple[Variable, ndarray, ndarray]:
    distinct: dict[str, int] = {}
    positions = np.array([distinct.setdefault(cell, len(distinct)) for cell in sheet.column(place)], int)
    codes, numbers = np.full(len(distinct), MISSING), np.full(len(distinct), np.nan)
    strangers: dict[str, tuple[int, str]] = {}
    for at, cell in enumerate(distinct):
        if (text := fold(cell)) in UNKNOWN:
            continue
        if variable.kind in (NUMBERS, FEW_NUMBERS):
            if (value := number(text, sheet.decimal_mark(place))) is None:
                codes[at] = MISSING if text in NOT_A_NUMBER else UNSEEN
                continue
            cell, numbers[at] = number_key(value), float(value)
        if variable.ranged:
            codes[at] = np.searchsorted(variable.edges, numbers[at], side="right")
        elif (code := variable.code(cell)) is not None:
            codes[at] = code
        else:
            codes[at] = strangers.setdefault(variable.key(cell), (len(variable.values) + len(strangers), tidy(cell)))[0]
    if strangers:
        values = (*variable.values, *(spelling for _, spelling in strangers.values()))
        variable = replace(variable, values=values, strangers=len(strangers))
    return variable, codes[positions], numbers[positions]


def summary(variable: Variable) -> str:
    if variable.ranged:
        return f"{len(variable.values)} bins, cut at {', '.join(map(variable.spell, variable.edges))}"
    more = f" and {len(variable.values) - 8:,} more" if len(variable.values) > 8 else ""
    return ", ".join(value[:30] for value in variable.values[:8]) + more
