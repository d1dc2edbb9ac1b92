"""Training a run, from Python."""

import inspect
import tempfile
import time
from contextlib import ExitStack
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import torch

from satnet_cli.api.run import Run
from satnet_cli.data.options import Format
from satnet_cli.paper import task_class
from satnet_cli.paper.evaluation import evaluate
from satnet_cli.paper.learn.loop import Trainer
from satnet_cli.paper.learn.state import State
from satnet_cli.paper.learn.team import Team, join_team
from satnet_cli.paper.rules_report import report_known, rules_report
from satnet_cli.paper.trained import Trained, known_rules
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.store.folder import CHECKPOINT, DESCRIPTION, EXAMPLES, METRICS, RULES, WEIGHTS, RunFolder
from satnet_cli.store.run_names import latest_run, new_run_path, remember_latest
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError, flag
from satnet_cli.support.files import PathLike, is_path, name_of
from satnet_cli.support.reporter import Reporter

_SETTINGS = {field.name for field in fields(Settings)} - {"stop_early"}
_EXTENDABLE = ("epochs", "minutes")
_SHARED = (DESCRIPTION, EXAMPLES, CHECKPOINT, WEIGHTS, RULES)


def train(
    task: str,
    data: Any = None,
    *,
    test: Any = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    device: str = "auto",
    **options: Any,
) -> Run | None:
    """Learn a task from a file, a table in memory, or generated examples. `options` are the flags of `satnet train`.

    A run from a table in memory has no folder of its own until `out` or `Run.save` gives it one.
    Under torchrun every process must call this, and all but the first get None.
    """
    return train_reporting(Reporter(), task, data, test, out, resume, overwrite, device, options)


def train_reporting(
    reporter: Reporter,
    task: str,
    data: Any,
    test: Any,
    out: PathLike | None,
    resume: bool,
    overwrite: bool,
    device: str,
    options: dict[str, Any],
) -> Run | None:
    started = time.perf_counter(), time.process_time()
    options = {name: value for name, value in options.items() if value is not None}
    if resume and overwrite:
        raise InputError("--resume and --overwrite contradict each other. Give one.")
    with ExitStack() as stack:
        team = stack.enter_context(join_team(device))
        if not team.leads:
            _fit(_receive(team, stack.enter_context(tempfile.TemporaryDirectory())), team, Reporter(), started)
            return None
        try:
            if out is None and not resume and not (data is None or is_path(data)):
                folder = RunFolder.unsaved()
            else:
                folder = RunFolder(out if out is not None else latest_run(task) if resume else new_run_path(task))
            if existed := folder.has(DESCRIPTION):
                stack.enter_context(folder.locked())
            if resume and existed and (folder.has(EXAMPLES) or folder.has(WEIGHTS)):
                _reopen(folder, task, options)
                reporter.note(f"Resuming {folder.path}, with its own examples and settings")
            else:
                folder.check_free(overwrite or resume)
                _create(folder, task, data, test, options, reporter)
            if not existed:
                stack.enter_context(folder.locked())
            if folder.is_saved:
                remember_latest(folder.path)
            run = Trained(folder)
            before = _rules_before(run, reporter)
        except InputError:
            team.leaders_number(False)
            raise
        _send(team, folder)
        trainer = _fit(run, team, reporter, started, before)
        return _finish(run, trainer, before)


def _create(folder: RunFolder, name: str, data: Any, test: Any, options: dict[str, Any], reporter: Reporter) -> None:
    kind = task_class(name)
    chosen = {key: value for key, value in options.items() if key in _SETTINGS}
    own = {key: value for key, value in options.items() if key not in (*_SETTINGS, "rules")}
    for key in own.keys() - inspect.signature(kind.prepare).parameters.keys():
        raise InputError(f"{flag(key)} does not apply to the {name} task. Leave it out.")
    model = chosen.setdefault("model", "satnet")
    if model not in kind.models:
        raise InputError(f"--model for {name} must be {' or '.join(kind.models)}, not {model!r}.")
    recipe = chosen.setdefault("recipe", "auto" if model == "satnet" else "paper")
    if model != "satnet" and recipe == "auto":
        raise InputError(f"the {model} baseline has only the paper's recipe. Leave out --recipe.")
    for key in options.keys() & {"rules", "false_alarms"} if model != "satnet" else ():
        raise InputError(f"the {model} baseline has no rules. Leave out {flag(key)}.")
    if sum(is_path(source) and source == "-" for source in (data, test, options.get("rules"))) > 1:
        raise InputError("only one of the data, --test and --rules can be standard input. Put the others in files.")
    chosen["stop_early"] = recipe == "auto" and "epochs" not in chosen
    # Refuse bad settings and unreadable rules before the data is read or generated.
    seed = Settings(**{"aux": 0, "m": 1, "epochs": 0, "lr": 1, "batch_size": 1, **chosen}).seed
    rules = _rules_file(options.get("rules"))

    task, splits = kind.prepare(data, test, seed, reporter, **own)
    settings = Settings(**task.defaults(recipe, model) | chosen)
    settings.check_size(len(task.schema.names))
    if rules is not None:
        known = known_rules(task, rules, splits.seen)
        form = Format(**{field.name: own[field.name] for field in fields(Format) if field.name in own})
        report_known(known, task.variables, data, form, reporter.note)
    sources = {"data": None if data is None else name_of(data), "test": None if test is None else name_of(test)}
    description = {"task": name, "options": task.to_json(), "settings": asdict(settings), "asked": own, **sources}
    folder.create(description | {"rules": rules and asdict(rules)}, splits)
    reporter.note("Examples: {:,} to train on, {:,} to validate with, {:,} to test on".format(*map(len, splits)))


