"""A certified lower bound, from the dual of the relaxation.

The vectors suggest a diagonal that should leave the coupling with no negative eigenvalue. It is raised a little, and
a Cholesky factorisation then proves that, however far the descent has got. Clauses of more than two literals would make
the bound negative, so they are left out, which can only lower the optimum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.sparse import csr_array, diags_array

from satnet_cli.maxsat.cholesky import dense_core, dense_factorises
from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.quadratic import Quadratic, certified_bound, quadratic_form
from satnet_cli.maxsat.relaxation import Relaxation

MAX_CORE = 12_000  # rows, whose factor takes 0.6 GB
_FLOPS = 2e10  # a modest core's, to judge what fits in the time
_LITERALS_A_SECOND = 1e7  # that it sweeps
_CHEAP_CORE = 1000
_DESCENTS, _CLOSE = 5, 0.007


class _TooLarge(Exception):
    """The dense part of the factor would not fit in the time or the memory."""


@dataclass
class Bounding:
    """`seconds` of work is a rough aim. `known` is a bound that needs no proof, and `pause` is called often."""

    rng: np.random.Generator
    seconds: float
    pause: Callable[[], None]
    known: Callable[[], float] = lambda: 0

    @property
    def _largest_core(self) -> int:
        return int(min(MAX_CORE, max((self.seconds * _FLOPS) ** (1 / 3), _CHEAP_CORE)))

    def bounds(self, problem: Problem) -> Iterator[float]:
        """Ever higher ones."""
        short = problem.only(np.flatnonzero(problem.lengths <= 2))
        try:
            yield from self._rising(short, self.known)
        except _TooLarge:
            total = 0.0
            for block in _blocks(short, self._largest_core - 1):
                total += next(self._rising(block, lambda: 0), 0) * (1 - 1e-12)
                yield total

    def _rising(self, problem: Problem, known: Callable[[], float]) -> Iterator[float]:
        """Descend for ever longer, until the bound is close to the vectors' value."""
        if (problem.weights == HARD).all():
            return
        hard_weight = 2.0 * problem.weights.max()  # as in the relaxation. Any weight would give a true bound
        form, relaxation = quadratic_form(problem, hard_weight), Relaxation(problem, self.rng, rank=32)
        sweeps, best = int(np.clip(self.seconds * _LITERALS_A_SECOND / problem.signs.nnz, 30, 200)), 0.0
        for descent in range(_DESCENTS):
            for sweep in range(sweeps):
                self.pause()
                relaxation.sweep()
                if sweep % 10 == 0 and relaxation.cost() <= max(known(), best):
                    return
            # A large factorisation is slow, so the first try is modest enough to succeed.
            aim = 1e-5 if problem.size <= _CHEAP_CORE else 1e-4 if descent else 2e-3
            if bound := self._certify(form, relaxation.vectors, len(problem.weights), aim, max(known(), best)):
                yield (best := bound)
            if best >= (1 - (_CLOSE if descent else 1e-4)) * relaxation.cost():
                return
            sweeps *= 3

    def _certify(self, form: Quadratic, vectors: ndarray, clauses: int, aim: float, to_beat: float) -> float | None:
        """A bound as near to the vectors' value as can be proved, starting from the share `aim` below it."""
        constant, coupling = form
        V = np.vstack([np.eye(1, vectors.shape[1]), vectors])
        diagonal = -((coupling @ V) * V).sum(axis=1)
        value = constant - diagonal.sum()
        # Each try gives up more of the value, spread over the rows by their strength. An empty row needs some too.
        strengths = abs(coupling).sum(axis=1) + 1e-9
        loss = value * aim
        while value - loss > max(to_beat, 0):
            raised = diagonal + loss * strengths / strengths.sum()
            core = dense_core(csr_array(coupling + diags_array(raised)), self.pause)
            if core is not None and core.shape[0] > self._largest_core:
                raise _TooLarge
            if core is not None and dense_factorises(core, self.pause):
                return max(certified_bound(constant, raised, 4 * constant, clauses), to_beat)
            loss *= 4
        return None


def _blocks(problem: Problem, size: int) -> list[Problem]:
    """Groups of neighbouring variables, without the clauses between groups."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    touches, signs = abs(problem.signs).astype(np.int32), problem.signs
    block_of = reverse_cuthill_mckee((touches.T @ touches).tocsr(), symmetric_mode=True).argsort() // size
    first, last = (block_of[signs.indices[at]] for at in (signs.indptr[:-1], signs.indptr[1:] - 1))
    return [problem.only(np.flatnonzero((first == block) & (last == block))) for block in range(block_of.max() + 1)]
