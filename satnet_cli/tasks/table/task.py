"""Any table as a task for the learner."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.discover.search import check_size
from satnet_cli.errors import InputError
from satnet_cli.examples import Examples, Schema, Splits, split_rows
from satnet_cli.files import Source
from satnet_cli.layer.module import SATNet
from satnet_cli.learn.models import LayerModel, Model
from satnet_cli.learn.reporter import Reporter
from satnet_cli.learn.settings import Settings, check_range
from satnet_cli.learn.stage import Stage
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.tables.columns import read_rows
from satnet_cli.tables.inference import check_header, infer_columns, with_target
from satnet_cli.tables.options import Choices, Format
from satnet_cli.tables.sources import open_table
from satnet_cli.tasks.answers import Answered, Request
from satnet_cli.tasks.base import Learned, Task, check_enough
from satnet_cli.tasks.knowledge import Guess
from satnet_cli.tasks.notation import NO_HEADER
from satnet_cli.tasks.table.recipe import FEW_ROWS, table_stages
from satnet_cli.variables import MISSING, Rows, Variable, rows_of_bits


@dataclass(frozen=True)
class TableTask(Task):
    columns: Sequence[Variable]
    target: int | None
    has_header: bool = True
    rows: int = 0  # for training

    name, example_word, unit_word = "table", "rows", "cells"

    @classmethod
    def prepare(
        cls,
        data: Any,
        test: Any,
        seed: int,
        reporter: Reporter,
        *,
        target: str | None = None,
        no_header: bool = False,
        ignore: Sequence[str] = (),
        categorical: Sequence[str] = (),
        numeric: Sequence[str] = (),
        bins: int = 8,
        missing: Sequence[str] = (),
        not_missing: Sequence[str] = (),
        blanks: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        dates: str | None = None,
        keep_totals: bool = False,
    ) -> tuple[Self, Splits]:
        if data is None:
            raise InputError("the table task needs a file: satnet train table FILE")
        check_range("bins", bins, 2, 100)
        form = Format(delimiter, decimal, encoding, sheet, dates, keep_totals)
        choices = Choices(ignore, categorical, numeric, bins, missing, not_missing, blanks)
        table = open_table(data, form, not no_header)
        check_header(table)
        goal = None if target is None else table.require(str(target))
        if goal is not None:
            table = with_target(table, goal, choices)
        check_enough(len(table.rows), table.source)
        train, validation, held_out = split_rows(len(table.rows), seed, hold_out_test=test is None)
        columns = infer_columns(table, np.concatenate([train, validation]), choices, goal, reporter.note)
        check_size(columns, len(table.rows))
        names = [column.name for column in columns]
        task = cls(columns, None if goal is None else names.index(table.names[goal]), not no_header, len(train))
        examples = task.ask(task.encode(read_rows(table, columns)), seed)
        tested = examples[held_out] if test is None else task.read(test, form)
        return task, Splits(examples[train], examples[validation], tested)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return replace(cls(**fields), columns=[Variable(**column) for column in fields["columns"]])

    @cached_property
    def schema(self) -> Schema:
        names = (name for column in self.columns for name in column.names)
        ends = accumulate((len(column.values) for column in self.columns), initial=0)
        return Schema(tuple(names), tuple(tuple(range(start, end)) for start, end in pairwise(ends)))

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(self.columns)

    @property
    def fillable(self) -> Sequence[int]:
        return range(len(self.columns)) if self.target is None else [self.target]

    def encode(self, rows: Rows) -> Examples:
        """An unseen value is not given. As a target it is labelled with no bit true, so that no answer is right."""
        rows = rows.without_strangers()
        pairs = zip(rows.codes.T, self.columns, strict=True)
        bits = np.hstack([codes[:, None] == range(len(column.values)) for codes, column in pairs])
        known, labelled = rows.codes >= 0, rows.codes >= 0
        if self.target is not None:
            labelled[:, self.target] = rows.codes[:, self.target] != MISSING
        return Examples(bits, known[:, self.schema.unit_of], labelled[:, self.schema.unit_of], rows=rows)

    def ask(self, examples: Examples, seed: int = 0) -> Examples:
        """Hide the target, or else one known cell of each row."""
        known = self.schema.any_in_unit(examples.given)
        chances = np.random.default_rng([seed, 5]).random(known.shape, np.float32) * known
        hidden = chances.argmax(axis=1)[:, None] if self.target is None else self.target
        return replace(examples, given=examples.given & (self.schema.unit_of != hidden))

    def read(self, data: Any, form: Format) -> Examples:
        sheet = open_table(data, form, self.has_header)
        sheet.check_columns([column.name for index, column in enumerate(self.columns) if index != self.target])
        if self.target is not None:
            sheet = sheet.having(sheet.require(self.columns[self.target].name), self.columns[self.target])
        return self.ask(self.encode(read_rows(sheet, self.columns)))

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        steps = 500 if self.rows < FEW_ROWS else 800 if self.target is None else 1600
        epochs = math.ceil(steps / math.ceil(self.rows / 64))
        return {"aux": 32, "m": max(64, len(self.schema.names) + 1), "lr": 0.03, "batch_size": 64, "epochs": epochs}

    def build_model(self, settings: Settings) -> Model:
        return LayerModel(
            SATNet(len(self.schema.names), settings.m, settings.aux, max_iter=20, prox_lam=0.1, rank=settings.rank)
        )

    def stages(self, settings: Settings) -> list[Stage]:
        return table_stages(settings, self.rows, self.target)

    def further_metrics(self, model: Model, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        guess = np.where(examples.given, examples.bits, self.schema.choose(train.bits.mean(axis=0)))
        return {"commonest_accuracy": float(examples.right(guess).mean())}

    def no_rules(self) -> RuleSet:
        return RuleSet(self.variables, notation="" if self.has_header else NO_HEADER)

    def rules_before(
        self, seen: Examples, known: RuleSet, settings: Settings, progress: Callable[[str], None]
    ) -> RuleSet | None:
        return super().rules_before(seen, known, settings, progress) if self.target is None else None

    def complete(self, run: Learned, examples: Any, request: Request) -> Any:
        return run.knowledge.complete(examples, request, self._guess(run, request))

    def answer(self, run: Learned, source: Source, request: Request) -> Iterator[Answered]:
        return run.knowledge.answer(source, request, self._guess(run, request))

    def _guess(self, run: Learned, request: Request) -> Guess | None:
        """The decoders that do without the rules."""
        return None if request.decode in ("auto", "exact") else partial(self._decoded, run, request)

    def _decoded(self, run: Learned, request: Request, rows: Rows) -> Rows:
        own = np.where(rows.codes < [len(column.values) for column in self.columns], rows.codes, MISSING)
        bits = run.decode(self.encode(Rows(self.variables, own, rows.exact)), request.decode, request.seed).bits
        answers = rows_of_bits(self.variables, self.places, bits, np.ones_like(bits))
        blank = (rows.codes == MISSING) & np.isin(np.arange(len(self.columns)), self.fillable)
        exact = {index: np.where(blank[:, index], answers.numbers(index), x) for index, x in rows.exact.items()}
        return Rows(rows.variables, np.where(blank, answers.codes, rows.codes), exact)
