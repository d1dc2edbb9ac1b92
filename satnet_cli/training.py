"""Training a run, from Python."""

import inspect
import tempfile
import time
from contextlib import ExitStack
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import torch

from satnet_cli.errors import InputError, flag
from satnet_cli.files import PathLike
from satnet_cli.layer.devices import choose_device
from satnet_cli.learn.curve import draw_curve
from satnet_cli.learn.loop import Trainer
from satnet_cli.learn.reporter import Reporter
from satnet_cli.learn.settings import Settings
from satnet_cli.learn.state import State
from satnet_cli.learn.store import CHECKPOINT, CURVE, DESCRIPTION, EXAMPLES, METRICS, WEIGHTS, RunFolder
from satnet_cli.learn.team import Team, join_team
from satnet_cli.run import Run, read_description
from satnet_cli.run_names import latest_run, new_run_path, remember_latest
from satnet_cli.tasks import task_class

_SETTINGS = {field.name for field in fields(Settings)}
_EXTENDABLE = ("epochs", "minutes")


def train(
    task: str,
    data: PathLike | None = None,
    *,
    test: PathLike | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    device: str = "auto",
    **options: Any,
) -> Run | None:
    """Learn a task from a file, or from generated examples. `options` are the flags of `satnet train`.

    Under torchrun every process must call this, and all but the first get None.
    """
    return train_reporting(Reporter(), task, data, test, out, resume, overwrite, device, options)


def train_reporting(
    reporter: Reporter,
    task: str,
    data: PathLike | None,
    test: PathLike | None,
    out: PathLike | None,
    resume: bool,
    overwrite: bool,
    device: str,
    options: dict[str, Any],
) -> Run | None:
    started = time.perf_counter()
    options = {name: value for name, value in options.items() if value is not None}
    if resume and overwrite:
        raise InputError("--resume and --overwrite contradict each other. Give one.")
    device, reason = choose_device(device)
    with ExitStack() as stack:
        team = stack.enter_context(join_team(device))
        stack.enter_context(torch.random.fork_rng(devices=[]))
        if not team.leads:
            _fit(_receive(team, stack.enter_context(tempfile.TemporaryDirectory())), team, Reporter(), 0)
            return None
        try:
            folder = RunFolder(out if out is not None else latest_run(task) if resume else new_run_path(task))
            if resume and folder.has(DESCRIPTION) and (folder.has(EXAMPLES) or folder.has(WEIGHTS)):
                _reopen(folder, task, options)
                reporter.note(f"Resuming {folder.path}, with its own examples and settings")
            else:
                folder.check_free(overwrite or resume)
                _create(folder, task, data, test, options, reporter)
        except InputError:
            team.leaders_number(False)
            raise
        remember_latest(folder.path)
        _send(team, folder)
        reporter.note(f"Training {folder.path} on {reason}" + (f", in {team.size} processes" if team.size > 1 else ""))
        trainer = _fit(folder, team, reporter, time.perf_counter() - started)
    return _finish(folder, trainer)


def _create(
    folder: RunFolder,
    name: str,
    data: PathLike | None,
    test: PathLike | None,
    options: dict[str, Any],
    reporter: Reporter,
) -> None:
    kind = task_class(name)
    chosen = {key: value for key, value in options.items() if key in _SETTINGS}
    own = {key: value for key, value in options.items() if key not in _SETTINGS}
    for key in own.keys() - inspect.signature(kind.prepare).parameters.keys():
        raise InputError(f"{flag(key)} does not apply to the {name} task. Leave it out.")
    model = chosen.setdefault("model", "satnet")
    if model not in kind.models:
        raise InputError(f"--model for {name} must be {' or '.join(kind.models)}, not {model!r}.")
    recipe = chosen.setdefault("recipe", "auto" if model == "satnet" else "paper")
    if model != "satnet" and recipe == "auto":
        raise InputError(f"the {model} baseline has only the paper's recipe. Leave out --recipe.")
    if data == test == "-":
        raise InputError("the data and --test cannot both be standard input. Put one in a file.")
    # Refuse bad settings before the data is read or generated.
    seed = Settings(**{"aux": 0, "m": 1, "epochs": 0, "lr": 1, "batch_size": 1, **chosen}).seed

    task, splits = kind.prepare(data, test, seed, reporter, **own)
    settings = Settings(**task.defaults(recipe, model) | chosen)
    settings.check_size(len(task.schema.names))
    sources = {"data": None if data is None else str(data), "test": None if test is None else str(test)}
    description = {"task": name, "options": task.to_json(), "settings": asdict(settings), "asked": own, **sources}
    folder.create(description, splits)
    reporter.note("Examples: {:,} to train on, {:,} to validate with, {:,} to test on".format(*map(len, splits)))


