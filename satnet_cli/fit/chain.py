"""A random walk over sets of weighted terms, which spends its time where the posterior is high.

A move takes a term less one literal, and draws among all its extensions, each at several weights, and no term at all.
A birth grows a term that holds in a threatening rival. The weights are refitted together between sweeps, so this is
close to Gibbs sampling without being exact.

A move cannot shift other weights to make room for a term. So the walk warms up with pairs only, beside a free weight on
every test. Otherwise it settles on long terms that stand in for several short ones, and never leaves them.
It stays with pairs if they leave so little unexplained that longer terms could hardly pay for themselves.
"""

import math

import numpy as np
from numpy import ndarray

from satnet_cli.fit.likelihood import GRID, MOST_WEIGHT, Likelihood, probabilities, refit
from satnet_cli.fit.literals import Literals, Term
from satnet_cli.fit.prior import LONGEST, TermPrior, shape_of
from satnet_cli.fit.rivals import Rivals

_WARM_UP = 8  # rounds
MOST_TERMS = 2_000  # refitting takes the cube of their number
_FEWEST_BIRTHS, _MOVES_A_TERM = 30, 2  # in a sweep
_MARGIN = 8.0  # nats. A rival is set aside if it would trail by this much even without the heaviest term against it.
_SLIPS, _MOST_SLIPS = 0.01, 0.2  # the share of answers that are not optimal: as first assumed, and as ever believed
# The mean weight is held to a nat for every so many answers. Heavier terms would freeze the walk, and only many answers
# can resolve the fine differences that they express.
_ANSWERS_A_NAT, _SCALES = 20, (10.0, 80.0)
_LEAST_SCALE = 1.0


