"""Reading pandas, Polars and Arrow tables and lists of dicts. No library is imported here."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from satnet_cli.data.layout import unique_names
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Sheet, check_size
from satnet_cli.support.errors import InputError

DICTS, PANDAS, POLARS, ARROW = "dicts", "pandas", "polars", "pyarrow"
_CLASSES = {(PANDAS, "DataFrame"), (POLARS, "DataFrame"), (ARROW, "Table"), (ARROW, "RecordBatch")}
_NUMBERS = (int, float, Decimal, np.number, timedelta)


def library_of(data: Any) -> str | None:
    if isinstance(data, list | tuple):
        return DICTS if all(isinstance(row, Mapping) for row in data) else None
    origins = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(data).__mro__)
    return next((origin[0] for origin in origins if origin in _CLASSES), None)


def labels_of(data: Any) -> list[Any]:
    """The columns' own labels, which need not be text."""
    library = library_of(data)
    if library == DICTS:
        return list(dict.fromkeys(key for row in data for key in row))
    return list(data.column_names if library == ARROW else data.columns)


def frame_sheet(data: Any, form: Format) -> Sheet:
    if (library := library_of(data)) is None:
        if isinstance(data, list | tuple):
            raise InputError("give each row as a dict from column names to values.")
        advice = (
            "Call .collect() first." if hasattr(data, "collect") else "Give a path, a list of dicts, or a DataFrame."
        )
        raise InputError(f"cannot read a table from {type(data).__name__}. {advice}")
    source, labels = "the rows" if library == DICTS else "the frame", labels_of(data)
    check_size(0, len(labels), source)
    columns, typed = [], set()
    for place, label in enumerate(labels):
        values = column_values(data, library, place, label)
        kinds = set(map(type, values))
        if any(issubclass(kind, _NUMBERS) for kind in kinds):
            typed.add(place)
        columns.append(list(map(str if kinds <= {str, int, bool} else text_of, values)))
    rows = list(map(list, zip(*columns, strict=True))) if columns else [[] for _ in range(len(data))]
    names = unique_names(list(map(str, labels)), source)
    index = data.index.tolist() if library == PANDAS else None
    lines = list(range(1, len(rows) + 1))
    return Sheet(source, names, rows, lines, names, form=form, original=data, labels=index, typed=frozenset(typed))


def column_values(data: Any, library: str, place: int, label: Any) -> list[Any]:
    """Python's values, with None for a missing one. A key that a dict lacks is unknown, even among ticks."""
    if library == DICTS:
        return [row.get(label, "?") for row in data]
    if library == PANDAS:
        column = data.iloc[:, place]
        values, kind = column.tolist(), str(column.dtype)
        for row in np.flatnonzero(column.isna().to_numpy()):
            values[row] = None
    elif library == POLARS:
        values, kind = data.to_series(place).to_list(), str(data.dtypes[place])
    else:
        values, kind = data.column(place).to_pylist(), str(data.column(place).type)
    if kind.lower().removesuffix("[pyarrow]") in ("float32", "float"):  # widened, 0.1 would be 0.10000000149
        return [value if value is None else float(str(np.float32(value))) for value in values]
    return values


def text_of(value: Any) -> str:
    """A value as a CSV file would have it."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float | np.floating):
        return "" if value != value else str(value).removesuffix(".0")
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, Decimal):
        return "" if value.is_nan() else f"{value:f}"
    if isinstance(value, np.datetime64 | np.timedelta64):
        return text_of(value.astype(f"{value.dtype.char}8[us]").item())
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return text_of(value.total_seconds())
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
