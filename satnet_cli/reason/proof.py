"""Proving that one set of clauses implies another."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from numpy import ndarray
from pysat.solvers import Solver

from satnet_cli.errors import InputError
from satnet_cli.files import PathLike
from satnet_cli.maxsat.dimacs import read_dimacs
from satnet_cli.maxsat.literals import to_values

Clauses = Sequence[Sequence[int]]


class Implication(NamedTuple):
    holds: bool | None  # None if time ran out
    clause: Sequence[int] | None = None  # the conclusion that failed or was undecided
    counterexample: ndarray | None = None  # keeps the premises and breaks `clause`


def read_constraints(path: PathLike, variables: int) -> Clauses:
    """A CNF's clauses, or a WCNF's hard ones."""
    formula = read_dimacs(path)
    clauses = [clause for clause, weight in formula if weight is None] or [clause for clause, _ in formula]
    if (highest := max((abs(literal) for clause in clauses for literal in clause), default=0)) > variables:
        raise InputError(f"names variable {highest:,}, and the run has {variables:,}. Give rules over its bits.", path)
    return clauses


def implies(premises: Clauses, conclusions: Clauses, variables: int, seconds: float) -> Implication:
    deadline = time.monotonic() + seconds
    with Solver(name="glucose4") as solver:
        for clause in premises:
            solver.add_clause(clause)
        # Short clauses first: each one proved helps with the longer ones.
        for clause in sorted(conclusions, key=len):
            while True:
                solver.conf_budget(20_000)
                breakable = solver.solve_limited([-literal for literal in clause], expect_interrupt=True)
                if breakable:
                    return Implication(False, clause, to_values(solver.get_model(), variables))
                if breakable is False:
                    break
                if time.monotonic() > deadline:
                    return Implication(None, clause)
            solver.add_clause(clause)
    return Implication(True)
