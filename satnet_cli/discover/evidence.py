"""The one test of evidence: the examples (almost) never break a rule, although chance would have."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import gammaln, pdtrc, xlogy

from satnet_cli.discover import thresholds


class NoiseRate(NamedTuple):
    share: float = 0.0  # of the cells, that may be wrong
    evident: bool = False  # whether the rows show that, or it is merely allowed for

    def explains(self, exposed: Any, expected: Any) -> Any:
        """The exceptions to expect where one wrong cell would make one in `exposed` rows.

        Unless noise was shown, only a rule that chance would break often gets the benefit of the doubt.
        """
        return self.share * exposed * (self.evident | (expected >= thresholds.ROOM_FOR_EXCEPTIONS))

    def spare(self, exposed: float) -> int:
        """The most exceptions that a search should pass over."""
        return most_tolerated(self.share * exposed) if self.evident else 0


def nats(tested: Any, expected: Any, broken: Any, by_noise: Any, searched: Any = 1, own_noise: float = 0) -> Any:
    """How much likelier the examples are with a rule than without it, as a logarithm. Takes numbers or arrays.

    Of `tested` rows, `broken` break the rule. Chance would have made that `expected`, and wrong cells alone `by_noise`.
    The rule was the pick of `searched` like it, which has a price. A rule with too many exceptions gets -inf.
    Its columns may be noisier than the table, up to `own_noise` of chance. Having fitted that rate has a price too.
    """
    tested = np.maximum(tested, 1.0, dtype=float)
    chance = np.clip(expected / tested, 1e-12, 1 - 1e-12)

    def gain(exceptions: Any) -> Any:
        noise = np.clip(exceptions / tested, 1e-12, chance)
        return xlogy(broken, noise / chance) + (tested - broken) * (np.log1p(-noise) - np.log1p(-chance))

    evidence = np.where(tolerated(broken, by_noise), gain(by_noise), -np.inf)
    if own_noise:  # Laplace's approximation, with every rate up to the most as likely as any other
        most = own_noise * expected
        fitted = gain(broken) - np.log(np.maximum(most / np.sqrt(2 * np.pi * (broken + 1)), 1))
        evidence = np.maximum(evidence, np.where(broken <= most - 1, fitted, -np.inf))
    return evidence - np.log(searched)


def apart(first: Any, second: Any, both: Any, among: Any, exposed: Any, noise: NoiseRate) -> Any:
    """The nats for two events that (almost) never meet, from how many rows have each, have both, and were looked at."""
    expected = first * second / (among + 1.0)
    return nats(np.minimum(first, second), expected, both, noise.explains(exposed, expected))


def judged(alone: Any, in_context: Any, cost: float) -> Any:
    """A rule's evidence, from its nats with each column shuffled alone and with the rules so far kept.

    The second must pay for the search, unless the first does so twice over. Few candidates do that, so among them
    there is little to search.
    """
    return np.maximum(in_context - cost, np.minimum(alone - 2 * cost, in_context))


def tolerated(broken: Any, by_noise: Any) -> Any:
    """Whether wrong cells explain this many exceptions."""
    broken, by_noise = np.broadcast_arrays(broken, by_noise)
    explained = np.array(broken == 0)
    doubtful = ~explained & (by_noise > 0) & (broken < 2 * by_noise + 10)
    explained[doubtful] = pdtrc(broken[doubtful] - 1, by_noise[doubtful]) > thresholds.IMPLAUSIBLE
    return explained


def most_tolerated(by_noise: float) -> int:
    return int(tolerated(np.arange(1, 10 + 2 * by_noise), by_noise).sum())


def price(choices: float, chosen: int) -> float:
    """The nats that it costs to have picked these members of a rule from so many."""
    choices = max(choices, chosen)
    return math.lgamma(choices + 1) - math.lgamma(chosen + 1) - math.lgamma(choices - chosen + 1)


def least_evidence(alike: int) -> float:
    """What a rule must show when so many of its shape have been found already.

    Noise passes a bar of t nats about exp(-t) times. That may be a tenth of a long list, and next to none of a short.
    """
    count = alike + 1
    return -math.log(thresholds.FALSE_DISCOVERY_RATE * count * count / (count + thresholds.LONG_LIST))


def estimate_noise(counts: ndarray, least: float) -> NoiseRate:
    """The share of wrong cells that these candidates for rules show, or `least` if they show no more.

    Each has a line of `counts`: its exceptions, those that chance would give, and the rows where one wrong cell would
    make one. Wrong cells give all rules exceptions in proportion to the last, and far fewer than chance would.
    Tendencies have any number: mostly few, or mostly many.
    """
    broken, expected, exposed = counts[(counts[:, 1] >= thresholds.TELLING) & (counts[:, 0] <= counts[:, 1] / 4)].T
    most = expected / 4 + 1
    few = -np.log((broken + 1) * (np.log(most) + np.euler_gamma))
    tendencies = np.array([few, -np.log(most), np.log(3 * (broken + 0.5) ** 2 / most**3)])

    def likelihood(share: float) -> float:
        mean = share * exposed
        rule = np.where(mean <= expected / 8, xlogy(broken, mean) - mean - gammaln(broken + 1), -np.inf)
        return max(np.logaddexp(rule + np.log(w), tendencies + np.log1p(-w)).sum(axis=1).max() for w in (0.5, 0.95))

    shares = np.geomspace(least, max(thresholds.MOST_NOISE, least), 30)
    likelihoods = np.array([likelihood(share) for share in shares])
    clean = max(tendencies.sum(axis=1).max(), likelihood(least / 4), likelihood(least / 100))
    evident = bool(likelihoods.max() > clean + thresholds.NOISE_EVIDENT)
    return NoiseRate(float(shares[likelihoods.argmax()]) if evident else least, evident)
