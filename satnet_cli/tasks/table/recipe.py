"""The default recipe: try the start from data and gradient training, and fit the better one again on all the rows."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from torch import Tensor

from satnet_cli.examples import Examples
from satnet_cli.learn.recipes import FROM_RANDOM, START, layer_of
from satnet_cli.learn.settings import Settings
from satnet_cli.learn.stage import Stage
from satnet_cli.learn.start import start_from_data
from satnet_cli.learn.training import Training

FEW_ROWS = 500  # below this a tenth of the rows says too little, so folds take turns to validate
_FOLDS, _DROPOUT = 3, 0.05


def table_stages(settings: Settings, rows: int, target: int | None) -> list[Stage]:
    gradient = Stage("gradient", epochs=settings.epochs, loss=partial(_loss, target), check_every=200)
    if settings.recipe == "paper":
        return [replace(gradient, name=FROM_RANDOM)]
    if not settings.epochs:
        return [START]
    gradient = replace(gradient, prepare=lambda t: layer_of(t).reset_parameters(), anneal=True, weight_decay=0.1)

    def both(suffix: str, fold: int | None) -> tuple[Stage, Stage]:
        def seen(trainer: Training) -> Examples:
            return _fold(trainer, fold, rows)[0]

        def start(trainer: Training) -> None:
            start_from_data(layer_of(trainer), seen(trainer), trainer.schema, trainer.team)

        first, second = (
            replace(
                stage,
                name=stage.name + suffix,
                examples=seen,
                validation=lambda trainer: _fold(trainer, fold, rows)[1],
                held_out=fold is not None,
                keep="last",
            )
            for stage in (replace(START, prepare=start), gradient)
        )
        return first, second

    trials = [both(f", fold {fold + 1}", fold) for fold in range(_FOLDS)] if rows < FEW_ROWS else [both("", 0)]

    def gradient_wins(trainer: Training) -> bool:
        final = {check["stage"]: check["accuracy"] for check in trainer.progress.checks}
        simple, trained = np.mean([[final[stage.name] for stage in pair] for pair in trials], axis=0)
        if target is not None and rows >= FEW_ROWS:
            return trained >= simple
        # Otherwise chance is large, and the start from data overfits less and has cleaner couplings.
        count = len(trainer.validation) + rows * (rows < FEW_ROWS)
        return trained - simple > 1.5 * math.sqrt((simple * (1 - simple) + trained * (1 - trained)) / count)

    start, trained = both(" on all rows", None)
    finals = [replace(start, wanted=lambda trainer: not gradient_wins(trainer)), replace(trained, wanted=gradient_wins)]
    return [stage for pair in trials for stage in pair] + finals


def _fold(trainer: Training, fold: int | None, rows: int) -> tuple[Examples, Examples]:
    """The rows to fit and the rows to judge by."""
    if fold is not None and rows >= FEW_ROWS:
        return trainer.train, trainer.validation
    every = trainer.train + trainer.validation
    if fold is None:
        return every, every[-FEW_ROWS:]
    held = np.random.default_rng(trainer.settings.seed).permutation(len(every)) % _FOLDS == fold
    return every[~held], every[held]


def _loss(target: int | None, trainer: Training, batch: Examples) -> Tensor:
    if target is None:
        shares = trainer.rng.uniform(0.05, 0.5, (len(batch), 1))
        return trainer.model.loss(replace(batch, given=batch.labelled).hiding(trainer.schema, shares, trainer.rng))
    # Hiding a few inputs curbs overfitting, and prepares the layer for missing cells.
    batch = batch.hiding(trainer.schema, _DROPOUT, trainer.rng)
    return trainer.model.loss(replace(batch, labelled=batch.labelled & (trainer.schema.unit_of == target)))
