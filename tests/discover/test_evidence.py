import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom

from satnet_cli.discover.evidence import estimate_noise, least_evidence, nats, price


def test_clean_rows_are_worth_their_chance_of_being_clean():
    assert nats(100, 10, 0, 0, searched=50) == pytest.approx(-math.log(0.9**100 * 50))
    assert price(10, 3) == pytest.approx(math.log(120))


def test_exceptions_need_noise_to_explain_them():
    assert nats(1000, 100, 3, 0) == nats(1000, 100, 30, 2) == -np.inf
    assert 0 < nats(1000, 100, 3, 2) < nats(1000, 100, 0, 2)


@pytest.mark.parametrize(("alike", "most"), [(0, 1 / 300), (100, 10)])
def test_noise_passes_the_bar_as_seldom_as_stated(alike, most):
    """Once in 300 searches for a first rule, and as a tenth of a long list. The chances here are exact."""
    for tested in range(10, 200, 3):
        broken = np.arange(tested + 1)
        chances = np.array([math.comb(tested, k) * 0.2**k * 0.8 ** (tested - k) for k in range(tested + 1)])
        passes = nats(tested, 0.2 * tested, broken, 0.1, searched=1000, own_noise=0.2) > least_evidence(alike)
        assert 1000 * chances[passes].sum() <= most
    assert passes[:3].all()


def test_a_noise_rate_of_its_own_has_a_limit_and_a_price():
    assert nats(1000, 900, 50, 0, own_noise=0.05) == -np.inf
    fitted = quad(lambda rate: binom.pmf(20, 1000, rate) / 0.045, 0, 0.045)[0]
    exact = math.log(fitted) - binom.logpmf(20, 1000, 0.9)
    assert nats(1000, 900, 20, 0, own_noise=0.05) == pytest.approx(exact, abs=0.1)


def test_noise_is_told_from_tendencies():
    rng, expected, exposed = np.random.default_rng(0), np.full(60, 400.0), np.full(60, 1000.0)
    noise = estimate_noise(np.column_stack([rng.poisson(0.002 * exposed), expected, exposed]), 1e-5)
    assert noise.evident and noise.share == pytest.approx(0.002, rel=0.3)
    for broken in (np.zeros(60), rng.integers(100, size=60), (100 ** rng.random(60)).round() - 1):
        assert not estimate_noise(np.column_stack([broken, expected, exposed]), 1e-5).evident
