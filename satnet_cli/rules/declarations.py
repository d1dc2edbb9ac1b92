"""The lines of a rules file that declare columns.

examples are rows with no header
column body: coupe, estate, saloon
column city: Leeds, York, ...
columns a, b: yes/no 0, 1; blank is no
column wheels: numbers 16, 17, 19
column age: numbers from 17 to 90 by 1; cut at 30, 50; typically 24, 39, 58
column email: text
columns ordered, sent: dates
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from satnet_cli.data.cells import TRUTH, fold
from satnet_cli.data.variables import (
    CATEGORIES,
    DATES,
    DURATIONS,
    FEW_NUMBERS,
    NUMBERS,
    PLAIN_NUMBERS,
    TEXT,
    TIMES_OF_DAY,
    YES_NO,
    Variable,
    check_reading,
)
from satnet_cli.rules.cnf import common_step
from satnet_cli.rules.cursor import Cursor
from satnet_cli.rules.sums import plain
from satnet_cli.rules.words import NUMBER, Mistake, in_quotes, write_name, write_value
from satnet_cli.support.errors import InputError, excerpt

_WORDS = re.compile(r"[A-Za-z]+( [A-Za-z]+)*")
# `column a: dates` is short for `column a: numbers; dates`.
_SHORT_FORMS = (TEXT, DATES, DURATIONS, TIMES_OF_DAY)
_LEADS = {YES_NO: "yes/no ", FEW_NUMBERS: "numbers "}


def declaration_lines(variables: Sequence[Variable], notation: str = "", most: int | None = None) -> Iterator[str]:
    """With `most`, an open list is left out if it is longer, or personal."""
    if notation:
        yield f"examples are {notation}"
    for description, alike in groupby(variables, lambda variable: _describe(variable, most)):
        names = [write_name(variable.name) for variable in alike]
        yield f"column{'s' * (len(names) > 1)} {', '.join(names)}: {description}"


def _describe(variable: Variable, most: int | None) -> str:
    def numbers(values: Sequence[float]) -> list[str]:
        return [write_value(variable.spell(value)) for value in values]

    is_open_list = variable.kind in (CATEGORIES, FEW_NUMBERS) and not variable.closed
    if most is not None and is_open_list and (len(variable.values) > most or variable.personal):
        return f"{_describe(replace(variable, values=()), None)}  # {len(variable.values):,} values are left out"
    values = list(map(write_value, () if variable.kind == TEXT else variable.values))
    if variable.kind == TEXT:
        parts = [TEXT]
    elif variable.closed and len(values) == 1 and values[0].lower() in _SHORT_FORMS:
        parts = [in_quotes(values[0])]
    elif not variable.ranged:
        parts = [_LEADS.get(variable.kind, "") + ", ".join(values + ["..."] * (not variable.closed))]
    else:
        parts = ["numbers"]
        if variable.span:
            parts = ["numbers from {} to {} by {}".format(*numbers(variable.span[:2]), plain(variable.span[2]))]
        parts += [f"cut at {', '.join(numbers(variable.edges))}"] * bool(variable.edges)
        parts.append(f"typically {', '.join(values)}")
    phrases = (phrase if _WORDS.fullmatch(phrase) else in_quotes(phrase) for phrase in variable.reading)
    return "; ".join([*parts, *phrases])


def parse_notation(parser: Cursor) -> str | None:
    return " ".join(token.text.lower() for token in parser.tokens[2:-1]) if parser.takes("examples", "are") else None


def parse_declaration(parser: Cursor, is_value: Callable[[str, str], bool] | None = None) -> list[Variable] | None:
    """None if the line is a rule. `is_value(column, word)` says that a lone word such as `text` is a value."""
    if not parser.sees("column", "columns") or not parser.holds(":") or parser.sees("decides", ahead=1):
        return None
    parser.text()
    names = parser.listed(lambda: parser.text("a column's name"))
    parser.expect(":")
    kind = YES_NO if parser.takes("yes/no") else FEW_NUMBERS if parser.takes("numbers") else CATEGORIES
    span: list[str] = []
    values: list[str] = []
    closed, edges, reading = True, list[str](), list[str]()
    if kind == CATEGORIES and (form := _short_form(parser, lambda word: bool(is_value and is_value(names[0], word)))):
        kind, closed, reading = (TEXT, False, []) if form == TEXT else (NUMBERS, False, [form])
    elif kind == FEW_NUMBERS and (parser.sees("from", ";") or parser.next.kind == "end"):
        kind, closed = NUMBERS, False
        span = [parser.text("a number") for word in ("from", "to", "by") if parser.takes(word)]
    elif kind != YES_NO or not (parser.sees(";") or parser.next.kind == "end"):
        listed = parser.listed(lambda: None if parser.takes("...") else parser.text())
        values, closed = [value for value in listed if value is not None], None not in listed
    while parser.takes(";"):
        if kind == NUMBERS and parser.takes("cut", "at"):
            edges = parser.listed(parser.text)
        elif kind == NUMBERS and parser.takes("typically"):
            values = parser.listed(parser.text)
        else:
            reading.append(_phrase(parser))
    parser.finish()
    if kind == NUMBERS and not (span or edges or values or reading):
        reading = [PLAIN_NUMBERS]  # or else its cells could show that it holds dates
    variable = Variable("", kind, tuple(values), closed=closed, reading=tuple(reading))
    variable = _ranged(variable, span, edges) if kind == NUMBERS else _listed(variable)
    return [replace(variable, name=name) for name in names]


def _short_form(parser: Cursor, is_value: Callable[[str], bool]) -> str | None:
    for form in _SHORT_FORMS:
        words = form.split()
        is_alone = parser.sees(";", ahead=len(words)) or parser.peek(len(words)).kind == "end"
        if is_alone and parser.sees(words[0]) and not is_value(form) and parser.takes(*words):
            return form
    return None


def _phrase(parser: Cursor) -> str:
    words = [parser.text("how cells are read")]
    while not parser.sees(";") and parser.next.kind != "end":
        words.append(parser.text("a word"))
    try:
        check_reading(phrase := " ".join(words))
    except InputError as error:
        raise Mistake(str(error)) from None
    return phrase


def _listed(variable: Variable) -> Variable:
    values = variable.values or (("no", "yes") if variable.kind == YES_NO else ())
    truths = [TRUTH.get(fold(value)) for value in values]
    if variable.kind == YES_NO:
        if len(values) != 2 or set(truths) != {False, True}:
            raise Mistake("a yes/no column has two values, such as 'yes/no 0, 1'. List others without 'yes/no'.")
        return replace(variable, values=values if truths[1] else values[::-1])
    for value in values if variable.kind == FEW_NUMBERS else ():
        _number(variable, value)
    if len(set(variable.keys)) < len(values):
        raise Mistake("a value is listed twice. Remove one.")
    return variable


def _ranged(variable: Variable, span: Sequence[str], cuts: Sequence[str]) -> Variable:
    edges, ends = [_number(variable, cut) for cut in cuts], [_number(variable, end) for end in span[:2]]
    step = _number(variable, span[2]) if len(span) == 3 else float(common_step(ends))
    if len(span) == 1 or step <= 0 or ends != sorted(ends) or any(a >= b for a, b in pairwise(edges)):
        raise Mistake("numbers must rise, as in 'numbers from 0 to 9 by 1; cut at 3, 6'. Correct them.")
    for value in variable.values:
        _number(variable, value)
    lowest = ends[0] if ends else edges[0] - 1 if edges else 0
    values = variable.values or tuple(map(variable.spell, [lowest, *edges]))
    if len(values) != len(edges) + 1:
        raise Mistake("'typically' needs one number more than 'cut at'. Correct it, or leave it out.")
    return replace(variable, values=values, edges=tuple(edges), span=(ends[0], ends[1], step) if ends else None)


def _number(variable: Variable, text: str) -> float:
    number = float(text) if NUMBER.fullmatch(text) else variable.number(text)
    if number is None or abs(number) > 1e100:
        raise Mistake(f"{excerpt(text)} is not a number. Correct it, or leave out the word 'numbers'.")
    return number
