"""A run's folder, opened. Each part is read when first needed, so that stored rules need neither task nor torch."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.model import Knowledge
from satnet_cli.paper import task_class
from satnet_cli.paper.examples import Examples, Splits
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.store import rules as stored
from satnet_cli.store.folder import DESCRIPTION, METRICS, RULES, WEIGHTS, RunFolder
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError

if TYPE_CHECKING:
    from satnet_cli.paper.decoders.decoding import Answers, Decoder
    from satnet_cli.paper.learn.models import LayerModel, Model
    from satnet_cli.paper.task import Task

_DAMAGE = (LookupError, TypeError, ValueError, AttributeError)
_UNTRAINED_VALUE = 1e-6  # the chance of a value that only the user's rules name


class Trained:
    def __init__(self, folder: RunFolder) -> None:
        self.folder, self.description = folder, folder.read_json(DESCRIPTION)
        self._decoders: dict[int, Decoder] = {}
        try:
            self.task_name, self.settings = str(self.description["task"]), Settings(**self.description["settings"])
        except _DAMAGE:
            raise folder.damaged(DESCRIPTION) from None

    @cached_property
    def task(self) -> "Task":
        try:
            task = task_class(self.task_name).from_json(self.description["options"])
            self.settings.check_size(len(task.schema.names))
        except _DAMAGE:
            raise self.folder.damaged(DESCRIPTION) from None
        return task

    @cached_property
    def splits(self) -> Splits:
        return self.folder.read_splits(self.task.variables)

    @cached_property
    def weights(self) -> dict[str, ndarray]:
        if not self.folder.has(WEIGHTS):
            raise InputError("has no weights. Train it, with --resume.", self.folder.path)
        return self.folder.read_arrays(WEIGHTS)[0]

    @cached_property
    def model(self) -> "Model":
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
    def layer_model(self) -> "LayerModel":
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
    def knowledge(self) -> Knowledge:
        return Knowledge(
            self.ruleset, preferences=self._preferences, examples=self._seen_rows, fillable=lambda: self.task.fillable
        )

    @cached_property
    def known_rules(self) -> RuleSet:
        """The user's, counted on the examples."""
        if self.description.get("rules") is None:
            return replace(self.task.no_rules(), examples=len(self.splits.train) + len(self.splits.validation))
        return known_rules(self.task, RulesFile(**self.description["rules"]), self.splits.seen)

    def rules_before(self, progress: Callable[[str], None]) -> RuleSet | None:
        found = self.task.rules_before(self.splits.seen, self.known_rules, self.settings, progress)
        return None if found is None else found.written_as(self.known_rules)

    def rules_after(self, before: RuleSet | None) -> RuleSet:
        before = self.known_rules if before is None else before
        ruleset = self.task.rules_after(self.layer_model, self.splits.seen, before, self.settings).written_as(before)
        return self.task.described(self.layer_model, ruleset, self.splits.test, self.description.get("test"))

    def stored_rules(self) -> RuleSet:
        content = self.folder.read_json(RULES)
        try:
            return stored.from_json(content)
        except _DAMAGE:
            raise self.folder.damaged(RULES) from None

    def store_rules(self, ruleset: RuleSet, before_weights: bool = False) -> None:
        """`before_weights` says that the search of the examples is among them, and need not be run again."""
        self.folder.write_json(RULES, stored.to_json(ruleset) | {"before_weights": before_weights})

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

    def _require_layer(self) -> None:
        if not self.has_layer:
            message = f"is a {self.settings.model} baseline, which has no rules and decodes only by threshold."
            raise InputError(message, self.folder.path)

    def _seen_rows(self) -> Rows | None:
        """All the rows of the training file, so that no sample copies one that was only held out."""
        seen = self.splits.seen
        if self.description.get("test") is None and seen.rows is not None:
            seen += self.splits.test
        if self.task.schema_of(seen) != self.task.schema:
            return None
        return self.ruleset.adopt(self.task.rows_of(seen))

    def _preferences(self, rows: Rows) -> list[ndarray]:
        """To the weights, a value that only the user's rules name is a stranger."""
        pairs = list(zip(rows.variables, self.task.variables, strict=True))
        variables = tuple(
            v if v.learned == o.learned else replace(v, novel=len(v.values) - o.learned) for v, o in pairs
        )
        chances = self.task.preferences(
            self.layer_model, Rows(variables, rows.codes, rows.exact), lambda: self.splits.train
        )
        return [
            p
            if v.learned == p.shape[1]
            else np.pad(p, ((0, 0), (0, v.learned - p.shape[1])), constant_values=_UNTRAINED_VALUE)
            for v, p in zip(rows.variables, chances, strict=True)
        ]


def known_rules(task: "Task", file: RulesFile, seen: Examples) -> RuleSet:
    """The rules of `train --rules`, over the task's variables."""
    empty = task.no_rules()
    ruleset = file.parse_over(empty.variables, closed=empty.places is not None).written_as(empty)
    if not ruleset.found:
        warnings.warn(f"{file.source} holds no rules.", stacklevel=2)
    if task.schema_of(seen) != task.schema:
        raise InputError(f"--rules does not apply to the {task.name} task. Leave it out.")
    return ruleset.counted(ruleset.adopt(task.rows_of(seen)))
