"""Durations such as 31:15 and times of day such as 9:15, both as seconds. Two parts are hours and minutes."""

import re
from collections.abc import Sequence

DAY = 86_400
_CLOCK = re.compile(r"(-?)(\d{1,6}):([0-5]\d)(?::([0-5]\d)(\.\d{1,9})?)?(?:( ?)([AP]M))?", re.I | re.A)
_SIGN, _HOURS, _MINUTES, _SECONDS, _FRACTION, _GAP, _HALF = range(1, 8)
_DAYS = re.compile(r"(-?\d{1,6}) days?,? \+?(\d\d?:\d\d:[\d.]+)", re.A)  # as pandas and Python write a duration


def read_clock(cell: str) -> float | None:
    if not (found := _CLOCK.fullmatch(cell.strip())):
        if (days := _DAYS.fullmatch(cell.strip())) and (rest := read_clock(days[2])) is not None:
            return int(days[1]) * DAY + rest
        return None
    hours = int(found[_HOURS])
    if found[_HALF]:
        if hours > 12 or found[_SIGN]:
            return None
        hours = hours % 12 + 12 * (found[_HALF].upper() == "PM")
    whole = 3600 * hours + 60 * int(found[_MINUTES]) + int(found[_SECONDS] or 0)
    return float(f"{found[_SIGN]}{whole}{found[_FRACTION] or ''}")


def write_clock(seconds: float, example: str = "") -> str:
    """In the manner of `example`, with more places if the value needs them."""
    if _DAYS.fullmatch(example):
        return f"{int(seconds // DAY)} days {'+' * (seconds < 0)}{write_clock(seconds % DAY, '09:15:00')}"
    model = _CLOCK.fullmatch(example) or _CLOCK.fullmatch("9:15")
    assert model is not None
    whole, micros = divmod(round(abs(seconds) * 1_000_000), 1_000_000)
    hours, minutes, rest = whole // 3600, whole // 60 % 60, whole % 60
    fraction = f"{micros:06}".rstrip("0").ljust(len(model[_FRACTION] or ".") - 1, "0")
    tail = f":{rest:02}" * bool(rest or fraction or model[_SECONDS]) + f".{fraction}" * bool(fraction)
    if model[_HALF] and 0 <= seconds < DAY:
        half = "PM" if hours >= 12 else "AM"
        hours, tail = (hours - 1) % 12 + 1, tail + model[_GAP] + (half if model[_HALF].isupper() else half.lower())
    width = len(model[_HOURS]) if model[_HOURS].startswith("0") else 1
    return f"{'-' * (seconds < 0)}{hours:0{width}}:{minutes:02}{tail}"


def clock_example(cells: Sequence[str]) -> str | None:
    """9:15, written as most of these cells would have it."""
    found = [own for cell in cells if (own := _CLOCK.fullmatch(cell.strip()))]
    if not found:
        return "0 days 09:15:00" if any(map(_DAYS.fullmatch, cells)) else None
    early = [own[_HOURS] for own in found if int(own[_HOURS]) < 10]
    padded = 2 * sum(len(hours) > 1 for hours in early) > len(early)
    usual = sorted(found, key=lambda own: (len(own.string.strip()) - len(own[_SIGN] + own[_HOURS]), own[0]))
    model = usual[len(usual) // 2]
    return write_clock(33_300, "0" * padded + "9" + model[0][model.end(_HOURS) :])
