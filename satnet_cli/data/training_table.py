"""Reading what `train table` is given: the rows, the questions that they answer, and rows that are invalid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import quoted
from satnet_cli.data.columns import read_rows
from satnet_cli.data.inference import check_header, infer_columns, with_target
from satnet_cli.data.options import Choices, Format
from satnet_cli.data.questions import Questions
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.sources import open_table, sample_table
from satnet_cli.data.splitting import check_enough, split_rows
from satnet_cli.data.variables import BLANK_IS_NO, MISSING, Rows, Variable
from satnet_cli.support.errors import InputError, check_range, flag

Denoiser = Callable[[Sheet], tuple[Sheet, float]]  # corrects a sheet, and gives the share of its words that were wrong

_ROLES = ("target", "asked", "invalid", "order", "update", "no_header")


@dataclass(frozen=True)
class Table:
    """A training table's columns, and which of its cells a run is asked for."""

    columns: tuple[Variable, ...]
    targets: tuple[int, ...] = ()
    has_header: bool = True
    has_questions: bool = False  # whether a file said which cells were chosen
    order: int | None = None  # the column that tells later rows from earlier ones
    noise: float = 0.0  # the share of its words that were misspelled

    @property
    def target(self) -> int | None:
        """The one column to predict."""
        return self.targets[0] if len(self.targets) == 1 else None

    @property
    def holds_decisions(self) -> bool:
        return self.has_questions or len(self.targets) > 1

    def questions(self, rows: Rows, seed: int = 0) -> Questions:
        """Ask for the targets, or else for one known cell of each row."""
        every = np.arange(len(self.columns))
        if self.targets:
            return Questions(rows, np.isin(every, self.targets) & (rows.codes != MISSING))
        known = rows.without_novel().codes >= 0
        chances = np.random.default_rng([seed, 5]).random(known.shape, np.float32) * known
        return Questions(rows, known & (every == chances.argmax(axis=1)[:, None]))

    def read_questions(self, data: Any, form: Format, asked: Any = None) -> Questions:
        """Rows to test on. `asked` has the same rows, with blanks where a choice was made."""
        if asked is None and self.has_questions:
            raise InputError("this run answers questions, so it needs those that the rows answer. Add --asked FILE.")
        sheet = open_table(data, form, self.has_header)
        sheet.check_columns([column.name for index, column in enumerate(self.columns) if index != self.target])
        if self.target is not None and asked is None:
            sheet = sheet.having(sheet.require(self.columns[self.target].name), self.columns[self.target])
        if not sheet.rows:
            raise InputError("has no rows to test on. Add some.", sheet.source)
        rows = read_rows(sheet, self.columns)
        if asked is None:
            return self.questions(rows)
        return Questions(rows, _chosen_cells(_questions_of(sheet, asked, form, self.has_header), sheet, rows))


class TableExamples(NamedTuple):
    rows: Rows  # all of the training file, in its order
    train: ndarray  # positions among those
    validation: ndarray
    test: Questions
    chosen: ndarray | None = None  # for decisions, (rows, variables): the cells that each question left blank
    invalid: Rows | None = None

    @property
    def learned(self) -> ndarray:
        """The positions of the rows that were not kept for testing."""
        return np.concatenate([self.train, self.validation])


def format_of(options: dict[str, Any]) -> Format:
    return Format(**{each.name: options[each.name] for each in fields(Format) if each.name in options})


