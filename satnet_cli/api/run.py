"""A trained run, from Python."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satnet_cli.api import notebook
from satnet_cli.api.rule_user import RuleUser
from satnet_cli.api.rules import Rules
from satnet_cli.data.options import Format
from satnet_cli.model import Knowledge
from satnet_cli.paper.trained import Trained
from satnet_cli.reason.request import Answered, Request
from satnet_cli.store.folder import CURVE, METRICS, RULES, RunFolder
from satnet_cli.store.run_names import latest_run, new_run_path, remember_latest
from satnet_cli.support.files import PathLike, Source

if TYPE_CHECKING:
    from satnet_cli.layer.module import SATNet


class Run(RuleUser):
    """Rules and weights, with the examples that they were learned from. Get one from `train` or `load_run`."""

    def __init__(self, path: PathLike | Trained) -> None:
        self._trained = path if isinstance(path, Trained) else Trained(RunFolder(path))
        _ = self._trained.weights  # a run that lacks them is refused at once

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})" if self._trained.folder.is_saved else f"<unsaved {self.task} Run>"

    def _repr_html_(self) -> str:
        ruleset = self._trained.ruleset if self._trained.folder.has(RULES) else None
        return notebook.run_html(repr(self), self.metrics, ruleset)

    @property
    def path(self) -> Path:
        return self._trained.folder.path

    @property
    def task(self) -> str:
        return self._trained.task_name

    @property
    def layer(self) -> "SATNet":
        return self._trained.layer_model.layer

    @property
    def metrics(self) -> dict[str, Any]:
        """What `satnet train --json` printed. Empty while the training is unfinished."""
        folder = self._trained.folder
        return folder.read_json(METRICS) if folder.has(METRICS) else {}

    @property
    def knowledge(self) -> Knowledge:
        return self._trained.knowledge

    def rules(self) -> Rules:
        """The hard rules. On their own they work without the weights, and so without torch."""
        return self._rules

    def complete(
        self, examples: Any, decode: str = "auto", seed: int = 0, *, confidence: bool = False, **options: Any
    ) -> Any:
        """Fill in a table, or a list of puzzles, bit strings or pictures. In a list, None where the check fails."""
        request = Request(decode, seed, confidence, form=Format(**options))
        return self._trained.task.complete(self._trained, examples, request)

    def answer(self, source: Source, request: Request) -> Iterator[Answered]:
        if not self._trained.has_layer or not self._trained.ruleset:
            warnings.warn("this run has no rules, so its answers cannot be checked against any.", stacklevel=2)
        return self._trained.task.answer(self._trained, source, request)

    def evaluate(self, data: Any = None, decode: str | None = None, seed: int = 0, **options: Any) -> dict[str, Any]:
        """What `satnet eval --json` prints, for labelled examples or the run's own test examples."""
        from satnet_cli.paper.evaluation import evaluate

        return evaluate(self._trained, data, decode, seed, Format(**options))

    def objective(self) -> Iterator[str]:
        """The layer's whole objective, as the lines of a WCNF file."""
        from satnet_cli.paper.objective import objective_wcnf

        return objective_wcnf(self._trained.layer_model.couplings(), self._trained.task.schema.names)

    def draw_couplings(self, path: PathLike) -> None:
        from satnet_cli.paper.picture import draw_couplings

        draw_couplings(self._trained.layer_model.visible_couplings(), self._trained.task.schema, path)

    def save(self, path: PathLike | None = None, overwrite: bool = False) -> Path:
        """Copy the run into a folder, by default a new one under `runs/`, which becomes its own."""
        folder, metrics = RunFolder(new_run_path(self.task) if path is None else path), self.metrics
        if folder.path.resolve() != self.path.resolve():
            folder.check_free(overwrite)
            self._trained.folder.copy_to(folder)
            if metrics:
                folder.write_json(METRICS, metrics | {"run": str(folder.path)})
            if metrics and not folder.has(CURVE):
                folder.draw_curve(metrics)
            self._trained.folder = folder
        remember_latest(folder.path)
        return folder.path

    @cached_property
    def _rules(self) -> Rules:
        return Rules(Knowledge(self._trained.ruleset))


def load_run(path: PathLike | None = None) -> Run:
    """Open a run's folder, by default the latest."""
    run = Run(latest_run() if path is None else path)
    if not run.metrics:
        warnings.warn(f"{run.path} has not finished training. Using its best weights so far.", stacklevel=2)
    return run
