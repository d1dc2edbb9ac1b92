"""Reading pandas, Polars and Arrow tables and lists of dicts. No library is imported here."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from satnet_cli.data.cells import quoted
from satnet_cli.data.header import unique_names
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Grid, Sheet, check_size
from satnet_cli.support.errors import InputError

DICTS, PANDAS, POLARS, ARROW = "dicts", "pandas", "polars", "pyarrow"
_CLASSES = {(PANDAS, "DataFrame"), (POLARS, "DataFrame"), (ARROW, "Table"), (ARROW, "RecordBatch")}
SINGLE = ("float32", "float")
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
    columns, typed, single = [], set(), set()
    for place, label in enumerate(labels):
        if library == ARROW and (texts := _arrow_texts(data.column(place))) is not None:
            kinds: set[type] = {int} if "int" in type_name(data, library, place) else {str}
        else:
            values = column_values(data, library, place, label)
            kinds = set(map(type, values))
            texts = _texts(values, kinds)
        columns.append(texts)
        if any(issubclass(kind, _NUMBERS) for kind in kinds):
            typed.add(place)
        if np.float32 in kinds or type_name(data, library, place) in SINGLE:
            single.add(place)
    rows = Grid.of_columns(columns) if columns else [list[str]() for _ in range(len(data))]
    names = unique_names(list(map(str, labels)), source)
    index = data.index.tolist() if library == PANDAS else None
    sheet = Sheet(source, names, rows, range(1, len(rows) + 1), names, form=form, original=data, labels=index)
    sheet.typed, sheet.single = frozenset(typed), frozenset(single)
    return sheet


def _texts(values: list[Any], kinds: set[type]) -> list[str]:
    """`text_of` each value, without asking each for its type where the column's types are plain."""
    if kinds <= {str, int, bool}:
        return list(map(str, values))
    if kinds <= {float, type(None)}:
        return ["" if own is None or own != own else repr(own).removesuffix(".0") for own in values]
    if kinds <= {datetime, type(None)}:
        return [own.isoformat(" ").removesuffix(" 00:00:00") if own else "" for own in values]
    return list(map(text_of, values))


def type_name(data: Any, library: str, place: int) -> str:
    """A column's type as its library spells it, in lower case."""
    if library == DICTS:
        return ""
    kind = (
        data.iloc[:, place].dtype
        if library == PANDAS
        else data.to_series(place).dtype
        if library == POLARS
        else data.schema.field(place).type
    )
    return str(kind).lower().removesuffix("[pyarrow]")


def column_values(data: Any, library: str, place: int, label: Any) -> list[Any]:
    """Python's values, with None for a missing one. A key that a dict lacks is unknown, even among ticks."""
    if library == DICTS:
        return [row.get(label, "?") for row in data]
    try:
        if library == PANDAS:
            values = _pandas_values(data.iloc[:, place])
        else:
            values = _polars_values(data.to_series(place)) if library == POLARS else arrow_values(data.column(place))
    except (OverflowError, ValueError) as error:
        raise InputError(f"column {quoted(str(label))} cannot be read ({error}). Convert it, or drop it.") from None
    if type_name(data, library, place) in SINGLE:  # widened, 0.1 would be 0.10000000149
        return [value if value is None else float(str(np.float32(value))) for value in values]
    return values


def _pandas_values(column: Any) -> list[Any]:
    if hasattr(column.dtype, "pyarrow_dtype") and str(column.dtype).startswith(("timestamp", "string_view")):
        return arrow_values(column.array.__arrow_array__())
    if getattr(column.dtype, "tz", None) and _near_calendar_ends(moments := column.dt.tz_convert(None).to_numpy()):
        return _moments(moments, zoned=True)
    values = column.tolist()
    for row in np.flatnonzero(column.isna().to_numpy()):
        values[row] = None
    return values


def _polars_values(column: Any) -> list[Any]:
    if str(column.dtype).startswith("Date") and _near_calendar_ends(moments := column.to_numpy()):
        return _moments(moments, zoned=bool(getattr(column.dtype, "time_zone", None)))
    return column.to_list()


def arrow_values(column: Any) -> list[Any]:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind) and not pa.types.is_string_view(kind.value_type):
        return arrow_values(column.cast(kind.value_type))
    if pa.types.is_timestamp(kind):
        ticks = _numpy_ticks(column.cast(pa.int64()), f"M8[{kind.unit}]")
        if not kind.tz or _near_calendar_ends(ticks):
            return _moments(ticks, zoned=bool(kind.tz))
    if getattr(kind, "unit", None) == "ns":  # which only pandas could hold
        coarser = (
            pa.timestamp("us", kind.tz)
            if pa.types.is_timestamp(kind)
            else pa.duration("us")
            if pa.types.is_duration(kind)
            else pa.time64("us")
        )
        column = column.cast(coarser, safe=False)
    return column.to_pylist()


def _numpy_ticks(counts: Any, dtype: str) -> np.ndarray:
    """Arrow's own conversion would import pandas, which takes longer than most checks."""
    not_a_time = np.iinfo(np.int64).min
    return np.array([not_a_time if count is None else count for count in counts.to_pylist()], np.int64).view(dtype)


def _arrow_texts(column: Any) -> list[str] | None:
    """Whole numbers and text, which Arrow spells far quicker than Python does."""
    import pyarrow as pa

    if not (pa.types.is_integer(column.type) or str(column.type) in ("string", "large_string", "string_view")):
        return None
    texts = column.cast(pa.large_string()).to_pylist()
    return [text or "" for text in texts] if column.null_count else texts


def _near_calendar_ends(moments: np.ndarray) -> bool:
    """Whether some time zone would carry a moment out of the years 1 to 9999, as it does "the end of time"."""
    days = moments.astype("M8[D]")
    return bool(np.any((days >= np.datetime64("9999-12-30")) | (days <= np.datetime64("0001-01-02"))))


def _moments(moments: np.ndarray, zoned: bool) -> list[Any]:
    """In UTC, if `zoned`. A moment past either end of the calendar counts as that end."""
    days = moments.astype("M8[D]")
    values = moments.astype("M8[us]")
    values[days > np.datetime64(date.max)], values[days < np.datetime64(date.min)] = datetime.max, datetime.min
    return [value and value.replace(tzinfo=UTC) for value in values.tolist()] if zoned else values.tolist()


def text_of(value: Any) -> str:
    """A value as a CSV file would have it."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float | np.floating):
        return (
            ""
            if value != value
            else str(float(str(value)) if isinstance(value, np.float32) else value).removesuffix(".0")
        )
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
