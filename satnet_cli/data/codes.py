"""Telling whole numbers that name things, such as postcodes and row numbers, from those that measure them."""

from collections.abc import Iterable, Sequence

import numpy as np

from satnet_cli.data.cells import spelling
from satnet_cli.data.kinds import FEW, NAMED_LIKE_A_KEY, Column, as_categories, is_bare
from satnet_cli.data.numbers import read_number
from satnet_cli.data.sheet import Sheet


def tell_codes_from_amounts(sheet: Sheet, column: Column, rows: Sequence[int]) -> None:
    """Whole numbers may name the rows, name other things, or measure something."""
    counts, name = column.counts, column.variable.name
    if column.forced or not column.whole or not is_bare(column):
        return
    low, high, total = min(counts), max(counts), counts.total()
    if len(counts) > max(0.95 * total, FEW):
        counts_up = high - low < 1.5 * len(counts) and len(counts) == total
        row_names = column.index == 0 and sheet.header is not None and name not in map(spelling, sheet.header)
        if counts_up or row_names or NAMED_LIKE_A_KEY.search(name):
            column.left_out = "an identifier"
    elif column.lone_share <= 0.5 and low >= 0:
        width = len(str(int(high)))
        alike = width >= 4 and len(str(int(low))) == width
        mistyped = (
            alike and len(column.unreadable) > 1 and all(len(cell.strip()) == width for cell in column.unreadable)
        )
        if mistyped or (column.variable.ranged and _names_things(sheet, column, rows, alike)):
            as_categories(column)
            column.left_out = None


def _names_things(sheet: Sheet, column: Column, rows: Sequence[int], alike: bool) -> bool:
    values = np.array(sorted(column.counts))
    if np.mean(values % 5 == 0) > 0.6 or (values[0] >= 19000101 and values[-1] <= 20991231):  # amounts, or dates
        return False
    scattered = alike and values[0] >= 10_000 and len(values) < min(0.3 * np.ptp(values), column.counts.total() / 3)
    return bool(scattered or NAMED_LIKE_A_KEY.search(column.variable.name)) or _decides_another(sheet, column, rows)


def _decides_another(sheet: Sheet, column: Column, rows: Sequence[int]) -> bool:
    """Whether rows with the same number agree in another column, and rows with neighbouring numbers do not."""
    cells, holders = sheet.column(column.index), dict[str, list[int]]()
    for row in rows:
        holders.setdefault(cells[row], []).append(row)
    groups = [holders[cell] for cell in sorted(filter(str.isdecimal, holders), key=int) if len(holders[cell]) > 1]
    starts = range(0, len(groups) - 1, len(groups) // 100 + 1)
    if len(starts) < 30:
        return False
    first, same, near = (
        np.array([sheet.rows[groups[start + step][end]] for start in starts], object)
        for step, end in ((0, 0), (0, -1), (1, 0))
    )
    agree, neighbours = (first == same).mean(axis=0), (first == near).mean(axis=0)
    copies = len(sheet.names) > 3 and np.mean(agree > 0.9) > 0.9  # whole rows were repeated
    decided = set(np.flatnonzero((agree > 0.9) & (neighbours < 0.6)).tolist()) - {column.index}
    return not copies and any(not _is_smooth(first[:, place], near[:, place]) for place in decided)


def _is_smooth(cells: Iterable[str], neighbours: Iterable[str]) -> bool:
    """Whether neighbouring numbers give neighbouring results, as a price does its tax. That is arithmetic."""
    own, near = (np.array([read_number(cell, ".") for cell in part], float) for part in (cells, neighbours))
    known = np.isfinite(own) & np.isfinite(near)
    return bool(known.mean() > 0.9 and np.median(np.abs(own - near)[known]) < 0.1 * np.std(own[known]))
