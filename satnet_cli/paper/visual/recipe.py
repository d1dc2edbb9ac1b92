"""The default recipe: the rules from the labelled cells first, and then the digits, taught by the rules if need be."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy import ndarray
from torch import Tensor
from torch.nn.functional import cross_entropy

from satnet_cli.data.bits import Examples
from satnet_cli.layer.inference import Solver
from satnet_cli.paper.learn.recipes import START, layer_of
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.learn.start import start_from_data
from satnet_cli.paper.learn.training import Training
from satnet_cli.paper.visual.models import PicturedLayer
from satnet_cli.store.settings import Settings

_DOUBTED_SHARE = 0.2


def auto_stages(settings: Settings, labels: str) -> list[Stage]:
    if not settings.epochs:
        return [START]
    digits = Stage(
        "digits",
        epochs=settings.epochs,
        anneal=True,
        loss=_reading_loss,
        parameters=lambda trainer: _model(trainer).reader.parameters(),
        keep="last",
    )
    if labels == "all":
        return [START, digits]
    return [
        START,
        replace(digits, name="digits from guesses", prepare=_guess, examples=_completed, epochs=1),
        Stage("rules again", _refit, keep="last"),
        replace(digits, name="digits again", examples=_completed),
    ]


def _model(trainer: Training) -> PicturedLayer:
    assert isinstance(trainer.model, PicturedLayer)
    return trainer.model


def _reading_loss(trainer: Training, batch: Examples) -> Tensor:
    assert batch.shown is not None and batch.pictures is not None
    model, pictured = _model(trainer), batch.shown >= 0
    digits = batch.bits.reshape(*pictured.shape, -1)[pictured].argmax(axis=1)
    logits = model.reader(batch.pictures[batch.shown[pictured]], distort=True)
    return cross_entropy(logits, model.tensor(digits), reduction="sum") / max(len(digits), 1)


def _completed(trainer: Training) -> Examples:
    return replace(trainer.train, bits=trainer.state.memory["completed"], labelled=np.ones_like(trainer.train.bits))


def _complete(trainer: Training, known: Callable[[Examples], tuple[ndarray, ndarray]]) -> None:
    """Have the layer fill in the training boards from the values and the mask that `known` gives."""
    rows, completed = trainer.team.share(len(trainer.train)), np.zeros(trainer.train.bits.shape, np.uint8)
    completed[rows] = trainer.schema.choose(Solver(layer_of(trainer)).probabilities(*known(trainer.train[rows])))
    trainer.state.memory["completed"] = trainer.team.add_up_array(completed) > 0


def _guess(trainer: Training) -> None:
    _complete(trainer, lambda boards: (boards.bits, boards.labelled))


def _refit(trainer: Training) -> None:
    """Complete the boards from their labels and the surest readings, and start the rules again from those."""

    def labels_and_readings(boards: Examples) -> tuple[ndarray, ndarray]:
        schema, z = trainer.schema, _model(trainer).evidence(boards)
        margins = schema.margins(z)
        sure = margins >= np.quantile(margins[schema.any_in_unit(boards.given)], _DOUBTED_SHARE)
        return np.where(boards.given, schema.choose(z), boards.bits), boards.labelled | sure[:, schema.unit_of]

    for _ in range(2):
        _complete(trainer, labels_and_readings)
        start_from_data(layer_of(trainer), _completed(trainer), trainer.schema, trainer.team)
        trainer.team.follow([layer_of(trainer).S.detach()])
