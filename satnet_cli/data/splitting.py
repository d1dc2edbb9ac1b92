"""Dividing examples between training, validation and testing."""

import numpy as np
from numpy import ndarray

from satnet_cli.support.errors import InputError

FEWEST_EXAMPLES = 5


def check_enough(count: int, source: object) -> None:
    if count < FEWEST_EXAMPLES:
        place = "standard input" if source == "-" else source
        raise InputError(f"training needs at least {FEWEST_EXAMPLES} examples, not {count}. Give more.", place)


def split_rows(count: int, seed: int, hold_out_test: bool) -> tuple[ndarray, ndarray, ndarray]:
    """Row numbers for training, validation (a tenth, at most 500) and testing (a tenth, at most 1,000)."""
    rows = np.random.default_rng(seed).permutation(count)
    tenth = max(count // 10, 1)
    tested = min(tenth, 1000) if hold_out_test else 0
    held = tested + min(tenth, 500)
    return np.sort(rows[held:]), np.sort(rows[tested:held]), np.sort(rows[:tested])
