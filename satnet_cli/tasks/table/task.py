"""Any table as a task for the learner."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.cells import UNKNOWN, fold, quoted
from satnet_cli.errors import InputError, excerpt
from satnet_cli.examples import Examples, Schema, Splits, split_rows
from satnet_cli.files import PathLike, Source, open_source
from satnet_cli.layer.module import SATNet
from satnet_cli.learn.models import LayerModel, Model
from satnet_cli.learn.reporter import Reporter
from satnet_cli.learn.settings import Settings, check_range
from satnet_cli.learn.stage import Stage
from satnet_cli.reason.rules import Rules
from satnet_cli.tables.columns import read_rows
from satnet_cli.tables.inference import check_header, infer_columns, with_target
from satnet_cli.tables.options import Choices, Format
from satnet_cli.tables.sheet import Sheet
from satnet_cli.tables.sources import open_table
from satnet_cli.tasks.base import Task, check_enough
from satnet_cli.tasks.table.recipe import FEW_ROWS, table_stages
from satnet_cli.tasks.table.rules import table_rules
from satnet_cli.variables import MISSING, UNSEEN, Variable

MAX_BITS, MAX_TOTAL_BITS = 2000, 200_000_000


@dataclass(frozen=True)
class TableTask(Task):
    columns: Sequence[Variable]
    target: int | None
    has_header: bool = True
    rows: int = 0  # for training
    form: Format = field(default_factory=Format)  # of the file being read now; not stored

    name, example_word, unit_word = "table", "rows", "cells"

    @classmethod
    def prepare(
        cls,
        data: PathLike | None,
        test: PathLike | None,
        seed: int,
        reporter: Reporter,
        *,
        target: str | None = None,
        no_header: bool = False,
        ignore: Sequence[str] = (),
        categorical: Sequence[str] = (),
        numeric: Sequence[str] = (),
        bins: int = 8,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> tuple[Self, Splits]:
        if data is None:
            raise InputError("the table task needs a file: satnet train table FILE")
        check_range("bins", bins, 2, 100)
        form = Format(delimiter, decimal, encoding, sheet)
        with open_source(data) as source:
            table = open_table(source, form, not no_header)
        check_header(table)
        goal = None if target is None else table.require(str(target))
        choices = Choices(ignore, categorical, numeric, bins)
        if goal is not None:
            table = with_target(table, goal, choices)
        check_enough(len(table.rows), data)
        train, validation, held_out = split_rows(len(table.rows), seed, hold_out_test=test is None)
        seen = np.concatenate([train, validation])
        columns = infer_columns(table, seen, choices, goal, reporter.note)
        _check_size(columns, table)
        names = [column.name for column in columns]
        task = cls(columns, None if goal is None else names.index(table.names[goal]), not no_header, len(train), form)
        examples = task.ask(task.encode(table), seed)
        return task, Splits(
            examples[train], examples[validation], examples[held_out] if test is None else task.read(test)
        )

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "form"}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return replace(cls(**fields), columns=[Variable(**column) for column in fields["columns"]])

    @cached_property
    def schema(self) -> Schema:
        names = (name for column in self.columns for name in column.names)
        ends = accumulate((len(column.values) for column in self.columns), initial=0)
        return Schema(tuple(names), tuple(tuple(range(start, end)) for start, end in pairwise(ends)))

    @property
    def fillable(self) -> Sequence[int]:
        return range(len(self.columns)) if self.target is None else [self.target]

    def open(self, source: Source) -> Sheet:
        """A table to apply the run to."""
        sheet = open_table(source, self.form, self.has_header)
        _check_size(self.columns, sheet)
        sheet.check_columns([column.name for index, column in enumerate(self.columns) if index != self.target])
        return sheet

    def encode(self, sheet: Sheet) -> Examples:
        """An unseen value is not given. As a target it is labelled with no bit true, so that no answer is right."""
        codes = list(read_rows(sheet, self.columns).without_strangers().codes.T)
        for column, code in zip(self.columns, codes, strict=True):
            if (unseen := np.flatnonzero(code == UNSEEN)).size:
                cell = excerpt(sheet.rows[unseen[0]][sheet.require(column.name)])
                warnings.warn(
                    f"{sheet.source}, line {sheet.lines[unseen[0]]}: {cell} was not seen in column "
                    f"{quoted(column.name)} during training, so it counts as unknown ({len(unseen):,} such in all).",
                    stacklevel=2,
                )
        bits = np.hstack([code[:, None] == range(len(c.values)) for code, c in zip(codes, self.columns, strict=True)])
        known = np.stack(codes, axis=1) >= 0
        labelled = known.copy()
        if self.target is not None:
            labelled[:, self.target] = codes[self.target] != MISSING
        return Examples(bits, known[:, self.schema.unit_of], labelled[:, self.schema.unit_of])

    def ask(self, examples: Examples, seed: int = 0) -> Examples:
        """Hide the target, or else one known cell of each row."""
        known = self.schema.any_in_unit(examples.given)
        chances = np.random.default_rng([seed, 5]).random(known.shape, np.float32) * known
        hidden = chances.argmax(axis=1)[:, None] if self.target is None else self.target
        return replace(examples, given=examples.given & (self.schema.unit_of != hidden))

    def read(self, path: PathLike) -> Examples:
        with open_source(path) as source:
            sheet = self.open(source)
        if self.target is not None:
            sheet = sheet.having(sheet.require(self.columns[self.target].name))
        return self.ask(self.encode(sheet))

    def parse(self, items: Sequence[Any]) -> Examples:
        if not all(isinstance(item, Mapping) for item in items):
            raise InputError("give each row as a dict from column names to values.")
        names = list(dict.fromkeys(name for item in items for name in item))
        rows = [[_text(item.get(name)) for name in names] for item in items]
        return self.encode(
            Sheet("the rows", list(map(str, names)), rows, list(range(1, len(rows) + 1)), form=Format(decimal="."))
        )

    def render(self, item: Any, bits: ndarray) -> dict[Any, Any]:
        row, keys = dict(item), {fold(str(key)): key for key in item}
        for index in self.fillable:
            column = self.columns[index]
            key = keys.get(fold(column.name), column.name)
            if fold(_text(row.get(key))) in UNKNOWN:
                row[key] = column.values[int(bits[list(self.schema.groups[index])].argmax())]
        return row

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

    def rules(self, model: LayerModel, examples: Examples) -> Rules:
        return table_rules(model.layer, examples, self.schema, self.columns, self.target)

    def further_metrics(self, model: Model, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        guess = np.where(examples.given, examples.bits, self.schema.choose(train.bits.mean(axis=0)))
        return {"commonest_accuracy": float(examples.right(guess).mean())}


def _text(value: object) -> str:
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def _check_size(columns: Sequence[Variable], sheet: Sheet) -> None:
    bits = sum(len(column.values) for column in columns)
    if bits > MAX_BITS or bits * len(sheet.rows) > MAX_TOTAL_BITS:
        widest = sorted(columns, key=lambda column: -len(column.values))[:5]
        raise InputError(
            f"its {len(sheet.rows):,} rows need {bits:,} bits each, and the limits are {MAX_BITS:,} a row and "
            f"{MAX_TOTAL_BITS:,} in all. The widest columns are "
            f"{', '.join(f'{quoted(column.name)} ({len(column.values):,})' for column in widest)}. "
            "Use fewer rows, or train with --ignore or fewer --bins.",
            sheet.source,
        )
