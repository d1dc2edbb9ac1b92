import signal
import threading

import numpy as np
import psutil
import pytest
from maxsat.formulas import awkward_formula, brute_force, max_cut, optimum_by_rc2, random_formula, true_cost

from satnet_cli import Formula, InputError, solve_maxsat
from satnet_cli.maxsat import branch, node, packing, rc2, relaxation, subprocess_solver
from satnet_cli.maxsat.plan import Plan
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.sat import verify
from satnet_cli.maxsat.search import Searcher
from satnet_cli.maxsat.solve import Solving

HARD_TO_PROVE = random_formula(0, 100, 1200, 3)


def assert_proved(formula, **options):
    result, optimum = solve_maxsat(formula, time_limit=60, **options), brute_force(formula)
    assert (result.cost, result.status) == (optimum, "UNSATISFIABLE" if optimum is None else "OPTIMUM FOUND")
    assert optimum is None or true_cost(formula, result.assignment) == optimum
    return result


def solve_until(formula, cost, **options):
    """For methods that cannot prove: stop them on reaching the cost."""

    def improved(found):
        solving.interrupted = found <= cost

    with Solving(formula, Plan(60, **options), improved) as solving:
        return solving.run()


def test_the_portfolio_agrees_with_brute_force():
    for seed in range(120):
        assert_proved(awkward_formula(seed), cores=1 + seed % 2)


def test_branching_agrees_with_brute_force():
    results = [assert_proved(awkward_formula(seed, 2), method="branch", cores=1 + seed % 2) for seed in range(200)]
    assert sum(stage["name"] == "branch and bound" for result in results for stage in result.stages) > 30


@pytest.mark.parametrize("room", [0, 1 << 20])
def test_a_deep_tree_gives_the_same_optimum(room, monkeypatch):
    monkeypatch.setattr(branch, "_MOST_BYTES", room)
    monkeypatch.setattr(node, "_STEPS", 0)
    for seed in range(4):
        assert_proved(random_formula(seed, 11, 120, 2, hard=2 * seed), method="branch", cores=2)


def test_branching_proves_the_cut_of_a_complete_graph():
    edges = [(a, b) for a in range(1, 32) for b in range(1, a)]
    result = solve_maxsat(max_cut(edges), time_limit=60, method="branch")
    assert (result.status, result.cost) == ("OPTIMUM FOUND", len(edges) - 15 * 16)


@pytest.mark.parametrize(("size", "density", "heaviest"), [(12, 0.3, 1), (12, 0.5, 50), (70, 0.8, 1), (130, 0.9, 9)])
def test_packings_agree_with_trying_every_packing(size, density, heaviest):
    rng = np.random.default_rng(size)
    literals, weights = rng.choice([-1, 1], size) * np.arange(1, size + 1), rng.integers(1, heaviest + 1, size).tolist()
    excluded = {(a, b) for b in range(size) for a in range(b) if rng.random() < density}

    def most(candidates):
        later = ([b for b in candidates if b > a and (a, b) not in excluded] for a in candidates)
        return max((weights[a] + most(rest) for a, rest in zip(candidates, later, strict=True)), default=0)

    clauses = [[-literals[a], -literals[b]] for a, b in excluded] + [[literal] for literal in literals]
    formula = Formula(clauses, [None] * len(excluded) + weights)
    assert packing.is_packing(normalise(formula)[0])
    result = solve_maxsat(formula, method="branch", time_limit=60)
    assert (result.status, result.cost) == ("OPTIMUM FOUND", sum(weights) - most(range(size)))


@pytest.mark.parametrize("method", ["rc2", "improve"])
@pytest.mark.parametrize("hard", [0, 20, 110])
def test_sat_methods_prove_alone(method, hard):
    assert_proved(random_formula(hard, 12, 120, 3, hard), method=method)


