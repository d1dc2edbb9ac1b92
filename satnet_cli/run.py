"""A trained run, from Python."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch

from satnet_cli.errors import InputError
from satnet_cli.examples import Examples, Splits
from satnet_cli.files import PathLike
from satnet_cli.layer.module import SATNet
from satnet_cli.learn.models import LayerModel
from satnet_cli.learn.settings import Settings
from satnet_cli.learn.state import load_weights
from satnet_cli.learn.store import DESCRIPTION, METRICS, WEIGHTS, RunFolder
from satnet_cli.reason.decoding import DECODERS, Answers, Decoder, check_method
from satnet_cli.reason.objective import objective_gaps
from satnet_cli.reason.rules import Rules
from satnet_cli.reason.scoring import accuracy_report
from satnet_cli.run_names import latest_run
from satnet_cli.tasks import task_class
from satnet_cli.tasks.base import Task


def read_description(folder: RunFolder) -> tuple[Task, Settings]:
    description = folder.read_json(DESCRIPTION)
    try:
        task = task_class(description["task"]).from_json(description["options"])
        settings = Settings(**description["settings"])
        settings.check_size(len(task.schema.names))
    except (LookupError, TypeError, ValueError, AttributeError):
        raise folder.damaged(DESCRIPTION) from None
    return task, settings


class Run:
    """A trained model with its examples. Get one from `train` or `load_run`."""

    def __init__(self, path: PathLike) -> None:
        self._folder = RunFolder(path)
        self._task, self._settings = read_description(self._folder)
        if not self._folder.has(WEIGHTS):
            raise InputError("has no weights. Train it, with --resume.", path)
        with torch.random.fork_rng(devices=[]):
            self._model = self._task.build_model(self._settings).eval()
        try:
            load_weights(self._model, self._folder.read_arrays(WEIGHTS)[0])
        except RuntimeError:
            raise InputError(f"its weights do not fit its {DESCRIPTION}. Restore it, or train again.", path) from None

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def task(self) -> str:
        return self._task.name

    @property
    def layer(self) -> SATNet:
        return self._layer_model.layer

    @property
    def metrics(self) -> dict[str, Any]:
        """What `satnet train --json` printed. Empty while the training is unfinished."""
        return self._folder.read_json(METRICS) if self._folder.has(METRICS) else {}

    def rules(self) -> Rules:
        """The hard rules that the weights propose and the training examples confirm."""
        return self._rules

    def complete(self, examples: Iterable[Any], decode: str = "auto", seed: int = 0) -> list[Any]:
        """Fill in puzzles or bit strings (str), rows (dict) or pictures (paths). None where the check fails."""
        if isinstance(examples, str | dict | Path):
            raise InputError("complete() takes a list of examples. Wrap a single one in [ ].")
        if not (items := list(examples)):
            return []
        answers = self._answer(self._task.parse(items), decode, seed, check=True)
        results = zip(items, answers.bits, answers.passed, strict=True)
        return [self._task.render(item, bits) if passed else None for item, bits, passed in results]

    def evaluate(self, data: PathLike | None = None, decode: str | None = None, seed: int = 0) -> dict[str, Any]:
        """What `satnet eval --json` prints, for a file of labelled examples or the run's own test examples."""
        decode = self._task.default_decoder(self._settings) if decode is None else decode
        methods = DECODERS if decode == "all" else (decode,)
        check_method(methods[0])
        examples = self._splits.test if data is None else self._task.read(data)
        reports, answers = zip(*(self._report(examples, data, method, seed) for method in methods), strict=True)
        if decode != "all":
            return reports[0]
        gaps, count = dict[str, float](), 0
        if self._task.schema_of(examples) == self._task.schema:
            found = {method: each.bits for method, each in zip(methods, answers, strict=True)}
            gaps, count = objective_gaps(self._decoder(seed), self._model.evidence(examples), examples.given, found)
        decoders = [report | {"objective_gap": gaps.get(report["decode"])} for report in reports]
        return reports[0] | {"decoders": decoders, "gap_examples": count}

    # The rest serves the command line, and may change.

    @cached_property
    def _splits(self) -> Splits:
        return self._folder.read_splits(getattr(self._task, "columns", ()))

    @cached_property
    def _rules(self) -> Rules:
        return self._task.rules(self._layer_model, self._splits.seen)

    @cached_property
    def _decoders(self) -> dict[int, Decoder]:
        return {}

    @property
    def _layer_model(self) -> LayerModel:
        if not isinstance(self._model, LayerModel):
            model = self._settings.model
            raise InputError(f"is a {model} baseline, which has no rules and decodes only by threshold.", self.path)
        return self._model

    def _decoder(self, seed: int) -> Decoder:
        if seed not in self._decoders:
            self._decoders[seed] = Decoder(self.layer, self._task.schema, self.rules, seed)
        return self._decoders[seed]

    def _answer(self, examples: Examples, method: str, seed: int, check: bool = False) -> Answers:
        check_method(method)
        if not isinstance(self._model, LayerModel) and method in ("threshold", "auto"):
            bits = self._task.schema_of(examples).choose(self._model.predict(examples))
            return Answers(bits, np.full(len(bits), "threshold"), np.ones(len(bits), bool))
        return self._task.decode(self._layer_model, self._decoder(seed), examples, method, check)

    def _report(
        self, examples: Examples, data: PathLike | None, method: str, seed: int
    ) -> tuple[dict[str, Any], Answers]:
        if method not in ("threshold", "hyperplane") and isinstance(self._model, LayerModel):
            self.rules()  # extracted once, and not as part of any decoder's time
        started = time.perf_counter()
        # What is scored must not be readable.
        answers = self._answer(replace(examples, bits=examples.bits & examples.given), method, seed)
        report = {
            "run": str(self.path),
            "task": self.task,
            "model": self._settings.model,
            "recipe": self._settings.recipe,
            "data": "the run's test examples" if data is None else "standard input" if data == "-" else str(data),
            "decode": method,
            "seconds": round(time.perf_counter() - started, 3),
            **accuracy_report(self._task.schema_of(examples), examples, answers.bits),
            **self._task.further_metrics(self._model, self._splits.train, examples, answers.bits),
        }
        if method == "auto":
            report["solved_by"] = answers.tally()
            at_once = examples.right(answers.bits) & (answers.methods == "threshold")
            report["threshold_accuracy"] = float(at_once.mean())
        return report, answers


def load_run(path: PathLike | None = None) -> Run:
    """Open a run's folder, by default the latest."""
    run = Run(latest_run() if path is None else path)
    if not run.metrics:
        warnings.warn(f"{run.path} has not finished training. Using its best weights so far.", stacklevel=2)
    return run
