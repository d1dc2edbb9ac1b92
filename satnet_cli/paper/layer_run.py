"""A run that trained the layer, opened. Each part is read when first needed, so that its rules need no torch."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples, Schema, Splits
from satnet_cli.data.options import Format
from satnet_cli.data.questions import Questions
from satnet_cli.data.variables import Rows
from satnet_cli.paper import task_class
from satnet_cli.reason.accuracy import accuracy_report
from satnet_cli.reason.outside_scorer import over_all_values
from satnet_cli.reason.preferences import Preferences
from satnet_cli.rules.known import known_rules
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.bits import unpack_splits
from satnet_cli.store.folder import DESCRIPTION, EXAMPLES, METRICS, RULES, WEIGHTS, RunFolder
from satnet_cli.store.run import StoredRun
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import name_of

if TYPE_CHECKING:
    from scipy import sparse

    from satnet_cli.layer.module import SATNet
    from satnet_cli.paper.decoders.decoding import Answers, Decoder
    from satnet_cli.paper.learn.models import LayerNetwork, Network
    from satnet_cli.paper.task import Task


class LayerRun(StoredRun):
    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder)
        self._decoders: dict[int, Decoder] = {}

    def require_trained(self) -> None:
        _ = self.weights

    @cached_property
    def task(self) -> "Task":
        with self.folder.reading(DESCRIPTION):
            task = task_class(self.task_name).from_json(self.options)
            self.settings.check_size(len(task.schema.names))
        return task

    @property
    def target(self) -> int | None:
        return self.task.target

    @property
    def schema(self) -> Schema:
        return self.task.schema

    @property
    def default_decoder(self) -> str:
        return self.task.default_decoder(self.settings)

    @cached_property
    def splits(self) -> Splits:
        return unpack_splits(*self.folder.read_arrays(EXAMPLES), self.task.variables)

    @cached_property
    def weights(self) -> dict[str, ndarray]:
        if not self.folder.has(WEIGHTS):
            raise InputError("has no weights. Train it, with --resume.", self.folder.path)
        return self.folder.read_arrays(WEIGHTS)[0]

    @cached_property
    def model(self) -> "Network":
        import torch

        from satnet_cli.paper.learn.state import load_weights

        with torch.random.fork_rng(devices=[]):
            model = self.task.build_model(self.settings).eval()
        try:
            load_weights(model, self.weights)
        except RuntimeError:
            message = f"its weights do not fit its {DESCRIPTION}. Restore it, or train again."
            raise InputError(message, self.folder.path) from None
        return model

    @property
    def has_layer(self) -> bool:
        return self.settings.model == "satnet"

    @property
    def layer_model(self) -> "LayerNetwork":
        self._require_layer()
        model: Any = self.model
        return model

    @cached_property
    def ruleset(self) -> RuleSet:
        """A run of format 1, or an unfinished one, may have none stored. It gets them now."""
        self._require_layer()
        if self.folder.has(RULES):
            return self.stored_rules()
        ruleset = self.rules_after(self.rules_before(lambda _: None))
        if self.folder.has(METRICS):
            with suppress(InputError):  # a read-only run works too, only slower
                self.store_rules(ruleset)
        return ruleset

    @cached_property
    def known_rules(self) -> RuleSet:
        """The user's, counted on the examples."""
        if self.known_file is None:
            return replace(self.task.no_rules(), examples=len(self.splits.train) + len(self.splits.validation))
        return known_rules(self.task.no_rules(), self.known_file, self.task.rows_of(self.splits.seen))

    @property
    def training_rows(self) -> Rows | None:
        """All the rows of the training file, so that no sample copies one that was only held out."""
        seen = self.splits.seen
        return self.rows_of(seen + self.splits.test if seen.rows and not self.description.get("test") else seen)

    @property
    def scorer(self) -> Preferences:
        own = partial(self.task.preferences, self.layer_model, seen=lambda: self.splits.train)
        return over_all_values(own, self.task.variables)

    @property
    def layer(self) -> "SATNet":
        return self.layer_model.layer

    def couplings(self) -> "sparse.coo_array":
        return self.layer_model.couplings()

    def visible_couplings(self) -> ndarray:
        return self.layer_model.visible_couplings()

    @property
    def test_questions(self) -> Questions | None:
        """None if the rules are about something other than whole examples."""
        if (rows := self.rows_of(test := self.splits.test)) is None:
            return None
        return Questions(rows, test.asked[:, [bits[0] for bits in self.task.places]])

    def rows_of(self, examples: Examples) -> Rows | None:
        """None if the rules are about something other than whole examples."""
        whole = self.task.schema_of(examples) == self.schema
        return self.ruleset.adopt(self.task.rows_of(examples)) if whole else None

    def rules_before(self, progress: Callable[[str], None]) -> RuleSet | None:
        found = self.task.rules_before(self.splits.seen, self.known_rules, self.settings, progress)
        return None if found is None else found.written_as(self.known_rules)

    def rules_after(self, before: RuleSet | None) -> RuleSet:
        before = self.known_rules if before is None else before
        ruleset = self.task.rules_after(self.layer_model, self.splits.seen, before, self.settings).written_as(before)
        return self.task.described(self.layer_model, ruleset, self.splits.test, self.description.get("test"))

    def decoder(self, seed: int) -> "Decoder":
        from satnet_cli.paper.decoders.decoding import Decoder

        if seed not in self._decoders:
            self._decoders[seed] = Decoder(self.layer_model.layer, self.task.schema, lambda: self.ruleset, seed)
        return self._decoders[seed]

    def decode(self, examples: Examples, method: str, seed: int, check: bool = False) -> "Answers":
        from satnet_cli.layer.devices import full_precision
        from satnet_cli.paper.decoders.decoding import Answers

        with full_precision():
            if not self.has_layer and method in ("threshold", "auto"):
                bits = self.task.schema_of(examples).choose(self.model.predict(examples))
                return Answers(bits, np.full(len(bits), "threshold"), np.ones(len(bits), bool))
            return self.task.answers(self, examples, method, seed, check)

    def evaluate(
        self, data: Any, asked: Any, methods: Sequence[str], seed: int, form: Format
    ) -> tuple[list[dict[str, Any]], int]:
        """A report for each decoder. With several, also how many examples their objective gaps cover."""
        from satnet_cli.paper.objective import objective_gaps

        if data is None and asked is not None:
            raise InputError("--asked needs the rows that answer it. Add --data.")
        examples = self.splits.test if data is None else self.task.read_asked(data, asked, form)
        heading = self.heading("the run's test examples" if data is None else name_of(data))
        reports, answers = zip(*(self._report(examples, method, seed) for method in methods), strict=True)
        if len(methods) == 1:
            return [heading | reports[0]], 0
        gaps, count = dict[str, float](), 0
        if self.task.schema_of(examples) == self.schema:
            found = dict(zip(methods, answers, strict=True))
            gaps, count = objective_gaps(self.decoder(seed), self.model.evidence(examples), examples.given, found)
        return [heading | report | {"objective_gap": gaps.get(report["decode"])} for report in reports], count

    def _report(self, examples: Examples, method: str, seed: int) -> tuple[dict[str, Any], ndarray]:
        task, model, in_unit = self.task, self.model, self.task.schema_of(examples).any_in_unit
        if method not in ("threshold", "hyperplane") and self.has_layer:
            _ = self.ruleset  # so that reading or finding them is no part of a decoder's time
        started = time.perf_counter()
        # What is scored must not be readable.
        answers = self.decode(replace(examples, bits=examples.bits & examples.given), method, seed)
        right = examples.right(answers.bits)
        report = {
            "decode": method,
            "seconds": round(time.perf_counter() - started, 3),
            "words": {"examples": task.example_word, "cells": task.unit_word, "scored": task.scored_word},
            **accuracy_report(right, in_unit(examples.asked), in_unit(answers.bits != examples.bits)),
            **task.further_metrics(model, self.splits.train, examples, answers.bits),
            **task.rule_metrics(self, examples),
        }
        if method == "auto":
            report["solved_by"] = answers.tally()
            report["threshold_accuracy"] = float((right & (answers.methods == "threshold")).mean())
        return report, answers.bits

    def _require_layer(self) -> None:
        if not self.has_layer:
            message = f"is a {self.settings.model} baseline, which has no rules and decodes only by threshold."
            raise InputError(message, self.folder.path)
