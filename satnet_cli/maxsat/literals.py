"""Between arrays of truth values and python-sat's lists of literals."""

import numpy as np
from numpy import ndarray


def to_literals(values: ndarray, where: ndarray | slice = slice(None)) -> list[int]:
    return (np.where(values, 1, -1) * np.arange(1, len(values) + 1))[where].tolist()


def to_values(model: list[int], size: int) -> ndarray:
    """A model may omit trailing variables, or hold the solver's own."""
    values, literals = np.zeros(size, bool), np.array(model, np.int64)
    values[literals[(literals > 0) & (literals <= size)] - 1] = True
    return values
