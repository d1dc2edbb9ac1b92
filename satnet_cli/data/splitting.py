"""Dividing examples between training, validation and testing."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.support.errors import InputError

FEWEST_EXAMPLES = 5


def check_enough(count: int, source: object) -> None:
    if count < FEWEST_EXAMPLES:
        place = "standard input" if source == "-" else source
        raise InputError(f"training needs at least {FEWEST_EXAMPLES} examples, not {count}. Give more.", place)


def split_rows(
    count: int, seed: int, hold_out_test: bool, groups: Sequence[Hashable] = ()
) -> tuple[ndarray, ndarray, ndarray]:
    """Row numbers for training, validation (a tenth, at most 500) and testing (a tenth, at most 1,000).

    Rows of one group are tested together or not at all, unless that would take far more of them.
    """
    rows = np.random.default_rng(seed).permutation(count)
    tenth = max(count // 10, 1)
    tested = min(tenth, 1000) if hold_out_test else 0
    if tested and groups:
        ranks: dict[Hashable, int] = {}
        rank = np.array([ranks.setdefault(groups[row], len(ranks)) for row in rows])
        if (whole := int((rank <= np.sort(rank)[tested - 1]).sum())) <= 2 * tested:
            rows, tested = rows[np.argsort(rank, kind="stable")], whole
    held = tested + min(tenth, 500)
    return np.sort(rows[held:]), np.sort(rows[tested:held]), np.sort(rows[:tested])
