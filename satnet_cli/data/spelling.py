"""A value as its column would have it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from satnet_cli.data.cells import TICKS, as_text, fold, truth
from satnet_cli.data.clock import clock_example, write_clock
from satnet_cli.data.columns import read_rows, usual_mark, usual_order
from satnet_cli.data.dates import compact_example, date_example, date_order, write_date
from satnet_cli.data.kinds import opposite
from satnet_cli.data.numbers import Notation, decimal_mark, file_mark, read_number
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import BLANK_IS_NO, DAY_FIRST, MISSING, WIDE, WRITTEN_LIKE, YES_NO, Variable


def speller(sheet: Sheet | None, variable: Variable, for_spreadsheet: bool = False) -> Callable[[float], str]:
    """From a code, or a ranged variable's number, to text. The sheet's own way comes before the training table's."""
    place = None if sheet is None else sheet.find(variable.name)
    own = {} if sheet is None or place is None or variable.ranged else _own_spellings(sheet, place, variable)
    if variable.kind == YES_NO and BLANK_IS_NO not in variable.reading and len(own.keys() & {0, 1}) == 1:
        said = 1 if 1 in own else 0
        if fold(own[said]) in TICKS or truth(fold(own[said])) is not None:
            own[1 - said] = f"{1 - said}{own[said][1:]}" if own[said][0].isdigit() else opposite(own[said])
    if variable.kind == YES_NO and BLANK_IS_NO in variable.reading:
        own.setdefault(0, "")
    writer = cache(lambda: _number_writer(sheet, place, variable))

    def spell(value: float) -> str:
        if value != value or (value == MISSING and not variable.ranged):
            return ""
        if variable.ranged:
            return writer()(rounded(variable, value))
        if (code := int(value)) in own:
            return own[code]
        if not variable.numeric or variable.kind == YES_NO:
            return as_text(variable.values[code]) if for_spreadsheet else variable.values[code]
        amount = variable.exact_number(variable.values[code])
        return variable.values[code] if amount is None else writer()(amount)

    return cache(spell)


def rounded(variable: Variable, value: float) -> float:
    """Without the noise of arithmetic: 0.3, not 0.30000000000000004."""
    if isinstance(value, int) and abs(value) >= WIDE:
        return value
    if variable.dated or float(value).is_integer():
        return float(value)
    short = float(f"{value:.15g}")
    # A number that is still long is a measurement with all its digits, or else an amount in the billions.
    return short if short == float(f"{value:.12g}") or (abs(short) > 1e9 and short == round(short, 2)) else float(value)


def _own_spellings(sheet: Sheet, place: int, variable: Variable) -> dict[int, str]:
    """The commonest spelling of each value that the column has."""
    column = sheet.column(place)
    codes = dict(zip(column, read_rows(sheet, [variable]).codes[:, 0].tolist(), strict=True))
    spellings: dict[int, str] = {}
    for cell, _ in Counter(column).most_common():
        if 0 <= codes[cell] < len(variable.values):
            spellings.setdefault(codes[cell], cell.strip())
    return spellings


def _compact(cells: list[str]) -> str | None:
    return compact_example(list(filter(None, cells[:300])))


def _number_writer(sheet: Sheet | None, place: int | None, variable: Variable) -> Callable[[float], str]:
    column = [] if sheet is None or place is None else sheet.column(place)
    cells, examples = list(dict.fromkeys(column)), variable.texts(WRITTEN_LIKE)
    if variable.clocked:
        example = clock_example(cells[:300]) or (examples[0] if examples else "")
        return lambda seconds: write_clock(seconds, example)
    if variable.dated:
        order = usual_order(variable)
        if sheet is not None and place is not None:
            order = date_order(sheet, place, order) or order
        # With their repeats, or a few slips would count for as much as the dates that most rows have.
        filled = list(filter(str.strip, column))
        cells = filled[:: len(filled) // 300 + 1]
        example = date_example(cells, order or DAY_FIRST) or _compact(cells) or (examples[0] if examples else "")
        return lambda days: write_date(days, example, order or DAY_FIRST)
    mark = usual_mark(variable) or "."
    notation = Notation.of(examples, mark) or Notation(mark)
    if sheet is not None:
        marked = place is not None and any("." in cell or "," in cell for cell in cells)
        shown = decimal_mark(sheet, place, usual_mark(variable)) if marked and place is not None else file_mark(sheet)
        if shown and shown != mark:
            notation = replace(notation, mark=shown, thousands=notation.thousands.replace(shown, mark))
        if own := Notation.of(cells, notation.mark):
            # A few cells may show neither thousands nor a negative amount.
            values = [read_number(cell, own.mark) or 0 for cell in cells[:300]]
            if own.positive == notation.positive and place not in sheet.typed:
                own = replace(own, thousands=notation.thousands) if max(map(abs, values)) < 1000 else own
                own = replace(own, negative=notation.negative) if min(values) >= 0 else own
            notation = own
    return notation.write
