"""What is wrong with rows: the rules that they break, and cells that are no value of their column."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import nearest
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import UNSEEN, Rows, Variable
from satnet_cli.discover.slips import misspelled
from satnet_cli.reason.suspects import suspects
from satnet_cli.rules.backends.numpy import Judge, broken_parts
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.kinds import Constraint
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.words import write_name, write_value

_REMEMBERED = 20_000


class Finding(NamedTuple):
    row: int
    text: str
    rule: int | None = None  # its position, or None for a cell that is no value
    column: int | None = None  # of such a cell
    earlier: int | None = None  # the line of the row that it conflicts with, under a rule about the table


@dataclass(frozen=True)
class Checked:
    """Some rows as they came, and what is wrong with them."""

    sheet: Sheet
    findings: list[Finding]
    ruleset: RuleSet
    rows: Rows  # the same, as the rules saw them
    covers: int | None = None  # how many rows were checked, if the sheet has only those that failed

    @cached_property
    def suspects(self) -> list[tuple[str, ...]]:
        """For each finding, the columns that are likeliest to be wrong."""
        found = suspects(self.ruleset, self.rows, [(f.row, f.rule, f.column) for f in self.findings])
        return list(map(cache(self.names_of), found))

    def names_of(self, variables: Iterable[Any]) -> tuple[str, ...]:
        """As the sheet's header spells them."""
        names = (self.ruleset.variables[index].name for index in variables)
        return tuple(name if (at := self.sheet.find(name)) is None else self.sheet.names[at] for name in names)


def no_values(rows: Rows) -> ndarray:
    """(rows, variables): text among numbers, or a value that a closed variable does not have."""
    limits = [variable.learned if variable.closed else len(variable.values) for variable in rows.variables]
    return np.asarray((rows.codes == UNSEEN) | (rows.codes >= np.array(limits, np.int32)))


class Checker:
    """Remembers how it worded things, since a long table makes the same mistakes again and again."""

    def __init__(self, ruleset: RuleSet) -> None:
        self.ruleset, self._judge = ruleset, Judge(ruleset.constraints)
        self._value_counts: dict[int, dict[str, int]] = {}
        self._rule_text = lru_cache(_REMEMBERED)(lambda part: written(part, ruleset.speller))
        self._cell_text = lru_cache(_REMEMBERED)(lambda index, *cell: _no_value(ruleset.variables[index], *cell))

    def findings(self, rows: Rows, cell: Callable[[int, int], str], lines: Sequence[int]) -> list[Finding]:
        """For a table's chunks in turn, in the order of the rows. `cell` gives the text of a row's variable."""
        found = []
        for row, index in np.argwhere(no_values(rows) | misspelled(rows, self._value_counts)).tolist():
            text = self._cell_text(index, cell(row, index).strip()[:200], rows.codes[row, index] == UNSEEN)
            found.append(Finding(row, text, None, index))
        for rule, verdict in enumerate(self._judge.verdicts(rows, np.asarray(lines))):
            if (breakers := np.flatnonzero(verdict.breaks)).size:
                found += self._broken(rule, rows, breakers)
        return sorted(found, key=itemgetter(0))

    def _broken(self, rule: int, rows: Rows, breakers: ndarray) -> Iterator[Finding]:
        parts = broken_parts(self.ruleset.constraints[rule], rows[breakers])
        words = {id(part): self._words(rule, part) for part in {id(part): part for part in parts}.values()}
        earlier = self._judge.earlier[rule][breakers].tolist() if rule in self._judge.earlier else repeat(-1)
        for row, part, line in zip(breakers.tolist(), parts, earlier, strict=False):
            yield Finding(row, words[id(part)], rule, None, None if line < 0 else line)

    def _words(self, rule: int, part: Constraint) -> str:
        whole = part is self.ruleset.constraints[rule]
        return "warn: " * self.ruleset.found[rule].warn + (self.ruleset.head(rule) if whole else self._rule_text(part))


def _no_value(variable: Variable, text: str, unreadable: bool) -> str:
    cell = f"{write_name(variable.name)}={write_value(text)}"
    if unreadable and variable.ranged:
        return f"{cell} is not a {'date' if variable.dated else 'time' if variable.clocked else 'number'}"
    number = variable.number(text)
    if number is not None and len(variable.values):
        near: str | None = variable.values[int(np.nanargmin(np.abs(variable.numbers - number)))]
    else:
        near = nearest(text, variable.values)
    if near is None and len(variable.values) <= 6:
        return f"{cell} is not a known value. Those are {', '.join(map(write_value, variable.values))}"
    return f"{cell} is not a known value" + (f". The nearest is {write_value(near)}" if near is not None else "")
