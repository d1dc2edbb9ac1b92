import math

import numpy as np
import pytest

from satnet_cli.discover.evidence import estimate_noise, least_evidence, nats, price


def test_clean_rows_are_worth_their_chance_of_being_clean():
    assert nats(100, 10, 0, 0, searched=50) == pytest.approx(-math.log(0.9**100 * 50))
    assert price(10, 3) == pytest.approx(math.log(120))


def test_exceptions_need_noise_to_explain_them():
    assert nats(1000, 100, 3, 0) == nats(1000, 100, 30, 2) == -np.inf
    assert 0 < nats(1000, 100, 3, 2) < nats(1000, 100, 0, 2)


def test_noise_passes_the_bar_as_seldom_as_stated():
    broken = np.random.default_rng(0).binomial(40, 0.2, (300, 1000))
    for alike in (0, 30):
        strays = (nats(40, 8, broken, 0, searched=1000) > least_evidence(alike)).sum(axis=1)
        assert strays.mean() <= math.exp(-least_evidence(alike))


def test_noise_is_told_from_tendencies():
    rng, expected, exposed = np.random.default_rng(0), np.full(60, 400.0), np.full(60, 1000.0)
    noise = estimate_noise(np.column_stack([rng.poisson(0.002 * exposed), expected, exposed]), 1e-5)
    assert noise.evident and noise.share == pytest.approx(0.002, rel=0.3)
    for broken in (np.zeros(60), rng.integers(100, size=60), (100 ** rng.random(60)).round() - 1):
        assert not estimate_noise(np.column_stack([broken, expected, exposed]), 1e-5).evident
