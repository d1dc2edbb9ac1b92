"""What only the columns together show: ticks, shared sets of values, and which sets are complete."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from satnet_cli.data.cells import fold
from satnet_cli.data.kinds import FEW, FEW_WHOLE, Column
from satnet_cli.data.variables import BLANK_IS_NO, CASE_SENSITIVE, CATEGORIES, FEW_NUMBERS, YES_NO

NEW_VALUE_RATE = 0.003  # the share of good rows that may have a new value in some closed column
_ENOUGH_CELLS = 20  # to call a set of values complete


def mark_ticks(columns: Sequence[Column], blanks: str | None) -> None:
    """A blank means no where nothing else does, unless the table's other yes/no columns have gaps of their own."""
    yes_no = [column for column in columns if column.variable.kind == YES_NO]
    only_yes = [column for column in yes_no if not column.counts[False]]
    explicit = [column for column in yes_no if column.counts[False]]
    ticks = [column for column in only_yes if _blanks(column)]
    if blanks is not None:
        ticks = yes_no if blanks == "no" else []
    elif explicit:
        gaps = max(_blanks(column) for column in explicit)
        ticks = [column for column in ticks if _blanks(column) > 3 * gaps]
    elif ticks:
        ticks = only_yes
    for column in ticks:
        column.counts[False] += _blanks(column)
        column.become(YES_NO, BLANK_IS_NO)


def _blanks(column: Column) -> int:
    return sum(count for cell, count in column.gaps.items() if not fold(cell))


def share_values(columns: Sequence[Column]) -> None:
    """Columns that look like samples of one set of values each get the whole set, with its pooled counts."""
    free = [column for column in columns if len(column.counts) <= FEW_WHOLE]
    numbers = [column for column in free if column.whole and not column.forced]
    bits = [c for c in free if c.variable.kind == YES_NO and c.variable.values == ("0", "1")]
    texts = [column for column in free if column.variable.kind == CATEGORIES]
    texts = [column for column in texts if CASE_SENSITIVE not in column.variable.reading]
    for related in (*_connected(numbers), *_connected(texts)):
        while len(members := _members(related)) > 1:
            pooled = _pool(members)
            if members[0].variable.kind != CATEGORIES and len(members) > 2 * len(bits):
                # Among many columns of 1 to 9, one that is always 1 is no yes/no column.
                members += [c for c in bits if c.variable.kind == YES_NO and _is_constant_in(c, pooled)]
            _widen(members, pooled)
            related = [column for column in related if not any(column is member for member in members)]


def _is_constant_in(column: Column, pooled: Counter[Any]) -> bool:
    seen = [said for said, count in column.counts.items() if count]
    return len(seen) == 1 and seen[0] in pooled


def _connected(columns: list[Column]) -> list[list[Column]]:
    """The groups of columns that are joined by values in common."""
    holders: dict[Any, list[int]] = {}
    for place, column in enumerate(columns):
        for value in column.counts:
            holders.setdefault(value, []).append(place)
    groups, unseen = [], set(range(len(columns)))
    while unseen:
        group = [unseen.pop()]
        for place in group:
            for value in columns[place].counts:
                joined = unseen.intersection(holders.pop(value, ()))
                unseen -= joined
                group += joined
        groups.append([columns[place] for place in sorted(group)])
    return groups


def _members(columns: list[Column]) -> list[Column]:
    """Those that keep to the values that many have, and lack no more of them than chance would."""
    held = Counter(value for column in columns for value in column.counts)
    core = {value for value, holders in held.items() if holders >= max(2, len(columns) / 5)}
    return _samples_of(set(_pool(_samples_of(core, columns))), columns)