@pytest.mark.parametrize("method", ["rounding", "improve"])
def test_costs_are_exact_and_bounds_hold_without_a_proof(method):
    for seed in range(40):
        formula = awkward_formula(seed, 3, 6)
        result, optimum = solve_maxsat(formula, time_limit=0.03, method=method), brute_force(formula)
        if result.cost is not None:
            assert result.lower_bound <= optimum <= result.cost == true_cost(formula, result.assignment)
        else:
            assert result.status == "UNKNOWN" or optimum is None


@pytest.mark.parametrize("method", ["search", "improve"])
@pytest.mark.parametrize(("width", "count", "hard"), [(3, 190, 0), (3, 190, 60), (2, 90, 0)])
def test_searches_reach_rc2s_optimum(method, width, count, hard):
    formula = random_formula(0, 30, count, width, hard)
    optimum = optimum_by_rc2(formula)
    assert solve_until(formula, optimum, method=method).cost == optimum


def test_annealing_on_spins_keeps_the_cost():
    problem = normalise(random_formula(0, 200, 900, 2))[0]
    searcher = Searcher(problem, [np.zeros(problem.size, bool)], np.random.default_rng(0))
    assert true_cost(problem.as_formula(), searcher.advance(0.01)) == searcher._best_cost


def test_threads_do_not_change_the_relaxation(monkeypatch):
    monkeypatch.setattr(relaxation, "_WORTH_THREADS", 10)
    problem = normalise(random_formula(0, 500, 2000, 3))[0]
    one, three = (relaxation.Relaxation(problem, np.random.default_rng(0), threads) for threads in (1, 3))
    assert one.sweep() == pytest.approx(three.sweep()) and np.array_equal(one.vectors, three.vectors)


@pytest.mark.parametrize("options", [{}, {"local_search": False, "exact": True}])
def test_rc2_proves_an_optimum_that_the_bound_cannot(options):
    result = solve_maxsat(random_formula(1, 30, 190, 3), time_limit=60, **options)
    rounding, *_, last = result.stages
    assert (rounding["name"], last["name"], result.status) == ("rounding", "RC2", "OPTIMUM FOUND")
    assert last["lower_bound"] == result.cost > rounding["lower_bound"]


def test_no_optimum_is_claimed_without_a_proof_and_nothing_is_left_running():
    threads, children = set(threading.enumerate()), psutil.Process().children()
    result = solve_maxsat(HARD_TO_PROVE, exact=True, time_limit=0.4)
    assert result.status == "SATISFIABLE" and result.lower_bound < result.cost
    assert set(threading.enumerate()) <= threads and psutil.Process().children() == children


@pytest.mark.parametrize("method", ["portfolio", "improve"])
def test_ctrl_c_returns_the_best_so_far(method):
    costs = []

    def improved(cost):
        costs.append(cost)
        if len(costs) == 2:
            signal.raise_signal(signal.SIGINT)

    with Solving(HARD_TO_PROVE, Plan(method=method, endless=True), improved) as solving:
        result = solving.run()
    assert result.status == "SATISFIABLE" and result.cost == costs[-1] == true_cost(HARD_TO_PROVE, result.assignment)


def test_rc2s_process_may_end_lines_as_windows_does(monkeypatch):
    program = "import sys; sys.stdout.reconfigure(newline='\\r\\n')"
    monkeypatch.setattr(subprocess_solver, "_PROGRAM", program + subprocess_solver._PROGRAM)
    with rc2.RC2Process(Formula([[1, 2], [-1], [-2]], [None, 3, 5]), 60) as process:
        process.wait(60)
    assert (process.finished, process.lower_bound, list(process.answer)) == (True, 3, [True, False])


def test_the_loss_of_rc2s_process_is_a_warning(monkeypatch):
    monkeypatch.setattr(subprocess_solver, "_PROGRAM", "")
    with pytest.warns(UserWarning, match="ended early"):
        assert solve_maxsat(HARD_TO_PROVE, method="rc2").status == "SATISFIABLE"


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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "must be one of"),
        ({"method": "branch"}, "one or two literals"),
        ({"method": "rc2", "local_search": False}, "contradicts"),
        ({"cores": 0}, "--cores"),
        ({"time_limit": 0}, "--time-limit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solve_maxsat(HARD_TO_PROVE, **options)
