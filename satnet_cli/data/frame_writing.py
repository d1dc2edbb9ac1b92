"""New cells in a frame or a list of dicts, with its index and types kept. The original is never changed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from satnet_cli.data.cells import fold, number
from satnet_cli.data.frames import ARROW, DICTS, PANDAS, POLARS, column_values, labels_of, library_of, text_of
from satnet_cli.data.missing import blank_test
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.spelling import rounded
from satnet_cli.data.variables import BLANK_IS_NO, YES_NO, Variable, moment_of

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
        new = _typed(variable, cells, old, as_text=library == DICTS)
        if place is None:
            added[variable.name] = new
        else:
            edits[place] = new
    for name, values in extra.items():
        plain = (value.item() if isinstance(value, np.generic) else value for value in values)
        added[name] = {row: value if value == value else None for row, value in enumerate(plain)}
    if library == DICTS:
        rows = [dict(row) for row in data]
        for key, new in [*((labels[place], new) for place, new in edits.items()), *added.items()]:
            for row, value in new.items():
                rows[row][key] = value
        return rows
    columns = {name: [new.get(row) for row in range(len(data))] for name, new in added.items()}
    return {PANDAS: _pandas, POLARS: _polars, ARROW: _arrow}[library](data, edits, columns)


def _take(data: Any, library: str, positions: np.ndarray) -> Any:
    if library == DICTS:
        return [data[position] for position in positions]
    return data[positions] if library == POLARS else data.take(positions)


def _typed(variable: Variable, cells: list[Cell], old: list[Any], as_text: bool) -> dict[int, Any]:
    """Each new cell as a value like those that the column has."""
    is_blank = blank_test(variable)
    known = {text: value for value in old if (text := text_of(value)) and not is_blank(text)}
    like = next((value for value in known.values() if not isinstance(value, str)), next(iter(known.values()), None))
    new = {}
    for row, value, text in cells:
        if not text and BLANK_IS_NO in variable.reading:
            new[row] = "" if as_text and not isinstance(like, int | float) else None
        elif text in known:
            new[row] = known[text]
        elif like is None:
            new[row] = text if as_text else natural(variable, value)
        else:
            new[row] = _like(like, variable, value, text)
    return new


def _like(like: Any, variable: Variable, value: float, text: str) -> Any:
    if isinstance(like, bytes):
        return text.encode()
    if isinstance(like, time):
        with suppress(ValueError):
            return time.fromisoformat(text)
    if not variable.numeric or (variable.kind == YES_NO and value > 1):
        amount = None if (parsed := number(fold(text), ".")) is None else float(parsed)
    else:
        amount = _amount(variable, value)
    if amount is None or isinstance(like, str):
        return text
    if isinstance(like, bool | np.bool_):
        return bool(amount)
    if isinstance(like, datetime):
        return moment_of(amount).replace(tzinfo=UTC).astimezone(like.tzinfo) if like.tzinfo else moment_of(amount)
    if isinstance(like, date):
        return moment_of(amount).date()
    if isinstance(like, timedelta):
        return timedelta(seconds=amount)
    if isinstance(like, Decimal):
        return Decimal(text_of(amount))
    if isinstance(like, int | np.integer) and float(amount).is_integer():
        return int(text) if text.isdecimal() else int(amount)
    return amount if isinstance(like, int | float | np.number) and not variable.dated else text


def _order(length: int, new: dict[int, Any]) -> np.ndarray:
    """Where each row's cell is, once the new cells are put after the old. The old ones are never converted."""
    order = np.arange(length)
    order[list(new)] = length + np.arange(len(new))
    return order


def _fits(values: list[Any], stored: list[Any]) -> bool:
    """Whether a type kept these values. Libraries turn 2.5 into 2, and text into a missing value, without a word."""
    for value, kept in zip(values, stored, strict=True):
        if isinstance(value, int | float) and isinstance(kept, int | float | Decimal):
            if not np.isclose(float(value), float(kept), rtol=1e-6, atol=0):
                return False
        elif text_of(value) != text_of(kept) and not (text_of(kept) and value == kept):
            return False
    return True


