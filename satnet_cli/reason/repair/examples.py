"""The training examples beside the rows at hand. A row that is among both must not vouch for itself."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, TEXT, UNSEEN, Rows

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def in_terms_of(rows: Rows, examples: Rows | None) -> tuple[Rows, Rows]:
    """The examples and the rows over the same variables, which gain the values that only the examples have."""
    names = [variable.name for variable in rows.variables]
    if examples is None or [variable.name for variable in examples.variables] != names:
        return rows[:0], rows
    variables, codes = list(rows.variables), examples.codes.copy()
    for index, (own, other) in enumerate(zip(rows.variables, examples.variables, strict=True)):
        if own.ranged or other.values == own.values[: len(other.values)]:
            continue
        exactly = own.kind == TEXT
        places = {key: code for code, key in enumerate(own.values if exactly else own.keys)}
        keys = other.values if exactly else tuple(map(own.key, other.values))
        added = [text for text, key in zip(other.values, keys, strict=True) if key not in places]
        numbered = iter(range(len(own.values), len(own.values) + len(added)))
        recoded = [places[key] if key in places else next(numbered) for key in keys]
        codes[:, index] = np.array([*recoded, UNSEEN, MISSING])[codes[:, index]]
        variables[index] = replace(own, values=(*own.values, *added), novel=own.novel + len(added))
    return replace(examples, variables=tuple(variables), codes=codes), replace(rows, variables=tuple(variables))


def copies(rows: Rows, examples: Rows) -> ndarray:
    """For each example, the row at hand that it is, or -1.

    The examples' misspellings were corrected, so a row in the same place may differ where no example has its value.
    """
    found, shared = np.full(len(examples), -1), min(len(rows), len(examples))
    if not shared:
        return found
    agree, differ = np.zeros(shared, int), np.zeros(shared, bool)
    own_hashes, hashes = np.zeros(len(rows), np.uint64), np.zeros(len(examples), np.uint64)
    for index in range(len(rows.variables)):
        own, known = _cells(rows, index), _cells(examples, index)
        equal = own[:shared] == known[:shared]
        corrected = ~np.isin(own[:shared], known) | (rows.codes[:shared, index] == UNSEEN)
        corrected &= rows.codes[:shared, index] != MISSING
        agree, differ = agree + equal, differ | ~(equal | corrected)
        own_hashes, hashes = (
            (h ^ (h >> np.uint64(31)) ^ cells) * _MULTIPLIER for h, cells in ((own_hashes, own), (hashes, known))
        )
    alike = ~differ & (agree > 0)
    if alike.mean() > 0.9:
        found[:shared][alike] = np.flatnonzero(alike)
    waiting: dict[int, list[int]] = {}
    spare = np.isin(own_hashes, hashes[found < 0]) & ~np.isin(np.arange(len(rows)), found)
    for row in np.flatnonzero(spare).tolist():
        waiting.setdefault(int(own_hashes[row]), []).append(row)
    for example in np.flatnonzero((found < 0) & np.isin(hashes, own_hashes[spare])).tolist():
        if twins := waiting[int(hashes[example])]:
            found[example] = twins.pop()
    return found


def _cells(rows: Rows, index: int) -> ndarray:
    if rows.variables[index].ranged:
        return (np.nan_to_num(rows.numbers(index), nan=1e308) + 0.0).view(np.uint64)
    return rows.codes[:, index].astype(np.int64).view(np.uint64)
