"""From a training table to its variables, with a note of each choice that was made."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import fold, listed, quoted, tidy
from satnet_cli.data.codes import tell_codes_from_amounts
from satnet_cli.data.column_groups import close_columns, mark_ticks, share_values
from satnet_cli.data.kinds import FEW, Column, study
from satnet_cli.data.options import Choices
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import (
    BLANK_IS_NO,
    CATEGORIES,
    CODES,
    DATES,
    DAY_FIRST,
    DURATIONS,
    FEW_NUMBERS,
    IS_A_VALUE,
    MONTH_FIRST,
    NUMBERS,
    SERIAL,
    TEXT,
    TIMES_OF_DAY,
    WRITTEN_LIKE,
    Variable,
)
from satnet_cli.support.errors import InputError, excerpt

_IGNORED, _DEFAULTS = "ignored", Choices()
_MOST_LINES = 40
_ALWAYS_LISTED, _MOST_LISTED = 100, 2000  # values of a category. A person can read the first, and search the second
_ROWS_A_VALUE = 10  # between those, with fewer rows the values are customers or keys, and new ones will keep coming
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+")
_FRAME_INDEX = re.compile(r"__index_level_\d+__")  # how pandas saves its index in Arrow and Parquet


def infer_columns(
    sheet: Sheet,
    rows: ndarray | None = None,
    choices: Choices = _DEFAULTS,
    target: int | None = None,
    note: Callable[[str], None] = lambda text: None,
    keep_all: bool = False,
) -> list[Variable]:
    """Only the cells of `rows` decide kinds, values and ranges. `keep_all` keeps identifiers and free text too."""
    if not sheet.rows:
        raise InputError("has a header and no rows. Add some.", sheet.source)
    forced: dict[int, str] = {}
    for kind, names in [(_IGNORED, choices.ignore), (CATEGORIES, choices.categorical), (NUMBERS, choices.numeric)]:
        for name in names:
            if forced.setdefault(sheet.require(name), kind) != kind:
                raise InputError(f"column {quoted(name)} is named by two options. Choose one.")
    seen = list(range(len(sheet.rows))) if rows is None else np.sort(rows).tolist()
    pick = itemgetter(*seen) if len(seen) > 1 else lambda cells: [cells[row] for row in seen]
    columns = []
    for index, name in enumerate(sheet.names):
        if forced.get(index, _IGNORED if _FRAME_INDEX.fullmatch(name) else None) == _IGNORED:
            columns.append(Column(index, Variable(name, CATEGORIES, ()), Counter(), Counter(), left_out=_IGNORED))
        else:
            columns.append(study(sheet, index, pick(sheet.column(index)), choices, forced.get(index)))
            tell_codes_from_amounts(sheet, columns[-1], seen)
    mark_ticks(columns, choices.blanks)
    share_values([column for column in columns if column.counts])
    for column in columns if keep_all else ():
        margin = (
            not column.cells and sheet.header and not "".join(sheet.header[column.index : column.index + 1]).strip()
        )
        if column.left_out != _IGNORED and column.index != target and not margin:
            _keep(column, pick(sheet.column(column.index)))
    kept = [column for column in columns if not column.left_out]
    for column in kept:
        column.variable = _with_numbers(column.variable, column.counts, choices.bins)
    close_columns([column for column in kept if column.variable.kind != TEXT])

    if target is not None and (reason := columns[target].left_out):
        fault = f"the target {quoted(sheet.names[target])} is {reason}. Choose another, or add --categorical."
        raise InputError(fault, sheet.source)
    note(f"{sheet.source}: {len(sheet.rows):,} rows, with these columns")
    for line in (*_column_lines(columns, target), *_choices_made(sheet, kept)):
        note(line)
    if len(kept) < 2 and not (keep_all and kept and len(columns) > 1):
        raise InputError("has fewer than two usable columns. Check --delimiter and the columns left out.", sheet.source)
    return [column.variable for column in kept]


def with_target(sheet: Sheet, index: int, choices: Choices = _DEFAULTS) -> Sheet:
    """Without the rows whose target is missing."""
    name = fold(sheet.names[index])
    options = {CATEGORIES: choices.categorical, NUMBERS: choices.numeric}
    forced = next((kind for kind, names in options.items() if name in map(fold, names)), None)
    column = study(sheet, index, sheet.column(index), choices, forced)
    mark_ticks([column], choices.blanks)
    return sheet.having(index, column.variable)


def _keep(column: Column, cells: Sequence[str]) -> None:
    """As serial numbers or text, if its values are too many or too personal to be listed in a rules file."""
    variable, counts = column.variable, column.counts
    if column.left_out and variable.numeric and _is_serial(column, cells):
        column.become(NUMBERS, SERIAL)
    elif column.left_out or (variable.kind == CATEGORIES and not column.forced and not _is_listable(counts)):
        coded = variable.numeric or CODES in variable.reading
        kept = [phrase for phrase in variable.reading if phrase.endswith((" is missing", " is a value"))]
        column.variable, column.unreadable = Variable(variable.name, TEXT, (), reading=(*[CODES] * coded, *kept)), []
    column.left_out = None


def _is_serial(column: Column, cells: Sequence[str]) -> bool:
    numbers = np.array([float(cell) for cell in cells if cell.isdecimal()])
    rising = len(numbers) > 1 and np.mean(np.diff(numbers) > 0) > 0.95
    return bool(rising or max(column.counts) - min(column.counts) < 2 * len(column.counts))


def _is_listable(counts: Counter[str]) -> bool:
    if len(counts) > FEW and 2 * sum(bool(_EMAIL.fullmatch(text)) for text in counts) > len(counts):
        return False
    # Typing slips add rare spellings, which should not turn a column of a few words into text.
    common = [count for _, count in counts.most_common(_ALWAYS_LISTED) if count >= _ROWS_A_VALUE]
    few = len(counts) <= _ALWAYS_LISTED or sum(common) >= 0.7 * counts.total()
    return len(counts) <= _MOST_LISTED and (few or counts.total() >= _ROWS_A_VALUE * len(counts))


def _with_numbers(variable: Variable, counts: Counter[float], bins: int) -> Variable:
    """A few numbers are each a value. More are cut into ranges of equal count, each standing for its median."""
    if variable.kind not in (FEW_NUMBERS, NUMBERS):
        return variable
    values = sorted(counts)
    if variable.kind == FEW_NUMBERS:
        return replace(variable, values=tuple(variable.spell(float(value)) for value in values))
    below = np.cumsum([0] + [counts[value] for value in values])
    cuts = _cuts(below, bins)
    middles = (below[[0, *cuts]] + below[[*cuts, len(values)]]) // 2
    medians = tuple(variable.spell(values[at]) for at in np.searchsorted(below, middles, side="right") - 1)
    span = (values[0], values[-1], _step(np.array(values), variable.dated))
    return replace(variable, values=medians, edges=tuple(values[cut] for cut in cuts), span=span)


def _cuts(below: ndarray, bins: int) -> list[int]:
    """Where ranges start. A value that fills many ranges' share, as 0 often does, takes just one."""
    counts = np.diff(below)
    if len(counts) <= bins:
        return list(range(1, len(counts)))
    share = below[-1] / bins
    while (fair := np.minimum(counts, share).sum() / bins) < 0.99 * share:
        share = fair
    capped = np.cumsum(np.minimum(counts, share))
    targets = np.arange(1, bins) * capped[-1] / bins
    return sorted({int(np.abs(capped[:-1] - target).argmin()) + 1 for target in targets})


