"""What python-sat does for the search: a feasible start, a proof that there is none, and the final check."""

import numpy as np
from numpy import ndarray
from pysat.solvers import Solver

from satnet_cli.maxsat.formula import HARD, Formula
from satnet_cli.maxsat.literals import to_literals, to_values
from satnet_cli.maxsat.problem import Problem


class Feasibility:
    """Solves the hard clauses a little at a time, preferring the values of `near`."""

    def __init__(self, problem: Problem, near: ndarray) -> None:
        hard = Problem(
            problem.signs[problem.weights == HARD], problem.weights[problem.weights == HARD], problem.original
        )
        self._solver = Solver(name="glucose4", bootstrap_with=(clause for clause, _ in hard.as_formula()))
        self._solver.set_phases(to_literals(near))
        self._size = problem.size

    def advance(self) -> bool | None:
        self._solver.conf_budget(2000)
        self._solver.prop_budget(2_000_000 + 4 * self._size)
        # With this flag python-sat leaves Ctrl-C to Python.
        return self._solver.solve_limited(expect_interrupt=True)

    def answer(self) -> ndarray:
        return to_values(self._solver.get_model(), self._size)


def verify(formula: Formula, assignment: ndarray, cost: int) -> bool:
    """Whether the clauses as read, less soft ones that weigh exactly `cost`, all hold."""
    excused, paid = set(formula.falsified(assignment).tolist()), 0
    used = np.flatnonzero(np.bincount(np.abs(formula._literals)))
    with Solver(name="minisat22") as solver:
        for literal in np.where(assignment[used - 1], used, -used).tolist():
            solver.add_clause([literal])
        for index, (clause, weight) in enumerate(formula):
            if weight is not None and index in excused:
                paid += weight
                solver.append_formula([[-literal] for literal in clause])
            else:
                solver.add_clause(clause)
        return paid == cost and bool(solver.solve_limited(expect_interrupt=True))
