"""Putting values into the columns of pandas, Polars and Arrow. A type stays, or widens so that no value changes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

from satnet_cli.data.frames import PANDAS, POLARS, SINGLE, arrow_values, column_values, text_of, type_name

_DECIMAL_DIGITS, _DECIMAL_PLACES = 38, 18  # all that 128 bits hold, with room for a 64-bit integer before the point


def _order(length: int, new: dict[int, Any]) -> np.ndarray:
    """Where each row's cell is, once the new cells are put after the old. The old ones are never converted."""
    order = np.arange(length)
    order[list(new)] = length + np.arange(len(new))
    return order


def _fits(values: Sequence[Any], stored: Sequence[Any], single: bool = False) -> bool:
    """Whether a type kept these values. Libraries turn 2.5 into 2, and text into a missing value, without a word.

    A `single`-precision 0.1 is not quite 0.1, but is read back as that.
    """
    for value, kept in zip(values, stored, strict=True):
        if isinstance(value, int | float | Decimal) and isinstance(kept, int | float | Decimal):
            spelled = str(np.float32(kept) if single else kept)
            if (
                value == value
                and value != kept
                and text_of(value) != spelled
                and Decimal(str(value)) != Decimal(spelled)
            ):
                return False
        elif text_of(value) != text_of(kept) and not (text_of(kept) and value == kept):
            return False
    return True


def _decimal_places(values: Sequence[Any]) -> int:
    exponents = (Decimal(str(value)).as_tuple().exponent for value in values if value is not None)
    return max([0, *(-exponent for exponent in exponents if isinstance(exponent, int))])


def _floats_suffice(values: Sequence[Any]) -> bool:
    return not any(isinstance(value, Decimal) or (isinstance(value, int) and float(value) != value) for value in values)


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float | Decimal | None) and not isinstance(value, bool) for value in values)


def edited_pandas(data: Any, edits: dict[int, dict[int, Any]], added: dict[str, list[Any]]) -> Any:
    import pandas as pd

    frame = data.copy()
    for place, new in edits.items():
        old, values = data.iloc[:, place], list(new.values())
        if isinstance(old.dtype, pd.CategoricalDtype):
            old = old.cat.add_categories(
                [v for v in dict.fromkeys(values) if v is not None and v not in old.cat.categories]
            )
        fresh = None
        with suppress(TypeError, ValueError, OverflowError, NotImplementedError), np.errstate(over="ignore"):
            fresh = pd.Series(values, dtype=old.dtype)
        if fresh is None or not _fits(values, fresh.tolist(), type_name(data, PANDAS, place) in SINGLE):
            fresh = pd.Series(values)
            numeric = all(pd.api.types.is_any_real_numeric_dtype(part) for part in (old, fresh))
            if not (numeric and _floats_suffice([*old.tolist(), *values])):
                old, fresh = old.astype(object), pd.Series(values, dtype=object)
        frame.isetitem(place, pd.concat([old, fresh]).iloc[_order(len(old), new)].set_axis(data.index))
    columns = pd.DataFrame(added, index=data.index)
    return pd.concat([frame, columns], axis=1).__finalize__(data) if added else frame


def edited_polars(data: Any, edits: dict[int, dict[int, Any]], added: dict[str, list[Any]]) -> Any:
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
        fresh = pl.Series(old.name, _alike(values), strict=False)
        for kind in (old.dtype, *_wider_polars_types(old, values)):
            with suppress(pl.exceptions.PolarsError):
                cast = fresh.cast(kind)
                stored = column_values(cast.to_frame(), POLARS, 0, old.name) if kind.is_temporal() else cast.to_list()
                if _fits(values, stored, kind == pl.Float32):
                    old, fresh = old.cast(kind), cast
                    break
        both = pl.concat([old.to_frame(), fresh.to_frame()], how="vertical_relaxed").to_series()
        columns.append(both.gather(_order(len(old), new)))
    return data.with_columns(columns)


def _wider_polars_types(old: Any, values: list[Any]) -> Iterator[Any]:
    import polars as pl

    if old.dtype.is_numeric() and _are_numbers(values):
        if old.dtype.is_integer():
            yield pl.Int64
        both = [*old.to_list(), *values]
        yield (
            pl.Float64
            if _floats_suffice(both)
            else pl.Decimal(_DECIMAL_DIGITS, min(_decimal_places(both), _DECIMAL_PLACES))
        )
        yield pl.String


def _alike(values: list[Any]) -> list[Any]:
    """Of one type, so that a library does not guess one from the first that would spoil the rest."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {date, datetime}:
        return [datetime.combine(own, time()) if type(own) is date else own for own in values]
    if len(kinds) < 2 and not (kinds == {int} and max(abs(own or 0) for own in values) >= 2**63):
        return values
    if not _are_numbers(values):
        return [text_of(own) or None for own in values]
    convert = float if _floats_suffice(values) else lambda own: Decimal(str(own))
    return [None if own is None else convert(own) for own in values]


def edited_arrow(data: Any, edits: dict[int, dict[int, Any]], added: dict[str, list[Any]]) -> Any:
    import pyarrow as pa

    table = pa.Table.from_batches([data]) if isinstance(data, pa.RecordBatch) else data
    for place, new in edits.items():
        old, fresh = _in_one_arrow_type(table.column(place), list(new.values()))
        column = arrow_take(pa.chunked_array([*old.chunks, fresh]), _order(len(old), new))
        table = table.set_column(place, table.field(place).with_type(column.type), column)
    for name, values in added.items():
        table = table.append_column(name, pa.array(_alike(values)))
    return table.combine_chunks().to_batches()[0] if isinstance(data, pa.RecordBatch) and len(data) else table


def _in_one_arrow_type(old: Any, values: list[Any]) -> tuple[Any, Any]:
    """The column and its new values, in the column's own type if that can hold them."""
    import pyarrow as pa

    plain = old.type.value_type if pa.types.is_dictionary(old.type) else old.type
    texts = pa.array([text_of(value) or None for value in values], pa.string())
    fresh = texts if "string" in str(plain) else pa.array(_alike(values))
    with suppress(pa.ArrowException):
        cast = fresh.cast(plain, safe=not pa.types.is_floating(plain))
        stored = arrow_values(cast)
        if fresh is texts or _fits(values, stored, plain == pa.float32()):
            return old, cast.dictionary_encode().cast(old.type) if plain != old.type else cast
    known = arrow_values(old)
    if not any(map(text_of, known)):
        return pa.chunked_array([pa.nulls(len(old), fresh.type)]), fresh
    wider = [fresh.type] if pa.types.is_temporal(plain) and pa.types.is_temporal(fresh.type) else []
    if _are_numbers(both := [*known, *values]):
        exact = pa.decimal128(_DECIMAL_DIGITS, min(_decimal_places(both), _DECIMAL_PLACES))
        wider = [pa.int64()] * pa.types.is_integer(plain) + [pa.float64() if _floats_suffice(both) else exact]
    for kind in wider:
        with suppress(pa.ArrowException):
            if _fits(values, arrow_values(cast := fresh.cast(kind))):
                return old.cast(kind, safe=not pa.types.is_floating(kind)), cast
    return pa.chunked_array([pa.array([text_of(value) or None for value in known], pa.string())]), texts


def arrow_take(column: Any, positions: np.ndarray) -> Any:
    """Arrow cannot take rows from its view types."""
    import pyarrow as pa

    takeable = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(str(column.type))
    return column.take(positions) if takeable is None else column.cast(takeable).take(positions).cast(column.type)
