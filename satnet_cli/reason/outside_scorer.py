"""Scorers that were trained apart from the rules: a target's predictor, or the layer."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.questions import recoded
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.reason.preferences import Preferences

_UNTRAINED_VALUE = 1e-6  # the chance of a value that only the user's rules name


def over_all_values(scorer: Preferences, trained_on: Sequence[Variable]) -> Preferences:
    """The scorer for rows whose variables have gained values from the user's rules."""

    def widened(rows: Rows) -> list[ndarray]:
        tables = zip(rows.variables, scorer(recoded(rows, trained_on)), strict=True)
        return [
            np.pad(table, ((0, 0), (0, more)), constant_values=_UNTRAINED_VALUE)
            if (more := max(variable.learned - table.shape[1], 0))
            else table
            for variable, table in tables
        ]

    return widened
