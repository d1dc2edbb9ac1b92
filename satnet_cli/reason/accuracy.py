"""How right a set of answers is, and how well its confidences stand up."""

import math
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.questions import Questions
from satnet_cli.reason.preferences import Preferences, batches

_BANDS = 10
_MOST_BATCHES = 8  # that calibration is measured on


def wilson_interval(right: int, count: int) -> list[float]:
    """A 95% confidence interval for a share, which stays sensible at 0% and 100%."""
    z = 1.959964
    centre, reach = right + z * z / 2, z * math.sqrt(right * (count - right) / count + z * z / 4)
    return [min(max(round((centre + sign * reach) / (count + z * z), 6), 0.0), 1.0) for sign in (-1, 1)]


def accuracy_report(right: ndarray, asked: ndarray, wrong: ndarray) -> dict[str, Any]:
    """From which examples are wholly right, and which cells were asked for and are wrong."""
    return {
        "examples": len(right),
        "right": int(right.sum()),
        "accuracy": float(right.mean()),
        "interval": wilson_interval(int(right.sum()), len(right)),
        "cells": int(asked.sum()),
        "cell_accuracy": float(1 - (asked & wrong).sum() / max(asked.sum(), 1)),
    }


def calibration_error(confidences: ndarray, right: ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten equal bands of confidence weighted by their cells."""
    bands = np.minimum(confidences * _BANDS, _BANDS - 1).astype(int)
    return float(np.abs(np.bincount(bands, confidences - right)).sum() / len(right))


def confidence_report(scorer: Preferences, questions: Questions) -> dict[str, float]:
    """For the likeliest value of each cell that is asked for."""
    parts = []
    for batch in list(batches(questions.answers, np.arange(len(questions))))[:_MOST_BATCHES]:
        some = questions[batch]
        for table, asked, codes in zip(scorer(some.blanked), some.asked.T, some.answers.codes.T, strict=True):
            if asked.any() and table.shape[1]:
                parts.append((table[asked].max(axis=1), table[asked].argmax(axis=1) == codes[asked]))
    return confidence_figures(*map(np.concatenate, zip(*parts, strict=True))) if parts else {}


def confidence_figures(confidences: ndarray, right: ndarray) -> dict[str, float]:
    return {"mean_confidence": float(confidences.mean()), "calibration_error": calibration_error(confidences, right)}
