import math

import numpy as np
import pytest
from maxsat.formulas import brute_force, max_cut, random_formula
from scipy.sparse import csr_array, eye_array, random_array

from satnet_cli.maxsat import bound, cholesky, relaxation
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.triangles import factorises


def lower_bound(formula):
    bounding = bound.Bounding(np.random.default_rng(0), math.inf, lambda: None)
    return max(bounding.bounds(normalise(formula)[0]), default=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_unconverged_and_in_blocks(seed, monkeypatch):
    formula = random_formula(seed, 9, 120, 2, hard=2)
    optimum, whole = brute_force(formula), lower_bound(formula)
    assert 0.8 * optimum < whole <= optimum
    with monkeypatch.context() as patch:
        patch.setattr(bound, "MAX_CORE", 6)
        assert 0 < lower_bound(formula) < whole
    monkeypatch.setattr(relaxation.Relaxation, "sweep", lambda *_: None)
    assert lower_bound(formula) <= optimum


def test_the_bound_is_the_relaxations_value_on_a_large_graph():
    """On a torus with two odd sides, the relaxation turns every edge by all but 1/side of a half turn."""
    side = 45
    cell = np.arange(side * side).reshape(side, side) + 1
    edges = [pair for axis in (0, 1) for pair in zip(cell.ravel(), np.roll(cell, 1, axis).ravel(), strict=True)]
    value = len(edges) * (1 - math.cos(math.pi / side)) / 2
    assert 0.97 * value < lower_bound(max_cut(edges)) <= value


@pytest.mark.parametrize("density", [0.004, 0.1])
def test_factorising_tells_the_sign_of_the_least_eigenvalue(density, monkeypatch):
    monkeypatch.setattr(cholesky, "_PANEL", 32)
    half = random_array((300, 300), density=density, random_state=0)
    matrix = half + half.T
    least = np.linalg.eigvalsh(matrix.toarray())[0]
    for margin in (1e-6, -1e-6, -1):
        shifted = csr_array(matrix + (margin - least) * eye_array(300))
        core = cholesky.dense_core(shifted, lambda: None)
        assert (core is not None and cholesky.dense_factorises(core, lambda: None)) == (margin > 0)
        assert factorises(shifted.toarray(), shifted.diagonal()) == (margin > 0)
