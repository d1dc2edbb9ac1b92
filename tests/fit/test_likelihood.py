"""The likelihood of answers among their rivals, against a plain sum over whole rows."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

from satnet_cli.fit.likelihood import GRID, Likelihood, posterior, refit
from satnet_cli.fit.rivals import Rivals

TESTS, ANSWERS = 6, 40
TERMS = [(1,), (2,), (5,), (0, 3), (3, 7), (4, 9, 11), (6, 8)]


def holds(term, rows):
    return np.all([rows[:, literal >> 1] == literal & 1 for literal in term], axis=0)


@pytest.fixture(params=range(3))
def world(request):
    """Rivals, weights, floors, and the log likelihood of any weighted terms."""
    rng = np.random.default_rng(request.param)
    truth, flips = rng.random((ANSWERS, TESTS)) < 0.5, np.array(list(product([False, True], repeat=TESTS)))
    owner, which = np.nonzero((rng.random((ANSWERS, len(flips))) < 0.15) | ~flips.any(axis=1))
    offsets, floors = rng.normal(size=len(owner)) * (which > 0), rng.uniform(0.001, 0.02, ANSWERS)
    rows = truth[owner] ^ flips[which]

    def log_likelihood(terms, weights):
        odds = np.exp(-offsets - sum(weight * holds(term, rows) for term, weight in zip(terms, weights, strict=True)))
        return np.log(odds[which == 0] / np.bincount(owner, odds) + floors).sum()

    rivals = Rivals(truth, owner, sparse.csr_array(flips[which]), offsets)
    return rivals, rng.uniform(0.3, 3, len(TERMS)), floors, log_likelihood


@pytest.mark.parametrize(("signed", "power"), [(0, 1), (3, 2.5)])
def test_the_gradient_matches_finite_differences(world, signed, power):
    rivals, weights, floors, log_likelihood = world
    weights[:signed] -= 1.5

    def plain(own):
        prior = -((own[:signed] / 2) ** 2).sum() / 2 + (np.log(own[signed:] / 2) - own[signed:] / 2).sum()
        return power * log_likelihood(TERMS, own) + prior

    at = posterior(rivals, rivals.differences(TERMS).tocsr(), weights, 2.0, floors, signed, power)
    slopes = [(plain(weights + step) - plain(weights - step)) / 2e-6 for step in 1e-6 * np.eye(len(TERMS))]
    assert at.value == pytest.approx(plain(weights)) and at.gradient == pytest.approx(slopes, abs=1e-5)


def test_refitting_climbs_to_where_the_gradient_vanishes(world):
    rivals, weights, floors, _ = world
    differences = rivals.differences(TERMS).tocsr()
    for _ in range(30):
        weights = refit(rivals, differences, weights, 2.0, floors)
    assert np.abs(posterior(rivals, differences, weights, 2.0, floors).gradient).max() < 0.01


@pytest.mark.parametrize("replaced", [False, True])
def test_the_gain_of_every_longer_term_is_its_rise_in_likelihood(world, replaced):
    rivals, weights, floors, log_likelihood = world
    likelihood = Likelihood(rivals, rivals.differences(TERMS[1:]) @ weights[1:] + rivals.offsets, floors)
    likelihood.add(TERMS[0], weights[0])
    grid = 2.0 ** np.arange(-4, GRID - 4)
    gains = likelihood.gains((3,), grid, *([TERMS[4], weights[4]] if replaced else []))
    weights[4] *= not replaced
    for literal in (0, 1, *range(4, 2 * TESTS + 1)):
        term = (3, literal) if literal < 2 * TESTS else (3,)
        rises = [log_likelihood([*TERMS, term], [*weights, own]) - log_likelihood(TERMS, weights) for own in grid]
        assert gains[literal] == pytest.approx(rises, abs=0.01)
