"""A training under way, as the stages of a recipe see it."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from satnet_cli.data.bits import Examples, Schema
from satnet_cli.paper.learn.state import State
from satnet_cli.paper.learn.team import Team
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.folder import RunFolder
from satnet_cli.store.settings import Settings
from satnet_cli.support.reporter import Reporter

Check = dict[str, Any]


@dataclass
class Training:
    state: State
    settings: Settings
    schema: Schema
    train: Examples
    validation: Examples
    harder: Examples | None  # with more hidden, to tell apart weights that get all of `validation` right
    rules: RuleSet | None  # those known before the weights; None for a baseline
    team: Team
    folder: RunFolder
    reporter: Reporter

    def __post_init__(self) -> None:
        self.model, self.progress = self.state.model, self.state.progress
        self.rng = np.random.default_rng(0)
        self.started = time.perf_counter() - self.progress.seconds

    @property
    def seconds_left(self) -> float:
        """The same in every process, so all must ask together."""
        if self.settings.minutes is None:
            return math.inf
        return 60 * self.settings.minutes - self.team.leaders_number(time.perf_counter() - self.started)

    @property
    def best(self) -> Check | None:
        return None if self.progress.best is None else self.progress.checks[self.progress.best]
