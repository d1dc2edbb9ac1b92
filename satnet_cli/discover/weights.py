"""Rules that the layer's strongest couplings propose."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy import ndarray


def centred_couplings(couplings: ndarray, groups: Iterable[Sequence[int]]) -> ndarray:
    """The couplings, less what a group's members share: one of them is always true, so that part is only a bias."""
    centred, members = np.array(couplings), [list(group) for group in groups if len(group) > 1]
    for group in members:
        centred[group] -= centred[group].mean(axis=0)
        centred[:, group] -= centred[:, group].mean(axis=1, keepdims=True)
    for group in members:
        centred[np.ix_(group, group)] = couplings[np.ix_(group, group)]
    return centred
