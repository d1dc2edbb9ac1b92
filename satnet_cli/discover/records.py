"""Tables of records, whose rows come one after another: their order in time, and which columns only grow."""

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import CATEGORIES, FEW_NUMBERS, MISSING, TEXT, YES_NO, Rows
from satnet_cli.discover import thresholds
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.terms import Call, column


def holds_records(rows: Rows) -> bool:
    """False for a table of configurations, where each cell is a choice from a short list and a blank leaves it open."""
    for variable in rows.variables:
        listed = variable.kind == CATEGORIES and len(variable.values) > thresholds.LONGEST_MENU
        if variable.ranged or variable.dated or variable.kind == TEXT or listed:
            return True
    sizes = {own.kind: len(own.values) for own in sorted(rows.variables, key=lambda own: len(own.values))}
    has_tallies = CATEGORIES in sizes and sizes.get(FEW_NUMBERS, 0) > thresholds.MOST_LABELS
    if has_tallies or any(_are_years(own.numbers) for own in rows.variables if own.kind == FEW_NUMBERS):
        return True
    has_blanks = (rows.codes == MISSING).any(axis=0)
    return bool(has_blanks.any() and len({variable.keys for variable in rows.variables}) > 1)


def evident_date(rows: Rows) -> int | None:
    """The column of dates that the file is sorted by, or else the one with the latest dates."""
    places, found = np.arange(len(rows)), []
    for index in (index for index, variable in enumerate(rows.variables) if variable.dated):
        days = rows.numbers(index)
        if np.mean(np.isnan(days)) <= thresholds.MOST_UNDATED and np.nanmax(days) > np.nanmin(days):
            follows = abs(trend(days, places))
            found.append((follows * (follows > thresholds.GROWING), np.nanmedian(days), index))
    return max(found)[-1] if found else None


def times_of(rows: Rows, order: int | None) -> ndarray:
    """Each row's place in time, from 0. Ties keep the file's order, and a row with no date counts as old."""
    if order is None:
        return np.arange(len(rows))
    variable = rows.variables[order]
    if variable.numeric:
        keys = np.nan_to_num(rows.numbers(order), nan=-np.inf)
    else:  # so that A9 comes before A10
        ranks = np.argsort(np.lexsort((np.array(variable.keys, str), np.array(list(map(len, variable.keys))))))
        keys = np.append(ranks, [-1, -1])[rows.codes[:, order]]
    return np.argsort(np.argsort(keys, kind="stable"))


def trend(numbers: ndarray, times: ndarray) -> float:
    """Spearman's correlation with time, as a share of the most that a column with these ties could reach."""
    given = ~np.isnan(numbers)
    _, groups, counts = np.unique(numbers[given], return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return 0.0
    ranks = (np.cumsum(counts) - counts / 2)[groups]
    ranks, times = ranks - ranks.mean(), times[given] - times[given].mean()
    return float(ranks @ times / (np.sort(ranks) @ np.sort(times)))


def moves_with_time(rows: Rows, times: ndarray) -> set[int]:
    """Dates and their parts, years, serial numbers, and any number that rises from row to row."""
    dates = [index for index, variable in enumerate(rows.variables) if variable.dated]
    parts = [values(Call(part, (column(index),)), rows) for index in dates[:3] for part in ("quarter", "month")]
    found = set(dates)
    for index, variable in enumerate(rows.variables):
        if not variable.ranged and variable.kind != TEXT and any(_names(rows.codes[:, index], own) for own in parts):
            found.add(index)
        elif variable.numeric and variable.kind != YES_NO and (given := rows.codes[:, index] >= 0).any():
            own = rows.numbers(index)[given]
            is_part = any((own == part[given]).all() for part in parts)  # even if all rows are of one month
            is_varied = np.mean(own == np.median(own)) < thresholds.NEARLY_ALL  # a few odd rows are no trend
            rises = is_varied and trend(own, times[given]) > thresholds.GROWING
            if variable.serial or _are_years(own) or is_part or rises:
                found.add(index)
    return found


def _are_years(numbers: ndarray) -> bool:
    first, last = thresholds.YEARS
    count = np.count_nonzero((numbers >= first) & (numbers <= last) & (numbers % 1 == 0))
    return bool(count >= thresholds.NEARLY_ALL * len(numbers) > 0)


def _names(codes: ndarray, part: ndarray) -> bool:
    """Whether there is one value for each month, say, and one month for each value."""
    given = (codes >= 0) & ~np.isnan(part)
    size = 13 * (codes.max(initial=0) + 1)
    table = np.bincount(13 * codes[given] + part[given].astype(int), minlength=size).reshape(-1, 13)
    return bool(
        min(table.max(axis=0).sum(), table.max(axis=1).sum()) >= thresholds.NEARLY_ALL * given.sum() > table.max()
    )
