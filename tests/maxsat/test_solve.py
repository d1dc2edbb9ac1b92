import random
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from satnet_cli import Formula, InputError, solve_maxsat
from satnet_cli.maxsat import bound, relaxation
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.sat import verify
from satnet_cli.maxsat.search import Searcher

WEIGHTS = st.one_of(st.none(), st.integers(0, 9), st.integers(1, 3))


@pytest.fixture(autouse=True, scope="module")
def two_threads():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("satnet_cli.maxsat.solve.core_count", lambda: 2)
        yield


def formulas(weights=WEIGHTS, width=4):
    clauses = st.lists(st.integers(-6, 6).filter(bool), max_size=width)
    return st.lists(st.tuples(clauses, weights), max_size=25).map(
        lambda x: Formula([c for c, _ in x], [w for _, w in x])
    )


def true_cost(formula, values):
    false = [weight for clause, weight in formula if not any(values[abs(x) - 1] == (x > 0) for x in clause)]
    return None if None in false else sum(false)


def brute_force(formula):
    costs = (true_cost(formula, values) for values in product([False, True], repeat=formula.variables))
    return min((cost for cost in costs if cost is not None), default=None)


def random_formula(seed, variables, count, width, hard=0):
    rng = random.Random(seed)
    clauses = [[rng.choice([-1, 1]) * rng.randint(1, variables) for _ in range(width)] for _ in range(count)]
    return Formula(clauses, [None] * hard + [rng.randint(1, 9) for _ in range(count - hard)])


@given(formulas())
def test_agrees_with_brute_force(formula):
    result, optimum = solve_maxsat(formula), brute_force(formula)
    assert (result.cost, result.status) == (optimum, "UNSATISFIABLE" if optimum is None else "OPTIMUM FOUND")
    assert optimum is None or true_cost(formula, result.assignment) == optimum


@given(formulas(st.one_of(WEIGHTS, st.integers(2**63 - 9, 2**63 - 1)), width=3), st.booleans())
def test_costs_are_exact_and_bounds_hold(formula, local_search):
    result, optimum = solve_maxsat(formula, time_limit=0.03, local_search=local_search), brute_force(formula)
    if optimum is None:
        assert result.status == "UNSATISFIABLE"
    else:
        assert result.lower_bound <= optimum <= result.cost == true_cost(formula, result.assignment)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_unconverged_and_in_blocks(seed, monkeypatch):
    formula, rng = random_formula(seed, 9, 120, 2, hard=2), np.random.default_rng(seed)
    problem, optimum = normalise(formula)[0], brute_force(formula)
    assert 0.8 * optimum < bound.lower_bound(problem, rng, lambda: False) <= optimum
    assert bound.lower_bound(problem, rng, lambda: True) <= optimum
    monkeypatch.setattr(bound, "BLOCK", 5)
    assert 0 < bound.lower_bound(problem, rng, lambda: False) <= optimum


@pytest.mark.parametrize(("seed", "hard"), list(product(range(3), [0, 60])))
def test_local_search_reaches_rc2s_optimum(seed, hard):
    formula, wcnf = random_formula(seed, 30, 190, 3, hard), WCNF()
    for clause, weight in formula:
        wcnf.append(clause, weight=weight)
    with RC2(wcnf) as rc2:
        rc2.compute()
        optimum = rc2.cost
    problem = normalise(formula)[0]
    searcher = Searcher(problem, [np.zeros(problem.size, bool)], np.random.default_rng(0))
    for _ in range(1000):
        if (found := searcher.advance(0.005)) is not None and true_cost(problem.as_formula(), found) == optimum:
            break
    assert true_cost(problem.as_formula(), searcher.best) == optimum


def test_threads_do_not_change_the_relaxation(monkeypatch):
    monkeypatch.setattr(relaxation, "_WORTH_THREADS", 10)
    problem = normalise(random_formula(0, 500, 2000, 3))[0]
    one, three = (relaxation.Relaxation(problem, np.random.default_rng(0), threads) for threads in (1, 3))
    assert one.sweep() == pytest.approx(three.sweep()) and np.array_equal(one.vectors, three.vectors)


def test_rc2_proves_an_optimum_that_the_bound_cannot():
    result = solve_maxsat(random_formula(1, 30, 190, 3), exact=True, time_limit=60)
    *ours, rc2 = result.stages
    assert result.status == "OPTIMUM FOUND" and rc2["cost"] == result.cost > ours[-1]["lower_bound"]


def test_no_optimum_is_claimed_without_a_proof():
    result = solve_maxsat(random_formula(0, 100, 1200, 3), exact=True, time_limit=0.5)
    assert result.status == "SATISFIABLE" and result.stages[-1]["cost"] is None


def test_the_check_can_fail():
    formula = Formula([[1], [2], [-2]], [None, 3, 4])
    verdicts = [
        verify(formula, np.array(values, bool), cost) for values, cost in [([1, 0], 3), ([1, 0], 4), ([0, 0], 3)]
    ]
    assert verdicts == [True, False, False]


@pytest.mark.parametrize("arguments", [([[0]],), ([[1.5]],), ([[1]], [-1]), ([[1]], [1, 2]), ([[1]], [2**63])])
def test_bad_formulas(arguments):
    with pytest.raises(InputError):
        Formula(*arguments)
