"""From a sheet with blanks to the same sheet filled in, with what its user should be told."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data import writing
from satnet_cli.data.cells import quoted
from satnet_cli.data.columns import read_rows
from satnet_cli.data.edited import Edited
from satnet_cli.data.notation import Notation
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import FEW_NUMBERS, MISSING, UNSEEN, Rows
from satnet_cli.reason.check import no_values
from satnet_cli.reason.complete import Completion, broken_by_row, complete
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.ranking import best_rows
from satnet_cli.reason.request import Request
from satnet_cli.rules.kinds import Required
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.support.errors import excerpt


class Filled(NamedTuple):
    edited: Edited
    lines: Sequence[int]  # of the examples
    passed: ndarray  # whether each can keep the rules
    unfinished: ndarray
    notes: list[str]

    def breaking(self, request: Request, advice: str) -> str:
        count, line = int((~self.passed).sum()), self.lines[int(self.passed.argmin())]
        rows = f"{count:,} rows break the rules, the first" if count > 1 else "1 row breaks the rules,"
        outcome = "Any blanks there hold the best guess." if request.best is None else "Such a row has no answer."
        return f"{rows} on line {line}. {outcome} {advice}"


@dataclass(frozen=True)
class Blanks:
    """Rows to complete under some rules."""

    notation: Notation
    sheet: Sheet
    ruleset: RuleSet
    rows: Rows
    fill: Sequence[int]  # the columns whose blanks are to be filled

    @classmethod
    def of(cls, notation: Notation, sheet: Sheet, ruleset: RuleSet, target: int | None) -> "Blanks":
        fill = range(len(ruleset.variables)) if target is None else [target]
        rows = _with_unknown(read_rows(sheet, ruleset.variables, target), sheet, fill)
        present = _present(sheet, ruleset)
        found = (_required_of(own, present) for own in ruleset.found)
        return cls(notation, sheet, replace(ruleset, found=tuple(filter(None, found))), rows, fill)

    @property
    def asked(self) -> ndarray:
        return np.asarray((self.rows.codes == MISSING) & np.isin(np.arange(len(self.rows.variables)), self.fill))

    def optimum(self, scorer: Preferences | None, confidence: bool) -> Filled:
        result = complete(self.ruleset, self.rows, scorer, self.fill, confidence)
        edited = self._edited(result.rows, result.probability if confidence else None)
        passed, unfinished = result.completed | result.timed_out, result.unfinished | result.timed_out
        return Filled(edited, self.sheet.lines, passed, unfinished, self._notes(result))

    def guessed(self, decode: Callable[[Rows], Rows], scorer: Preferences | None) -> Filled:
        """By a decoder that does without the hard rules, which then only judge it. A scorer adds confidences."""
        rows = replace(self.rows, codes=np.maximum(self.rows.codes, MISSING))
        filled, every = decode(rows), np.arange(len(rows))
        chances = None if scorer is None else np.full(rows.codes.shape, np.nan)
        for index, table in enumerate(scorer(rows) if scorer else ()):
            if chances is not None and table.shape[1]:
                chances[:, index] = table[every, filled.codes[:, index].clip(0, table.shape[1] - 1)]
        passed = ~np.isin(every, list(broken_by_row(self.ruleset, filled)))
        return Filled(self._edited(filled, chances), self.sheet.lines, passed, np.zeros(len(rows), bool), [])

    def ranked(self, scorer: Preferences | None, count: int) -> Filled:
        sheet, ranking = self.sheet, best_rows(self.ruleset, self.rows, count, scorer, self.fill)
        taken, first = sheet.take(ranking.source.tolist()), ranking.first
        extra: dict[str, Any] = {"line": taken.lines} if sheet.original is None else {"row": taken.positions}
        extra |= {"rank": ranking.rank.tolist(), "cost": list(map(writing.InFull, ranking.cost.round(6)))}
        if ranking.objective is not None:
            extra["objective"] = list(map(writing.InFull, ranking.objective.round(9)))
        cells = writing.changes_between(self.rows[ranking.source], ranking.rows)
        edited = Edited(self.notation, taken, ranking.rows.variables, cells, extra)
        return Filled(edited, sheet.lines, first.completed, first.unfinished, self._notes(first))

    def _notes(self, result: Completion) -> list[str]:
        return result.notes(self.sheet.lines, self.asked & _present(self.sheet, self.ruleset))

    def _edited(self, filled: Rows, chances: ndarray | None) -> Edited:
        asked, extra = self.asked, dict[str, Any]()
        cells = [change for change in writing.changes_between(self.rows, filled) if asked[change[:2]]]
        if chances is not None:
            shown = np.where(asked, chances, np.nan)
            for index in np.flatnonzero(asked.any(axis=0)).tolist():
                extra[f"{filled.variables[index].name}_confidence"] = shown[:, index].tolist()
        return Edited(self.notation, self.sheet, filled.variables, cells, extra or None)


def _present(sheet: Sheet, ruleset: RuleSet) -> ndarray:
    return np.array([sheet.find(variable.name) is not None for variable in ruleset.variables], bool)


def _required_of(found: Found, present: ndarray) -> Found | None:
    """A question may leave columns out, and is then not asked for them."""
    if not isinstance(found.constraint, Required):
        return found
    kept = tuple(index for index in found.constraint.variables if present[index])
    return replace(found, constraint=Required(kept)) if kept else None


def _with_unknown(rows: Rows, sheet: Sheet, fill: Sequence[int]) -> Rows:
    """A cell that is no value of its column tells nothing of the others, but a new number still bears on a target."""
    wrong = no_values(rows)
    if len(fill) == 1:
        wrong &= ~(np.array([variable.kind == FEW_NUMBERS for variable in rows.variables]) & (rows.codes >= 0))
    for index in np.flatnonzero(wrong.any(axis=0)):
        name, row = rows.variables[index].name, int(wrong[:, index].argmax())
        warnings.warn(
            f"{sheet.source}, line {sheet.lines[row]}: {excerpt(sheet.rows[row][sheet.require(name)])} was not seen in "
            f"column {quoted(name)} during training, so it counts as unknown ({wrong[:, index].sum():,} such in all).",
            stacklevel=2,
        )
    return replace(rows, codes=np.where(wrong, UNSEEN, rows.codes))
