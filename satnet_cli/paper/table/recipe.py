"""A table's recipes: the paper's gradient training, and what finishes a run of format 1."""

from dataclasses import replace
from functools import partial

from torch import Tensor

from satnet_cli.data.bits import Examples
from satnet_cli.paper.learn.recipes import FROM_RANDOM, START, layer_of
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.learn.start import start_from_data
from satnet_cli.paper.learn.training import Training
from satnet_cli.store.settings import Settings

FEW_ROWS = 500
_DROPOUT = 0.05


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
