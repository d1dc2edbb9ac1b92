"""How well a table's confidences stand up on labelled rows."""

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows

_BANDS = 10


def calibration_error(confidences: ndarray, right: ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten equal bands of confidence weighted by their cells."""
    bands = np.minimum(confidences * _BANDS, _BANDS - 1).astype(int)
    return float(np.abs(np.bincount(bands, confidences - right)).sum() / len(right))


def confidence_metrics(tables: list[ndarray], rows: Rows, asked: ndarray) -> dict[str, float]:
    """For the likeliest value of each cell asked for. `rows` has the true values."""
    parts = [(tables[i][asked[:, i]], rows.codes[asked[:, i], i]) for i in np.flatnonzero(asked.any(axis=0))]
    if not parts:
        return {}
    confidences = np.concatenate([chances.max(axis=1) for chances, _ in parts])
    right = np.concatenate([chances.argmax(axis=1) == codes for chances, codes in parts])
    return {"mean_confidence": float(confidences.mean()), "calibration_error": calibration_error(confidences, right)}
