"""Which columns of a table of records have shown all their values, and which are checked for spelling instead."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.people import look_personal
from satnet_cli.data.variables import CATEGORIES, CODES, FEW_NUMBERS, SPELL_CHECKED, Rows, Variable
from satnet_cli.discover import thresholds
from satnet_cli.discover.records import moves_with_time
from satnet_cli.discover.slips import slips


def with_lists_decided(rows: Rows, times: ndarray, chosen: Collection[int]) -> Rows:
    """The `chosen` columns hold the options of a decision, and stay as they are. The codes do not change."""
    in_order, moving = rows.codes[np.argsort(times)], moves_with_time(rows, times)
    variables = list(rows.variables)
    for index, variable in enumerate(variables):
        codes = in_order[in_order[:, index] >= 0, index]
        if variable.kind not in (CATEGORIES, FEW_NUMBERS) or not len(codes) or index in chosen:
            continue
        if not variable.closed or index in moving or not _is_complete(variable, codes):
            variables[index] = replace(variable, closed=False)
            if _suits_spell_check(variable, codes):
                variables[index] = replace(variables[index], reading=(*variable.reading, SPELL_CHECKED))
    return replace(rows, variables=tuple(variables))


def _is_complete(variable: Variable, codes: ndarray) -> bool:
    """Whether the list is short, all its values came early, and none went out of use. `codes` run in time."""
    used, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    early = int(thresholds.EARLY * len(codes))
    retired = (counts >= thresholds.LEAST_GROUP) & ~np.isin(used, codes[-early - 1 :])
    if len(used) > thresholds.LONGEST_CLOSED or firsts.max() > early or retired.any():
        return False
    if variable.numeric:
        return not np.any(variable.numbers % 1)  # prices and rates change
    if look_personal(variable.values):  # people come and go
        return False
    return len(used) > 1 or not any(map(str.isdigit, variable.keys[used[0]]))  # and so does a version or a period


def _suits_spell_check(variable: Variable, codes: ndarray) -> bool:
    """Whether the later half's new values would seldom have passed for slips of the earlier half's."""
    if variable.kind != CATEGORIES or CODES in variable.reading or variable.spell_checked:
        return False
    if np.median(list(map(len, variable.keys))) < thresholds.SHORTEST_WORD:
        return False
    earlier, later = (np.bincount(half, minlength=len(variable.values)) for half in np.array_split(codes, 2))
    return bool(later[slips(variable.keys, later, earlier > 0)].sum() <= thresholds.MOST_LOOKALIKES * later.sum())
