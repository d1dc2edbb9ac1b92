"""The model: rules, a scorer and a notation, and all that can be done with them. `Run` and `Rules` are models.

Each operation reads rows in the model's notation, hands them to one module of `reason`, and writes the result back.
Those modules are imported when needed, since most load python-sat, which checking does without.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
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
from satnet_cli.data.variables import FEW_NUMBERS, MISSING, Rows, Variable
from satnet_cli.reason.check import Checker, Finding, no_values
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.request import Answered, Request
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.rules.vocabulary import closest
from satnet_cli.support.errors import InputError, excerpt
from satnet_cli.support.files import PathLike, is_path

if TYPE_CHECKING:
    from satnet_cli.reason.explain import Explanation
    from satnet_cli.reason.proof import Proof
    from satnet_cli.reason.repair import Change, LeftAlone
    from satnet_cli.reason.sample import Samples


class Checked(NamedTuple):
    """Some rows as they came, and what is wrong with them."""

    sheet: Sheet
    findings: list[Finding]


@dataclass(frozen=True)
class Edited:
    """Examples with some cells changed."""

    notation: Notation
    sheet: Sheet
    variables: Sequence[Variable]
    cells: list[writing.Change]
    extra: writing.Extra | None = None

    def text(self, terminal: bool = False) -> str:
        return self.notation.text(self.sheet, self.variables, self.cells, self.extra, terminal)

    def same_kind(self) -> Any:
        return self.notation.same_kind(self.sheet, self.variables, self.cells, self.extra)


@dataclass(frozen=True)
class Repairs:
    """All that a repair did: the mended `rows`, its `changes`, and what it `left` as it was."""

    edited: Edited
    changes: "list[Change]"
    left: "list[LeftAlone]"

    @property
    def rows(self) -> Any:
        return self.edited.same_kind()


class Model(ABC):
    """`rows` is a path, a list of dicts or of boards, or a pandas, Polars or Arrow table.

    `options` settle an ambiguous file, as the flags of those names do: `delimiter`, `decimal`, `encoding` and so on.
    """

    _file: RulesFile | None = None  # the rules' text, where a table's header may show what their names are

    @property
    @abstractmethod
    def ruleset(self) -> RuleSet: ...

    @property
    @abstractmethod
    def notation(self) -> Notation: ...

    @property
    def scorer(self) -> Preferences | None:
        """Each value's probability, where something other than the soft rules gives it."""
        return None

    @property
    def training_rows(self) -> Rows | None:
        return None

    @property
    def _target(self) -> int | None:
        """The only column whose blanks are filled, if there is one."""
        return self.ruleset.target

    # Checking and repairing

    def check(self, rows: Any, **options: Any) -> Any:
        """The rows that break a rule, once for each, with its text as `rule` and their position as `row`.

        A file gives dicts, with `line` in place of `row`.
        """
        parts = []
        for sheet, findings in self.findings(rows, **options):
            name, places = ("line", sheet.lines) if is_path(rows) else ("row", sheet.positions)
            extra: writing.Extra = {name: [places[f.row] for f in findings], "rule": [f.text for f in findings]}
            parts.append(writing.same_kind(sheet.take(each.row for each in findings), (), (), extra))
        return parts[0] if len(parts) == 1 else [row for part in parts for row in part]

    def findings(self, rows: Any, **options: Any) -> Iterator[Checked]:
        """The same in chunks, as the rows arrive."""
        self._warn_of_no_rules()
        checker = None
        for sheet in self.notation.stream(rows, Format(**options)):
            checker = checker or Checker(self._bound(sheet, whole_rows=True))
            read = read_rows(sheet, checker.ruleset.variables)
            if self._file and sheet.first:
                self._file.warn_of_misspellings(checker.ruleset, read)
            found = checker.findings(read, _cell_reader(sheet, checker.ruleset))
            yield Checked(self.notation.as_they_came(sheet), found)

    def repair(self, rows: Any, **options: Any) -> Any:
        """The same rows, with the smallest, likeliest changes that keep the rules. Warns of any that it leaves."""
        done = self.repairs(rows, **options)
        if left := done.left:
            count = len({each.row for each in left})
            warnings.warn(f"{count:,} rows are left as they were, such as row {left[0].row}: {left[0]}", stacklevel=2)
        return done.rows

    def changes(self, rows: Any, **options: Any) -> "list[Change]":
        """What `repair` changes: each has `row`, `column`, `old`, `new` and the `rules` that were broken."""
        return self.repairs(rows, **options).changes

    def repairs(self, rows: Any, **options: Any) -> Repairs:
        """The mended rows, the changes, and the rows that were left, from one repair."""
        from satnet_cli.reason.repair import repair

        self._warn_of_no_rules()
        sheet = self.notation.whole(rows, Format(**options))
        ruleset = self._bound(sheet, whole_rows=True)
        read, cell = read_rows(sheet, ruleset.variables), _cell_reader(sheet, ruleset)
        result = repair(ruleset, read, self.scorer, self.training_rows)
        present = [sheet.find(variable.name) is not None for variable in read.variables]  # a target may be absent
        cells = [change for change in writing.changes_between(read, result.rows) if present[change[1]]]
        spelled = dict(zip((c[:2] for c in cells), writing.spell_changes(sheet, read.variables, cells), strict=True))
        changes = [
            replace(c, old=cell(c.row, c.variable), new=spelled.get((c.row, c.variable), c.new))
            for c in result.changes
            if present[c.variable]
        ]
        return Repairs(Edited(self.notation, sheet, read.variables, cells), changes, list(result.left))

    # Completing

    def answer(self, rows: Any, request: Request) -> Iterator[Answered]:
        """What `satnet round` shows."""
        request.refuse("these examples", "draw")
        edited, passed, notes = self._fill(rows, request)
        if not passed.all():
            notes.append(_breaking(edited.sheet, passed, "--explain says why."))
        solved = {"exact" if request.by_rules else request.decode: int(passed.sum())}
        yield Answered(edited.text(request.terminal), edited.same_kind(), solved, warnings=notes)

    def explain(self, row: Any) -> "Explanation":
        """Why each blank of one example gets its value, or what makes the example impossible."""
        explanations = self.explanations(self.notation.single(row))
        first, second = next(explanations, None), next(explanations, None)
        if first is None or second is not None:
            raise InputError("explain() takes one example, such as a dict. Call it for each.")
        return first[1]

    def explanations(self, rows: Any, **options: Any) -> "Iterator[tuple[int, Explanation]]":
        """Each row's line, and its explanation."""
        from satnet_cli.reason.explain import explain_rows

        sheet, ruleset, read, fill = self._questions(rows, Format(**options))
        return zip(sheet.lines, explain_rows(ruleset, _with_unknown(read, sheet, fill), self.scorer, fill), strict=True)

    def decoded(self, rows: Rows, fill: Sequence[int], request: Request) -> Rows:
        """The blanks filled by a decoder that does without the hard rules."""
        from satnet_cli.reason.guessing import guess

        if self.scorer is None:
            raise InputError(f"--decode {request.decode} needs a run's weights. Leave it out, or give --run.")
        return guess(self.scorer, fill, request.decode, request.seed, rows)

    # Sampling and proving

    def sample(self, count: int = 10, given: Mapping[str, Any] | None = None, seed: int = 0) -> list[Any]:
        """Distinct new examples that keep the rules. Warns when there are fewer than `count`."""
        samples = self.samples(count, given or {}, seed)
        if samples.note:
            warnings.warn(samples.note, stacklevel=2)
        return self.notation.new_examples(samples.rows)

    def samples(self, count: int, given: Mapping[Any, Any], seed: int) -> "Samples":
        """The same as rows, with what is known of them."""
        from satnet_cli.reason.sample import sample

        Request(seed=seed)
        indices = {fold(variable.name): index for index, variable in enumerate(self.ruleset.variables)}
        for name in (str(name) for name in given if fold(str(name)) not in indices):
            near = closest(name, [variable.name for variable in self.ruleset.variables])
            raise InputError(f"there is no column {quoted(name)} to give a value. The nearest is {quoted(near or '')}.")
        fixed = {indices[fold(str(name))]: text_of(value) for name, value in given.items()}
        return sample(self.ruleset, count, fixed, seed, self.scorer, self.training_rows)

    def prove(self, against: PathLike, time_limit: float = 600) -> "list[Proof]":
        """Whether these rules imply those of a rules file or a CNF, and whether those imply these."""
        from satnet_cli.reason.proof import compare

        return list(compare(self.ruleset, against, time_limit))

    # What the operations share

    def _complete(self, rows: Any, request: Request) -> Any:
        """In a list, an example that breaks the rules becomes None. In a frame it keeps the best guess."""
        edited, passed, notes = self._fill(rows, request)
        results = edited.same_kind()
        for note in notes:
            warnings.warn(note, stacklevel=3)
        if isinstance(results, list):
            return [result if kept else None for result, kept in zip(results, passed, strict=True)]
        if not passed.all():
            warnings.warn(_breaking(edited.sheet, passed, "check() lists them."), stacklevel=3)
        return results

    def _fill(self, data: Any, request: Request) -> tuple[Edited, ndarray, list[str]]:
        """The examples filled in, whether each keeps the rules, and what the user should be told."""
        from satnet_cli.reason.complete import complete

        sheet, ruleset, rows, fill = self._questions(data, request.form)
        blank = (rows.codes == MISSING) & np.isin(np.arange(len(rows.variables)), fill)
        rows = _with_unknown(rows, sheet, fill)
        if request.by_rules:
            result = complete(ruleset, rows, self.scorer, fill)
            filled, passed, chances, timed_out = result.rows, result.completed, result.probability, result.timed_out
        else:
            filled, timed_out = self.decoded(rows, fill, request), np.zeros(len(rows), bool)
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
        return Edited(self.notation, sheet, rows.variables, cells, extra or None), passed | timed_out, notes

    def _bound(self, sheet: Sheet, whole_rows: bool) -> RuleSet:
        """The rules for this table. Unless its rows may be partial, it must have all their columns."""
        ruleset = self.ruleset if self._file is None else self._file.parse(sheet.names, require=whole_rows)
        names = [variable.name for index, variable in enumerate(ruleset.variables) if index != ruleset.target]
        if whole_rows and sheet.rows:
            sheet.require_all(names)
        elif not isinstance(sheet.original, list | tuple):
            sheet.check_columns(names)
        return ruleset

    def _questions(self, data: Any, form: Format) -> tuple[Sheet, RuleSet, Rows, Sequence[int]]:
        """Rows to complete, and the columns whose blanks are to be filled."""
        sheet = self.notation.whole(data, form, asked=True)
        ruleset = self._bound(sheet, whole_rows=False)
        target = ruleset.target if self._file else self._target
        fill = range(len(ruleset.variables)) if target is None else [target]
        return sheet, ruleset, read_rows(sheet, ruleset.variables, target), fill

    def _chances(self, rows: Rows, filled: Rows) -> ndarray:
        assert self.scorer is not None
        parts = zip(self.scorer(rows), filled.codes.T, strict=True)
        return np.stack([part[np.arange(len(rows)), codes.clip(0, part.shape[1] - 1)] for part, codes in parts], 1)

    def _warn_of_no_rules(self) -> None:
        if not self.ruleset:
            warnings.warn("there are no rules, so only the cells' values are checked.", stacklevel=4)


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
    return replace(rows, codes=np.where(wrong, MISSING, rows.codes))


def _breaking(sheet: Sheet, passed: ndarray, advice: str) -> str:
    count, line = int((~passed).sum()), sheet.lines[int(passed.argmin())]
    rows = f"{count:,} rows break the rules, the first" if count > 1 else "1 row breaks the rules,"
    return f"{rows} on line {line}. Any blanks there hold the best guess. {advice}"
