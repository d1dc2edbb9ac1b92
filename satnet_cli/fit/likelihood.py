"""How likely the recorded answers are among their rivals, when a row's odds are exp(-cost).

An answer may also be a slip, and then any rival was as likely. That puts a floor under its likelihood, so a few answers
that are not optimal bend no weight.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import linalg, sparse

from satnet_cli.fit.literals import Term
from satnet_cli.fit.rivals import ONE, Rivals, lowest_bit, span
from satnet_cli.support.compiled import kernel

GRID = 8  # weights that are tried for a term at once
MOST_WEIGHT = 200.0  # the odds of a row must stay within a float's range
_MOST_COST = 450.0
_NEWTON_STEPS = 3  # of one refit, which starts from the last one's weights
_NEGLIGIBLE = 1e-4  # a share of an answer's probability


class Likelihood:
    """Keeps each row's odds while terms come and go."""

    def __init__(self, rivals: Rivals, costs: ndarray, floors: ndarray) -> None:
        self.rivals, self._floors = rivals, floors
        self._odds = np.exp(-costs.clip(-_MOST_COST / 2, _MOST_COST))
        self._totals = np.add.reduceat(self._odds, rivals.starts[:-1])

    def gains(self, base: Term, grid: ndarray, without: Term = (), weight: float = 0.0) -> ndarray:
        """(literals + 1, GRID): the rise in log likelihood from the base with each literal, and lastly by itself.

        `without` is a term that has the base in it, and whose `weight` is taken away first.
        """
        rivals = self.rivals
        rows = rivals.holding(base), rivals.holding(without), np.exp(weight)
        layout = rivals.starts, rivals.flips.indptr, rivals.flips.indices, rivals.truth
        return _gains(*rows, np.exp(-grid), self._odds, self._totals, self._floors, *layout)

    def add(self, term: Term, weight: float) -> None:
        _scale(self.rivals.holding(term), np.exp(-weight), self._odds, self._totals, self.rivals.starts)


def probabilities(rivals: Rivals, costs: ndarray) -> tuple[ndarray, ndarray]:
    """Of each row among those of its answer, and the log of each answer's own."""
    least = np.minimum.reduceat(costs, rivals.starts[:-1])
    odds = np.exp(np.maximum(least[rivals.owner] - costs, -_MOST_COST))
    totals = np.add.reduceat(odds, rivals.starts[:-1])
    return odds / totals[rivals.owner], least - np.log(totals)


class Posterior(NamedTuple):
    value: float  # its log, up to a constant
    gradient: ndarray
    shares: ndarray  # each row's probability
    trust: ndarray  # the probability that each answer is no slip, times the power


def posterior(
    rivals: Rivals,
    differences: sparse.csr_array,
    weights: ndarray,
    scale: float | ndarray,
    floors: ndarray,
    signed: int = 0,
    power: float = 1.0,
) -> Posterior:
    """The density of the log weights, under an exponential prior whose mean is `scale`.

    The first `signed` weights may have either sign, and their prior is normal. The likelihood is raised to `power`.
    """
    shares, own = probabilities(rivals, differences @ weights + rivals.offsets)
    mixed, ratios = np.logaddexp(own, np.log(floors)), weights / scale
    prior = np.log(ratios[signed:]).sum() - ratios[signed:].sum() - (ratios[:signed] ** 2).sum() / 2
    trust, slopes = power * np.exp(own - mixed), np.append(-ratios[:signed], 1 / ratios[signed:] - 1) / scale
    return Posterior(power * mixed.sum() + prior, (shares * trust[rivals.owner]) @ differences + slopes, shares, trust)


def refit(
    rivals: Rivals,
    differences: sparse.csr_array,
    weights: ndarray,
    scale: float | ndarray,
    floors: ndarray,
    signed: int = 0,
    most: float = MOST_WEIGHT,
    power: float = 1.0,
) -> ndarray:
    """Newton steps up the `posterior`."""
    is_signed = np.arange(len(weights)) < signed
    now = posterior(rivals, differences, weights, scale, floors, signed, power)
    for _ in range(_NEWTON_STEPS):
        value, gradient, shares, trust = now
        inverse = 1 / np.where(is_signed, scale, weights)
        near = np.flatnonzero(shares * trust[rivals.owner] > _NEGLIGIBLE)
        rows, owner, root = differences[near], rivals.owner[near], np.sqrt(trust)
        spread = sparse.csr_array((shares[near] * root[owner], (owner, np.arange(len(near)))), (len(root), len(near)))
        means = spread @ rows
        hessian = (rows.T @ (rows * (shares[near] * trust[owner])[:, None]) - means.T @ means).toarray()
        hessian[np.diag_indices(len(weights))] += np.maximum(inverse, -gradient * ~is_signed) * inverse
        step = linalg.cho_solve(linalg.cho_factor(hessian, check_finite=False), gradient, check_finite=False)
        for length in (1, 1 / 3, 1 / 10, 1 / 30):
            tried = (weights + length * step).clip(np.where(is_signed, -most, weights / 10), most)
            if (now := posterior(rivals, differences, tried, scale, floors, signed, power)).value > value:
                break
        else:
            break
        weights = tried
        if now.value - value < 0.1:
            break
    return weights