def _step(values: ndarray, dated: bool) -> float:
    """The last decimal place in use, or for dates a day, a minute, a second or a thousandth of one."""
    scales = (1, 1440, 86_400, 86_400_000) if dated else tuple(10**places for places in range(16))
    fitting = (scale for scale in scales if np.allclose(values * scale, np.rint(values * scale), rtol=1e-14, atol=0))
    return 1 / next(fitting, scales[-1])


def summary(variable: Variable) -> str:
    if replace(variable, closed=False).personal:
        return f"{len(variable.values):,} different, not listed"
    if not variable.ranged:
        more = f" and {len(variable.values) - 8:,} more" if len(variable.values) > 8 else ""
        return ", ".join(value[:30] for value in variable.values[:8]) + more
    span = " to ".join(map(variable.spell, variable.span[:2])) + ", in " if variable.span else ""
    return f"{span}{len(variable.values)} ranges"


def _description(column: Column, is_target: bool) -> str:
    if column.left_out:
        advice = " (--categorical or --numeric keeps it)" * (column.left_out not in (_IGNORED, "empty"))
        return f"left out: {column.left_out}{advice}"
    variable = column.variable
    if variable.kind == TEXT:
        return f"text: {len(column.counts):,} different, not listed" if column.counts else "empty"
    kind = next(
        (own for own in (DATES, DURATIONS, TIMES_OF_DAY, SERIAL, CODES) if own in variable.reading), variable.kind
    )
    shown = [phrase for phrase in variable.reading if phrase in (DAY_FIRST, MONTH_FIRST, BLANK_IS_NO)]
    shown += [
        WRITTEN_LIKE.format(example) for example in variable.texts(WRITTEN_LIKE) if not re.fullmatch(r"[\d.]+", example)
    ]
    return "; ".join([f"{kind}{' (the target)' * is_target}: {summary(variable)}", *shown])