def _samples_of(core: set[Any], columns: list[Column]) -> list[Column]:
    if not core:
        return []
    inside = [c for c in columns if sum(c.counts[value] for value in core) >= 0.8 * c.counts.total()]
    covered = [len(core & column.counts.keys()) / len(core) for column in inside]
    by_chance = [_by_chance(len(core - c.counts.keys()), len(core), c.counts.total()) for c in inside]
    # Where nearly all agree, the few that lack more are held back by a rule.
    least = 0.5 if sum(by_chance) >= max(4, 0.75 * len(columns)) else 1
    members = [c for c, share, likely in zip(inside, covered, by_chance, strict=True) if likely or share >= least]
    values = _pool(members)
    if any(column.variable.ranged for column in members):
        dense = len(members) >= 4 and max(values) - min(values) < 1.2 * len(values) <= 1.2 * FEW_WHOLE
        members = members if dense else [column for column in members if not column.variable.ranged]
    return members


def _by_chance(lacking: int, values: int, cells: int) -> bool:
    """Whether so many of some equally likely values could be absent from this many cells."""
    expected = values * (1 - 1 / values) ** cells
    return (
        lacking <= expected + 2 * (expected * (1 - expected / values)) ** 0.5 or (1 - lacking / values) ** cells > 1e-4
    )


def _pool(members: list[Column]) -> Counter[Any]:
    """Among many columns, a value that just one has may be a slip, and stays its own."""
    held = Counter(value for column in members for value in column.counts)
    pooled: Counter[Any] = Counter()
    for column in members:
        pooled.update({value: count for value, count in column.counts.items() if held[value] > 1 or len(members) < 4})
    return pooled


def _widen(members: list[Column], pooled: Counter[Any]) -> None:
    spelled = {fold(value): value for value in sorted({v for column in members for v in column.variable.values})}
    for column in members:
        if column.variable.kind == CATEGORIES:
            own = {fold(value): value for value in column.variable.values}
            if pooled.keys() - own.keys():
                values = tuple(own.get(text) or spelled[text] for text in sorted(pooled.keys() | own.keys()))
                column.variable = replace(column.variable, values=values)
        else:
            column.become(FEW_NUMBERS)
        column.counts = pooled | column.counts
        if len(members) >= 4:  # in a few rows of a large grid, every cell of a column may differ
            column.left_out = None


def close_columns(columns: Sequence[Column]) -> None:
    """Close the columns least likely to meet a new value, while those chances add up to NEW_VALUE_RATE."""
    ranked = sorted(((*_risk(c), c) for c in columns if not c.variable.ranged), key=lambda item: item[0])
    spent, lapses = 0.0, 0
    # Columns of equal rank are closed together or not at all, so that their order does not matter.
    for rank, tied in groupby(ranked, key=lambda item: item[0]):
        group = [(risk, column) for _, risk, column in tied]
        # One or two lapses may be typing slips. More show that columns which look this complete are not.
        lapses += sum(risk > rank for risk, _ in group)
        spent += sum(risk if lapses > 2 or risk <= NEW_VALUE_RATE / 10 else rank for risk, _ in group)
        for risk, column in group:
            if (spent <= NEW_VALUE_RATE and risk <= max(rank, NEW_VALUE_RATE / 10)) or _is_even(column, risk):
                column.variable = replace(column.variable, closed=True)


def _risk(column: Column) -> tuple[float, float]:
    """The chance of a new value, without the column's one lapse, if it has one value seen once, and with it.

    Good and Turing's estimate is the share of cells whose value was seen once. Some columns have no such cell by luck,
    so a value seen twice counts a third as much, and so on.
    """
    variable, counts = column.variable, np.sort(list(column.counts.values()))
    if variable.kind == YES_NO:
        return 0.0, 0.0
    gaps = variable.numeric and len(counts) > FEW and len(set(np.diff(variable.numbers))) > 1
    if (
        counts.sum() < _ENOUGH_CELLS or variable.dated or variable.clocked or gaps
    ):  # time goes on, and a measurement fills its gaps
        return 1.0, 1.0
    chances = 3.0 ** (1 - np.minimum(counts, 100)) / counts.sum()
    return float(chances[int(np.sum(counts == 1) == 1) :].sum()), float(chances.sum())


def _is_even(column: Column, risk: float) -> bool:
    """Whether all the values are common, so that nothing hints at rarer ones, whatever other columns show."""
    counts = column.counts.values()
    return risk < 1e-6 and len(counts) > 1 and min(counts) >= 0.4 * max(counts)
