"""A recipe is a list of stages. Each may set the weights, take gradient steps, or both."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from torch import Tensor

from satnet_cli.data.bits import Examples
from satnet_cli.paper.learn.training import Training


@dataclass(frozen=True)
class Stage:
    name: str
    prepare: Callable[[Training], None] | None = None  # sets the weights that the stage starts from
    epochs: int = 0
    anneal: bool = False
    weight_decay: float = 0
    examples: Callable[[Training], Examples] | None = None  # the training examples by default
    validation: Callable[[Training], Examples] | None = None  # the validation examples by default
    held_out: bool = True  # False if the stage trains on the examples that it is checked on
    loss: Callable[[Training, Examples], Tensor] | None = None  # the model's by default
    parameters: Callable[[Training], Iterable[Tensor]] | None = None  # all of the model's by default
    check_every: int | None = None  # steps; an epoch by default
    patience: int | None = None  # checks without improvement that end the stage
    until_perfect: bool = False
    keep: Literal["clear gain", "best", "last"] = "best"
    wanted: Callable[[Training], bool] | None = None
