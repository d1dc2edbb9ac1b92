"""The model: rules, a scorer and a notation, and all that can be done with them. `Run` and `Rules` are models.

Each operation reads rows in the model's notation, hands them to one module of `reason`, and writes the result back.
Those modules are imported when needed, since most load python-sat, which checking does without.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satnet_cli.data import writing
from satnet_cli.data.cells import fold, quoted
from satnet_cli.data.columns import read_rows
from satnet_cli.data.databases import StoredTable, open_stored
from satnet_cli.data.edited import Edited
from satnet_cli.data.frames import text_of
from satnet_cli.data.notation import Notation
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.sources import engine_of, opened, refuse_collecting
from satnet_cli.data.variables import Rows
from satnet_cli.reason.check import Checked, Checker
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.request import OPTIMISING, Answered, Request
from satnet_cli.reason.summary import Summary
from satnet_cli.report.context import RepairSample
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.rules.vocabulary import closest
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Database, PathLike, is_path, refuse_overwriting, write_file

if TYPE_CHECKING:
    from satnet_cli.reason.explain import Explanation
    from satnet_cli.reason.filling import Blanks, Filled
    from satnet_cli.reason.proof import Proof
    from satnet_cli.reason.repair import Change, LeftAlone, Progress
    from satnet_cli.reason.sample import Samples

FORMS = ("text", "wcnf", "cnf", "xcnf", "minizinc", "sql", "html", "json", "layer")
_HEAD_ROWS = 300  # of a database, which show how it writes its numbers and dates


@dataclass(frozen=True)
class Repairs:
    """All that a repair did: the mended `rows`, its `changes`, and what it `left` as it was."""

    edited: Edited
    changes: "list[Change]"
    left: "list[LeftAlone]"
    unfinished: int = 0  # the last rows, which an interrupt left as they were

    @property
    def rows(self) -> Any:
        return self.edited.same_kind()


class Model(ABC):
    """`rows` is a path, a list of dicts or of boards, or a pandas, Polars or Arrow table.

    `options` settle an ambiguous file, as the flags of those names do: `delimiter`, `decimal`, `encoding` and so on.
    """

    _prints_short = False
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
    def files(self) -> list[PathLike]:
        """What the model was read from, which no output may replace."""
        return [] if self._file is None else [self._file.source.replace("standard input", "-")]

    @property
    def _target(self) -> int | None:
        """The only column whose blanks are filled, if there is one."""
        return self.ruleset.target

    # Checking and repairing

    def check(
        self,
        rows: Any,
        *,
        summary: bool = False,
        suspects: bool = False,
        tolerate: float = 0,
        report: PathLike | None = None,
        **options: Any,
    ) -> Any:
        """The rows that break a rule, once for each, with its text as `rule` and their position as `row`.

        A file or a database gives dicts, with `line` in place of `row`. With `summary`, the findings counted by rule
        instead. A Spark DataFrame or a DuckDB relation gives another, which has `rule` but no position.
        """
        from satnet_cli.report.pages import ShownSummary

        if engine := engine_of(rows):
            from satnet_cli.reason.sql_check import failing_rows

            refuse_collecting(summary=summary, suspects=suspects, tolerate=tolerate, report=report)
            self._warn_of_no_rules()
            ruleset = self._bound(Sheet("the frame", list(rows.columns), [], []), whole_rows=True)
            return failing_rows(rows, engine, ruleset, Format(**options))
        if report is not None:
            refuse_overwriting(report, [*self.files, rows if is_path(rows) else None], "report")
        counts, parts = ShownSummary(tolerate), []
        for part in self.findings(rows, summary=counts if summary or report else None, report=report, **options):
            if not summary:
                sheet, findings = part.sheet, part.findings
                name, places = ("line", sheet.lines) if is_path(rows) else ("row", sheet.positions)
                extra: writing.Extra = {name: [places[f.row] for f in findings], "rule": [f.text for f in findings]}
                extra = {**extra, "suspect": list(map(" or ".join, part.suspects))} if suspects else extra
                parts.append(writing.same_kind(sheet.take(each.row for each in findings), (), (), extra))
        return counts if summary else parts[0] if len(parts) == 1 else [row for part in parts for row in part]

    def findings(
        self, rows: Any, *, summary: Summary | None = None, report: PathLike | None = None, **options: Any
    ) -> Iterator[Checked]:
        """The same in chunks, as the rows arrive. Each is added to `summary`, from which `report` is written last."""
        self._warn_of_no_rules()
        sample = RepairSample()
        for part in self._checked(rows, Format(**options)):
            if report is not None:
                sample.add(part.sheet)
            if summary is not None:
                summary.add(part)
            yield part
        if summary is not None and report is not None:
            self._write_report(report, summary, sample.sheet(summary))

    def _checked(self, data: Any, form: Format) -> Iterator[Checked]:
        with opened(data) as source:
            if isinstance(source, Database) and type(self.notation) is Notation:
                with open_stored(source, form, [variable.name for variable in self.ruleset.variables]) as table:
                    yield from self._checked_in_database(table)
            else:
                yield from self._checked_sheets(self.notation.stream(source, form))

    def _checked_in_database(self, table: StoredTable) -> Iterator[Checked]:
        from satnet_cli.reason.sql_check import checked_in_database, has_dialect

        if not has_dialect(table):
            return self._checked_sheets(table.sheets())
        ruleset = self._bound(head := table.head(_HEAD_ROWS), whole_rows=True)
        if self._file:
            self._file.warn_of_pitfalls(ruleset, read_rows(head, ruleset.variables))
        return checked_in_database(table, ruleset, head)

    def _checked_sheets(self, sheets: Iterable[Sheet]) -> Iterator[Checked]:
        checker = None
        for sheet in sheets:
            checker = checker or Checker(self._bound(sheet, whole_rows=True))
            rows = read_rows(sheet, checker.ruleset.variables)
            if self._file and sheet.first:
                self._file.warn_of_pitfalls(checker.ruleset, rows)
            found = checker.findings(rows, _cell_reader(sheet, checker.ruleset), sheet.lines)
            yield Checked(self.notation.as_they_came(sheet), found, checker.ruleset, rows)

    def _write_report(self, path: PathLike, summary: Summary, shown: Sheet | None) -> None:
        from satnet_cli.report.pages import check_page

        mends: dict[int, dict[str, str]] = {}
        if shown is not None and type(self.notation) is Notation:
            for change in self._repairs(shown).changes:
                mends.setdefault(shown.positions[change.row], {})[shown.names[shown.require(change.column)]] = (
                    change.new
                )
        write_file(path, check_page(summary, mends))

    def repair(self, rows: Any, **options: Any) -> Any:
        """The same rows, with each wrong cell changed if one value is nearly certain. Warns of any that it leaves."""
        done = self.repairs(rows, **options)
        if left := done.left:
            count = len({each.row for each in left})
            warnings.warn(f"{count:,} rows are left as they were, such as row {left[0].row}: {left[0]}", stacklevel=2)
        return done.rows

    def changes(self, rows: Any, **options: Any) -> "list[Change]":
        """What `repair` changes: each has `row`, `column`, `old`, `new`, its `probability` and the broken `rules`."""
        return self.repairs(rows, **options).changes

    def repairs(self, rows: Any, *, progress: "Progress | None" = None, **options: Any) -> Repairs:
        """The mended rows, the changes, and the rows that were left, from one repair.

        `progress(stage, done, total)` hears how it goes. With it, an interrupt keeps the rows that are done.
        """
        self._warn_of_no_rules()
        return self._repairs(self.notation.whole(rows, Format(**options)), progress)

    def _repairs(self, sheet: Sheet, progress: "Progress | None" = None) -> Repairs:
        from satnet_cli.reason.repair import repair

        ruleset = self._bound(sheet, whole_rows=True)
        result = repair(ruleset, sheet, read_rows(sheet, ruleset.variables), self.training_rows, progress)
        edited = Edited(self.notation, sheet, result.variables, result.cells)
        return Repairs(edited, result.changes, result.left, result.unfinished)

    # Completing

    def answer(self, rows: Any, request: Request) -> Iterator[Answered]:
        """What `satnet round` shows."""
        request.refuse("these examples", "draw")
        done = self._fill(rows, request)
        notes = done.notes if done.passed.all() else [*done.notes, done.breaking(request, "--explain says why.")]
        solved = {"exact" if request.by_rules else request.decode: int((done.passed & ~done.unfinished).sum())}
        yield Answered("", [], solved, warnings=notes, table=done.edited, count=len(done.passed))

    def best(
        self,
        rows: Any,
        count: int,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        assume: Sequence[str] = (),
        **options: Any,
    ) -> Any:
        """The `count` best completions of each row, with `row` (or `line`), `rank`, `cost` and any `objective`."""
        request = Request(form=Format(**options), minimize=minimize, maximize=maximize, assume=assume, best=count)
        return self._complete(self.notation.single(rows) if isinstance(rows, Mapping) else rows, request)

    def explain(
        self, row: Any, *, minimize: str | None = None, maximize: str | None = None, assume: Sequence[str] = ()
    ) -> "Explanation":
        """Why each blank of one example gets its value, or what makes the example impossible."""
        request = Request(minimize=minimize, maximize=maximize, assume=assume)
        explanations = self.explanations(self.notation.single(row), request)
        first, second = next(explanations, None), next(explanations, None)
        if first is None or second is not None:
            raise InputError("explain() takes one example, such as a dict. Call it for each.")
        return first[1]

    def explanations(self, rows: Any, request: Request) -> "Iterator[tuple[int, Explanation]]":
        """Each row's line, and its explanation."""
        from satnet_cli.reason.explain import explain_rows

        blanks = self._blanks(rows, request)
        explained = explain_rows(blanks.ruleset, blanks.rows, self.scorer, blanks.fill)
        return zip(blanks.sheet.lines, explained, strict=True)

    def decoded(self, rows: Rows, fill: Sequence[int], request: Request) -> Rows:
        """The blanks filled by a decoder that does without the hard rules."""
        from satnet_cli.reason.guessing import guess

        if self.scorer is None and not self.ruleset.soft and self.training_rows is None:
            raise InputError(f"--decode {request.decode} needs a run or preferences. Leave it out, or give --run.")
        return guess(self._probabilities, fill, request.decode, request.seed, rows)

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
        return sample(self.ruleset, count, fixed, seed, examples=self.training_rows)

    def prove(self, against: PathLike, time_limit: float = 600) -> "list[Proof]":
        """Whether these rules imply those of a rules file or a CNF, and whether those imply these."""
        from satnet_cli.reason.proof import compare

        return list(compare(self.ruleset, against, time_limit))

    # Exporting

    def export(
        self, form: str = "text", *, all: bool = False, dialect: str | None = None, table: str | None = None
    ) -> str:
        """In one of FORMS. A run's text is a short page, unless `all`. SQL is for a `dialect` and a `table`."""
        return "".join(self.export_lines(form, all=all, dialect=dialect, table=table))

    def export_lines(
        self, form: str, *, all: bool = False, dialect: str | None = None, table: str | None = None
    ) -> Iterable[str]:
        """The same in pieces."""
        check_form(form)
        if form == "sql":
            from satnet_cli.reason.sql_check import exported

            return [exported(self.ruleset, dialect, table)]
        if dialect is not None or table is not None:
            raise InputError("--dialect and --table apply only to --format sql. Add that, or leave them out.")
        if form == "text":
            return _page(self.ruleset, short=self._prints_short and not all)
        return self._exported(form)

    def save_rules(self, path: PathLike) -> None:
        """Write the whole rules file, with its long maps in a folder beside it."""
        folder = f"{Path(path).stem}.maps"
        for name, text in self.ruleset.map_files(folder).items():
            write_file(Path(path).parent / name, text)
        write_file(path, "".join(f"{line}\n" for line in self.ruleset.lines(maps_in=folder)))

    @abstractmethod
    def _exported(self, form: str) -> Iterable[str]: ...

    # What the operations share

    def _complete(self, rows: Any, request: Request) -> Any:
        """In a list, an example that breaks the rules becomes None. In a frame it keeps the best guess."""
        done = self._fill(rows, request)
        results = done.edited.same_kind()
        for note in done.notes:
            warnings.warn(note, stacklevel=3)
        if isinstance(results, list) and request.best is None:
            return [result if kept else None for result, kept in zip(results, done.passed, strict=True)]
        if not done.passed.all():
            warnings.warn(done.breaking(request, "check() lists them."), stacklevel=3)
        return results

    def _fill(self, data: Any, request: Request) -> "Filled":
        blanks = self._blanks(data, request)
        if request.best is not None:
            return blanks.ranked(self.scorer, request.best)
        if request.by_rules:
            return blanks.optimum(self.scorer, request.confidence)
        decode = partial(self.decoded, fill=blanks.fill, request=request)
        return blanks.guessed(decode, self._probabilities if request.confidence else None)

    @property
    def _probabilities(self) -> Preferences:
        from satnet_cli.reason.guessing import formula_scorer

        return self.scorer or formula_scorer(self.ruleset)

    def _bound(self, sheet: Sheet, whole_rows: bool) -> RuleSet:
        """The rules for this table. Unless its rows may be partial, it must have all their columns."""
        ruleset = self.ruleset if self._file is None else self._file.parse(sheet.names, require=whole_rows)
        names = [variable.name for index, variable in enumerate(ruleset.variables) if index != ruleset.target]
        if whole_rows and (sheet.rows or sheet.original is None):
            sheet.require_all(names)
        elif not isinstance(sheet.original, list | tuple):
            sheet.check_columns(names)
        return ruleset

    def _blanks(self, data: Any, request: Request) -> "Blanks":
        from satnet_cli.reason.amending import amended
        from satnet_cli.reason.filling import Blanks

        # With something to optimise, a wholly blank row asks for the best row of all.
        optimising = self.ruleset.objective is not None or any(getattr(request, name) for name in OPTIMISING)
        sheet = self.notation.whole(data, replace(request.form, keep_empty=optimising), asked=True)
        ruleset = self._bound(sheet, whole_rows=False)
        ruleset = amended(ruleset, request.minimize, request.maximize, request.assume, sheet.names)
        return Blanks.of(self.notation, sheet, ruleset, ruleset.target if self._file else self._target)

    def _warn_of_no_rules(self) -> None:
        if not self.ruleset:
            warnings.warn("there are no rules, so only the cells' values are checked.", stacklevel=4)


def check_form(form: str) -> None:
    if form not in FORMS:
        raise InputError(f"--format must be {', '.join(FORMS[:-1])} or {FORMS[-1]}, not {form!r}.")


def _page(ruleset: RuleSet, short: bool) -> list[str]:
    lines = list(ruleset.lines(short))
    if short and any(line.endswith(("is left out", "are left out.")) for line in lines):
        lines.insert(1, "# This page is shortened. `satnet extract-clauses --all` prints all of it.")
    return [f"{line}\n" for line in lines]


def _cell_reader(sheet: Sheet, ruleset: RuleSet) -> Callable[[int, int], str]:
    return lambda row, index: sheet.rows[row][sheet.require(ruleset.variables[index].name)]
