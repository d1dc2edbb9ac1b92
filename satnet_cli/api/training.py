"""Training a run, from Python: its folder and its settings. What is learned in it is up to the recipe."""

import os
import time
from contextlib import ExitStack
from dataclasses import asdict, fields, replace
from typing import Any

from satnet_cli.api.known_rules import report_known
from satnet_cli.api.run import Run, open_run
from satnet_cli.api.table_run import TableRun
from satnet_cli.data.training_table import format_of
from satnet_cli.rules.text import RulesFile
from satnet_cli.store.folder import DESCRIPTION, EXAMPLES, WEIGHTS, RunFolder, json_file
from satnet_cli.store.run import StoredRun, describe
from satnet_cli.store.run_names import latest_run, new_run_path, remember_latest
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError, flag
from satnet_cli.support.files import PathLike, is_path, is_url, name_of
from satnet_cli.support.reporter import Reporter

_SETTINGS = {field.name for field in fields(Settings)} - {"stop_early"}
_EXTENDABLE = ("epochs", "minutes")
_TABLES = ("asked", "invalid")  # options that hold rows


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
    if is_url(task):
        raise InputError("name the task before the database: satnet train table URL")
    if resume and overwrite:
        raise InputError("--resume and --overwrite contradict each other. Give one.")
    with ExitStack() as stack:
        team = None
        if device not in ("auto", "cpu") or int(os.environ.get("WORLD_SIZE", "1")) > 1:
            from satnet_cli.paper.layer_training import follow
            from satnet_cli.paper.learn.team import join_team

            if not (team := stack.enter_context(join_team(device))).leads:
                follow(team, started)
                return None
            stack.push(lambda error, *_: team.dismiss(failed=error is not None))
        if out is None and not resume and not (data is None or is_path(data)):
            folder = RunFolder.unsaved()
        else:
            folder = RunFolder(out if out is not None else latest_run(task) if resume else new_run_path(task))
        if existed := folder.holds_run:
            stack.enter_context(folder.locked())
        if resume and existed and (folder.has(EXAMPLES) or folder.has(WEIGHTS)):
            folder = staged if (staged := RunFolder(folder.path, staged=True)).holds_run else folder
            changed = _reopen(folder, task, options)
            reporter.note(f"Resuming {folder.path}, with its own examples and settings")
        else:
            folder.check_free(overwrite or resume)
            files, changed = _first_files(task, data, test, options, reporter), True
            if not existed:
                stack.enter_context(folder.locked())
                folder.check_free(overwrite or resume)  # another training may have finished meanwhile
            folder = folder.create(files)
        if folder.is_saved:
            remember_latest(folder.path)

        if not isinstance(run := open_run(folder), TableRun):
            from satnet_cli.paper.layer_training import train_layer
            from satnet_cli.paper.learn.team import join_team

            train_layer(run, team or stack.enter_context(join_team(device)), reporter, started)
        elif changed or not run.metrics:
            from satnet_cli.api.table_training import train_table

            reporter.note(f"Training {folder.path}")
            train_table(run, reporter, started)
        folder.commit()
        return Run(run)


def _first_files(task: str, data: Any, test: Any, options: dict[str, Any], reporter: Reporter) -> dict[str, bytes]:
    """A new run's description and examples."""
    chosen: dict[str, Any] = {"model": "satnet", "seed": 0}
    chosen |= {key: value for key, value in options.items() if key in _SETTINGS}
    own = {key: value for key, value in options.items() if key not in (*_SETTINGS, "rules")}
    model = chosen["model"]
    recipe = chosen.setdefault("recipe", "auto" if model == "satnet" else "paper")
    if sum(is_path(each) and each == "-" for each in (data, test, *map(options.get, ("rules", *_TABLES)))) > 1:
        raise InputError("only one of the inputs can be standard input. Put the others in files.")
    chosen["stop_early"] = recipe == "auto" and "epochs" not in chosen
    # Refuse bad settings and unreadable rules before the data is read or generated.
    chosen["seed"] = Settings(**{"aux": 0, "m": 1, "epochs": 0, "lr": 1, "batch_size": 1, **chosen}).seed
    if "update" in options and task == "table":
        from satnet_cli.api.updating import check_update

        check_update(options)
    known = _rules_file(options.get("rules", options.get("update")))

    if (task, model, recipe) == ("table", "satnet", "auto"):
        from satnet_cli.api.table_training import prepare_table

        prepared = prepare_table(data, test, chosen, own, reporter)
    else:
        from satnet_cli.paper.layer_training import prepare_task

        prepared = prepare_task(task, data, test, chosen, own, known is not None, reporter)
    if known is not None and "update" not in options:
        report_known(known, prepared, data, format_of(own), reporter.note)
    sources = None if data is None else name_of(data), None if test is None else name_of(test)
    description = describe(task, prepared.options, prepared.settings, _plain(own), sources, known)
    return {DESCRIPTION: json_file(description), EXAMPLES: prepared.examples}


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    """As JSON holds them."""
    return {
        key: name_of(value) if key in _TABLES or is_path(value) else list(value) if isinstance(value, tuple) else value
        for key, value in options.items()
    }


def _rules_file(rules: Any) -> RulesFile | None:
    """`rules` is a path, or `Rules`, which print as a rules file."""
    return None if rules is None else RulesFile.read(rules) if is_path(rules) else RulesFile("the rules", str(rules))


def _reopen(folder: RunFolder, task: str, options: dict[str, Any]) -> bool:
    """Whether the run is now given more to do."""
    run = StoredRun(folder)
    if run.task_name != task:
        raise InputError(f"is a {run.task_name} run, not a {task} run. Check --out.", folder.path)
    before = run.options | run.description.get("asked", {}) | asdict(run.settings)
    before["rules"] = run.known_file and run.known_file.text
    rules = _rules_file(options.get("rules"))
    for key, value in (_plain(options) | ({"rules": rules.text} if rules else {})).items():
        if key not in _EXTENDABLE and before.get(key) != value:
            raise InputError(
                f"was started with a different {flag(key)}. Only --epochs and --minutes can change "
                "on --resume: leave the option out, or start a new run.",
                folder.path,
            )
    extended = replace(run.settings, **{key: options[key] for key in _EXTENDABLE if key in options})
    extended = replace(extended, stop_early=extended.stop_early and "epochs" not in options)
    if extended != run.settings:
        folder.write_json(DESCRIPTION, run.description | {"settings": asdict(extended)})
    return extended != run.settings
