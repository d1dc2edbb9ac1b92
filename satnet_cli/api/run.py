"""A trained run, from Python."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satnet_cli.api.notations import notation_of
from satnet_cli.api.rules import Rules
from satnet_cli.api.table_run import TableRun
from satnet_cli.data.notation import Notation
from satnet_cli.data.options import Format
from satnet_cli.data.variables import Rows
from satnet_cli.model import Model
from satnet_cli.paper.layer_run import LayerRun
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.request import DECODERS, OPTIMISING, Answered, Request
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.folder import FILES, METRICS, RULES, RunFolder, json_file
from satnet_cli.store.run import StoredRun
from satnet_cli.store.run_names import latest_run, new_run_path, remember_latest
from satnet_cli.support.files import PathLike

if TYPE_CHECKING:
    from satnet_cli.layer.module import SATNet


def open_run(folder: RunFolder) -> TableRun | LayerRun:
    return LayerRun(folder) if StoredRun(folder).trains_layer else TableRun(folder)


class Run(Model):
    """A model and its folder, with the examples that it was learned from. Get one from `train` or `load_run`."""

    def __init__(self, path: PathLike | TableRun | LayerRun) -> None:
        self._stored = path if isinstance(path, TableRun | LayerRun) else open_run(RunFolder(path))
        self._stored.require_trained()
        # The preferences behind decisions are what was asked for, so none is left out.
        self._prints_short = isinstance(self._stored, TableRun) and not self._stored.table.holds_decisions

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})" if self._stored.folder.is_saved else f"<unsaved {self.task} Run>"

    def _repr_html_(self) -> str:
        from satnet_cli.report.pages import rules_piece, run_facts

        return rules_piece(
            self.ruleset if self._stored.folder.has(RULES) else None, repr(self), run_facts(self.metrics)
        )

    @property
    def path(self) -> Path:
        return self._stored.folder.path

    @property
    def task(self) -> str:
        return self._stored.task_name

    @property
    def layer(self) -> "SATNet":
        return self._stored.layer

    @property
    def metrics(self) -> dict[str, Any]:
        """What `satnet train --json` printed. Empty while the training is unfinished."""
        return self._stored.metrics

    @property
    def ruleset(self) -> RuleSet:
        return self._stored.ruleset

    @cached_property
    def notation(self) -> Notation:
        return notation_of(self.ruleset.notation)

    @property
    def scorer(self) -> Preferences | None:
        return self._stored.scorer

    @property
    def training_rows(self) -> Rows | None:
        return self._stored.training_rows

    @property
    def files(self) -> list[PathLike]:
        return [self.path / name for name in FILES]

    @property
    def _target(self) -> int | None:
        return self._stored.target

    def rules(self) -> Rules:
        """The run's rules alone, without its examples or any weights that are no rules."""
        return self._rules

    def complete(
        self,
        examples: Any,
        decode: str = "auto",
        seed: int = 0,
        *,
        confidence: bool = False,
        minimize: str | None = None,
        maximize: str | None = None,
        assume: Sequence[str] = (),
        **options: Any,
    ) -> Any:
        """Fill in a table, or a list of puzzles, bit strings or pictures. In a list, None where the check fails."""
        request = Request(decode, seed, confidence, None, Format(**options), False, minimize, maximize, assume)
        if isinstance(self._stored, LayerRun) and self._stored.task.answers_itself:
            request.refuse(f"a {self.task} run", *OPTIMISING)
            return self._stored.task.complete(self._stored, examples, request)
        return self._complete(examples, request)

    def answer(self, rows: Any, request: Request) -> Iterator[Answered]:
        if self._stored.settings.model != "satnet" or not self.ruleset:
            warnings.warn("this run has no rules, so its answers cannot be checked against any.", stacklevel=2)
        if isinstance(self._stored, LayerRun) and self._stored.task.answers_itself:
            request.refuse(f"a {self.task} run", *OPTIMISING)
            return self._stored.task.answer(self._stored, rows, request)
        return super().answer(rows, request)

    def decoded(self, rows: Rows, fill: Sequence[int], request: Request) -> Rows:
        if isinstance(self._stored, LayerRun):
            return self._stored.task.decoded(self._stored, rows, request)
        return super().decoded(rows, fill, request)

    def evaluate(
        self, data: Any = None, decode: str | None = None, seed: int = 0, *, asked: Any = None, **options: Any
    ) -> dict[str, Any]:
        """What `satnet eval --json` prints, for labelled examples or the run's own test examples."""
        methods = DECODERS if decode == "all" else [Request(decode or self._stored.default_decoder, seed).decode]
        reports, compared = self._stored.evaluate(data, asked, methods, seed, Format(**options))
        return reports[0] | ({"decoders": reports, "gap_examples": compared} if decode == "all" else {})

    def objective(self) -> Iterator[str]:
        """The layer's whole objective, as the lines of a WCNF file."""
        from satnet_cli.layer.objective import objective_wcnf

        return objective_wcnf(self._stored.couplings(), self._stored.schema.names)

    def draw_couplings(self, path: PathLike) -> None:
        from satnet_cli.paper.picture import draw_couplings

        draw_couplings(self._stored.visible_couplings(), self._stored.schema, path)

    def save(self, path: PathLike | None = None, overwrite: bool = False) -> Path:
        """Copy the run into a folder, by default a new one under `runs/`, which becomes its own."""
        folder = RunFolder(new_run_path(self.task) if path is None else path)
        if folder.path.resolve() != self.path.resolve():
            folder.check_free(overwrite)
            report = {METRICS: json_file(self.metrics | {"run": str(folder.path)})} if self.metrics else {}
            with folder.locked():
                folder.create(self._stored.folder.contents() | report).commit()
            self._stored.folder = folder
        remember_latest(folder.path)
        return folder.path

    def _exported(self, form: str) -> Iterable[str]:
        if form == "layer":
            return self.objective()
        if form == "html":
            from satnet_cli.report.pages import rules_page, run_facts

            return [rules_page(self.ruleset, f"Rules of {self.path.name}", run_facts(self.metrics))]
        if form == "wcnf" and self._stored.has_weights:
            from satnet_cli.api.agreement import formula_lines

            return formula_lines(self._stored)
        return self._rules.export_lines(form)

    @cached_property
    def _rules(self) -> Rules:
        return Rules(self.ruleset, short=self._prints_short)


def load_run(path: PathLike | None = None) -> Run:
    """Open a run's folder, by default the latest."""
    run = Run(latest_run() if path is None else path)
    if not run.metrics:
        warnings.warn(f"{run.path} has not finished training. Using its best weights so far.", stacklevel=2)
    return run