def read_training_table(
    data: Any,
    test: Any,
    seed: int,
    note: Callable[[str], None],
    options: dict[str, Any],
    denoise: Denoiser | None = None,
) -> tuple[Table, TableExamples]:
    """`options` are the flags of `satnet train` that are about tables.

    With `denoise`, the table is read for its rules: unless there is one target, identifiers and text are columns too.
    """
    for name in options.keys() - {*_ROLES, *(each.name for each in (*fields(Format), *fields(Choices)))}:
        raise InputError(f"{flag(name)} does not apply to the table task. Leave it out.")
    if data is None:
        raise InputError("the table task needs a file: satnet train table FILE")
    check_range("bins", options.get("bins", 8), 2, 100)
    choices = Choices(**{each.name: options[each.name] for each in fields(Choices) if each.name in options})
    form, has_header, asked = format_of(options), not options.get("no_header"), options.get("asked")
    wanted = options.get("target", ())
    if asked is not None and (wanted != () or test is not None):
        other = "--target. Blank those columns in it" if test is None else "--test. Use `satnet eval --data --asked`"
        raise InputError(f"--asked cannot go with {other}.")

    # Questions are matched with their answers by position, so a sample would part them.
    sheet = sample_table(data, form, has_header, note) if asked is None else open_table(data, form, has_header)
    form = replace(form, table=None)  # which named the training table alone
    check_header(sheet)
    goals = list(dict.fromkeys(map(sheet.require, wanted if isinstance(wanted, list | tuple) else [wanted])))
    if (goal := goals[0] if len(goals) == 1 else None) is not None:
        sheet = with_target(sheet, goal, choices)
    check_enough(len(sheet.rows), sheet.source)
    sheet, noise = (sheet, 0.0) if denoise is None or goals or asked is not None else denoise(sheet)
    asked = None if asked is None else _questions_of(sheet, asked, form, has_header)
    # A question that is held out must not be among those learned from.
    given = [tuple(cell for at, cell in enumerate(row) if at not in goals) for row in sheet.rows if len(goals) > 1]
    groups = given if asked is None else list(map(tuple, asked.rows))
    train, validation, held_out = split_rows(len(sheet.rows), seed, test is None and "update" not in options, groups)
    columns = infer_columns(
        sheet, np.concatenate([train, validation]), choices, goal, note, denoise is not None and goal is None
    )
    order = None if "order" not in options else _place(sheet, sheet.require(options["order"]), columns, "--order")
    targets = tuple(_place(sheet, each, columns, "--target") for each in goals)
    table = Table(tuple(columns), targets, has_header, asked is not None, order, noise)
    rows = read_rows(sheet, columns)

    questions = table.questions(rows, seed) if asked is None else Questions(rows, _chosen_cells(asked, sheet, rows))
    tested = questions[held_out if len(held_out) else validation] if test is None else table.read_questions(test, form)
    examples = TableExamples(rows, train, validation, tested, questions.asked if table.holds_decisions else None)
    if (invalid := options.get("invalid")) is not None:
        ruled_out = open_table(invalid, form, has_header)
        ruled_out.require_all([column.name for column in columns])
        examples = examples._replace(invalid=read_rows(ruled_out, columns))
    return table, examples


def _place(sheet: Sheet, index: int, columns: Sequence[Variable], option: str) -> int:
    names = [column.name for column in columns]
    if sheet.names[index] not in names:
        raise InputError(f"{option} names {quoted(sheet.names[index])}, which was left out. Choose another column.")
    return names.index(sheet.names[index])


def _questions_of(answered: Sheet, data: Any, form: Format, has_header: bool) -> Sheet:
    if len((asked := open_table(data, form, has_header)).rows) != len(answered.rows):
        counts = f"has {len(asked.rows):,} rows, and {answered.source} has {len(answered.rows):,}"
        raise InputError(f"{counts}. Give each answer's question, in the same order.", asked.source)
    return asked


def _chosen_cells(asked: Sheet, answered: Sheet, answers: Rows) -> ndarray:
    """The cells that are blank in the questions and not in the answers. All others must be the same in both."""
    asked.check_columns([variable.name for variable in answers.variables])
    # In a question a blank is an open choice, even in a column of ticks.
    literal = [replace(v, reading=tuple(p for p in v.reading if p != BLANK_IS_NO)) for v in answers.variables]
    questions = read_rows(asked, literal)
    blank = questions.codes == MISSING
    differs = ~blank & (questions.codes != answers.codes)
    for index, numbers in questions.exact.items():
        differs[:, index] |= np.abs(numbers - answers.numbers(index)) > 0
    for row, index in np.argwhere(differs)[:1].tolist():
        name = answers.variables[index].name
        given, answer = (quoted(sheet.rows[row][sheet.require(name)]) for sheet in (asked, answered))
        cause = f"{quoted(name)} is {given} here, but {answer} on line {answered.lines[row]} of {answered.source}"
        raise InputError(f"{cause}. An answer keeps its question's cells.", asked.source, asked.lines[row])
    if not (chosen := blank & (answers.codes != MISSING)).any():
        raise InputError("has no blank that an answer fills. Leave blank the cells that were chosen.", asked.source)
    return chosen
