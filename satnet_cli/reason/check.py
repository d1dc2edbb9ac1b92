"""What is wrong with rows: the rules that they break, and cells that are no value of their column."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import nearest
from satnet_cli.data.variables import UNSEEN, Rows, Variable
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.words import write_name, write_value

_REMEMBERED = 20_000


class Finding(NamedTuple):
    row: int
    text: str
    rule: int | None = None  # its position, or None for a cell that is no value


def no_values(rows: Rows) -> ndarray:
    """(rows, variables): text among numbers, or a value that a closed variable does not have."""
    limits = [variable.learned if variable.closed else len(variable.values) for variable in rows.variables]
    return np.asarray((rows.codes == UNSEEN) | (rows.codes >= np.array(limits, np.int32)))


class Checker:
    """Remembers how it worded things, since a long table makes the same mistakes again and again."""

    def __init__(self, ruleset: RuleSet) -> None:
        self.ruleset = ruleset
        self._rule_text = lru_cache(_REMEMBERED)(lambda part: written(part, ruleset.speller))
        self._cell_text = lru_cache(_REMEMBERED)(lambda index, *cell: _no_value(ruleset.variables[index], *cell))

    def findings(self, rows: Rows, cell: Callable[[int, int], str]) -> list[Finding]:
        """In the order of the rows. `cell` gives the text of a row's variable."""
        found = [
            Finding(row, self._cell_text(index, cell(row, index).strip()[:200], rows.codes[row, index] == UNSEEN))
            for row, index in np.argwhere(no_values(rows)).tolist()
        ]
        for rule, constraint in enumerate(self.ruleset.constraints):
            if (breakers := np.flatnonzero(judge(constraint, rows).breaks)).size:
                found += self._broken(rule, rows, breakers)
        return sorted(found, key=itemgetter(0))

    def _broken(self, rule: int, rows: Rows, breakers: ndarray) -> Iterator[Finding]:
        whole = self.ruleset.constraints[rule]
        if whole.about(rows, int(breakers[0])) is whole:
            return (Finding(row, self.ruleset.texts[rule], rule) for row in breakers.tolist())
        parts = (self._rule_text(whole.about(rows, row)) for row in breakers.tolist())
        return map(Finding, breakers.tolist(), parts, repeat(rule))


def _no_value(variable: Variable, text: str, unreadable: bool) -> str:
    cell = f"{write_name(variable.name)}={write_value(text)}"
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
