"""A table's recipes: the default fit, the paper's gradient training, and what finishes a run of format 1."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

from satnet_cli.fit.predictor.descent import Budget
from satnet_cli.fit.predictor.fit_cells import fit_cells, rule_columns
from satnet_cli.fit.predictor.fit_target import fit_target
from satnet_cli.paper.examples import Examples
from satnet_cli.paper.learn.recipes import FROM_RANDOM, START, layer_of
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.learn.start import start_from_data
from satnet_cli.paper.learn.training import Training
from satnet_cli.paper.table.model import FittedModel
from satnet_cli.store.settings import Settings
from satnet_cli.store.tensor_file import pack, unpack

FEW_ROWS = 500
_DROPOUT = 0.05


def fit_stage(target: int | None) -> Stage:
    """One fit, which a resumed training makes again only if it is given other epochs or minutes."""
    return Stage("fitted weights", _fit, held_out=target is None, keep="last", again=_has_new_allowance)


def _allowance(trainer: Training) -> np.ndarray:
    return np.array([trainer.settings.epochs, trainer.settings.minutes or 0], float)


def _has_new_allowance(trainer: Training) -> bool:
    return not np.array_equal(trainer.state.memory["allowance"], _allowance(trainer))


def _fit(trainer: Training) -> None:
    """Under torchrun the first process fits, and hands the weights to the others."""
    model, settings, reporter = trainer.model, trainer.settings, trainer.reporter
    assert isinstance(model, FittedModel)
    weights, deadline = model.weights, time.perf_counter() + trainer.seconds_left
    if trainer.team.leads:
        sizes = settings.aux, settings.m, settings.epochs, settings.batch_size, settings.lr, settings.seed
        budget, layout = Budget(*sizes, deadline, reporter.step, reporter.note), weights.layout
        train, validation, seen = trainer.train.rows, trainer.validation.rows, (trainer.train + trainer.validation).rows
        assert train is not None and validation is not None and seen is not None and trainer.rules is not None
        if weights.target is None:
            weights = fit_cells(layout, train, validation, rule_columns(layout, trainer.rules), budget)
        else:
            weights = fit_target(layout, seen, weights.target, budget)
    if trainer.team.size > 1:
        sent = trainer.team.leaders_bytes(pack({"S": weights.S, **weights.arrays}))
        arrays: dict[str, Any] = unpack(sent, "the first process")[0]
        weights = replace(weights, **arrays)
    model.take(weights)
    trainer.state.memory["allowance"] = _allowance(trainer)


def paper_stage(settings: Settings, target: int | None) -> Stage:
    return Stage(FROM_RANDOM, epochs=settings.epochs, loss=partial(_loss, target), check_every=200)


def format_1_stages(settings: Settings, rows: int, target: int | None) -> list[Stage]:
    """That recipe tried two ways on some folds, and fitted the better to all the rows. Its checkpoints count stages.

    Trials that it had not reached are skipped.
    """
    if not settings.epochs:
        return [START]

    def start(trainer: Training) -> None:
        start_from_data(layer_of(trainer), trainer.train + trainer.validation, trainer.schema, trainer.team)

    def start_is_kept(trainer: Training) -> bool:
        return any(check["stage"] == f"{START.name} on all rows" for check in trainer.progress.checks)

    on_all_rows = partial(replace, examples=lambda t: t.train + t.validation, held_out=False, keep="last")
    gradient = replace(paper_stage(settings, target), name="gradient on all rows", anneal=True, weight_decay=0.1)
    return [
        *[Stage("trial", wanted=lambda _: False)] * (6 if rows < FEW_ROWS else 2),
        on_all_rows(START, name=f"{START.name} on all rows", prepare=start, wanted=lambda _: target is None),
        on_all_rows(gradient, prepare=lambda t: layer_of(t).reset_parameters(), wanted=lambda t: not start_is_kept(t)),
    ]


def _loss(target: int | None, trainer: Training, batch: Examples) -> Tensor:
    if target is None:
        shares = trainer.rng.uniform(0.05, 0.5, (len(batch), 1))
        return trainer.model.loss(replace(batch, given=batch.labelled).hiding(trainer.schema, shares, trainer.rng))
    # Hiding a few inputs curbs overfitting, and prepares the layer for missing cells.
    batch = batch.hiding(trainer.schema, _DROPOUT, trainer.rng)
    return trainer.model.loss(replace(batch, labelled=batch.labelled & (trainer.schema.unit_of == target)))
