"""A table under the default recipe goes straight down: read, discover, fit, store. No torch."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from satnet_cli.api.table_run import TableRun
from satnet_cli.data.notation import NO_HEADER
from satnet_cli.data.options import Format
from satnet_cli.data.questions import recoded
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.training_table import Table, read_training_table
from satnet_cli.discover.denoise import denoise
from satnet_cli.discover.search import check_size, find_rules
from satnet_cli.fit.predictor.descent import default_budget
from satnet_cli.fit.predictor.layout import Layout, sharing
from satnet_cli.fit.preferences import fit_preferences
from satnet_cli.report.digest import rules_report
from satnet_cli.rules.known import known_rules
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.folder import CHECKPOINT, CURVE, METRICS, WEIGHTS
from satnet_cli.store.run import Prepared
from satnet_cli.store.settings import Settings
from satnet_cli.store.tables import pack_examples, table_to_json
from satnet_cli.support.errors import InputError, flag
from satnet_cli.support.reporter import Reporter
from satnet_cli.support.threads import core_count

_FOR_WEIGHTS = ("aux", "m", "rank", "epochs", "lr", "batch_size")


def prepare_table(
    data: Any, test: Any, chosen: dict[str, Any], options: dict[str, Any], reporter: Reporter
) -> Prepared:
    """Read the table. `chosen` are the settings that the user gave, and `options` the flags about tables."""
    table, examples = read_training_table(
        data, test, chosen["seed"], reporter.note, options, partial(_denoised, reporter)
    )
    check_size(table.columns, len(examples.rows))
    shared, bits = {}, 1
    if table.target is not None:
        for name in options.keys() & {"invalid", "order"}:
            raise InputError(f"{flag(name)} is for learning rules, and one --target learns a predictor. Leave one out.")
        shared = sharing(examples.rows[examples.train], table.target)
        bits = Layout(table.columns, shared).size
    settings = Settings(**default_budget(bits, len(examples.train)) | chosen)
    settings.check_size(bits)
    if table.target is None and (unused := [flag(name) for name in _FOR_WEIGHTS if name in chosen]):
        reporter.note(f"{', '.join(unused)}: not used, since only --target and --recipe paper train weights")
    tested = f", {len(examples.test):,} to test on" * (test is not None or "update" not in options)
    reporter.note(f"Examples: {len(examples.learned):,} to learn from{tested}")
    learned = examples.rows[examples.learned]
    return Prepared(table_to_json(table, shared), settings, pack_examples(examples), _no_rules(table), learned)


def train_table(run: TableRun, reporter: Reporter, started: tuple[float, float]) -> None:
    """Learn from a run's examples, and store the result. A finished run is fitted again."""
    earlier = run.metrics.get("checks", [])
    known = known_rules(_no_rules(run.table), run.known_file, run.examples.rows[np.sort(run.examples.learned)])
    if run.target is None:
        run.ruleset = _formula(run, known, reporter)
        run.store_rules(run.ruleset)
        run.folder.remove(WEIGHTS)  # of format 2
    else:
        run.ruleset = _with_predictor(run, known, run.target, reporter)

    reporter.step("test", 0, 0, None)
    (metrics,), _ = run.evaluate(None, None, [run.default_decoder], 0, Format())
    if "list_accuracy" in metrics:
        from satnet_cli.fit.predictor.decision_list import list_note

        note = list_note(metrics, run.description.get("test"))
        run.ruleset = replace(run.ruleset, notes=(*run.ruleset.notes, note))
    seconds = time.perf_counter() - started[0]
    check = {"stage": "fitted weights", "step": 0, "epoch": 0, "train_loss": None, "loss": None}
    check |= {"accuracy": metrics["accuracy"], "held_out": True, "seconds": round(seconds, 2), "kept": True}
    metrics |= {
        "data": run.description.get("test") or ("held-out examples" if run.has_unseen_rows else metrics["data"]),
        "rules": rules_report(run.ruleset, run.test_questions.answers if run.has_unseen_rows else None),
        "seconds": round(seconds, 1),
        "cpu_seconds": round(time.process_time() - started[1], 1),
        "threads": core_count(),
        "processes": 1,
        "train_examples": len(run.examples.learned),
        "kept": check,
        "checks": [*earlier, check],
    }
    run.store_rules(run.ruleset)
    for name in (CHECKPOINT, CURVE):  # of format 2
        run.folder.remove(name)
    if run.updates is not None and run.known_file is not None and not earlier:
        from satnet_cli.api.updating import update_file

        metrics["updated"] = {"file": run.updates, "changes": update_file(run.updates, run.known_file, run.ruleset)}
    run.folder.write_json(METRICS, metrics)


def _denoised(reporter: Reporter, sheet: Sheet) -> tuple[Sheet, float]:
    corrected = denoise(sheet)
    if corrected.note:
        reporter.note(corrected.note)
    return corrected.sheet, corrected.noise


def _no_rules(table: Table) -> RuleSet:
    return RuleSet(table.columns, notation="" if table.has_header else NO_HEADER)


def _with_predictor(run: TableRun, known: RuleSet, target: int, reporter: Reporter) -> RuleSet:
    """Store a predictor's weights, and add its decision list unless the user gave one."""
    from satnet_cli.fit.predictor.predictor import fit_predictor
    from satnet_cli.store.predictor import weights_to_arrays

    rows = run.examples.rows[run.examples.learned].without_novel()
    run.weights, lines = fit_predictor(run.layout, rows, target, run.settings, reporter)
    run.folder.write_arrays(WEIGHTS, weights_to_arrays(run.weights))
    if known.target is not None:
        return known
    return replace(known, found=known.found + lines.found, notes=known.notes + lines.notes)


def _formula(run: TableRun, known: RuleSet, reporter: Reporter) -> RuleSet:
    """The hard rules that the rows show, and then the soft ones."""
    examples, settings, learned = run.examples, run.settings, np.sort(run.examples.learned)
    rows = recoded(examples.rows[learned], known.variables)
    if run.updates is not None:
        from satnet_cli.discover.update import with_maps_extended

        known = with_maps_extended(known, rows)
    found = find_rules(
        rows,
        known=known.found,
        struck=known.struck,
        order=run.table.order,
        chosen=() if examples.chosen is None else np.flatnonzero(examples.chosen.any(axis=0)).tolist(),
        noise=run.table.noise,
        progress=lambda step: reporter.step(f"finding rules: {step}", 0, 0, None),
        **settings.for_discovery,
    )
    variables = tuple(replace(v, values=v.values[: v.learned], novel=0) for v in found.variables)
    ruleset = replace(found, variables=variables, soft=known.soft, objective=known.objective, struck=known.struck)
    ruleset, rows = ruleset.written_as(known), recoded(examples.rows[learned], variables)
    invalid = None if examples.invalid is None else recoded(examples.invalid, variables)
    how: dict[str, Any] = {
        "seconds": settings.minutes and 60 * settings.minutes,
        "progress": lambda step: reporter.step(f"fitting preferences: {step}", 0, 0, None),
    }
    if examples.chosen is not None:
        from satnet_cli.fit.decisions import fit_decisions

        return fit_decisions(ruleset, rows, examples.chosen[learned], invalid, seed=settings.seed, **how)
    if invalid is not None:
        from satnet_cli.fit.invalid import rule_out

        ruleset = rule_out(ruleset, rows, invalid, **how)
    return fit_preferences(ruleset, rows, seed=settings.seed, **how)
