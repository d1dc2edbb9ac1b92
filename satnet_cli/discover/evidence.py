"""The one test of evidence: the examples (almost) never break a rule, although chance would have."""

from typing import Any

import numpy as np
from scipy.special import pdtrc, xlogy

_IMPLAUSIBLE = 1e-3


def nats(tested: Any, expected: Any, broken: Any, by_dirt: Any, searched: Any) -> Any:
    """How much likelier the examples are with a rule than without it, as a logarithm. Takes numbers or arrays.

    Of `tested` rows, `broken` break the rule. Chance would have made that `expected`, and wrong cells alone `by_dirt`.
    The rule was the pick of `searched` like it, which has a price. A rule with too many exceptions gets -inf.
    """
    tested = np.maximum(tested, 1)
    chance = np.clip(expected / tested, 1e-12, tested / (tested + 1))
    dirt = np.clip(by_dirt / tested, 1e-12, chance)
    gain = xlogy(broken, dirt / chance) + (tested - broken) * (np.log1p(-dirt) - np.log1p(-chance))
    plausible = (broken == 0) | (pdtrc(np.maximum(broken - 1, 0), by_dirt) > _IMPLAUSIBLE)
    return np.where(plausible, gain - np.log(searched), -np.inf)
