"""A scorer that knows only how common each value is."""

import numpy as np

from satnet_cli.data.variables import Rows
from satnet_cli.fit.predictor.layout import value_counts
from satnet_cli.reason.preferences import Preferences


def frequency_scorer(examples: Rows) -> Preferences:
    counts = [value_counts(examples, index) + 0.5 for index in range(len(examples.variables))]
    return lambda rows: [np.broadcast_to(own / own.sum(), (len(rows), len(own))) for own in counts]
