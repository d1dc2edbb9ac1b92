"""Rules at work on examples in their own notation, with a run's weights and examples where there are any. No torch."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data import writing
from satnet_cli.data.cells import fold, quoted
from satnet_cli.data.columns import read_rows
from satnet_cli.data.frames import text_of
from satnet_cli.data.notation import Notation
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import FEW_NUMBERS, MISSING, Rows
from satnet_cli.paper import notation_of
from satnet_cli.reason.check import Checker, Finding, no_values
from satnet_cli.reason.request import Answered, Request
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.rules.vocabulary import closest
from satnet_cli.support.errors import InputError, excerpt

if TYPE_CHECKING:  # these load python-sat, which checking does without
    from satnet_cli.reason.explain import Explanation
    from satnet_cli.reason.repair import Change, LeftAlone
    from satnet_cli.reason.sample import Samples

Guess = Callable[[Rows], Rows]


class Checked(NamedTuple):
    """Some rows as they came, and what is wrong with them."""

    sheet: Sheet
    findings: list[Finding]


@dataclass(frozen=True)
class Edited:
    """Examples with some cells changed."""

    notation: Notation
    sheet: Sheet
    ruleset: RuleSet
    cells: list[writing.Change]
    extra: writing.Extra | None = None

    def text(self, terminal: bool = False) -> str:
        return self.notation.text(self.sheet, self.ruleset.variables, self.cells, self.extra, terminal)

    def same_kind(self) -> Any:
        return self.notation.same_kind(self.sheet, self.ruleset.variables, self.cells, self.extra)


class Filled(NamedTuple):
    edited: Edited
    passed: ndarray  # whether each row keeps the rules
    notes: list[str]


class Mended(NamedTuple):
    edited: Edited
    changes: "list[Change]"
    left: "list[LeftAlone]"


@dataclass(frozen=True)
class Knowledge:
    ruleset: RuleSet
    file: RulesFile | None = None
    preferences: Callable[[Rows], list[ndarray]] | None = None
    examples: Callable[[], Rows | None] = lambda: None
    fillable: Callable[[], Sequence[int] | None] = lambda: None  # by default the target, or else all

    @cached_property
    def notation(self) -> Notation:
        return notation_of(self.ruleset.notation, self.file and self.file.source)

    def check(self, data: Any, form: Format) -> Iterator[Checked]:
        """In chunks, as the rows arrive."""
        checker = None
        for sheet in self.notation.stream(data, form):
            checker = checker or Checker(self._bound(sheet, whole_rows=True))
            rows = read_rows(sheet, checker.ruleset.variables)
            if self.file and sheet.first:
                self.file.warn_of_misspellings(checker.ruleset, rows)
            found = checker.findings(rows, _cell_reader(sheet, checker.ruleset))
            yield Checked(self.notation.as_they_came(sheet), found)

    def mend(self, data: Any, form: Format) -> Mended:
        from satnet_cli.reason.repair import repair

        sheet = self.notation.whole(data, form)
        ruleset = self._bound(sheet, whole_rows=True)
        rows, cell = read_rows(sheet, ruleset.variables), _cell_reader(sheet, ruleset)
        result = repair(ruleset, rows, self.preferences, self.examples())
        changes = [c for c in result.changes if sheet.find(c.column) is not None]  # and not a target that it lacks
        cells = [
            c for c in writing.changes_between(rows, result.rows) if sheet.find(rows.variables[c[1]].name) is not None
        ]
        spelled = dict(zip((c[:2] for c in cells), writing.spell_changes(sheet, rows.variables, cells), strict=True))
        changes = [
            replace(c, old=cell(c.row, c.variable), new=spelled.get((c.row, c.variable), c.new)) for c in changes
        ]
        edited = Edited(self.notation, sheet, replace(ruleset, variables=rows.variables), cells)
        return Mended(edited, changes, list(result.left))

    def fill(self, data: Any, request: Request, guess: Guess | None = None) -> Filled:
        """`guess` fills the blanks without the rules, which then only judge its answers."""
        from satnet_cli.reason.complete import complete

        sheet, ruleset, rows, fill = self._asked(data, request.form)
        blank = (rows.codes == MISSING) & np.isin(np.arange(len(rows.variables)), fill)
        rows = _with_unknown(rows, sheet, fill)
        if guess is None:
            result = complete(ruleset, rows, self.preferences, fill)
            filled, passed, chances, timed_out = result.rows, result.completed, result.probability, result.timed_out
        else:
            filled, timed_out = guess(rows), np.zeros(len(rows), bool)
            passed = ~np.isin(np.arange(len(rows)), ruleset.broken(filled)[0])
            chances = self._chances(rows, filled) if request.confidence else np.zeros(0)
        cells = [change for change in writing.changes_between(rows, filled) if blank[change[:2]]]
        extra = {
            f"{ruleset.variables[index].name}_confidence": np.where(blank[:, index], chances[:, index], np.nan).tolist()
            for index in (np.flatnonzero(blank.any(axis=0)).tolist() if request.confidence else ())
        }
        notes = [f"{timed_out.sum():,} rows were too hard to finish, and hold a guess."] * bool(timed_out.any())
        if still_blank := int(blank.sum()) - len(cells):
            notes.append(f"{still_blank:,} cells stay blank, since the rules do not tell their values. A run would.")
        edited = Edited(self.notation, sheet, replace(ruleset, variables=rows.variables), cells, extra or None)
        return Filled(edited, passed | timed_out, notes)

    def complete(self, data: Any, request: Request, guess: Guess | None = None) -> Any:
        """In a list, an example that breaks the rules becomes None. In a frame it keeps the best guess."""
        edited, passed, notes = self.fill(data, request, guess)
        results = edited.same_kind()
        for note in notes:
            warnings.warn(note, stacklevel=3)
        if isinstance(results, list):
            return [result if kept else None for result, kept in zip(results, passed, strict=True)]
        if not passed.all():
            warnings.warn(_breaking(edited.sheet, passed, "check() lists them."), stacklevel=3)
        return results

    def answer(self, data: Any, request: Request, guess: Guess | None = None) -> Iterator[Answered]:
        request.refuse("these examples", "draw")
        edited, passed, notes = self.fill(data, request, guess)
        method = "exact" if guess is None else request.decode
        answered = Answered(
            edited.text(request.terminal), edited.same_kind(), {method: int(passed.sum())}, warnings=notes
        )
        if not passed.all():
            answered.warnings.append(_breaking(edited.sheet, passed, "--explain says why."))
        yield answered

    def explain(self, data: Any, form: Format) -> "Iterator[tuple[int, Explanation]]":
        """Each row's line, and why its blanks get their values."""
        from satnet_cli.reason.explain import explain_rows

        sheet, ruleset, rows, fill = self._asked(data, form)
        explanations = explain_rows(ruleset, _with_unknown(rows, sheet, fill), self.preferences, fill)
        return zip(sheet.lines, explanations, strict=True)

    def sample(self, count: int, given: Mapping[Any, Any], seed: int) -> "Samples":
        from satnet_cli.reason.sample import sample

        Request(seed=seed)
        indices = {fold(variable.name): index for index, variable in enumerate(self.ruleset.variables)}
        for name in (str(name) for name in given if fold(str(name)) not in indices):
            near = closest(name, [variable.name for variable in self.ruleset.variables])
            raise InputError(f"there is no column {quoted(name)} to give a value. The nearest is {quoted(near or '')}.")
        fixed = {indices[fold(str(name))]: text_of(value) for name, value in given.items()}
        return sample(self.ruleset, count, fixed, seed, self.preferences, self.examples())

    def _bound(self, sheet: Sheet, whole_rows: bool) -> RuleSet:
        """The rules for this table. Unless its rows may be partial, it must have all their columns."""
        ruleset = self.ruleset if self.file is None else self.file.parse(sheet.names, require=whole_rows)
        names = [variable.name for index, variable in enumerate(ruleset.variables) if index != ruleset.target]
        if whole_rows and sheet.rows:
            sheet.require_all(names)
        elif not isinstance(sheet.original, list | tuple):
            sheet.check_columns(names)
        return ruleset

    def _asked(self, data: Any, form: Format) -> tuple[Sheet, RuleSet, Rows, Sequence[int]]:
        sheet = self.notation.whole(data, form, asked=True)
        ruleset = self._bound(sheet, whole_rows=False)
        fill = self.fillable() or (range(len(ruleset.variables)) if ruleset.target is None else [ruleset.target])
        return sheet, ruleset, read_rows(sheet, ruleset.variables, ruleset.target), fill

    def _chances(self, rows: Rows, filled: Rows) -> ndarray:
        assert self.preferences is not None
        parts = zip(self.preferences(rows), filled.codes.T, strict=True)
        return np.stack([part[np.arange(len(rows)), codes.clip(0, part.shape[1] - 1)] for part, codes in parts], 1)


def _cell_reader(sheet: Sheet, ruleset: RuleSet) -> Callable[[int, int], str]:
    return lambda row, index: sheet.rows[row][sheet.require(ruleset.variables[index].name)]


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
    return Rows(rows.variables, np.where(wrong, MISSING, rows.codes), rows.exact)


def _breaking(sheet: Sheet, passed: ndarray, advice: str) -> str:
    count, line = int((~passed).sum()), sheet.lines[int(passed.argmin())]
    rows = f"{count:,} rows break the rules, the first" if count > 1 else "1 row breaks the rules,"
    return f"{rows} on line {line}. Any blanks there hold the best guess. {advice}"