@kernel(fastmath=True, error_model="numpy")
def _gains(
    inside: ndarray,
    removed: ndarray,
    relief: float,
    factors: ndarray,
    odds: ndarray,
    totals: ndarray,
    floors: ndarray,
    starts: ndarray,
    flip_starts: ndarray,
    flips: ndarray,
    truth: ndarray,
) -> ndarray:
    tests = truth.shape[1]
    # Ratios are multiplied, and a log is taken only when a product nears the end of a float's range.
    gains, products = np.zeros((2 * tests + 1, GRID)), np.ones((2 * tests + 1, GRID))
    flipped, ratios, drift = np.zeros(tests), np.empty(GRID), 1.0
    for answer in range(len(truth)):
        start, end = starts[answer], starts[answer + 1]
        bit = ONE << np.uint64(start & 63)
        broken = inside[start >> 6] & bit != 0
        own = odds[start] * (relief if removed[start >> 6] & bit else 1.0)
        least = _NEGLIGIBLE * own * (factors[GRID - 1] if broken else 1.0)
        within, before, outside, touched = 0.0, 0.0, 0.0, False
        for place in range(start >> 6, (end + 63) >> 6):
            rows = span(place, start, end)
            word = inside[place] & rows
            while word:
                at = lowest_bit(word)
                word &= word - ONE
                row = 64 * place + at
                mass = odds[row] * (relief if removed[place] >> np.uint64(at) & ONE else 1.0)
                before += odds[row]
                within += mass
                if mass > least:
                    touched = True
                    for entry in range(flip_starts[row], flip_starts[row + 1]):
                        flipped[flips[entry]] += mass
            word = ~inside[place] & rows
            while broken and word:  # a subtraction would lose these small odds, which a heavy weight makes matter
                outside += odds[64 * place + lowest_bit(word)]
                word &= word - ONE
        if not touched:
            continue
        if not broken:
            outside = max(totals[answer] - before, own)
        floor = floors[answer]
        inverse = 1 / (floor + own / (outside + within))
        for g in range(GRID):
            ratios[g] = (floor + own * (factors[g] if broken else 1.0) / (outside + within * factors[g])) * inverse
            products[2 * tests, g] *= ratios[g]
        for test in range(tests):
            same, other = 2 * test + truth[answer, test], flipped[test]
            if other == 0:
                for g in range(GRID):
                    products[same, g] *= ratios[g]
                continue
            flipped[test], rest = 0.0, max(within - other, own if broken else 0.0)
            for g in range(GRID):
                share = own * (factors[g] if broken else 1.0) / (outside + other + rest * factors[g])
                products[same, g] *= (floor + share) * inverse
            for g in range(GRID):
                products[same ^ 1, g] *= (floor + own / (outside + rest + other * factors[g])) * inverse
        drift *= floor
        if drift < 1e-130:
            drift = 1.0
            for literal in range(len(products)):
                for g in range(GRID):
                    if not 1e-150 < products[literal, g] < 1e150:
                        gains[literal, g] += np.log(products[literal, g])
                        products[literal, g] = 1.0
    for literal in range(len(products)):
        for g in range(GRID):
            gains[literal, g] += np.log(products[literal, g])
    return gains


@kernel(fastmath=True)
def _scale(holding: ndarray, factor: float, odds: ndarray, totals: ndarray, starts: ndarray) -> None:
    """An answer's own odds stay at 1, so where it is among the rows, it is the others that change."""
    for answer in range(len(totals)):
        start, end = starts[answer], starts[answer + 1]
        broken = holding[start >> 6] >> np.uint64(start & 63) & ONE != 0
        own, changed = 1 / factor if broken else factor, False
        for place in range(start >> 6, (end + 63) >> 6):
            word = (~holding[place] if broken else holding[place]) & span(place, start, end)
            while word:
                row = 64 * place + lowest_bit(word)
                odds[row], changed = min(max(odds[row] * own, 1e-200), 1e100), True
                word &= word - ONE
        if changed:
            total = 0.0
            for row in range(start, end):
                total += odds[row]
            totals[answer] = total
