"""Judging weights on validation examples. A check is the record of one such judgement."""

import math

import numpy as np
import torch
from numpy import ndarray

from satnet_cli.data.bits import Examples, Schema
from satnet_cli.paper.learn.models import Network, cross_entropy
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.learn.team import Team
from satnet_cli.paper.learn.training import Check


def judge(model: Network, examples: Examples, schema: Schema, team: Team) -> tuple[ndarray, float]:
    """Which examples the model gets wholly right by thresholding, and its loss on the bits asked for."""
    rows, results = team.share(len(examples)), np.zeros(len(examples) + 1)
    if len(mine := examples[rows]):
        scores = model.predict(mine)
        results[rows] = mine.right(schema.choose(scores))
        results[-1] = float(cross_entropy(*map(torch.from_numpy, (scores, mine.bits, mine.asked)))) * scores.size
    results = team.add_up_array(results)
    return results[:-1] > 0, float(results[-1] / max(examples.asked.sum(), 1))


def is_better(stage: Stage, check: Check, right: ndarray, best: Check, best_right: ndarray) -> bool:
    if stage.keep == "last":
        return True
    # A training that is resumed with --epochs judges harder examples too, which its first checks did not.
    right, best_right = right[: len(best_right)], best_right[: len(right)]
    wins, losses = int((right & ~best_right).sum()), int((best_right & ~right).sum())
    if stage.keep == "clear gain" and best["stage"] != stage.name:
        return wins - losses > 2 * math.sqrt(wins + losses) and check["accuracy"] >= best["accuracy"]
    return wins > losses or (wins == losses and check["loss"] < best["loss"])


def is_improving(check: Check, checks: list[Check], best: Check | None) -> bool:
    """On the stage's own earlier checks, since it may start far below the kept weights."""
    earlier = [other for other in checks if other["stage"] == check["stage"]] or ([best] if best else [])
    climbing = all(_score(check) > _score(other) + 0.02 for other in earlier)
    return climbing or (check["accuracy"] < 0.99 and all(check["loss"] < 0.95 * other["loss"] for other in earlier))


def _score(check: Check) -> float:
    return (check["accuracy"] + check.get("harder_accuracy", check["accuracy"])) / 2
