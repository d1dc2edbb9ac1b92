"""A table as a task for the layer, under --recipe paper or in a run of format 1."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples, Schema, Splits
from satnet_cli.data.notation import NO_HEADER
from satnet_cli.data.options import Format
from satnet_cli.data.questions import Questions, recoded
from satnet_cli.data.training_table import Table, read_training_table
from satnet_cli.data.variables import MISSING, Rows, Variable
from satnet_cli.discover.search import check_size
from satnet_cli.fit.predictor.decision_list import decision_list, list_note, list_report
from satnet_cli.fit.predictor.layout import Layout, sharing
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.decoders.decoding import Answers
from satnet_cli.paper.learn.models import LayerNetwork, Network
from satnet_cli.paper.learn.recipes import FROM_RANDOM
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.table.model import TableNetwork
from satnet_cli.paper.table.recipe import FEW_ROWS, format_1_stages, paper_stage
from satnet_cli.paper.task import Learned, Task
from satnet_cli.reason.accuracy import confidence_report
from satnet_cli.reason.complete import complete
from satnet_cli.reason.guessing import filled, guess
from satnet_cli.reason.request import Request
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.settings import Settings
from satnet_cli.store.tables import table_from_json, table_to_json
from satnet_cli.support.errors import InputError, flag
from satnet_cli.support.reporter import Reporter


@dataclass(frozen=True)
class TableTask(Task):
    table: Table
    shared: Mapping[int, Sequence[int]]  # as in Layout
    rows: int = 0  # for training
    format_1: bool = False  # whether it follows the default recipe of that format

    name, example_word, unit_word, answers_itself = "table", "rows", "cells", False

    @classmethod
    def prepare(cls, data: Any, test: Any, seed: int, reporter: Reporter, **options: Any) -> tuple[Self, Splits]:
        for name in options.keys() & {"invalid", "order", "update"}:
            raise InputError(f"{flag(name)} does not apply to --recipe paper. Leave out one of them.")
        table, read = read_training_table(data, test, seed, reporter.note, options)
        check_size(table.columns, len(read.rows))
        task = cls(table, sharing(read.rows[read.train], table.target), len(read.train))
        asked = table.questions(read.rows, seed) if read.chosen is None else Questions(read.rows, read.chosen)
        return task, Splits(*map(task.encode, (asked[read.train], asked[read.validation], read.test)))

    def to_json(self) -> dict[str, Any]:
        return table_to_json(self.table, self.shared) | {"rows": self.rows}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return cls(*table_from_json(fields), fields.get("rows", 0), fields.get("format_1", True))

    @property
    def target(self) -> int | None:
        return self.table.target

    @property
    def scored_word(self) -> str:
        return "rows" if self.table.targets or self.table.has_questions else "hidden cells"

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.variables, self.shared)

    @property
    def schema(self) -> Schema:
        return self.layout.schema

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.table.columns

    def encode(self, questions: Questions) -> Examples:
        """An unseen value is not given. When asked for, it is labelled with no bit true, so that no answer is right."""
        rows, unit_of = questions.answers.without_novel(), self.schema.unit_of
        bits, known = self.layout.one_hot(self.layout.codes(rows)), rows.codes >= 0
        return Examples(bits, (known & ~questions.asked)[:, unit_of], (known | questions.asked)[:, unit_of], rows=rows)

    def read(self, data: Any, form: Format) -> Examples:
        return self.read_asked(data, None, form)

    def read_asked(self, data: Any, asked: Any, form: Format) -> Examples:
        return self.encode(self.table.read_questions(data, form, asked))

    # Its training

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        steps = 500 if self.rows < FEW_ROWS else 800 if self.target is None else 1600
        epochs = math.ceil(steps / math.ceil(self.rows / 64))
        return {"aux": 32, "m": max(64, self.layout.size + 1), "lr": 0.03, "batch_size": 64, "epochs": epochs}

    def build_model(self, settings: Settings) -> Network:
        layer = SATNet(self.layout.size, settings.m, settings.aux, max_iter=20, prox_lam=0.1, rank=settings.rank)
        return TableNetwork(self.layout, layer)

    def stages(self, settings: Settings) -> list[Stage]:
        if self.table.holds_decisions:  # each example has its own mask
            return [Stage(FROM_RANDOM, epochs=settings.epochs, check_every=200)]
        if settings.recipe == "paper":
            return [paper_stage(settings, self.target)]
        return format_1_stages(settings, self.rows, self.target)

    def further_metrics(self, model: Network, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        commonest = np.where(examples.given, examples.bits, self.schema.choose(train.bits.mean(axis=0)))
        confidence = confidence_report(partial(self.preferences, model, seen=lambda: train), self._questions(examples))
        return {"commonest_accuracy": float(examples.right(commonest).mean()), **confidence}

    # Its rules

    def no_rules(self) -> RuleSet:
        return RuleSet(self.variables, notation="" if self.table.has_header else NO_HEADER)

    def rules_before(
        self, seen: Examples, known: RuleSet, settings: Settings, progress: Callable[[str], None]
    ) -> RuleSet | None:
        return super().rules_before(seen, known, settings, progress) if self.target is None else None

    def rules_after(self, model: LayerNetwork, seen: Examples, before: RuleSet, settings: Settings) -> RuleSet:
        if (target := self.target) is None:
            return before if self.shared else super().rules_after(model, seen, before, settings)
        if before.target is not None:  # the user's own list stands
            return before

        def predict(rows: Rows) -> ndarray:
            codes = np.where(np.arange(len(self.variables)) == target, MISSING, rows.codes)
            return self.preferences(model, replace(rows, codes=codes), lambda: seen)[target]

        learned = decision_list(self.rows_of(seen), target, predict, **settings.for_discovery)
        return replace(before, found=before.found + learned.found, notes=before.notes + learned.notes)

    def rule_metrics(self, run: Learned, examples: Examples) -> dict[str, Any]:
        return {} if self.target is None else list_report(run.ruleset, run.ruleset.adopt(self.rows_of(examples)))

    def described(self, model: LayerNetwork, ruleset: RuleSet, test: Examples, source: str | None) -> RuleSet:
        if not (report := list_report(ruleset, ruleset.adopt(self.rows_of(test)))):
            return ruleset
        own = {"examples": len(test), "accuracy": test.right(self.schema.choose(model.predict(test))).mean()}
        return replace(ruleset, notes=(*ruleset.notes, list_note(report | own | {"decode": "threshold"}, source)))

    # Its answers

    def preferences(self, model: Network, rows: Rows, seen: Callable[[], Examples] | None = None) -> list[ndarray]:
        assert isinstance(model, TableNetwork)
        return model.preferences(rows, seen)

    def answers(self, run: Learned, examples: Examples, method: str, seed: int, check: bool) -> Answers:
        if method not in ("auto", "exact"):
            return super().answers(run, examples, method, seed, check)
        rows = run.ruleset.adopt(self._questions(examples).blanked)
        done = complete(run.ruleset, rows, run.scorer, self._fillable)
        methods = np.full(len(rows), method, object)
        if method == "auto":
            plain = guess(run.scorer, self._fillable, "threshold", seed, rows)
            methods[:] = np.where((done.rows.codes == plain.codes).all(axis=1), "threshold", "exact").tolist()
        own = recoded(done.rows, self.variables).without_novel()
        return Answers(self.layout.one_hot(self.layout.codes(own)), methods, done.completed)

    def decoded(self, run: Learned, rows: Rows, request: Request) -> Rows:
        given = Questions(recoded(rows, self.variables), np.zeros(rows.codes.shape, bool))
        bits, codes = (
            run.decode(self.encode(given), request.decode, request.seed).bits,
            np.full_like(rows.codes, MISSING),
        )
        for index in self._fillable:
            codes[:, index] = bits[:, self.layout.group(index)][:, self.layout.own_bits[index]].argmax(axis=1)
        return filled(rows, codes)

    @property
    def _fillable(self) -> Sequence[int]:
        return range(len(self.variables)) if self.target is None else [self.target]

    def _questions(self, examples: Examples) -> Questions:
        return Questions(self.rows_of(examples), examples.asked[:, self.layout.starts[:-1]])
