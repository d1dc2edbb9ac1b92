"""Stages that several tasks share."""

from satnet_cli.data.bits import Examples
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.decoders.exact import RuleSolver
from satnet_cli.paper.learn.models import LayerNetwork
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.learn.start import start_from_data, wake_unused_weights
from satnet_cli.paper.learn.training import Training
from satnet_cli.store.settings import Settings

FROM_RANDOM = "gradient from random"
_ENOUGH_TO_STOP = 200


def layer_of(trainer: Training) -> SATNet:
    assert isinstance(trainer.model, LayerNetwork)
    return trainer.model.layer


def _start(trainer: Training) -> None:
    equalities = None
    if trainer.rules and trainer.rules.names == trainer.schema.names:
        equalities = trainer.rules.linear_parts()[:2]
    start_from_data(layer_of(trainer), trainer.train, trainer.schema, trainer.team, equalities)


def _first_judged(trainer: Training) -> Examples:
    """Where later stages will probably not run, there is nothing to tell apart finely."""
    return trainer.validation[:_ENOUGH_TO_STOP] if trainer.settings.stop_early else trainer.validation


START = Stage("start from data", _start, validation=_first_judged)


def refinement(settings: Settings) -> Stage:
    """Gradient steps from the start. Small noise in the weights spoils hard examples, so a tie loses."""
    return Stage(
        "gradient",
        lambda trainer: wake_unused_weights(layer_of(trainer), 1e-3),
        epochs=settings.epochs,
        check_every=25,
        patience=2,
        keep="clear gain",
        wanted=lambda trainer: settings.epochs > 0 and not (settings.stop_early and _is_answered(trainer)),
    )


def _is_answered(trainer: Training) -> bool:
    """Whether the rules solve each validation example that the weights miss. A label that breaks them is excused."""
    judged = _first_judged(trainer)
    missed = judged[~trainer.state.memory["best_right"][: len(judged)]]
    if len(missed) and not trainer.rules:
        return False
    if len(missed) and trainer.rules:
        solver = RuleSolver(trainer.rules.encoding.clauses, trainer.schema)
        for bits, given, labelled in zip(missed.bits, missed.given, missed.labelled, strict=True):
            answer, unique = solver.complete(bits, given)
            if answer is not None and not unique and solver.complete(bits, labelled)[0] is not None:
                return False
    trainer.reporter.note(
        "The rules and the start answer the validation examples, so no gradient steps (--epochs asks for them)"
    )
    return True