class Chain:
    """`blocks` is how many small questions a wide one counts as.

    With hundreds of close rivals, beating one more hardly raises an answer's likelihood, and no term would be born.
    So the likelihood is raised to the power at which it moves like a composite likelihood over those blocks.
    """

    def __init__(self, literals: Literals, prior: TermPrior, rng: np.random.Generator, blocks: float) -> None:
        self._literals, self._prior, self._rng = literals, prior, rng
        self.weights: dict[Term, float] = {}
        self._blocks = self._power = blocks
        self._scale, self._slips, self._rounds = 2.0, _SLIPS, 0
        self._longest, self._unexplained = 2, math.inf  # literals, and nats

    def refit(self, rivals: Rivals, alternatives: ndarray) -> None:
        """Takes in the rivals so far, and fits the weights and their prior to them."""
        self._rounds += 1
        for term in self.weights:
            self._prior.count(term, -1)
        free = _most_changed(rivals) if self._rounds <= _WARM_UP else []
        signed = {(true,): self.weights.pop((true,), 0.0) - self.weights.pop((true ^ 1,), 0.0) for true in free}
        terms, weights = [*signed, *self.weights], np.array([*signed.values(), *self.weights.values()])
        self.floors = self._slips / alternatives
        self.rivals = rivals = rivals[_within_reach(rivals, terms, weights)]
        differences = rivals.differences(terms).tocsr()
        if terms:
            weights = refit(rivals, differences, weights, self._scale, self.floors, len(signed), power=self._power)
            self._scale = min(
                max(np.abs(weights).mean(), _LEAST_SCALE), np.clip(len(self.floors) / _ANSWERS_A_NAT, *_SCALES)
            )
        pairs = zip(terms, weights.tolist(), strict=True)
        self.weights = {
            term if weight > 0 else (term[0] ^ 1,): abs(weight) for term, weight in pairs if abs(weight) > 1e-3
        }
        for term in self.weights:
            self._prior.count(term, 1)
        costs = differences @ weights + rivals.offsets
        self._likelihood = Likelihood(rivals, costs, self.floors)
        shares, own = probabilities(rivals, costs)
        self._threats = shares * np.minimum(-own, -np.log(self.floors))[rivals.owner] ** 2  # mistakes more than ties
        self._threats[rivals.starts[:-1]] = 0
        rivalry = math.expm1(min(-float(np.median(own)), 50))
        self._power = (1 + rivalry) / (1 + rivalry / self._blocks)
        self._unexplained = min(self._unexplained, -np.log(self.floors + np.exp(own)).sum())
        if self._rounds == _WARM_UP + 1 and self._unexplained > 2 * self._prior.price(3):
            self._longest = LONGEST
        slipped = (self.floors / (self.floors + np.exp(own)))[np.diff(rivals.starts) > 1]
        self._slips = min((slipped.sum() + 0.5) / (len(slipped) + 0.5 / _SLIPS), _MOST_SLIPS)

    def sweep(self) -> None:
        rng, total = self._rng, self._threats.sum()
        births = min(max(_FEWEST_BIRTHS, len(self.weights) // 2), MOST_TERMS - len(self.weights))
        if births > 0 and total > 0:
            for row in rng.choice(len(self.rivals), births, p=self._threats / total):
                self._birth(row)
        for term in (term for _ in range(_MOVES_A_TERM) for term in list(self.weights)):
            if term in self.weights and (len(term) > 1 or self._rounds > _WARM_UP):
                dropped = rng.integers(len(term) + (len(term) < self._longest))
                self._move(term[:dropped] + term[dropped + 1 :], term)
        for term in [term for term in self.weights if len(term) == 2]:
            self._mirror(term)

    def _mirror(self, pair: Term) -> None:
        """`a and b` costs the same as `not a and not b`, with `a` and `b`. The form broken less reads better."""
        first, second = (self.rivals.truth[:, literal >> 1] == literal & 1 for literal in pair)
        broken, mirrored = (first & second).sum(), (~first & ~second).sum()
        if mirrored < broken and (not mirrored or self._rounds <= _WARM_UP):
            weight = self.weights[pair]
            self._add(pair, -weight)
            for term in ((pair[0] ^ 1, pair[1] ^ 1), pair[:1], pair[1:]):
                self._add(term, weight)

    def _move(self, base: Term, old: Term) -> None:
        before = self.weights[old]
        grid = self._grid(before)
        self._prior.count(old, -1)
        score, new, weight = self._draw(base, self._power * self._likelihood.gains(base, grid, old, before), grid)
        self._prior.count(old, 1)
        changes = {old: -before}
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
        while len(base) < min(self._longest, len(true) + 1):
            gains = self._power * self._likelihood.gains(base, grid)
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

    def _draw(self, base: Term, gains: ndarray, grid: ndarray) -> tuple[float, Term, float]:
        """One of the terms and weights that `gains` lists, by the Gumbel trick, with its noisy log posterior odds."""
        length, true = shape_of(base)
        scores = gains + (np.log(grid * (math.log(2) / self._scale)) - grid / self._scale)
        for sign in (0, 1):
            scores[sign:-1:2] += self._prior.log_odds(length + 1, true + sign) if length < self._longest else -np.inf
        scores[-1] += self._prior.log_odds(length, true) if base else -np.inf
        for literal in base:
            scores[literal] = scores[literal ^ 1] = -np.inf
        scores += self._rng.gumbel(size=scores.shape)
        literal, place = divmod(int(scores.argmax()), GRID)
        term = base if literal == len(self._literals) else tuple(sorted((*base, literal)))
        return scores[literal, place], term, float(grid[place])

    def _add(self, term: Term, change: float) -> None:
        if len(term) == 1 and change > 0 and (opposite := (term[0] ^ 1,)) in self.weights:
            cancelled = min(change, self.weights[opposite])
            self._add(opposite, -cancelled)
            change -= cancelled
        if abs(change) < 1e-9:
            return
        before = self.weights.pop(term, 0.0)
        after = min(before + change, MOST_WEIGHT)
        self._likelihood.add(term, after - before)
        self._prior.count(term, (after > 0) - (before > 0))
        if after > 0:
            self.weights[term] = after


def _most_changed(rivals: Rivals) -> list[int]:
    """A literal for each test that any rival changes, as far as there is room."""
    counts = np.bincount(rivals.flips.indices, minlength=rivals.truth.shape[1])
    tests = np.argsort(-counts, kind="stable")[: MOST_TERMS // 2]
    return (2 * tests[counts[tests] > 0] + 1).tolist()


def _within_reach(rivals: Rivals, terms: list[Term], weights: ndarray) -> ndarray:
    """The rows that one move could make matter. Leaving out the rest saves most of the time."""
    differences = rivals.differences(terms)
    heaviest = np.zeros(len(rivals))
    for term in np.argsort(np.abs(weights)):
        own = slice(*differences.indptr[term : term + 2])
        heaviest[differences.indices[own][differences.data[own] * weights[term] > 0]] = abs(weights[term])
    near = differences @ weights + rivals.offsets - heaviest < _MARGIN
    return np.flatnonzero(near | (np.diff(rivals.flips.indptr) == 1))
