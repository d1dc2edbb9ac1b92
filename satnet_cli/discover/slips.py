"""Typing slips in a spell-checked column: a rare new value that is one edit from a known one."""

import re
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.discover import thresholds

_MOST_COUNTED = 100_000  # values of a column, so that a stream's memory is bounded
_WORD, _DIGITS = re.compile(r"\w+"), re.compile(r"\d+")


def misspelled(rows: Rows, earlier: dict[int, dict[str, int]] | None = None) -> ndarray:
    """(rows, variables). How rare a value is goes by these rows and the `earlier` counts, to which they are added."""
    found = np.zeros(rows.codes.shape, bool)
    for index, variable in enumerate(rows.variables):
        if not variable.spell_checked:
            continue
        codes = rows.codes[:, index]
        counts = np.bincount(codes[codes >= 0], minlength=len(variable.values))
        if earlier is not None:
            seen = earlier.setdefault(index, {})
            counts += np.array([seen.get(key, 0) for key in variable.keys], int)
            full = len(seen) >= _MOST_COUNTED
            seen.update(own for own in zip(variable.keys, counts.tolist(), strict=True) if not full or own[0] in seen)
        if variable.novel:
            found[:, index] = np.isin(codes, slips(variable.keys, counts, np.arange(len(counts)) < variable.learned))
    return found


def slips(texts: Sequence[str], counts: ndarray, is_known: ndarray) -> list[int]:
    """The positions of the texts that are slips. Another number, or known words in a new mix, make a new value."""
    from rapidfuzz.distance import OSA
    from rapidfuzz.process import extractOne

    known = {at: texts[at] for at in np.flatnonzero(is_known).tolist() if len(texts[at]) >= thresholds.SHORTEST_WORD}
    words = {word for at in np.flatnonzero(is_known).tolist() for word in _WORD.findall(texts[at])}
    found = []
    for at in np.flatnonzero(~is_known & (counts > 0)).tolist():
        if (nearest := extractOne(texts[at], known, scorer=OSA.distance, score_cutoff=1)) is not None:
            meant, _, place = nearest
            is_rare = counts[at] <= max(thresholds.RARE, counts[place] / thresholds.RARER)
            renumbered = _DIGITS.sub("0", meant) == _DIGITS.sub("0", texts[at])
            remixed = words.issuperset(_WORD.findall(texts[at])) and _WORD.sub("", meant) == _WORD.sub("", texts[at])
            if is_rare and not renumbered and not remixed:
                found.append(at)
    return found