def _reopen(folder: RunFolder, name: str, options: dict[str, Any]) -> None:
    description, (task, settings) = folder.read_json(DESCRIPTION), read_description(folder)
    if task.name != name:
        raise InputError(f"is a {task.name} run, not a {name} run. Check --out.", folder.path)
    before = task.to_json() | description.get("asked", {}) | asdict(settings)
    for key, value in options.items():
        if key not in _EXTENDABLE and before.get(key) != value:
            raise InputError(
                f"was started with a different {flag(key)}. Only --epochs and --minutes can change "
                "on --resume: leave the option out, or start a new run.",
                folder.path,
            )
    extended = replace(settings, **{key: options[key] for key in _EXTENDABLE if key in options})
    if extended != settings:
        folder.write_json(DESCRIPTION, description | {"settings": asdict(extended)})


def _send(team: Team, folder: RunFolder) -> None:
    """Hand the run to the other processes, so that only the first needs the data or the folder."""
    team.leaders_number(True)
    for name in (DESCRIPTION, EXAMPLES, CHECKPOINT) if team.size > 1 else ():
        team.leaders_bytes((folder.path / name).read_bytes() if folder.has(name) else b"")


def _receive(team: Team, scratch: str) -> RunFolder:
    if not team.leaders_number(False):
        raise InputError("the first process could not start. See its message.")
    for name in (DESCRIPTION, EXAMPLES, CHECKPOINT):
        if content := team.leaders_bytes(b""):
            Path(scratch, name).write_bytes(content)
    return RunFolder(scratch)


def _fit(folder: RunFolder, team: Team, reporter: Reporter, seconds_so_far: float) -> Trainer:
    task, settings = read_description(folder)
    examples, validation, _ = folder.read_splits(getattr(task, "columns", ()))
    torch.manual_seed(settings.seed)
    state = State(task.build_model(settings).to(team.device))
    if folder.has(CHECKPOINT):
        state.restore(folder)
    elif folder.has(METRICS):
        raise folder.damaged(CHECKPOINT)
    else:
        state.progress.seconds = seconds_so_far
    (folder.path / METRICS).unlink(missing_ok=True)
    schema, harder = task.schema_of(examples), task.harder(settings, validation)
    trainer = Trainer(state, settings, schema, examples, validation, harder, team, folder, reporter)
    trainer.run(task.stages(settings))
    return trainer


def _finish(folder: RunFolder, trainer: Trainer) -> Run:
    run, progress, settings = Run(folder.path), trainer.progress, trainer.settings
    trainer.reporter.step("test", 0, 0, None)
    metrics = run.evaluate()
    metrics |= {
        "data": folder.read_json(DESCRIPTION).get("test") or "held-out examples",
        "seconds": round(progress.seconds + metrics["seconds"], 1),
        "cpu_seconds": round(progress.cpu_seconds, 1),
        "threads": torch.get_num_threads(),
        "processes": trainer.team.size,
        "train_examples": len(trainer.train),
        "kept": trainer.best,
        "checks": progress.checks,
    }
    draw_curve(progress.checks, f"{run.task}: {settings.model}, {settings.recipe} recipe", folder.path / CURVE)
    folder.write_json(METRICS, metrics)
    return run
