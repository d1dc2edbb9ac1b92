"""A certified lower bound, from the dual of the relaxation.

The vectors suggest a diagonal that should leave the coupling with no negative eigenvalue. It is raised a little, and
a Cholesky factorisation then proves that, however far the descent has got. Clauses of more than two literals would make
the bound negative, so they are left out, which can only lower the optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from threadpoolctl import threadpool_limits

from satnet_cli.maxsat.cholesky import dense_core, dense_factorises
from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.quadratic import certified_bound, quadratic_form
from satnet_cli.maxsat.relaxation import Relaxation

MAX_CORE = 12_000  # rows, whose factor takes 0.6 GB
_FLOPS = 2e10  # a modest core's, to judge what fits in the time
_CHEAP_CORE = 1000


@dataclass
class Bounding:
    """`seconds` of work is a rough aim. `known` is a bound that needs no proof, and `pause` is called often."""

    rng: np.random.Generator
    seconds: float
    pause: Callable[[], None]
    known: Callable[[], float] = lambda: 0

    def run(self, problem: Problem, report: Callable[[float], None]) -> None:
        short = problem.only(np.flatnonzero(problem.lengths <= 2))
        largest = int(min(MAX_CORE, max((self.seconds * _FLOPS) ** (1 / 3), _CHEAP_CORE)))
        whole = self._bound(short, largest, self.known)
        if whole is not None:
            report(whole)
            return
        total = 0.0
        for block in _blocks(short, largest - 1):
            total += (self._bound(block, largest, lambda: 0) or 0) * (1 - 1e-12)
            report(total)

    def _bound(self, problem: Problem, largest: int, known: Callable[[], float]) -> float | None:
        """None if the factor would be too large."""
        if (problem.weights == HARD).all():
            return 0
        hard_weight = 2.0 * problem.weights.max()  # as in the relaxation. Any weight would give a true bound
        constant, coupling = quadratic_form(problem, hard_weight)
        strengths = abs(coupling).sum(axis=1)
        if not strengths.any():
            return certified_bound(constant, strengths, 4 * constant, len(problem.weights))
        # A row with no entries would make a pivot of 0.
        strengths = np.maximum(strengths, 1e-9 * strengths.max())

        relaxation = Relaxation(problem, self.rng, rank=32)
        sweeps = iter(range(int(np.clip(self.seconds * 1e7 / problem.signs.nnz, 30, 1000))))

        def enough() -> bool:
            self.pause()
            sweep = next(sweeps, None)
            return sweep is None or (sweep % 8 == 0 and relaxation.cost() <= known())

        relaxation.descend(enough)
        V = relaxation.vectors.astype(float)
        V = np.vstack([np.eye(1, V.shape[1]), V])
        diagonal = -((coupling @ V) * V).sum(axis=1)
        value = constant - diagonal.sum()

        # Each try gives up more of the value, spread over the rows by their strength.
        loss = value * (1e-5 if problem.size <= _CHEAP_CORE else 2e-3)
        while value - loss > max(known(), 0):
            raised = diagonal + loss * strengths / strengths.sum()
            core = dense_core(csr_array(coupling + diags_array(raised)), self.pause)
            if core is not None and core.shape[0] > largest:
                return None
            if core is not None and self._factorises(core):
                return max(certified_bound(constant, raised, 4 * constant, len(problem.weights)), 0)
            loss *= 3
        return 0

    def _factorises(self, core: csr_array) -> bool:
        import scipy.linalg  # noqa: F401 (loaded first, so that its threads are limited too)

        with threadpool_limits(1, "blas"):
            return dense_factorises(core, self.pause)


def _blocks(problem: Problem, size: int) -> list[Problem]:
    """Groups of neighbouring variables, without the clauses between groups."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    touches, signs = abs(problem.signs).astype(np.int32), problem.signs
    block_of = reverse_cuthill_mckee((touches.T @ touches).tocsr(), symmetric_mode=True).argsort() // size
    first, last = (block_of[signs.indices[at]] for at in (signs.indptr[:-1], signs.indptr[1:] - 1))
    return [problem.only(np.flatnonzero((first == block) & (last == block))) for block in range(block_of.max() + 1)]
