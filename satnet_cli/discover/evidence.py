"""The one test of evidence: the examples (almost) never break a rule, although chance would have."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import gammaln, logsumexp, pdtrc, xlogy

_IMPLAUSIBLE = 1e-3
# To tell wrong cells from tendencies takes rules that chance would break this often, and this many nats.
_TELLING, _DIRT_SHOWN = 20, 6
_ROOM_FOR_EXCEPTIONS = 50


class Dirt(NamedTuple):
    share: float = 0.0  # of the cells, that may be wrong
    shown: bool = False  # whether the rows show that, or it is merely allowed for

    def explains(self, exposed: Any, expected: Any) -> Any:
        """The exceptions to expect where one wrong cell would make one in `exposed` rows.

        Unless dirt was shown, only a rule that chance would break often gets the benefit of the doubt.
        """
        return self.share * exposed * (self.shown | (expected >= _ROOM_FOR_EXCEPTIONS))

    def spare(self, exposed: float) -> int:
        """The most exceptions that a search should pass over."""
        return most_tolerated(self.share * exposed) if self.shown else 0


def nats(tested: Any, expected: Any, broken: Any, by_dirt: Any, searched: Any = 1) -> Any:
    """How much likelier the examples are with a rule than without it, as a logarithm. Takes numbers or arrays.

    Of `tested` rows, `broken` break the rule. Chance would have made that `expected`, and wrong cells alone `by_dirt`.
    The rule was the pick of `searched` like it, which has a price. A rule with too many exceptions gets -inf.
    """
    tested = np.maximum(tested, 1.0, dtype=float)
    chance = np.clip(expected / tested, 1e-12, 1 - 1e-12)
    dirt = np.clip(by_dirt / tested, 1e-12, chance)
    gain = xlogy(broken, dirt / chance) + (tested - broken) * (np.log1p(-dirt) - np.log1p(-chance))
    return np.where(tolerated(broken, by_dirt), gain - np.log(searched), -np.inf)


def apart(first: Any, second: Any, both: Any, among: Any, exposed: Any, dirt: Dirt) -> Any:
    """The nats for two events that (almost) never meet, from how many rows have each, have both, and were looked at."""
    expected = first * second / (among + 1.0)
    return nats(np.minimum(first, second), expected, both, dirt.explains(exposed, expected))


def tolerated(broken: Any, by_dirt: Any) -> Any:
    """Whether wrong cells explain this many exceptions."""
    return (broken == 0) | (pdtrc(np.maximum(broken - 1, 0), by_dirt) > _IMPLAUSIBLE)


def most_tolerated(by_dirt: float) -> int:
    return int(tolerated(np.arange(1, 10 + 2 * by_dirt), by_dirt).sum())


def price(choices: float, chosen: int) -> float:
    """The nats that it costs to have picked these members of a rule from so many."""
    choices = max(choices, chosen)
    return math.lgamma(choices + 1) - math.lgamma(chosen + 1) - math.lgamma(choices - chosen + 1)


def least_evidence(alike: int) -> float:
    """What a rule must show when so many of its shape have been found already.

    Noise passes a bar of t nats about exp(-t) times. That may be a tenth of a long list, and next to none of a short.
    """
    count = alike + 1
    return -math.log(0.1 * count * count / (count + 30))


def estimate_dirt(broken: ndarray, expected: ndarray, exposed: ndarray, least: float) -> float:
    """The share of wrong cells that these candidates for rules show, or `least` if they show no more.

    `exposed` is how many exceptions each would have for a share of 1. Wrong cells give all rules exceptions in that
    proportion. Tendencies have any number, and are taken to be as often in the tens as in the units.
    """
    telling = (expected >= _TELLING) & (broken <= expected / 4)
    broken, expected, exposed = broken[telling], expected[telling], exposed[telling]
    tendency = -np.log(broken + 1) - np.log(np.log(expected / 4 + 1) + np.euler_gamma)

    def likelihood(share: float) -> float:
        rule = xlogy(broken, share * exposed) - share * exposed - gammaln(broken + 1)
        return max(logsumexp([rule + np.log(w), tendency + np.log1p(-w)], axis=0).sum() for w in (0.5, 0.8, 0.95))

    shares = np.geomspace(least, max(0.05, least), 40)
    likelihoods = np.array([likelihood(share) for share in shares])
    clean = max(tendency.sum(), likelihoods[0], likelihood(least / 4), likelihood(least / 100))
    return float(shares[likelihoods.argmax()]) if likelihoods.max() > clean + _DIRT_SHOWN else least
