"""The random walk, annealing with penalties or ejection chains, and the linear relaxation, each by itself."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from maxsat.formulas import awkward_formula, brute_force, random_formula, true_cost

from satnet_cli import Formula
from satnet_cli.maxsat import linear, portfolio, search
from satnet_cli.maxsat.penalty import PenaltyAnnealing
from satnet_cli.maxsat.plan import Plan
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.probsat import RandomWalk, substitute_rails
from satnet_cli.maxsat.solve import Solving, solve_maxsat
from satnet_cli.maxsat.walk import COST


def hard_only(clauses):
    return Formula(clauses, [None] * len(clauses))


def test_substituting_rails_keeps_satisfiability():
    shrunk = 0
    for seed in range(300):
        rng = random.Random(seed)
        widths = rng.choices([1, 2, 2, 2, 3], k=rng.randint(1, 10))
        formula = hard_only([[rng.choice([-1, 1]) * rng.randint(1, 5) for _ in range(width)] for width in widths])
        problem = normalise(formula)[0]
        hard, replacements = substitute_rails(problem)
        shrunk += hard.size < problem.size
        verdicts = []
        for chosen in product([False, True], repeat=hard.size):
            values = np.zeros(problem.size, bool)
            values[hard.original] = chosen
            verdicts.append(hard.cost(np.array(chosen, bool)))
            assert problem.cost(values[abs(replacements) - 1] == (replacements > 0)) == verdicts[-1]
        assert (0 in verdicts) == (brute_force(formula) == 0)
    assert shrunk > 100


@pytest.mark.parametrize(("width", "ratio"), [(3, 4), (5, 17)])
def test_the_walk_solves_random_clauses_behind_dual_rails(width, ratio):
    clauses = [[2 * abs(x) - (x > 0) for x in clause] for clause, _ in random_formula(0, 300, 300 * ratio, width)]
    problem = normalise(hard_only(clauses + [[1 - 2 * v, -2 * v] for v in range(1, 301)]))[0]
    hard, _ = substitute_rails(problem)
    walk = RandomWalk(hard, np.zeros(hard.size, bool), np.random.default_rng(0))
    assert hard.size == 300 and any(walk.advance() for _ in range(200))
    assert true_cost(hard.as_formula(), walk.values) == 0


def path_cover(size):
    """A weighted vertex cover of a path, and its optimum by dynamic programming."""
    weights, without, within = random.Random(0).choices(range(1, 100), k=size), 0, 0
    for weight in weights:
        without, within = within, min(without, within) + weight
    clauses = [[-v] for v in range(1, size + 1)] + [[v, v + 1] for v in range(1, size)]
    return Formula(clauses, weights + [None] * (size - 1)), min(without, within)


def test_annealing_with_penalties_ends_feasible_and_near_the_optimum():
    formula, optimum = path_cover(2000)
    annealing = PenaltyAnnealing(normalise(formula)[0], np.zeros(2000, bool), 0.25, np.random.default_rng(0))
    for progress in np.linspace(0, 1, 200):
        annealing.advance_to(progress)
    list(annealing.quench())
    assert optimum <= true_cost(formula, annealing.values) < 1.002 * optimum


def small_circuit():
    """Eight inputs, AND gates and weighted outputs, with every feasible assignment."""
    rng, clauses, rows = random.Random(0), [], np.array(list(product([False, True], repeat=8)))
    for gate in range(9, 70):
        a, b = (rng.choice([-1, 1]) * v for v in rng.sample(range(1, gate), 2))
        clauses += [[-gate, a], [-gate, b], [gate, -a, -b]]
        rows = np.c_[rows, (rows[:, abs(a) - 1] == (a > 0)) & (rows[:, abs(b) - 1] == (b > 0))]
    outputs = [[gate] for gate in range(30, 70)]
    return Formula(clauses + outputs, [None] * len(clauses) + rng.choices(range(1, 9), k=len(outputs))), rows


@pytest.mark.parametrize("in_order", [False, True])
def test_ejection_chains_stay_feasible_and_reach_a_circuits_optimum(in_order):
    formula, feasible = small_circuit()
    costs = [true_cost(formula, row) for row in feasible]
    searcher = search.Searcher(normalise(formula)[0], [], np.random.default_rng(0))
    chains = searcher._chains(feasible[np.argmax(costs)], 2.0, in_order)
    for progress in np.linspace(0, 1, 50):
        chains.advance(progress, 1000)
        assert true_cost(formula, chains.walk.values) == chains.walk.counts[COST]
    assert true_cost(formula, chains.walk.best) == min(costs) < max(costs)


def test_the_search_of_large_formulas_reaches_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "_LARGE", 10)
    monkeypatch.setattr(search, "_FIRST_EPOCH", 0.1)
    (formula, optimum), plan = path_cover(300), Plan(60, "search")
    with Solving(formula, plan, on_answer=lambda result: result.cost == optimum) as solving:
        assert solving.run().cost == optimum


@pytest.mark.parametrize("lazy_rows", [0, 4])
def test_linear_bounds_hold_and_a_whole_neighbourhood_has_the_optimum(lazy_rows, monkeypatch):
    monkeypatch.setattr(linear, "_LAZY_ROWS", lazy_rows)
    tight = 0
    for seed in range(60):
        problem = normalise(awkward_formula(seed, 3, 7))[0]
        if not problem.size or problem.soft_total >= 2**30:
            continue
        program = linear.LinearProgram(problem.signs.astype(float), problem.weights)
        bound, optimum = max(program.bounds(), default=0), brute_force(problem.as_formula())
        found, complete = program.best_near(program.solution, np.ones(len(program.costs), bool))
        assert complete and optimum == (None if found is None else problem.cost(found[: problem.size] > 0.5))
        assert optimum is None or bound <= optimum
        tight += bound == optimum != 0
    assert tight > 5


def test_the_linear_relaxation_proves_a_facility_location(monkeypatch):
    monkeypatch.setattr(portfolio, "run_rc2", lambda *_: None)
    rng, sites = np.random.default_rng(0), 8
    opening, serving = rng.integers(10**6, 2 * 10**6, sites), rng.integers(10**5, 10**6, (sites, 12))
    serving[:3] //= 5
    pairs = [([-site - 1], cost) for site, cost in enumerate(opening)]
    for customer, costs in enumerate(serving.T, 1):
        choices = [customer * sites + site + 1 for site in range(sites)]
        pairs += [(choices, None), *(([-choice, site], None) for site, choice in enumerate(choices, 1))]
        pairs += [([-choice], cost) for choice, cost in zip(choices, costs, strict=True)]
    plans = (list(plan) for count in range(1, sites + 1) for plan in combinations(range(sites), count))
    optimum = min(opening[plan].sum() + serving[plan].min(axis=0).sum() for plan in plans)
    result = solve_maxsat(Formula(*zip(*pairs, strict=True)), time_limit=60)
    assert (result.status, result.cost) == ("OPTIMUM FOUND", optimum)
    assert {stage["name"]: stage["lower_bound"] for stage in result.stages}["linear relaxation"] == optimum
