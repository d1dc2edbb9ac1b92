"""Stages that several tasks share."""

from satnet_cli.layer.module import SATNet
from satnet_cli.learn.loop import Trainer
from satnet_cli.learn.models import LayerModel
from satnet_cli.learn.settings import Settings
from satnet_cli.learn.stage import Stage
from satnet_cli.learn.start import start_from_data, wake_unused_weights

FROM_RANDOM = "gradient from random"


def layer_of(trainer: Trainer) -> SATNet:
    assert isinstance(trainer.model, LayerModel)
    return trainer.model.layer


def _start(trainer: Trainer) -> None:
    start_from_data(layer_of(trainer), trainer.train, trainer.schema, trainer.team)


START_FROM_DATA = Stage("start from data", _start)


def refinement(settings: Settings) -> Stage:
    """Gradient steps from the start from data. Small noise in the weights spoils hard examples, so a tie loses."""
    return Stage(
        "gradient",
        lambda trainer: wake_unused_weights(layer_of(trainer), 1e-3),
        epochs=settings.epochs,
        check_every=25,
        patience=2,
        keep="clear gain",
        wanted=lambda _: settings.epochs > 0,
    )
