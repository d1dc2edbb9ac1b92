"""Dates in a table: reading them, telling the day from the month, and writing them the same way."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import quoted, tidy
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import DAY_FIRST, MONTH_FIRST, days_of, is_on_calendar, iso_days, moment_of
from satnet_cli.support.errors import InputError, excerpt

ISO_EXAMPLE = "2001-02-03"  # the date that `date_example` writes
LONG_COMPACT, SHORT_COMPACT = "20010203", "010203"
_LEAST_DAYS = 13  # different days of the month that show six digits to be YYMMDD, and neither DDMMYY nor codes
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_NAME = rf"(?P<name>{'|'.join(_MONTHS)}|Sept|{'|'.join(month[:3] for month in _MONTHS)})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = (
    r"(?:(?:T|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>\.\d+)?)?"
    r"(?: ?(?P<half>[AP]M))?(?: ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?))?)?"
)
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.A)
_FORMS = [
    re.compile(form + _TIME, re.I | re.A)
    for form in (
        r"(?P<year>\d{4})(?P<gap>[-/.])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
        rf"(?P<one>\d\d?)(?P<gap>[-/])(?P<two>\d\d?)(?P=gap){_YEAR}",
        r"(?P<one>\d\d?)(?P<gap>\.) ?(?P<two>\d\d?)\. ?(?P<year>\d{4})",
        r"(?P<one>\d\d)(?P<gap>\.)(?P<two>\d\d)\.(?P<year>\d\d)",  # with fewer digits it is a version
        rf"(?P<day>\d\d?)\.?[- ]?{_NAME},?[- ]?{_YEAR}",
        rf"{_NAME} (?P<day>\d\d?),? (?P<year>\d{{4}})",
        r"(?P<year>(?:19|20)\d\d)-(?P<month>\d\d)$",  # a month counts as its first day
        rf"{_NAME}[- ](?P<year>\d{{4}})$",
    )
]


def _match(cell: str) -> re.Match[str] | None:
    text = tidy(cell)
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None) if 5 < len(text) < 50 else None


@lru_cache
def _zone(text: str | None) -> timezone:
    digits = re.sub(r"\D", "", text or "").ljust(4, "0")
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    return timezone(-offset if text and text[0] == "-" else offset)


@lru_cache(1 << 15)
def read_date(cell: str, order: str) -> float | None:
    """Days since 1970, to the millisecond."""
    if _ISO.fullmatch(cell):  # a short cut
        return iso_days(cell)
    if not (found := _match(cell)):
        return None
    parts = found.groupdict()
    if "one" in parts:
        day, month = (parts["one"], parts["two"]) if order == DAY_FIRST else (parts["two"], parts["one"])
    else:
        day = parts.get("day", 1)
        month = parts.get("month") or [name[:3] for name in _MONTHS].index(parts["name"][:3].title()) + 1
    year, hour = int(parts["year"]), int(parts["hour"] or 0)
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
    clock = hour, int(parts["minute"] or 0), int(parts["second"] or 0), int(f"{(parts['fraction'] or '.')[1:4]:0<6}")
    try:
        days = days_of(datetime(year, int(month), int(day), *clock, tzinfo=_zone(parts["zone"])))
    except ValueError:
        return None
    # A zone can carry the last day of 9999, which stands for "never", past the calendar's end.
    return days if is_on_calendar(days) else days_of(moment_of(days).replace(microsecond=0))


def read_compact(cell: str) -> float | None:
    """YYYYMMDD or YYMMDD. A column of numbers has lost the zeros in front of the years 2000 to 2009."""
    text = cell.strip().removesuffix(".0")
    if not (text.isascii() and text.isdigit() and len(text) in (3, 4, 5, 6, 8)):
        return None
    if len(text) < 8:
        text = ("20" if text.zfill(6) < "69" else "19") + text.zfill(6)
    return iso_days(f"{text[:4]}-{text[4:6]}-{text[6:]}")


def compact_example(cells: Sequence[str]) -> str | None:
    """LONG_COMPACT or SHORT_COMPACT, if these different cells are such dates. Few numbers are dates by chance."""
    digits = [text for cell in cells if (text := cell.strip().removesuffix(".0")).isdigit()]
    if 2 * len(digits) <= len(cells):
        return None
    dates = [text for text in digits if len(text) in (6, 8) and read_compact(text) is not None]
    long = [text for text in dates if len(text) == 8 and text.startswith(("19", "20", "9999"))]
    if len(long) >= 0.9 * len(digits):
        return LONG_COMPACT
    short = [text for text in dates if len(text) == 6]
    days, months = {text[4:] for text in short}, {text[2:4] for text in short}
    return SHORT_COMPACT if len(short) >= 0.97 * len(digits) and len(days) >= _LEAST_DAYS and len(months) > 1 else None


def iso_dates(cells: Sequence[str]) -> ndarray | None:
    """All the cells at once, with NaN for a blank, if they are all ISO dates with no zone."""
    if all(map(_ISO.fullmatch, filter(None, cells))):
        with suppress(ValueError):
            return (np.array(cells, "datetime64[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "D")
    return None


def is_date(cell: str) -> bool:
    return read_date(cell, DAY_FIRST) is not None or read_date(cell, MONTH_FIRST) is not None


def date_order(sheet: Sheet, index: int, usual: str | None = None) -> str | None:
    """DAY_FIRST or MONTH_FIRST, or None if no date of the column needs it. `usual` is what training found."""
    if ("order", index) in sheet.settled:
        return sheet.settled["order", index]
    own = _evidence(sheet, index)
    if not any(own.values()):
        return None
    days, months = own[DAY_FIRST], own[MONTH_FIRST]
    shown = None if len(days) == len(months) else DAY_FIRST if len(days) > len(months) else MONTH_FIRST
    if sheet.form.dates:
        order: str | None = sheet.form.dates.replace("-", " ")
    elif usual:
        order = usual
        if shown and not own[usual]:
            warnings.warn(
                f"{sheet.source}: column {quoted(sheet.names[index])} is read {usual}, as in training, but has "
                f"{excerpt(own[shown][0])}. If this table has the {shown}, pass --dates {shown.replace(' ', '-')}.",
                stacklevel=2,
            )
    elif min(len(days), len(months)) > 0.1 * max(len(days), len(months)):
        doubt = f"has both {excerpt(days[0])} and {excerpt(months[0])}. Write its dates one way, or pass --dates."
        raise sheet.fault(index, min(days, months, key=len)[0], doubt)
    else:
        order = shown or _file_order(sheet) or (DAY_FIRST if re.match(r"\s*\d+\.", own["either"][0]) else None)
    if order is None:
        cell = own["either"][0]
        doubt = f"has {excerpt(cell)}, which may have the day or the month first."
        raise sheet.fault(index, cell, f"{doubt} Pass --dates day-first or --dates month-first.")
    return sheet.settled.setdefault(("order", index), order)


def _evidence(sheet: Sheet, index: int) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {DAY_FIRST: [], MONTH_FIRST: [], "either": []}
    cells = dict.fromkeys(filter(re.compile(r"\s*\d\d?[-/.] ?\d").match, sheet.column(index)))
    for cell in islice(cells, 20_000):
        day, month = read_date(cell, DAY_FIRST), read_date(cell, MONTH_FIRST)
        if day != month:
            found[DAY_FIRST if month is None else MONTH_FIRST if day is None else "either"].append(cell)
    return found


def _file_order(sheet: Sheet) -> str | None:
    columns = [_evidence(sheet, index) for index in range(len(sheet.names))]
    orders = [order for order in (DAY_FIRST, MONTH_FIRST) if any(own[order] for own in columns)]
    return orders[0] if len(orders) == 1 else None


def date_example(cells: list[str], order: str) -> str | None:
    """A date written as most of these are, which shows whether they pad with zeros."""
    dates = [tidy(cell) for cell in cells[:300] if read_date(cell, order) is not None]
    if not dates:
        return None
    shapes: dict[str, list[str]] = {}
    for date in sorted(dates):
        shapes.setdefault(re.sub("[a-zA-Z]+", "a", re.sub(r"\d+", "9", date)), []).append(date)
    alike = max(shapes.values(), key=len)
    # Where nearly all are padded to one width, the few shorter ones are slips.
    width = Counter(map(len, alike)).most_common(1)[0][0]
    usual = [date for date in alike if len(date) == width]
    if len(usual) >= 0.85 * len(alike) and any(re.search(r"(?<![\d:.])0\d(?!\d)", date) for date in usual):
        alike = usual
    # The shortest shows whether hours are padded. May would not show whether months are cut short.
    model = min(alike, key=lambda date: ("may" in date.lower(), len(date), date))
    found = _match(model)
    day = 3 if found and found.groupdict().keys() & {"day", "one"} else 1
    clock = (6, 7, 8) if found and found["hour"] else (0, 0, 0)
    example = write_date(days_of(datetime(2001, 2, day, *clock)), model, order)
    matches = [found.groupdict() for found in map(_match, alike) if found]
    digits = [parts[name] for parts in matches for name in ("day", "month", "one", "two") if parts.get(name)]
    bare = any(len(own) == 1 for own in digits) and not any(own.startswith("0") for own in digits)
    return re.sub(r"(?<![\d:+])0([23])(?![\d:])", r"\1", example) if bare else example


def write_date(days: float, example: str, order: str) -> str:
    if not is_on_calendar(days):
        raise InputError("a date would fall outside the years 1 to 9999. Check the rules that compute it.")
    if example in (LONG_COMPACT, SHORT_COMPACT) and days == int(days):
        moment = moment_of(days)
        short = example == SHORT_COMPACT and 1969 <= moment.year < 2069
        return f"{moment.year:04}{moment:%m%d}"[2 * short :]
    found = _match(example)
    if not found or (not found.groupdict().keys() & {"day", "one"} and moment_of(days).day != 1):
        return moment_of(days).isoformat(" ").removesuffix(" 00:00:00")
    parts = found.groupdict()
    moment = moment_of(days + _zone(parts["zone"]).utcoffset(None) / timedelta(days=1))
    numbers = {"day": moment.day, "month": moment.month, "minute": moment.minute, "second": moment.second}
    numbers["one"], numbers["two"] = (moment.day, moment.month) if order == DAY_FIRST else (moment.month, moment.day)
    numbers["hour"] = (moment.hour - 1) % 12 + 1 if parts["half"] else moment.hour
    new = {name: f"{value:0{len(parts.get(name) or '')}}" for name, value in numbers.items()}
    new["year"] = f"{moment.year:04}"[-len(parts["year"]) if 1969 <= moment.year < 2069 else 0 :]
    new["fraction"] = f".{moment.microsecond:06}"[: len(parts["fraction"] or "")]
    new["half"] = "PM" if moment.hour >= 12 else "AM"
    new["name"] = _MONTHS[moment.month - 1][: None if (parts.get("name") or "").title() in _MONTHS else 3]
    text = found.string
    for name in sorted((name for name in new if parts.get(name)), key=found.start, reverse=True):
        cased = (
            new[name].upper() if parts[name].isupper() else new[name].lower() if parts[name].islower() else new[name]
        )
        text = text[: found.start(name)] + cased + text[found.end(name) :]
    return text if parts["hour"] or days == int(days) else f"{text} {moment:%H:%M:%S}"
