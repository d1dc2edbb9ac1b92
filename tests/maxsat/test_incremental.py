import random
import signal
import subprocess
import sys
import threading
from itertools import product

import pytest
from maxsat.formulas import awkward_formula, brute_force, optimum_by_rc2, random_formula, true_cost

from satnet_cli import Formula, InputError, solve_maxsat
from satnet_cli.maxsat import incremental, oll
from satnet_cli.maxsat.incremental import MaxSATSolver


def with_units(formula, literals):
    clauses, weights = [c for c, _ in formula], [w for _, w in formula]
    return Formula(clauses + [[x] for x in literals], weights + [None] * len(literals), formula.variables)


def some_literals(rng, variables, most):
    return [rng.choice([-1, 1]) * rng.randint(1, variables) for _ in range(rng.randint(0, most) if variables else 0)]


def assert_optimal(solver, assume):
    result, constrained = solver.solve(assume), with_units(solver.formula, assume)
    optimum = brute_force(constrained)
    assert (result.cost, result.status) == (optimum, "UNSATISFIABLE" if optimum is None else "OPTIMUM FOUND")
    assert optimum is None or true_cost(constrained, result.assignment) == optimum
    return result


@pytest.mark.parametrize("spare", [-100, 1000])
def test_any_sequence_of_changes_agrees_with_brute_force(spare, monkeypatch):
    monkeypatch.setattr(oll, "_SPARE_VARIABLES", spare)
    for seed in range(80):
        rng, solver, assume = random.Random(seed), MaxSATSolver(awkward_formula(seed, most_variables=7)), []
        for _ in range(8):
            assume = rng.choice([[], assume]) + some_literals(rng, solver.formula.variables, 2)
            assert len(assert_optimal(solver, assume).stages) == 1
            if rng.random() < 0.5:
                solver.add_clause(some_literals(rng, 8, 3) or [1, 2], rng.choice([None, 0, 1, 7]))
            elif rng.random() < 0.3:
                solver.set_weights([rng.randint(0, 30) for _, weight in solver.formula if weight is not None])


def test_larger_formulas_and_packings_agree_with_rc2():
    for seed in range(6):
        rng = random.Random(seed)
        pairs = [[-a, -b] for a in range(1, 21) for b in range(1, a) if rng.random() < 0.4]
        packing = Formula(pairs + [[a] for a in range(1, 21)], [None] * len(pairs) + rng.choices(range(1, 99), k=20))
        for formula in (packing, random_formula(seed, 25, 130, 3, 20)):
            solver = MaxSATSolver(formula)
            for assume in ([], [-1], [-2, 3]):
                assert solver.solve(assume).cost == optimum_by_rc2(with_units(formula, assume))


@pytest.mark.parametrize(("work", "seeds"), [(10**9, 60), (300, 6)])
def test_the_k_best_are_the_cheapest_distinct_answers(work, seeds, monkeypatch):
    monkeypatch.setattr(incremental, "_QUICK_WORK", work)
    for seed in range(seeds):
        rng, formula = random.Random(seed), awkward_formula(seed, most_variables=6)
        assume = some_literals(rng, formula.variables, 1)
        over = [v for v in range(1, formula.variables + 1) if seed % 2 or rng.random() < 0.6]
        constrained, cheapest = with_units(formula, assume), {}
        for values in product([False, True], repeat=formula.variables):
            if (cost := true_cost(constrained, values)) is not None:
                key = tuple(values[v - 1] for v in over)
                cheapest[key] = min(cost, cheapest.get(key, cost))
        solver = MaxSATSolver(formula)
        results = solver.best(5, assume, over=None if seed % 2 else over, time_limit=600)
        assert [(r.cost, r.status) for r in results] == [(c, "OPTIMUM FOUND") for c in sorted(cheapest.values())[:5]]
        assert all(true_cost(constrained, r.assignment) == r.cost for r in results)
        assert len({tuple(r.assignment[v - 1] for v in over) for r in results}) == len(results)
        assert_optimal(solver, [])


def test_a_hard_solve_goes_on_to_the_portfolio(monkeypatch):
    monkeypatch.setattr(incremental, "_QUICK_WORK", 2000)
    result = assert_optimal(MaxSATSolver(random_formula(0, 12, 150, 3)), [3, -4])
    assert [stage["name"] for stage in result.stages[:2]] == ["core-guided search", "rounding"]


def test_solving_again_keeps_the_cores():
    solver = MaxSATSolver(random_formula(0, 20, 140, 3))
    first, work = solver.solve(), solver._search.work
    solver.add_clause([21])
    assert solver.solve().cost == first.cost and work < solver._search.work < 1.2 * work


def test_a_proof_by_the_portfolio_is_kept(monkeypatch):
    monkeypatch.setattr(incremental, "_QUICK_WORK", 0)
    solver = MaxSATSolver(random_formula(0, 12, 150, 3))
    first = assert_optimal(solver, [1])
    solver.add_clause([1, 2])
    assert len(first.stages) > 1 and len(assert_optimal(solver, [1]).stages) == 1
    assert_optimal(solver, [-1])


@pytest.mark.parametrize("solve", [solve_maxsat, lambda formula, **options: MaxSATSolver(formula).solve(**options)])
def test_the_callback_sees_each_better_answer_and_can_stop(solve):
    formula, seen = random_formula(0, 100, 1200, 3), []

    def on_answer(result):
        assert threading.current_thread() is threading.main_thread() and not result.assignment[4]
        assert true_cost(formula, result.assignment) == result.cost
        seen.append(result.cost)
        return len(seen) == 2

    result = solve(formula, assume=[-5], time_limit=600, on_answer=on_answer)
    assert len(seen) == 2 and result.cost <= seen[1] < seen[0]


@pytest.mark.parametrize("work", [0, 10**9])
def test_ctrl_c_is_raised_and_the_solver_still_works(work, monkeypatch):
    monkeypatch.setattr(incremental, "_QUICK_WORK", work)
    solver = MaxSATSolver(random_formula(0, 12, 150, 3))
    with pytest.raises(KeyboardInterrupt):
        solver.solve(on_answer=lambda _: signal.raise_signal(signal.SIGINT))
    assert_optimal(solver, [])


def test_an_easy_solve_imports_no_numba():
    program = "import sys; from satnet_cli.maxsat.incremental import *; "
    program += "assert MaxSATSolver(Formula([[1], [-1]])).solve().cost == 1; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda solver: solver.solve([0]),
        lambda solver: solver.solve([3]),
        lambda solver: solver.solve(["1"]),
        lambda solver: solver.best(0),
        lambda solver: solver.add_clause([1], -1),
        lambda solver: solver.set_weights([1, 2]),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(InputError):
        call(MaxSATSolver(Formula([[1, 2]])))
