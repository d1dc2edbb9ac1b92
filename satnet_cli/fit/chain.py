"""A random walk over sets of weighted terms, which spends its time where the posterior is high.

A move takes a term less one literal, and draws among all its extensions, each at several weights, and no term at all.
A birth grows a term that holds in a threatening rival. The weights are refitted together between sweeps, so this is
close to Gibbs sampling without being exact.
"""

import math

import numpy as np
from numpy import ndarray

from satnet_cli.fit.likelihood import GRID, MOST_WEIGHT, Likelihood, probabilities, refit
from satnet_cli.fit.literals import Literals, Term
from satnet_cli.fit.rivals import Rivals

LONGEST = 5  # literals
MOST_TERMS = 2_000  # refitting takes the cube of their number
_BONUS = 2.0  # nats for any term. Every term is offered death in each sweep, but few that could be are offered birth.
_FEWEST_BIRTHS, _MOVES_A_TERM = 30, 2  # in a sweep
_MARGIN = 8.0  # nats. A rival is set aside if it would trail by this much even without the heaviest term against it.
_SLIPS, _MOST_SLIPS = 0.01, 0.2  # the share of answers that are not optimal: as first assumed, and as ever believed
# The mean weight is held to a nat for every so many answers. Heavier terms would freeze the walk, and only many answers
# can resolve the fine differences that they express.
_ANSWERS_A_NAT, _SCALES = 20, (10.0, 80.0)


class Chain:
    def __init__(self, literals: Literals, rng: np.random.Generator) -> None:
        self._literals, self._rng = literals, rng
        self.weights: dict[Term, float] = {}
        self._scale, self._slips = 2.0, _SLIPS
        counts = [max(1, math.comb(len(literals) // 2, length)) * 2**length for length in range(LONGEST + 2)]
        self._log_counts = np.array(list(map(math.log, counts)))  # of the terms of each length that there could be
        self._lengths = np.zeros(LONGEST + 2)  # how many there are

    def refit(self, rivals: Rivals) -> None:
        """Takes in the rivals so far, and fits the weights and their prior to them."""
        terms, weights = list(self.weights), np.array(list(self.weights.values()))
        self.floors = self._slips / np.diff(rivals.starts)
        self.rivals = rivals = rivals[_within_reach(rivals, terms, weights)]
        differences = rivals.differences(terms).tocsr()
        if terms:
            weights = refit(rivals, differences, weights, self._scale, self.floors)
            self._scale = min(weights.mean(), np.clip(len(self.floors) / _ANSWERS_A_NAT, *_SCALES))
            self.weights = dict(zip(terms, weights.tolist(), strict=True))
        costs = differences @ weights + rivals.offsets
        self._likelihood = Likelihood(rivals, costs, self.floors)
        self._threats, own = probabilities(rivals, costs)
        self._threats[rivals.starts[:-1]] = 0
        slipped = (self.floors / (self.floors + np.exp(own)))[np.diff(rivals.starts) > 1]
        self._slips = min((slipped.sum() + 0.5) / (len(slipped) + 0.5 / _SLIPS), _MOST_SLIPS)

    def sweep(self) -> None:
        rng, total = self._rng, self._threats.sum()
        births = min(max(_FEWEST_BIRTHS, len(self.weights) // 2), MOST_TERMS - len(self.weights))
        if births > 0 and total > 0:
            self._move(())
            for row in rng.choice(len(self.rivals), births, p=self._threats / total):
                self._birth(row)
        for term in (term for _ in range(_MOVES_A_TERM) for term in list(self.weights)):
            dropped = rng.integers(len(term) + (len(term) < LONGEST))
            self._move(term[:dropped] + term[dropped + 1 :], term)

    def _move(self, base: Term, old: Term = ()) -> None:
        before = self.weights.get(old, 0.0)
        grid = self._grid(before)
        score, new, weight = self._draw(base, self._likelihood.gains(base, grid, old, before), grid, old)
        changes = {old: -before} if old else {}
        if score > self._rng.gumbel():
            changes[new] = changes.get(new, 0.0) + weight
        for term, change in changes.items():
            self._add(term, change)

    def _birth(self, row: int) -> None:
        rng, rivals = self._rng, self.rivals
        flips = rivals.flips.indices[rivals.flips.indptr[row] : rivals.flips.indptr[row + 1]]
        truth = rivals.truth[rivals.owner[row]].copy()
        truth[flips] ^= True
        true = 2 * np.arange(len(truth)) + truth
        base: Term = (int(true[rng.choice(flips)]),)
        grid, options = self._grid(), [(rng.gumbel(), base, 0.0)]
        while len(base) < min(LONGEST, len(true) + 1):
            gains = self._likelihood.gains(base, grid)
            options.append(self._draw(base, gains, grid))
            promise = gains[true].max(axis=1) + rng.gumbel(size=len(true))
            promise[[literal >> 1 for literal in base]] = -np.inf
            base = tuple(sorted((*base, int(true[promise.argmax()]))))
        self._add(*max(options)[1:])

    def _grid(self, through: float = 0.0) -> ndarray:
        """Weights that double from each to the next, around the scale, and through a term's own if it has one."""
        if not through:
            through = self._scale * 2 ** self._rng.random()
        place = min(max(math.floor(math.log2(through / self._scale)) + GRID - 2, 0), GRID - 1)
        return np.minimum(through * 2.0 ** np.arange(-place, GRID - place), MOST_WEIGHT)

    def _draw(self, base: Term, gains: ndarray, grid: ndarray, old: Term = ()) -> tuple[float, Term, float]:
        """One of the terms and weights that `gains` lists, by the Gumbel trick, with its noisy log posterior odds.

        Terms of one length are alike beforehand, and the more of them there are already, the likelier is another.
        """
        others = self._lengths.copy()
        others[len(old)] -= bool(old)
        prior = np.log(others + 1) - self._log_counts + _BONUS
        prior[0] = prior[-1] = -np.inf
        scores = gains + (np.log(grid * (math.log(2) / self._scale)) - grid / self._scale)
        scores[:-1] += prior[len(base) + 1]
        scores[-1] += prior[len(base)]
        for literal in base:
            scores[literal] = scores[literal ^ 1] = -np.inf
        scores += self._rng.gumbel(size=scores.shape)
        literal, place = divmod(int(scores.argmax()), GRID)
        term = base if literal == len(self._literals) else tuple(sorted((*base, literal)))
        return scores[literal, place], term, float(grid[place])

    def _add(self, term: Term, change: float) -> None:
        if abs(change) < 1e-9:
            return
        before = self.weights.pop(term, 0.0)
        after = min(before + change, MOST_WEIGHT)
        self._likelihood.add(term, after - before)
        self._lengths[len(term)] += (after > 0) - (before > 0)
        if after > 0:
            self.weights[term] = after


def _within_reach(rivals: Rivals, terms: list[Term], weights: ndarray) -> ndarray:
    """The rows that one move could make matter. Leaving out the rest saves most of the time."""
    differences = rivals.differences(terms)
    heaviest = np.zeros(len(rivals))
    for term in np.argsort(weights):
        own = slice(*differences.indptr[term : term + 2])
        heaviest[differences.indices[own][differences.data[own] > 0]] = weights[term]
    near = differences @ weights + rivals.offsets - heaviest < _MARGIN
    return np.flatnonzero(near | (np.diff(rivals.flips.indptr) == 1))
