"""The linear relaxation and its neighbourhood search, as a member of the portfolio."""

import numpy as np

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.scheduler import SLICE_SECONDS, Worker
from satnet_cli.maxsat.subprocess_solver import SolverProcess

_VARIABLES_A_SECOND, _LITERALS_A_SECOND = 2000, 50_000  # of the time limit, past which the relaxation takes too long
_MOST_SECONDS = 60  # a longer limit admits no larger formula, for the sake of memory


class _LinearProcess(SolverProcess):
    module = "satnet_cli.maxsat.linear"


def suits_linear_search(problem: Problem, seconds: float) -> bool:
    """With no soft unit clause, the relaxation sets every variable to a half, at no cost. Costs must fit a float."""
    seconds = min(seconds, _MOST_SECONDS)
    small = problem.size <= _VARIABLES_A_SECOND * seconds and problem.signs.nnz <= _LITERALS_A_SECOND * seconds
    has_units = bool(((problem.lengths == 1) & (problem.weights != HARD)).any())
    return small and problem.has_hard and has_units and problem.soft_total < 2**52


def linear_search(method: Method, worker: Worker) -> None:
    shared, offered, running = method.shared, None, True
    with _LinearProcess(method.problem.as_formula()) as process:
        worker.seconds_elsewhere = process.processor_seconds
        while running:
            news = shared.best and (shared.best[0].view(np.uint8) + ord("0")).tobytes()
            process.run_for(SLICE_SECONDS, news)
            running = process.running  # before its last results are read
            if (model := process.model) is not None and model is not offered:
                method.offer(offered := model)
            method.prove_at_least(process.lower_bound)
            worker.pause()
