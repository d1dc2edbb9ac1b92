"""Training the layer on a task, in one process or under torchrun."""

import inspect
import tempfile
import time
from pathlib import Path
from typing import Any

import torch

from satnet_cli.data.options import Format
from satnet_cli.paper import task_class
from satnet_cli.paper.layer_run import LayerRun
from satnet_cli.paper.learn.loop import Trainer
from satnet_cli.paper.learn.state import State
from satnet_cli.paper.learn.team import Team
from satnet_cli.report.digest import rules_report
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.bits import pack_splits
from satnet_cli.store.folder import CHECKPOINT, CURVE, DESCRIPTION, EXAMPLES, METRICS, RULES, WEIGHTS, RunFolder
from satnet_cli.store.run import Prepared
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError, flag
from satnet_cli.support.reporter import Reporter

_SHARED = (DESCRIPTION, EXAMPLES, CHECKPOINT, WEIGHTS, RULES)


def prepare_task(
    name: str,
    data: Any,
    test: Any,
    chosen: dict[str, Any],
    options: dict[str, Any],
    has_rules: bool,
    reporter: Reporter,
) -> Prepared:
    """Read or generate the examples. `chosen` are the settings that the user gave, and `options` the task's flags."""
    kind, model, recipe = task_class(name), chosen["model"], chosen["recipe"]
    taken = inspect.signature(kind.prepare).parameters
    for key in options.keys() - taken.keys() if "options" not in taken else ():
        raise InputError(f"{flag(key)} does not apply to the {name} task. Leave it out.")
    if model not in kind.models:
        raise InputError(f"--model for {name} must be {' or '.join(kind.models)}, not {model!r}.")
    if model != "satnet" and recipe == "auto":
        raise InputError(f"the {model} baseline has only the paper's recipe. Leave out --recipe.")
    if model != "satnet" and (has_rules or "false_alarms" in chosen):
        raise InputError(
            f"the {model} baseline has no rules. Leave out {'--rules' if has_rules else '--false-alarms'}."
        )

    task, splits = kind.prepare(data, test, chosen["seed"], reporter, **options)
    settings = Settings(**task.defaults(recipe, model) | chosen)
    settings.check_size(len(task.schema.names))
    if has_rules and task.schema_of(splits.train) != task.schema:
        raise InputError(f"--rules does not apply to the {name} task. Leave it out.")
    reporter.note("Examples: {:,} to train on, {:,} to validate with, {:,} to test on".format(*map(len, splits)))
    rows = task.rows_of(splits.seen) if has_rules else None
    return Prepared(task.to_json(), settings, pack_splits(splits), task.no_rules(), rows)


def train_layer(run: LayerRun, team: Team, reporter: Reporter, started: tuple[float, float]) -> None:
    """As the first process, which alone has the data and the folder, and hands them to the others."""
    before = _rules_before(run, reporter)
    team.summon()
    for name in _SHARED if team.size > 1 else ():
        team.leaders_bytes((run.folder.files / name).read_bytes() if run.folder.has(name) else b"")
    _finish(run, _fit(run, team, reporter, started, before), before)


def follow(team: Team, started: tuple[float, float]) -> None:
    """As any other process."""
    if team.is_summoned():
        with tempfile.TemporaryDirectory() as scratch:
            for name in _SHARED:
                if content := team.leaders_bytes(b""):
                    Path(scratch, name).write_bytes(content)
            _fit(LayerRun(RunFolder(scratch)), team, Reporter(), started)


def _rules_before(run: LayerRun, reporter: Reporter) -> RuleSet | None:
    """The rules that need no weights. They are stored at once, so that no resumed training searches again."""
    if not run.has_layer:
        return None
    if run.folder.has(RULES) and run.folder.read_json(RULES).get("before_weights"):
        return run.stored_rules()
    rules = run.rules_before(lambda step: reporter.step(f"finding rules: {step}", 0, 0, None))
    if rules is None:
        run.folder.remove(RULES)
    else:
        run.store_rules(rules, before_weights=True)
    return rules


def _fit(
    run: LayerRun, team: Team, reporter: Reporter, started: tuple[float, float], rules: RuleSet | None = None
) -> Trainer:
    folder, task, settings, (examples, validation, _) = run.folder, run.task, run.settings, run.splits
    team.seed(settings.seed)
    with torch.inference_mode(False):
        state = State(task.build_model(settings))
    place = team.place(state.model)
    reporter.note(f"Training {folder.path} on {place}" + (f", in {team.size} processes" if team.size > 1 else ""))
    if folder.has(CHECKPOINT):
        state.restore(folder)
    elif folder.has(METRICS):
        raise folder.damaged(CHECKPOINT)
    else:
        state.progress.seconds = time.perf_counter() - started[0]
        state.progress.cpu_seconds = time.process_time() - started[1]
    folder.remove(METRICS)
    if rules is None and run.has_layer:
        rules = run.stored_rules() if folder.has(RULES) else run.known_rules
    schema, harder = task.schema_of(examples), task.harder(settings, validation)
    trainer = Trainer(state, settings, schema, examples, validation, harder, rules, team, folder, reporter)
    with torch.inference_mode(False), torch.enable_grad():  # whatever the caller has turned off
        trainer.run(task.stages(settings))
    return trainer


def _finish(run: LayerRun, trainer: Trainer, before: RuleSet | None) -> None:
    from satnet_cli.paper.learn.curve import draw_curve

    started, progress = time.perf_counter(), trainer.progress
    if run.has_layer:
        trainer.reporter.step("finding rules: the weights", 0, 0, None)
        run.ruleset = run.rules_after(before)
        run.store_rules(run.ruleset, before_weights=before is not None)
    trainer.reporter.step("test", 0, 0, None)
    (metrics,), _ = run.evaluate(None, None, [run.default_decoder], 0, Format())
    tested = run.rows_of(run.splits.test) if run.has_layer else None
    metrics |= {
        "data": run.description.get("test") or "held-out examples",
        "rules": rules_report(run.ruleset, tested) if run.has_layer else None,
        "seconds": round(progress.seconds + time.perf_counter() - started, 1),
        "cpu_seconds": round(progress.cpu_seconds, 1),
        "threads": torch.get_num_threads(),
        "processes": trainer.team.size,
        "train_examples": len(trainer.train),
        "kept": trainer.best,
        "checks": progress.checks,
    }
    draw_curve(progress.checks, "{task}: {model}, {recipe} recipe".format(**metrics), run.folder.files / CURVE)
    run.folder.write_json(METRICS, metrics)
