"""What is wrong with rows: the rules that they break, and cells that are no value of their column."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.cells import nearest
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.words import write_name, write_value
from satnet_cli.variables import UNSEEN, Rows, Variable


class Finding(NamedTuple):
    row: int
    text: str
    rule: int | None = None  # its position, or None for a cell that is no value


def no_values(rows: Rows) -> ndarray:
    """(rows, variables): text among numbers, or a value that a closed variable does not have."""
    limits = [variable.learned if variable.closed else len(variable.values) for variable in rows.variables]
    return np.asarray((rows.codes == UNSEEN) | (rows.codes >= np.array(limits, np.int32)))


def findings(ruleset: RuleSet, rows: Rows, cell: Callable[[int, int], str]) -> list[Finding]:
    """In the order of the rows. `cell` gives the text of a row's variable."""
    found, verdicts = [], dict[tuple[int, str], str]()
    for row, index in np.argwhere(no_values(rows)).tolist():
        if (key := (index, cell(row, index).strip())) not in verdicts:
            verdicts[key] = _no_value(ruleset.variables[index], key[1], rows.codes[row, index] == UNSEEN)
        found.append(Finding(row, verdicts[key]))
    for row, rule in zip(*(part.tolist() for part in ruleset.broken(rows)), strict=True):
        whole = ruleset.constraints[rule]
        shown = whole.about(rows, row)
        found.append(Finding(row, ruleset.texts[rule] if shown is whole else shown.text(ruleset.speller), rule))
    return sorted(found, key=lambda finding: finding.row)


def _no_value(variable: Variable, text: str, unreadable: bool) -> str:
    cell = f"{write_name(variable.name)}={write_value(text[:200])}"
    if unreadable and variable.ranged:
        return f"{cell} is not a {'date' if 'dates' in variable.reading else 'number'}"
    number = variable.number(text)
    if number is not None and len(variable.values):
        near: str | None = variable.values[int(np.nanargmin(np.abs(variable.numbers - number)))]
    else:
        near = nearest(text, variable.values)
    if near is None and len(variable.values) <= 6:
        return f"{cell} is not a known value. Those are {', '.join(map(write_value, variable.values))}"
    return f"{cell} is not a known value" + (f". The nearest is {write_value(near)}" if near is not None else "")
