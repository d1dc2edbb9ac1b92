import numpy as np
from maxsat.formulas import awkward_formula, brute_force, max_cut, true_cost

from satnet_cli import Formula
from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.simplify import simplify


def test_the_optimum_is_kept_and_every_answer_extends():
    for seed in range(400):
        formula = awkward_formula(seed, most_variables=8)
        problem, paid = normalise(formula)
        if paid is None or not problem.size:
            continue
        simplified, optimum = simplify(problem, paid), brute_force(formula)
        left = None if simplified is None else brute_force(simplified.problem.as_formula())
        assert optimum == (None if left is None else left + simplified.paid)
        if left is not None:
            values, assignment = np.random.default_rng(seed).random(simplified.problem.size) < 0.5, np.zeros(8, bool)
            variables, restored = simplified.restore(values)
            assignment[variables], cost = restored, simplified.problem.cost(values)
            assert cost is None or true_cost(formula, assignment) == cost + simplified.paid


def test_an_odd_ring_vanishes():
    simplified = simplify(*normalise(max_cut([(i + 1, (i + 1) % 1001 + 1) for i in range(1001)])))
    assert (simplified.problem.size, simplified.paid) == (0, 1)


def test_a_soft_cover_becomes_hard_where_it_is_heavy_enough():
    covers = [[1, 2, 3], [2, 3, 4], [1, 3, 4]]
    problem = simplify(*normalise(Formula([*covers, [-1], [-2], [-3], [-4]], [2, 2, 1, 2, 2, 2, 2]))).problem
    assert problem.weights[problem.lengths == 3].tolist() == [HARD, HARD, 1]
