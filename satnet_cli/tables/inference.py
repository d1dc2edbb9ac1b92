"""Deciding what kind each column is, from the training rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
from numpy import ndarray

from satnet_cli.cells import NOT_A_NUMBER, TRUTH, UNKNOWN, fold, number, number_key, quoted, tidy
from satnet_cli.errors import InputError, excerpt
from satnet_cli.tables.columns import summary
from satnet_cli.tables.sheet import Sheet
from satnet_cli.variables import CATEGORIES, FEW_NUMBERS, NUMBERS, YES_NO, Variable

_FEW, _IGNORED = 12, "ignored"
_NAMED_LIKE_A_KEY = re.compile(r"(?i:^|\b|_)(?i:id|key|no|nr|number|serial|index|sku|zip|phone)\W*$|[a-z]I[dD]$")


def infer_columns(
    sheet: Sheet,
    rows: ndarray,
    bins: int,
    target: int | None,
    ignore: Sequence[str],
    categorical: Sequence[str],
    numeric: Sequence[str],
    note: Callable[[str], None],
) -> list[Variable]:
    forced: dict[int, str] = {}
    for kind, names in [(_IGNORED, ignore), (CATEGORIES, categorical), (NUMBERS, numeric)]:
        for name in [names] if isinstance(names, str) else names:
            if forced.setdefault(sheet.require(name), kind) != kind:
                raise InputError(f"column {quoted(name)} is named by two options. Choose one.")
    columns, width = [], min(max(map(len, sheet.names)), 30)
    note(f"{sheet.source}: {len(sheet.rows):,} rows, with these columns")
    for index, name in enumerate(sheet.names):
        column = _IGNORED if forced.get(index) == _IGNORED else _infer(sheet, index, rows, bins, forced.get(index))
        if isinstance(column, Variable):
            columns.append(column)
            reading = f"{column.kind}{' (the target)' * (index == target)}: {summary(column)}"
        elif index == target:
            raise InputError(
                f"the target {quoted(name)} is {column}. Choose another, or add --categorical.", sheet.source
            )
        else:
            reading = f"left out: {column}" + " (--categorical or --numeric keeps it)" * (
                column not in (_IGNORED, "empty")
            )
        note(f"  {name:<{width}}  {reading}")
    if len(columns) < 2:
        raise InputError("has fewer than two usable columns. Check --delimiter and the columns left out.", sheet.source)
    return columns


def _infer(sheet: Sheet, index: int, rows: ndarray, bins: int, forced: str | None) -> Variable | str:
    """The column, or the reason to leave it out. `forced` is CATEGORIES, NUMBERS or None."""
    name, cells = sheet.names[index], sheet.column(index)
    counts, spelling = Counter[str](), dict[str, str]()
    for cell, count in Counter(cells[row] for row in rows).most_common():
        if (text := fold(cell)) not in UNKNOWN:
            counts[text] += count
            spelling.setdefault(text, tidy(cell))
    if not counts:
        return "empty"

    candidates = [text for text in counts if text not in NOT_A_NUMBER]
    numeric = [text for text in candidates if any(number(text, mark) is not None for mark in ".,")]
    mostly = len(numeric) > _FEW and sum(counts[text] for text in numeric) > 0.9 * sum(counts[t] for t in candidates)
    wholly = len(numeric) == len(candidates) > 0 and (len(numeric) > _FEW or not {"none", "-"} & counts.keys())
    if wholly or forced == NUMBERS or (mostly and not forced):
        mark, values = sheet.decimal_mark(index), Counter[Decimal]()
        for text in candidates:
            if (value := number(text, mark)) is None:
                raise InputError(
                    f"{excerpt(spelling[text])} is not a number, in the numeric column {quoted(name)}. Correct it, "
                    "leave it empty, or name the column with --categorical or --ignore.",
                    sheet.source,
                    next(line for line, cell in zip(sheet.lines, cells, strict=True) if fold(cell) == text),
                )
            values[value] += counts[text]
        return _number_column(name, values, bins, forced) if values else "empty"

    if not forced and len(counts) > min(_FEW, 0.9 * counts.total()) and len(counts) > 0.5 * counts.total() > 3:
        return "free text" if sum(" " in text for text in counts) > len(counts) / 2 else "an identifier"
    # Single letters are often codes, so y and n must not be mixed with t and f.
    if counts.keys() <= TRUTH.keys() and not ({"y", "n"} & counts.keys() and {"t", "f"} & counts.keys()):
        commonest = {TRUTH[text]: spelling[text] for text, _ in reversed(counts.most_common())}
        if len(commonest) == 2:
            return Variable(name, YES_NO, (commonest[False], commonest[True]))
    return Variable(name, CATEGORIES, tuple(spelling[text] for text in sorted(counts)))


def _number_column(name: str, counts: Counter[Decimal], bins: int, forced: str | None) -> Variable | str:
    values = sorted(counts)
    if forced == CATEGORIES or (not forced and len(values) <= _FEW):
        return Variable(name, FEW_NUMBERS, tuple(map(number_key, values)))
    if not forced and len(values) > 0.95 * counts.total() and all(value == int(value) for value in values):
        counts_up = values[-1] - values[0] < 1.5 * len(values) and len(values) == counts.total()
        if counts_up or _NAMED_LIKE_A_KEY.search(name):
            return "an identifier"
    below = np.cumsum([0] + [counts[value] for value in values])
    targets = np.arange(1, bins) * below[-1] / bins
    cuts = sorted({int(np.abs(below[1:-1] - target).argmin()) + 1 for target in targets} if len(values) > 1 else ())
    middles = (below[[0, *cuts]] + below[[*cuts, len(values)]]) // 2
    medians = [number_key(values[at]) for at in np.searchsorted(below, middles, side="right") - 1]
    return Variable(name, NUMBERS, tuple(medians), tuple(float(values[cut]) for cut in cuts))


def check_header(sheet: Sheet) -> None:
    """Refuse a first row that reads like the rows below it."""
    alike = 0
    for index, name in enumerate(map(fold, sheet.header[: len(sheet.names)] if sheet.header else [])):
        below = {fold(row[index]) for row in sheet.rows[:1000]}
        alike += bool(name) and (name in below or bool(re.fullmatch(r"-?\d+[.,]\d+", name)))
    numbered = [str(index) for index in range(len(sheet.names) + 1)]
    if alike > 0.6 * len(sheet.names) and sheet.names not in (numbered[1:], numbered[:-1]):
        raise InputError("the first row looks like data, not names. Pass --no-header, or add a header.", sheet.source)
