"""A table under the default recipe goes straight down: read, discover, fit, store. No torch."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from satnet_cli.api.table_run import TableRun
from satnet_cli.data.notation import NO_HEADER
from satnet_cli.data.options import Format
from satnet_cli.data.questions import recoded
from satnet_cli.data.training_table import read_training_table
from satnet_cli.discover.search import check_size, find_rules
from satnet_cli.fit.predictor.descent import default_budget
from satnet_cli.fit.predictor.layout import Layout, sharing
from satnet_cli.rules.known import known_rules
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.folder import CHECKPOINT, CURVE, METRICS, RULES, WEIGHTS
from satnet_cli.store.run import Prepared
from satnet_cli.store.settings import Settings
from satnet_cli.store.tables import pack_examples, table_to_json
from satnet_cli.support.reporter import Reporter
from satnet_cli.support.threads import core_count


def prepare_table(
    data: Any, test: Any, chosen: dict[str, Any], options: dict[str, Any], reporter: Reporter
) -> Prepared:
    """Read the table. `chosen` are the settings that the user gave, and `options` the flags about tables."""
    table, examples = read_training_table(data, test, chosen["seed"], reporter.note, options)
    check_size(table.columns, len(examples.rows))
    layout = Layout(table.columns, sharing(examples.rows[examples.train], table.target))
    settings = Settings(**default_budget(layout.size, len(examples.train), table.target is not None) | chosen)
    settings.check_size(layout.size)
    empty = RuleSet(table.columns, notation="" if table.has_header else NO_HEADER)
    reporter.note(f"Examples: {len(examples.learned):,} to learn from, {len(examples.test):,} to test on")
    stored = table_to_json(table, layout.shared)
    return Prepared(stored, settings, pack_examples(examples), empty, examples.rows[examples.learned])


def train_table(run: TableRun, reporter: Reporter, started: tuple[float, float]) -> None:
    """Learn from a run's examples, and store the result. A finished run is fitted again."""
    earlier = run.metrics.get("checks", [])
    ruleset = _hard_rules(run, reporter)
    run.ruleset = _fitted(run, ruleset, reporter)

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
        "data": run.description.get("test") or "held-out examples",
        "rules": run.rules_report(run.ruleset, recoded(run.examples.test.answers, run.ruleset.variables)),
        "seconds": round(seconds, 1),
        "cpu_seconds": round(time.process_time() - started[1], 1),
        "threads": core_count(),
        "processes": 1,
        "train_examples": len(run.examples.learned),
        "kept": check,
        "checks": [*earlier, check],
    }
    run.store_rules(run.ruleset, before_weights=run.target is None)
    for name in (CHECKPOINT, CURVE):  # of format 2
        run.folder.remove(name)
    run.folder.write_json(METRICS, metrics)


def _hard_rules(run: TableRun, reporter: Reporter) -> RuleSet:
    """The user's, and unless there is one target, all that the rows show."""
    if run.target is None and run.folder.has(RULES):
        return run.stored_rules()
    rows = run.examples.rows[np.sort(run.examples.learned)]
    known = known_rules(
        RuleSet(run.table.columns, notation="" if run.table.has_header else NO_HEADER), run.known_file, rows
    )
    if run.target is not None:
        return known
    found = find_rules(
        recoded(rows, known.variables).without_novel(),
        known=known.found,
        progress=lambda step: reporter.step(f"finding rules: {step}", 0, 0, None),
        **run.settings.for_discovery,
    )
    return found.written_as(known)


def _fitted(run: TableRun, ruleset: RuleSet, reporter: Reporter) -> RuleSet:
    from satnet_cli.fit.predictor.fit_cells import fit_cells, rule_columns
    from satnet_cli.fit.predictor.predictor import budget_of, fit_predictor
    from satnet_cli.store.predictor import weights_to_arrays

    rows, examples = run.examples.rows.without_novel(), run.examples
    if run.target is None:
        parts = rows[examples.train], rows[examples.validation]
        run.weights = fit_cells(
            run.layout, *parts, rule_columns(run.layout, ruleset), budget_of(run.settings, reporter)
        )
    else:
        run.weights, lines = fit_predictor(run.layout, rows[examples.learned], run.target, run.settings, reporter)
        if ruleset.target is None:  # the user's own list stands
            ruleset = replace(ruleset, found=ruleset.found + lines.found, notes=ruleset.notes + lines.notes)
    run.folder.write_arrays(WEIGHTS, weights_to_arrays(run.weights))
    return ruleset
