"""A target's predictor, and the short list of rules that is distilled from it."""

import math
import time

from satnet_cli.data.variables import Rows
from satnet_cli.fit.predictor.decision_list import decision_list
from satnet_cli.fit.predictor.descent import Budget
from satnet_cli.fit.predictor.fit_target import fit_target
from satnet_cli.fit.predictor.layout import Layout
from satnet_cli.fit.predictor.weights import TableWeights
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.settings import Settings
from satnet_cli.support.reporter import Reporter


def fit_predictor(
    layout: Layout, rows: Rows, target: int, settings: Settings, reporter: Reporter
) -> tuple[TableWeights, RuleSet]:
    """Every row must have a target."""
    deadline = time.perf_counter() + 60 * (settings.minutes or math.inf)
    sizes = settings.aux, settings.m, settings.epochs, settings.batch_size, settings.lr, settings.seed
    weights = fit_target(layout, rows, target, Budget(*sizes, deadline, reporter.step, reporter.note))
    reporter.step("finding a decision list", 0, 0, None)
    lines = decision_list(
        rows, target, lambda some: weights.preferences(some)[target], weights.held_out_chances, **settings.for_discovery
    )
    return weights, lines
