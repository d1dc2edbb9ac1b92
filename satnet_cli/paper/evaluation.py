"""How right a run's answers are, as `satnet eval` reports it."""

import time
from dataclasses import replace
from typing import Any

from satnet_cli.data.options import Format
from satnet_cli.paper.decoders.decoding import Answers
from satnet_cli.paper.examples import Examples
from satnet_cli.paper.objective import objective_gaps
from satnet_cli.paper.scoring import accuracy_report
from satnet_cli.paper.trained import Trained
from satnet_cli.reason.request import DECODERS, Request
from satnet_cli.support.files import name_of


def evaluate(run: Trained, data: Any, decode: str | None, seed: int, form: Format) -> dict[str, Any]:
    decode = run.task.default_decoder(run.settings) if decode is None else decode
    methods = DECODERS if decode == "all" else (decode,)
    Request(methods[0], seed)
    examples = run.splits.test if data is None else run.task.read(data, form)
    name = "the run's test examples" if data is None else name_of(data)
    reports, answers = zip(*(_report(run, examples, name, method, seed) for method in methods), strict=True)
    if decode != "all":
        return reports[0]
    gaps, count = dict[str, float](), 0
    if run.task.schema_of(examples) == run.task.schema and run.model.relaxes:
        found = {method: each.bits for method, each in zip(methods, answers, strict=True)}
        gaps, count = objective_gaps(run.decoder(seed), run.model.evidence(examples), examples.given, found)
    decoders = [report | {"objective_gap": gaps.get(report["decode"])} for report in reports]
    return reports[0] | {"decoders": decoders, "gap_examples": count}


def _report(run: Trained, examples: Examples, name: str, method: str, seed: int) -> tuple[dict[str, Any], Answers]:
    task, model = run.task, run.model
    if method not in ("threshold", "hyperplane") and run.has_layer:
        _ = run.ruleset  # so that reading or finding them is no part of a decoder's time
    started = time.perf_counter()
    # What is scored must not be readable.
    answers = run.decode(replace(examples, bits=examples.bits & examples.given), method, seed)
    report = {
        "run": str(run.folder.path),
        "task": task.name,
        "model": run.settings.model,
        "recipe": run.settings.recipe,
        "data": name,
        "decode": method,
        "seconds": round(time.perf_counter() - started, 3),
        "words": {"examples": task.example_word, "cells": task.unit_word, "scored": task.scored_word},
        **accuracy_report(task.schema_of(examples), examples, answers.bits),
        **task.further_metrics(model, run.splits.train, examples, answers.bits),
        **task.rule_metrics(run, examples),
    }
    if method == "auto":
        report["solved_by"] = answers.tally()
        at_once = examples.right(answers.bits) & (answers.methods == "threshold")
        report["threshold_accuracy"] = float(at_once.mean())
    return report, answers