def _column_lines(columns: list[Column], target: int | None) -> list[str]:
    """A line for each column. A wide table gets one for each kind."""
    described = [(column.variable.name, _description(column, column.index == target)) for column in columns]
    if len(described) > _MOST_LINES:
        alike: dict[str, list[str]] = {}
        briefly = len({text for _, text in described}) > _MOST_LINES / 2
        for name, text in described:
            brief = briefly and not text.startswith("left out") and "(the target)" not in text
            alike.setdefault(text.partition(":")[0] if brief else text, []).append(name)
        described = [(_some(names), text) for text, names in alike.items()]
    width = min(max((len(name) for name, _ in described), default=0), 30)
    return [f"  {name:<{width}}  {text}" for name, text in described]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1:,} more"


def _choices_made(sheet: Sheet, columns: list[Column]) -> list[str]:
    """What was not plain from the cells, with the option that says otherwise."""
    remarks: dict[str, list[str]] = {}
    unreadable = []
    for column in columns:
        variable, own = column.variable, list(column.remarks)
        if BLANK_IS_NO in variable.reading:
            own.append("a blank means no, and ? asks for a value (--blanks unknown changes that)")
        if CODES in variable.reading and not column.forced:
            own.append("the numbers are codes, kept as they are spelled (--numeric changes that)")
        for text in sorted({tidy(cell) for cell in column.gaps} - {"", "?"}):
            own.append(f"{excerpt(text)} is missing" + " (--not-missing makes it a value)" * (not variable.ranged))
        for text in variable.texts(IS_A_VALUE):
            own += [f"{excerpt(text)} is a value (--missing changes that)"] * (fold(text) in column.counts)
        for remark in own:
            remarks.setdefault(remark, []).append(variable.name)
        if column.unreadable:
            count, cell = sum(column.cells[cell] for cell in column.unreadable), column.unreadable[0]
            line = sheet.lines[sheet.column(column.index).index(cell)]
            unreadable.append(
                f"In {quoted(variable.name)}, {excerpt(cell)} on line {line} is not a "
                f"{'date' if variable.dated else 'number'}, and counts as a mistake ({count:,} such in all). "
                "--categorical or --missing reads it otherwise."
            )
    more = [f"{len(unreadable) - 10:,} more columns have such cells."] * (len(unreadable) > 10)
    return (
        [f"In {listed(names, 4)}, {remark}." for remark, names in remarks.items()][:_MOST_LINES]
        + unreadable[:10]
        + more
    )


def check_header(sheet: Sheet) -> None:
    """Refuse a first row that reads like the rows below it."""
    if sheet.original is not None or not sheet.header:
        return
    alike = 0
    for index, name in enumerate(map(fold, sheet.header[: len(sheet.names)])):
        below = set(map(fold, set(sheet.column(index)[:1000])))
        alike += bool(name) and (name in below or bool(re.fullmatch(r"-?\d+[.,]\d+", name)))
    numbered = [str(index) for index in range(len(sheet.names) + 1)]
    if alike > 0.6 * len(sheet.names) and sheet.names not in (numbered[1:], numbered[:-1]):
        raise InputError("the first row looks like data, not names. Pass --no-header, or add a header.", sheet.source)
