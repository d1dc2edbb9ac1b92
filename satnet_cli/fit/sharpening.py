"""The last fit of the weights, at a falling temperature.

The walk needs weights light enough to move. At those, the likelihood trades the narrowest wins for wider margins
elsewhere, and it reads a habit of breaking ties as a real difference.
"""

from collections.abc import Mapping

import numpy as np
from numpy import ndarray

from satnet_cli.fit.likelihood import MOST_WEIGHT, refit
from satnet_cli.fit.literals import Term
from satnet_cli.fit.rival_search import RivalSearch

_FACTORS = (1.5, 2, 3, 4, 4, 4)


def sharpened(start: Mapping[Term, float], search: RivalSearch, floors: ndarray) -> dict[Term, float]:
    terms, means = list(start), np.array(list(start.values()))
    weights = means
    for factor in _FACTORS if terms else ():
        search.extend(dict(zip(terms, weights.tolist(), strict=True)))
        rivals = search.rivals
        differences = rivals.differences(terms).tocsr()
        weights = (
            refit(rivals, differences, factor * weights, factor * means, floors, most=factor * MOST_WEIGHT) / factor
        )
    return dict(zip(terms, weights.tolist(), strict=True))
