"""The choices that define a training."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from satnet_cli.support.errors import InputError, check_range

RECIPES = ("auto", "paper")
MAX_WEIGHTS = 100_000_000
_RANGES = {
    "aux": (0, 10_000),
    "m": (1, 20_000),
    "rank": (2, 256),
    "epochs": (0, 1_000_000),
    "batch_size": (1, 10_000),
    "seed": (0, 2**63 - 1),
}


@dataclass(frozen=True)
class Settings:
    recipe: str
    model: str
    aux: int
    m: int
    epochs: int
    lr: float
    batch_size: int
    rank: int = 16
    seed: int = 0
    minutes: float | None = None
    false_alarms: float | None = None
    stop_early: bool = False  # whether to skip gradient steps that cannot gain

    def __post_init__(self) -> None:
        if self.recipe not in RECIPES:
            raise InputError(f"--recipe must be {' or '.join(RECIPES)}, not {self.recipe!r}.")
        for name, (low, high) in _RANGES.items():
            check_range(name, getattr(self, name), low, high)
            object.__setattr__(self, name, int(getattr(self, name)))
        for name, value in [("lr", self.lr), ("minutes", 1 if self.minutes is None else self.minutes)]:
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise InputError(f"--{name} must be a number above 0, not {value}.")
        share = self.false_alarms
        if share is not None and (not isinstance(share, Real) or not 0 <= float(share) < 1):
            raise InputError(f"--false-alarms must be a share from 0 to below 1, such as 0.01 for 1%, not {share}.")

    @property
    def for_discovery(self) -> dict[str, Any]:
        return {"seed": self.seed} | ({} if self.false_alarms is None else {"false_alarms": self.false_alarms})

    def check_size(self, bits: int) -> None:
        variables = 1 + bits + self.aux
        if max(self.m, self.batch_size * self.rank) * variables > MAX_WEIGHTS:
            raise InputError(
                f"a layer of {variables:,} variables with these settings is past the limit of {MAX_WEIGHTS:,} "
                "numbers for its weights or for a batch. Lower --aux, --m, --rank or --batch-size."
            )
