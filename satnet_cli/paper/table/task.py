"""Any table as a task for the learner."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.data.columns import read_rows
from satnet_cli.data.inference import check_header, infer_columns, with_target
from satnet_cli.data.notation import NO_HEADER
from satnet_cli.data.options import Choices, Format
from satnet_cli.data.sources import open_table
from satnet_cli.data.variables import MISSING, Rows, Variable
from satnet_cli.discover.search import check_size
from satnet_cli.fit.predictor.calibration import confidence_metrics
from satnet_cli.fit.predictor.decision_list import decision_list, list_is_right
from satnet_cli.fit.predictor.descent import default_budget
from satnet_cli.fit.predictor.layout import Layout, sharing
from satnet_cli.layer.module import SATNet
from satnet_cli.model import Guess
from satnet_cli.paper.decoders.decoding import Answers
from satnet_cli.paper.examples import Examples, Schema, Splits, split_rows
from satnet_cli.paper.learn.models import LayerModel, Model
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.table.model import FittedModel, SolvedModel, given_cells
from satnet_cli.paper.table.recipe import FEW_ROWS, fit_stage, format_1_stages, paper_stage
from satnet_cli.paper.task import Learned, Task, check_enough
from satnet_cli.reason.complete import complete
from satnet_cli.reason.guessing import filled, guess
from satnet_cli.reason.request import Answered, Request
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.settings import Settings, check_range
from satnet_cli.store.variables import variable_from_json, variable_to_json
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source
from satnet_cli.support.reporter import Reporter

_JUDGED_BITS = 30_000_000  # calibration is measured on as many rows as have this many


@dataclass(frozen=True)
class TableTask(Task):
    columns: Sequence[Variable]
    target: int | None
    has_header: bool = True
    rows: int = 0  # for training
    shared: Mapping[int, Sequence[int]] = field(default_factory=dict)  # as in Layout
    format_1: bool = False  # whether its default recipe trained through the relaxation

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
        rows, goal = read_rows(table, columns), None if goal is None else names.index(table.names[goal])
        task = cls(columns, goal, not no_header, len(train), sharing(rows[train], goal))
        examples = task.ask(task.encode(rows), seed)
        tested = examples[held_out] if test is None else task.read(test, form)
        return task, Splits(examples[train], examples[validation], tested)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"columns": [variable_to_json(column) for column in self.columns]}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        columns = [variable_from_json(column) for column in fields["columns"]]
        shared = {int(index): bits for index, bits in fields.get("shared", {}).items()}
        return cls(**{"format_1": True, **fields, "columns": columns, "shared": shared})

    @property
    def scored_word(self) -> str:
        return "rows" if self.target is not None else "hidden cells"

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.variables, self.shared)

    @property
    def schema(self) -> Schema:
        return self.layout.schema

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(self.columns)

    @property
    def fillable(self) -> Sequence[int]:
        return range(len(self.columns)) if self.target is None else [self.target]

    def encode(self, rows: Rows) -> Examples:
        """An unseen value is not given. As a target it is labelled with no bit true, so that no answer is right."""
        if self.target is not None:  # a new number in a column of a few numbers still tells its size
            new = [index for index, variable in enumerate(rows.variables) if variable.numeric and variable.novel]
            rows = replace(rows, exact={**rows.exact, **{index: rows.numbers(index) for index in new}})
        rows = rows.without_novel()
        bits = self.layout.one_hot(self.layout.codes(rows))
        known, labelled = rows.codes >= 0, rows.codes >= 0
        if self.target is not None:
            labelled[:, self.target] = rows.codes[:, self.target] != MISSING
        return Examples(bits, known[:, self.schema.unit_of], labelled[:, self.schema.unit_of], rows=rows)

    def ask(self, examples: Examples, seed: int = 0) -> Examples:
        """Hide the target, or else one known cell of each row."""
        known = examples.given[:, self.layout.starts[:-1]]
        chances = np.random.default_rng([seed, 5]).random(known.shape, np.float32) * known
        hidden = chances.argmax(axis=1)[:, None] if self.target is None else self.target
        return replace(examples, given=examples.given & (self.schema.unit_of != hidden))

    def read(self, data: Any, form: Format) -> Examples:
        sheet = open_table(data, form, self.has_header)
        sheet.check_columns([column.name for index, column in enumerate(self.columns) if index != self.target])
        if self.target is not None:
            sheet = sheet.having(sheet.require(self.columns[self.target].name), self.columns[self.target])
        return self.ask(self.encode(read_rows(sheet, self.columns)))

    # Its training

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        if recipe == "auto":
            return default_budget(self.layout.size, self.rows, self.target is not None)
        steps = 500 if self.rows < FEW_ROWS else 800 if self.target is None else 1600
        epochs = math.ceil(steps / math.ceil(self.rows / 64))
        return {"aux": 32, "m": max(64, self.layout.size + 1), "lr": 0.03, "batch_size": 64, "epochs": epochs}

    def build_model(self, settings: Settings) -> Model:
        if settings.recipe == "auto" and not self.format_1:
            return FittedModel(self.layout, self.target, settings.rank)
        layer = SATNet(self.layout.size, settings.m, settings.aux, max_iter=20, prox_lam=0.1, rank=settings.rank)
        return SolvedModel(self.layout, layer)

    def stages(self, settings: Settings) -> list[Stage]:
        if settings.recipe == "paper":
            return [paper_stage(settings, self.target)]
        return format_1_stages(settings, self.rows, self.target) if self.format_1 else [fit_stage(self.target)]

    def further_metrics(self, model: Model, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        commonest = np.where(examples.given, examples.bits, self.schema.choose(train.bits.mean(axis=0)))
        judged = examples[: max(_JUDGED_BITS // len(self.layout.bit_of), 1)]
        tables = self.preferences(model, self._given(judged), lambda: train)
        confidence = confidence_metrics(tables, self.rows_of(judged), judged.asked[:, self.layout.starts[:-1]])
        return {"commonest_accuracy": float(examples.right(commonest).mean()), **confidence}

    # Its rules

    def no_rules(self) -> RuleSet:
        return RuleSet(self.variables, notation="" if self.has_header else NO_HEADER)

    def rules_before(
        self, seen: Examples, known: RuleSet, settings: Settings, progress: Callable[[str], None]
    ) -> RuleSet | None:
        return super().rules_before(seen, known, settings, progress) if self.target is None else None

    def rules_after(self, model: LayerModel, seen: Examples, before: RuleSet, settings: Settings) -> RuleSet:
        if (target := self.target) is None:
            # The default fit couples two bits only where a rule is already known.
            proposes = isinstance(model, SolvedModel) and not self.shared
            return super().rules_after(model, seen, before, settings) if proposes else before
        if before.target is not None:  # the user's own list stands
            return before
        held_out = model.weights.held_out_chances if isinstance(model, FittedModel) else None

        def predict(rows: Rows) -> ndarray:
            codes = np.where(np.arange(len(self.columns)) == target, MISSING, rows.codes)
            return self.preferences(model, replace(rows, codes=codes), lambda: seen)[target]

        learned = decision_list(self.rows_of(seen), target, predict, held_out, **settings.for_discovery)
        return replace(before, found=before.found + learned.found, notes=before.notes + learned.notes)

    def rule_metrics(self, run: Learned, examples: Examples) -> dict[str, Any]:
        right = None if self.target is None else list_is_right(run.ruleset, run.ruleset.adopt(self.rows_of(examples)))
        return {} if right is None else {"list_accuracy": float(right.mean())}

    def described(self, model: LayerModel, ruleset: RuleSet, test: Examples, source: str | None) -> RuleSet:
        if (right := list_is_right(ruleset, ruleset.adopt(self.rows_of(test)))) is None:
            return ruleset
        data = f"the {len(test):,} rows " + ("held out for testing" if source is None else f"of {source}")
        own = test.right(self.schema.choose(model.predict(test))).mean()
        note = f"On {data}, this list alone gets {right.mean():.1%} right, and the model {own:.1%} by threshold."
        return replace(ruleset, notes=(*ruleset.notes, note))

    # Its answers

    def preferences(self, model: Model, rows: Rows, seen: Callable[[], Examples] | None = None) -> list[ndarray]:
        assert isinstance(model, FittedModel | SolvedModel)
        return model.preferences(rows, seen)

    def answers(self, run: Learned, examples: Examples, method: str, seed: int, check: bool) -> Answers:
        by_rules = method in ("auto", "exact")
        if isinstance(run.model, SolvedModel) and not by_rules:
            return super().answers(run, examples, method, seed, check)
        rows = self._given(examples)
        plain = guess(
            partial(self.preferences, run.model), self.fillable, "threshold" if by_rules else method, seed, rows
        )
        codes, methods, passed = plain.codes, np.full(len(rows), method, object), np.ones(len(rows), bool)
        if by_rules:
            done = complete(run.ruleset, run.ruleset.adopt(rows), run.knowledge.preferences, self.fillable)
            codes, passed = done.rows.codes, done.completed
            if method == "auto":
                methods[:] = np.where((codes == plain.codes).all(axis=1), "threshold", "exact").tolist()
        codes = np.where(codes < [len(column.values) for column in self.columns], codes, MISSING)
        return Answers(self.layout.one_hot(self.layout.codes(Rows(self.variables, codes))), methods, passed)

    def complete(self, run: Learned, examples: Any, request: Request) -> Any:
        return run.knowledge.complete(examples, request, self._guess(run, request))

    def answer(self, run: Learned, source: Source, request: Request) -> Iterator[Answered]:
        return run.knowledge.answer(source, request, self._guess(run, request))

    def _given(self, examples: Examples) -> Rows:
        return given_cells(self.layout, self.rows_of(examples), examples)

    def _guess(self, run: Learned, request: Request) -> Guess | None:
        """The decoders that do without the rules."""
        if request.decode in ("auto", "exact"):
            return None
        if isinstance(run.model, SolvedModel):
            return partial(self._solved, run, request)
        assert run.knowledge.preferences is not None
        return partial(guess, run.knowledge.preferences, self.fillable, request.decode, request.seed)

    def _solved(self, run: Learned, request: Request, rows: Rows) -> Rows:
        own = np.where(rows.codes < [len(column.values) for column in self.columns], rows.codes, MISSING)
        bits = run.decode(self.encode(Rows(self.variables, own, rows.exact)), request.decode, request.seed).bits
        codes = np.full(own.shape, MISSING)
        for index in self.fillable:
            codes[:, index] = bits[:, self.layout.group(index)][:, self.layout.own_bits[index]].argmax(axis=1)
        return filled(rows, codes)