def _rules_file(rules: Any) -> RulesFile | None:
    """`rules` is a path, or `Rules`, which print as a rules file."""
    return None if rules is None else RulesFile.read(rules) if is_path(rules) else RulesFile("the rules", str(rules))


def _reopen(folder: RunFolder, name: str, options: dict[str, Any]) -> None:
    run = Trained(folder)
    if run.task_name != name:
        raise InputError(f"is a {run.task_name} run, not a {name} run. Check --out.", folder.path)
    before = run.task.to_json() | run.description.get("asked", {}) | asdict(run.settings)
    before["rules"] = (run.description.get("rules") or {}).get("text")
    rules = _rules_file(options.get("rules"))
    for key, value in (options | ({"rules": rules.text} if rules else {})).items():
        if key not in _EXTENDABLE and before.get(key) != (list(value) if isinstance(value, tuple) else value):
            raise InputError(
                f"was started with a different {flag(key)}. Only --epochs and --minutes can change "
                "on --resume: leave the option out, or start a new run.",
                folder.path,
            )
    extended = replace(run.settings, **{key: options[key] for key in _EXTENDABLE if key in options})
    extended = replace(extended, stop_early=extended.stop_early and "epochs" not in options)
    if extended != run.settings:
        folder.write_json(DESCRIPTION, run.description | {"settings": asdict(extended)})


def _rules_before(run: Trained, reporter: Reporter) -> RuleSet | None:
    """The rules that need no weights. They are stored at once, so that no resumed training searches again."""
    if not run.has_layer:
        return None
    if run.folder.has(RULES) and run.folder.read_json(RULES).get("before_weights"):
        return run.stored_rules()
    rules = run.rules_before(lambda step: reporter.step(f"finding rules: {step}", 0, 0, None))
    if rules is None:
        (run.folder.path / RULES).unlink(missing_ok=True)
    else:
        run.store_rules(rules, before_weights=True)
    return rules


def _send(team: Team, folder: RunFolder) -> None:
    """Hand the run to the other processes, so that only the first needs the data or the folder."""
    team.leaders_number(True)
    for name in _SHARED if team.size > 1 else ():
        team.leaders_bytes((folder.path / name).read_bytes() if folder.has(name) else b"")


def _receive(team: Team, scratch: str) -> Trained:
    if not team.leaders_number(False):
        raise InputError("the first process could not start. See its message.")
    for name in _SHARED:
        if content := team.leaders_bytes(b""):
            Path(scratch, name).write_bytes(content)
    return Trained(RunFolder(scratch))


def _fit(
    run: Trained, team: Team, reporter: Reporter, started: tuple[float, float], rules: RuleSet | None = None
) -> Trainer:
    folder, task, settings, (examples, validation, _) = run.folder, run.task, run.settings, run.splits
    team.seed(settings.seed)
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
    (folder.path / METRICS).unlink(missing_ok=True)
    if rules is None and run.has_layer:
        rules = run.stored_rules() if folder.has(RULES) else run.known_rules
    schema, harder = task.schema_of(examples), task.harder(settings, validation)
    trainer = Trainer(state, settings, schema, examples, validation, harder, rules, team, folder, reporter)
    trainer.run(task.stages(settings))
    return trainer


def _finish(run: Trained, trainer: Trainer, before: RuleSet | None) -> Run:
    started, progress = time.perf_counter(), trainer.progress
    if run.has_layer:
        trainer.reporter.step("finding rules: the weights", 0, 0, None)
        run.ruleset = run.rules_after(before)
        run.store_rules(run.ruleset, before_weights=before is not None)
    trainer.reporter.step("test", 0, 0, None)
    metrics = evaluate(run, None, None, 0, Format())
    metrics |= {
        "data": run.description.get("test") or "held-out examples",
        "rules": rules_report(run) if run.has_layer else None,
        "seconds": round(progress.seconds + time.perf_counter() - started, 1),
        "cpu_seconds": round(progress.cpu_seconds, 1),
        "threads": torch.get_num_threads(),
        "processes": trainer.team.size,
        "train_examples": len(trainer.train),
        "kept": trainer.best,
        "checks": progress.checks,
    }
    if run.folder.is_saved:
        run.folder.draw_curve(metrics)
    run.folder.write_json(METRICS, metrics)
    return Run(run)
