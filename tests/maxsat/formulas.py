"""Formulas to test on, and their optima by independent means."""

import random

import numpy as np
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

from satnet_cli import Formula


def random_formula(seed, variables, count, width, hard=0):
    rng = random.Random(seed)
    clauses = [[rng.choice([-1, 1]) * rng.randint(1, variables) for _ in range(width)] for _ in range(count)]
    return Formula(clauses, [None] * hard + [rng.randint(1, 9) for _ in range(count - hard)])


def awkward_formula(seed, widest=4, most_variables=10):
    """Sparse or dense, with or without hard, empty, repeated and weightless clauses, and with weights of any size."""
    rng = random.Random(seed)
    variables, hard_share = rng.randint(1, most_variables), rng.choice([0, 0, 0.1, 0.3])
    weights = rng.choice([[1], [3, 6], range(10), [1, 2, 1000], range(10**9, 10**9 + 9), [1, 2**63 - 2, 2**63 - 1]])
    widths = rng.choice([[2], [1, 2, 2], range(1, widest + 1), [0, *[2, widest] * 20]])
    count = rng.randint(0, rng.choice([2, 4, 10]) * variables)
    clauses = [
        [rng.choice([-1, 1]) * rng.randint(1, variables) for _ in range(rng.choice(widths))] for _ in range(count)
    ]
    return Formula(clauses, [None if rng.random() < hard_share else rng.choice(weights) for _ in clauses])


def max_cut(edges):
    return Formula([[sign * a, sign * b] for a, b in edges for sign in (1, -1)])


def true_cost(formula, values):
    false = [weight for clause, weight in formula if not any(values[abs(x) - 1] == (x > 0) for x in clause)]
    return None if None in false else sum(false)


def brute_force(formula):
    rows = np.arange(1 << formula.variables)
    costs, allowed = np.zeros(len(rows), object), np.ones(len(rows), bool)
    for clause, weight in formula:
        false = np.ones(len(rows), bool)
        for literal in clause:
            false &= (rows >> abs(literal) - 1 & 1) != (literal > 0)
        if weight is None:
            allowed &= ~false
        else:
            costs[false] += weight
    return min(costs[allowed], default=None)


def optimum_by_rc2(formula):
    wcnf = WCNF()
    for clause, weight in formula:
        wcnf.append(clause, weight=weight)
    with RC2(wcnf) as rc2:
        rc2.compute()
        return rc2.cost
