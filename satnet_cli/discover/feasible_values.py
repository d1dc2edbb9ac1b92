"""Which values a cell could have had, given the rest of its row and the rules so far."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import Constraint

_FIRST_LOOK, _MOST_WORK = 16, 4_000_000  # rows, and rows to judge in all


def choices_left(rules: Sequence[Constraint], rows: Rows) -> Iterator[tuple[int, ndarray | None]]:
    """For columns that the rules speak of: (values, rows), whether the cell could be that value and also another.

    None if the other cells always decide it. Columns are left out once it gets to be too much work.
    """
    about: dict[int, list[Constraint]] = {}
    for rule in rules:
        for index in rule.scope:
            if not rows.variables[index].ranged:
                about.setdefault(index, []).append(rule)
    work = sum(len(own) * len(rows.variables[index].values) for index, own in about.items())
    whole = rows[np.argsort((rows.codes < 0).sum(axis=1), kind="stable")[:_FIRST_LOOK]]
    for index, own in about.items() if work * _FIRST_LOOK <= _MOST_WORK else ():
        if not _choices(own, whole, index).any():
            yield index, None
        elif work * len(rows) <= _MOST_WORK:
            yield index, _choices(own, rows, index)


def _choices(rules: list[Constraint], rows: Rows, index: int) -> ndarray:
    count = len(rows.variables[index].values)
    changed = rows[np.tile(np.arange(len(rows)), count)]
    changed.codes[:, index] = np.repeat(np.arange(count), len(rows))
    allowed = np.ones(len(changed), bool)
    for rule in rules:
        allowed &= ~judge(rule, changed).breaks
        if allowed.sum() <= len(rows) and len(rows) <= _FIRST_LOOK:
            break
    choices = allowed.reshape(count, -1)
    return choices & (choices.sum(axis=0) > 1)
