"""Finding a table's names: below any titles, in one row or two, and with or without a column of row names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from satnet_cli.data.cells import fold, number, quoted, tidy
from satnet_cli.data.records import Records
from satnet_cli.data.sheet import check_size
from satnet_cli.support.errors import InputError


def is_filled(row: list[str]) -> bool:
    return any(map(tidy, row))


def is_number(cell: str) -> bool:
    return any(number(fold(cell), mark) is not None for mark in ".,")


def extent_of(row: list[str]) -> int:
    extent = len(row)
    while extent and not row[extent - 1].strip():
        extent -= 1
    return extent


def find_header(rows: list[list[str]], has_header: bool, ragged: bool) -> tuple[int, list[str] | None]:
    """Among rows that are not empty, the place of the first row of data, and the header above it."""
    start = _title_rows(rows, has_header, ragged)
    if not has_header:
        return start, None
    for upper in (start - 1, start):
        if 0 <= upper < len(rows) - 1 and (
            names := _joined(rows[upper], rows[upper + 1], rows[upper + 2 :], upper < start)
        ):
            return upper + 2, names
    return start + 1, rows[start]


def repeats_a_name(row: list[str]) -> bool:
    names = list(filter(None, map(fold, row)))
    return len(set(names)) < len(names)


def _joined(upper: list[str], lower: list[str], below: list[list[str]], lower_is_header: bool) -> list[str] | None:
    """Names such as `Spring Sold`, where headings stand over names that would not tell the columns apart."""
    if lower_is_header:
        plausible = repeats_a_name(lower) and sum(map(bool, map(tidy, upper))) > 1
    else:
        # Otherwise the lower row could be data, or units such as kg under names that are enough by themselves.
        gaps = any(tidy(name) and not tidy(heading) for heading, name in zip(upper[1:], lower[1:], strict=False))
        over_numbers = any(
            tidy(name) and is_number(cell) for name, cell in zip(lower, below[0] if below else [], strict=False)
        )
        plausible = (
            (repeats_a_name(upper) or (gaps and repeats_a_name(lower)))
            and over_numbers
            and not any(map(is_number, lower))
        )
    if not plausible:
        return None
    names, heading = [], ""
    for above, name in zip_longest(map(tidy, upper), map(tidy, lower), fillvalue=""):
        heading = above or (heading if name else "")
        names.append(name if heading == name else f"{heading} {name}".strip())
    return None if repeats_a_name(names) else names


def _title_rows(rows: list[list[str]], has_header: bool, ragged: bool) -> int:
    """How many rows come before the table. A title has fewer cells than the rows, or leaves most of its cells empty."""
    usual = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    used = len({index for row in rows[len(rows) // 2 :] for index, cell in enumerate(row) if cell.strip()})
    for position, row in enumerate(rows[:20]):
        filled = sum(bool(cell.strip()) for cell in row)
        lacks_one = has_header and filled == len(row) == usual - 1 > 1  # above row names
        whole = ragged or extent_of(row) <= usual <= len(row) or filled >= usual or lacks_one
        comment = row[0].startswith("# ") and len(row) != usual
        if lacks_one and position + 1 < len(rows) and _is_header(rows[position + 1], rows[position + 2 :]):
            continue
        if whole and not comment and (not has_header or filled >= max(used - 1 - used // 4, min(used, 2))):
            return position
    return 0


def _is_header(row: list[str], below: list[list[str]]) -> bool:
    return bool(below) and not any(
        is_number(cell) or any(cell in other[place : place + 1] for other in below) for place, cell in enumerate(row)
    )


def column_names(header: list[str] | None, rows: list[list[str]], records: Records, source: str) -> list[str]:
    filled = [row for row in rows if is_filled(row)]
    first = header or filled[0]
    if header and _has_row_names(header, filled[:200], records):
        header = first = ["", *header]
    ragged = records.delimiter is None
    width = max([extent_of(first)] + [extent_of(row) for row in filled if ragged or len(row) <= len(first)])
    check_size(0, width, source)
    return unique_names([*(header or []), *[""] * width][:width], source, ", or pass --no-header if that row is data")


def _has_row_names(header: list[str], rows: list[list[str]], records: Records) -> bool:
    """R starts each row with its name, and gives that column no heading."""
    if records.delimiter is None or not rows or any(len(row) != len(header) + 1 for row in rows):
        return False
    distinct = len({row[0] for row in rows}) == len(rows)
    ends_with_delimiter = not any(row[-1].strip() for row in rows)
    counted = [row[0] for row in rows] == [str(count + 1) for count in range(len(rows))]
    if ends_with_delimiter:
        return records.quoted_names and counted and not re.search(r"(?i)id|no|nr|num|index", header[0])
    return distinct and (records.quoted_names or len(rows) > (1 if counted else 2))


def unique_names(header: Sequence[str], source: str, advice: str = "") -> list[str]:
    """A column with no name is known by its number."""
    taken = set(map(fold, header))
    spare = (str(place) if str(place) not in taken else f"column {place}" for place in range(1, len(header) + 1))
    names = [tidy(cell) or other for cell, other in zip(header, spare, strict=True)]
    for name, count in Counter(map(fold, names)).items():
        if count > 1:
            raise InputError(f"{count} columns are named {quoted(name)}. Rename them{advice}.", source)
    return names
