"""How right a set of answers is."""

import math
from typing import Any

from numpy import ndarray

from satnet_cli.paper.examples import Examples, Schema


def wilson_interval(right: int, count: int) -> list[float]:
    """A 95% confidence interval for a share, which stays sensible at 0% and 100%."""
    z = 1.959964
    centre, reach = right + z * z / 2, z * math.sqrt(right * (count - right) / count + z * z / 4)
    return [min(max(round((centre + sign * reach) / (count + z * z), 6), 0.0), 1.0) for sign in (-1, 1)]


def accuracy_report(schema: Schema, examples: Examples, answers: ndarray) -> dict[str, Any]:
    right, asked = int(examples.right(answers).sum()), schema.any_in_unit(examples.asked)
    wrong = asked & schema.any_in_unit(answers != examples.bits)
    return {
        "examples": len(examples),
        "right": right,
        "accuracy": right / len(examples),
        "interval": wilson_interval(right, len(examples)),
        "cells": int(asked.sum()),
        "cell_accuracy": float(1 - wrong.sum() / max(asked.sum(), 1)),
    }
