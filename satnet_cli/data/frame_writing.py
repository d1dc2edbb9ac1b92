"""New cells in a frame or a list of dicts, with its index and types kept. The original is never changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from satnet_cli.data.cells import fold, number
from satnet_cli.data.clock import DAY
from satnet_cli.data.frame_columns import arrow_take, edited_arrow, edited_pandas, edited_polars
from satnet_cli.data.frames import (
    ARROW,
    DICTS,
    PANDAS,
    POLARS,
    column_values,
    labels_of,
    library_of,
    text_of,
    type_name,
)
from satnet_cli.data.missing import blank_test
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.spelling import rounded
from satnet_cli.data.variables import YES_NO, Variable, moment_of

Cell = tuple[int, float, str]  # the row, its new code or number, and that as text


def natural(variable: Variable, value: float) -> Any:
    """A code or number as the Python value that suits it, where no column sets the type."""
    if not variable.numeric or variable.kind == YES_NO:
        text = variable.values[int(value)]
        plain = {"0": 0, "1": 1, "false": False, "true": True} if variable.kind == YES_NO else {}
        return plain.get(fold(text), text)
    amount = _amount(variable, value)
    if variable.dated or variable.clocked:
        return variable.spell(amount)
    return int(amount) if float(amount).is_integer() and abs(amount) < 2**63 else amount


def _amount(variable: Variable, value: float) -> float:
    amount = value if variable.ranged else variable.exact_number(variable.values[int(value)])
    return np.nan if amount is None else rounded(variable, amount)


def with_cells(sheet: Sheet, changed: list[tuple[Variable, list[Cell]]], extra: Mapping[str, Sequence[Any]]) -> Any:
    data, labels = sheet.original, labels_of(sheet.original)
    library = library_of(data)
    assert library is not None
    if list(sheet.positions) != list(range(len(data))):
        data = _take(data, library, np.array(sheet.positions, np.int64))
    edits: dict[int, dict[int, Any]] = {}  # by column, then by row
    added: dict[str, dict[int, Any]] = {}
    for variable, cells in changed:
        place = sheet.find(variable.name)
        old = [] if place is None else column_values(data, library, place, labels[place])
        # With nothing to go by, a dict gets text, as a file's row would.
        prototype = None if place is None else _prototype(type_name(data, library, place))
        new = _typed(variable, cells, old, prototype, as_text=library == DICTS)
        if place is None:
            added[variable.name] = new
        else:
            edits[place] = new
    for name, values in extra.items():
        plain = (value.item() if isinstance(value, np.generic) else value for value in values)
        plain = (float(value) if isinstance(value, float) else value for value in plain)
        added[name] = {row: value if value == value else None for row, value in enumerate(plain)}
    if library == DICTS:
        rows = [dict(row) for row in data]
        for key, new in [*((labels[place], new) for place, new in edits.items()), *added.items()]:
            for row, value in new.items():
                rows[row][key] = value
        return rows
    columns = {name: [new.get(row) for row in range(len(data))] for name, new in added.items()}
    return {PANDAS: edited_pandas, POLARS: edited_polars, ARROW: edited_arrow}[library](data, edits, columns)


def _take(data: Any, library: str, positions: np.ndarray) -> Any:
    if library == DICTS:
        return [data[position] for position in positions]
    if library == ARROW:
        return type(data).from_arrays([arrow_take(column, positions) for column in data.columns], schema=data.schema)
    return data[positions] if library == POLARS else data.take(positions)


def _prototype(type_name: str) -> Any:
    """A value of a type whose values are not plain numbers or text, for a column that has none to go by."""
    if type_name.startswith(("datetime", "timestamp")):
        zoned = "," in type_name and "time_zone=none" not in type_name
        return datetime.min.replace(tzinfo=UTC if zoned else None)
    kinds = {"date": date.min, "timedelta": timedelta(), "duration": timedelta(), "time": time(), "decimal": Decimal()}
    return next((value for start, value in kinds.items() if type_name.startswith(start)), None)


def _typed(variable: Variable, cells: list[Cell], old: list[Any], prototype: Any, as_text: bool) -> dict[int, Any]:
    """Each new cell as a value like those that the column has."""
    is_blank = blank_test(variable)
    known = {text: value for value in old if (text := text_of(value)) and not is_blank(text)}
    like = next((value for value in known.values() if not isinstance(value, str)), next(iter(known.values()), None))
    like = prototype if like is None else like
    new = {}
    for row, value, text in cells:
        if not text:
            new[row] = "" if as_text and not isinstance(like, int | float) else None
        elif text in known:
            new[row] = known[text]
        elif like is None:
            new[row] = text if as_text else natural(variable, value)
        else:
            new[row] = value_like(like, variable, value, text)
    return new


def value_like(like: Any, variable: Variable, value: float, text: str) -> Any:
    """A code or number, whose spelling is `text`, in the type of `like` if that can hold it."""
    if isinstance(like, bytes):
        return text.encode()
    if not variable.numeric or (variable.kind == YES_NO and value > 1):
        parsed = number(fold(text), ".")
        amount = None if parsed is None else int(parsed) if parsed == int(parsed) else float(parsed)
    else:
        amount = _amount(variable, value)
    if isinstance(like, time):
        if variable.clocked and amount is not None and 0 <= amount < DAY:
            return (datetime.min + timedelta(seconds=amount)).time()
        with suppress(ValueError):
            return time.fromisoformat(text)
    if amount is None or isinstance(like, str):
        return text
    if isinstance(like, bool | np.bool_):
        return bool(amount) if amount in (0, 1) else amount
    if isinstance(like, date):
        return _moment_like(like, amount) if variable.dated else text
    if isinstance(like, timedelta):
        return timedelta(seconds=amount)
    if variable.dated and text.isdecimal():  # written as YYYYMMDD
        amount = int(text)
    elif variable.dated or not isinstance(like, int | float | np.number | Decimal):
        return text
    if isinstance(like, Decimal):
        return Decimal(text_of(amount))
    whole = float(amount).is_integer() and (isinstance(like, int | np.integer) or float(amount) != amount)
    return int(amount) if whole else float(amount)


def _moment_like(like: date, days: float) -> date:
    moment = moment_of(days)
    if not isinstance(like, datetime):
        return moment.date() if days == int(days) else moment
    if like.tzinfo:
        moment = moment.replace(tzinfo=UTC)
        with suppress(OverflowError):
            return moment.astimezone(like.tzinfo)
    return moment