def _pandas(data: Any, edits: dict[int, dict[int, Any]], added: dict[str, list[Any]]) -> Any:
    import pandas as pd

    frame = data.copy()
    for place, new in edits.items():
        old, values = data.iloc[:, place], list(new.values())
        if isinstance(old.dtype, pd.CategoricalDtype):
            old = old.cat.add_categories(
                [v for v in dict.fromkeys(values) if v is not None and v not in old.cat.categories]
            )
        fresh = None
        with suppress(TypeError, ValueError, OverflowError, NotImplementedError):
            fresh = pd.Series(values, dtype=old.dtype)
        if fresh is None or not _fits(values, fresh.tolist()):
            fresh = pd.Series(values)
            numeric = all(pd.api.types.is_any_real_numeric_dtype(part) for part in (old, fresh))
            old, fresh = (old, fresh) if numeric else (old.astype(object), fresh.astype(object))
        frame.isetitem(place, pd.concat([old, fresh]).iloc[_order(len(old), new)].set_axis(data.index))
    columns = pd.DataFrame(added, index=data.index)
    return pd.concat([frame, columns], axis=1).__finalize__(data) if added else frame


def _polars(data: Any, edits: dict[int, dict[int, Any]], added: dict[str, list[Any]]) -> Any:
    import polars as pl

    columns = [pl.Series(name, values, strict=False) for name, values in added.items()]
    for place, new in edits.items():
        old, values = data.to_series(place), list(new.values())
        if old.dtype.is_float() and any(isinstance(value, str) for value in values):
            old = old.fill_nan(None)
        if isinstance(old.dtype, pl.Enum):
            old = old.cast(pl.String).cast(
                pl.Enum(list(dict.fromkeys([*old.dtype.categories, *filter(None, map(text_of, values))])))
            )
        if old.dtype in (pl.String, pl.Categorical, pl.Enum):
            values = [text_of(value) or None for value in values]
        fresh = pl.Series(old.name, values, strict=False)
        with suppress(pl.exceptions.PolarsError):
            if _fits(values, (cast := fresh.cast(old.dtype)).to_list()):
                fresh = cast
        both = pl.concat([old.to_frame(), fresh.to_frame()], how="vertical_relaxed").to_series()
        columns.append(both.gather(_order(len(old), new)))
    return data.with_columns(columns)


def _arrow(data: Any, edits: dict[int, dict[int, Any]], added: dict[str, list[Any]]) -> Any:
    import pyarrow as pa

    table = pa.Table.from_batches([data]) if isinstance(data, pa.RecordBatch) else data
    for place, new in edits.items():
        old, values = table.column(place), list(new.values())
        plain = old.type.value_type if pa.types.is_dictionary(old.type) else old.type
        if "string" in str(plain):
            values = [text_of(value) or None for value in values]
        fresh = pa.array(values)
        with suppress(pa.ArrowException):
            if _fits(values, (cast := fresh.cast(plain)).to_pylist()):
                fresh = cast
        if fresh.type == plain:
            fresh = fresh.dictionary_encode().cast(old.type) if plain != old.type else fresh
        else:
            numeric = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in (plain, fresh.type))
            empty = not any(map(text_of, old.to_pylist()))
            wider = fresh.type if empty else pa.float64() if numeric else pa.string()
            old = pa.chunked_array([pa.nulls(len(old), wider)]) if empty else old.cast(wider)
            fresh = fresh.cast(wider)
        both = pa.chunked_array([*old.chunks, fresh])
        takeable = both.cast(pa.large_string()) if str(both.type) == "string_view" else both
        column = takeable.take(_order(len(old), new)).cast(both.type)
        table = table.set_column(place, table.field(place).with_type(column.type), column)
    for name, values in added.items():
        table = table.append_column(name, pa.array(values))
    return table.combine_chunks().to_batches()[0] if isinstance(data, pa.RecordBatch) and len(data) else table
