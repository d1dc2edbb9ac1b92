"""What the table's fits share: their budget, Adam, and the softmax."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.support.errors import InputError

_DIVERGED = 1000.0  # as log-odds


@dataclass(frozen=True)
class Budget:
    """The settings of a fit, named as their flags are."""

    aux: int
    m: int
    epochs: int
    batch_size: int
    lr: float
    seed: int = 0
    deadline: float = math.inf  # by time.perf_counter
    step: Callable[[str, int, int, float | None], None] = lambda *_: None
    note: Callable[[str], None] = lambda _: None

    def steps(self, rows: int) -> int:
        return self.epochs * math.ceil(rows / self.batch_size)

    def halved(self) -> "Budget":
        """With half of the time that is left."""
        return replace(self, deadline=(time.perf_counter() + self.deadline) / 2)

    @property
    def spent(self) -> bool:
        return time.perf_counter() > self.deadline


def default_budget(bits: int, rows: int) -> dict[str, Any]:
    """Fewer steps where each costs more, so that no table takes long."""
    batches = math.ceil(rows / 256)
    steps = min(max(30 * batches, 600), 3000, max(900_000 // bits, 250))
    return {"aux": 10_000, "m": 2000, "epochs": math.ceil(steps / batches), "batch_size": 256, "lr": 0.03}


class Adam:
    """Steps that shrink to nothing along a cosine, by the last of `steps` or by the deadline."""

    def __init__(self, weights: Sequence[ndarray], rates: Sequence[float], steps: int, deadline: float) -> None:
        self.weights, self.rates, self.steps, self.deadline = weights, rates, steps, deadline
        self.means, self.squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
        self.taken, self.done, self.started = 0, 0.0, time.perf_counter()

    def batches(self, count: int, size: int, rng: np.random.Generator) -> Iterator[ndarray]:
        while self.done < 1 and self.steps:
            for batch in np.array_split(rng.permutation(count), math.ceil(count / size)):
                yield batch
                if self.done >= 1:
                    return

    def step(self, gradients: Sequence[ndarray]) -> None:
        """Overwrites the gradients."""
        self.taken += 1
        pace = (1 + math.cos(math.pi * self.done)) / 2
        unbiased = math.sqrt(1 - 0.99**self.taken) / (1 - 0.9**self.taken)
        for weights, rate, mean, square, gradient in zip(
            self.weights, self.rates, self.means, self.squares, gradients, strict=True
        ):
            mean *= 0.9
            mean += 0.1 * gradient
            square *= 0.99
            square += 0.01 * gradient**2 + 1e-18  # which also keeps it from the slow, denormal floats
            np.divide(mean, np.sqrt(square, out=gradient), out=gradient)
            weights -= min(rate, 2 * _DIVERGED) * pace * unbiased * gradient
            if not np.abs(weights).max(initial=0) < _DIVERGED:
                raise InputError("the training diverged. Start again with a lower --lr.")
        by_clock = (time.perf_counter() - self.started) / max(self.deadline - self.started, 1e-9)
        self.done = max(self.taken / self.steps, by_clock)


def softmax(scores: ndarray, axis: int = -1) -> ndarray:
    odds = np.exp(np.maximum(scores - scores.max(axis=axis, keepdims=True), -30))
    return np.asarray(odds / odds.sum(axis=axis, keepdims=True))


def log_losses(scores: ndarray, labels: ndarray) -> ndarray:
    """For scores of shape (classes, rows)."""
    return np.asarray(-np.log(softmax(scores, 0)[labels, np.arange(len(labels))]))
