"""What every back end is given and returns.

S  (variables, m)             clause weights; variable 0 is truth
C  (variables, variables)     the coupling S S^T with its diagonal zeroed
V  (batch, variables, rank)   a unit vector for each variable; truth is the first axis
U  (batch, variables, rank)   the solution of the backward pass's linear system
g  (rank,)                    one variable's gradient, sum_j C[i, j] V[j]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

from torch import Tensor
from torch.nn.functional import pad

# A variable with a smaller |g| has no preferred direction, and |g|^2 would underflow in float32.
TINY = 1e-15
# A coupling matrix of this order takes 256 MB.
MAX_COUPLING_ORDER = 8192


@dataclass(frozen=True)
class Options:
    """Sweeps stop after `max_iter`, or when one lowers the objective by at most `eps` times what the first did."""

    max_iter: int = 40
    eps: float = 1e-4
    prox_lam: float = 1e-2
    momentum: float = 0.8

    @property
    def backward_momentum(self) -> float:
        # prox_lam makes the linear system better conditioned than the descent, so it wants less.
        return self.momentum / 2


class Weights:
    """S, with C computed once if a back end asks for it."""

    def __init__(self, S: Tensor) -> None:
        self.S = S.detach().contiguous()

    @cached_property
    def coupling(self) -> Tensor:
        return (self.S @ self.S.T).fill_diagonal_(0)

    def prefer_factored(self, free: Tensor) -> bool:
        """Whether the paper's form (2 m products for each unknown) beats a row of C (one for each other unknown)."""
        variables, m = self.S.shape
        unknown = int(free.sum()) / max(len(free), 1)
        return variables > MAX_COUPLING_ORDER or unknown > 2 * m + 64 or variables > 16 * m + 1024


class Solution(NamedTuple):
    vectors: Tensor
    norms: Tensor  # (batch, variables): |g| at each unknown's last update
    sweeps: Tensor  # (batch,)
    converged: Tensor  # (batch,): whether `eps` stopped the sweeps


def padded(vectors: Tensor, multiple: int) -> Tensor:
    """Contiguous, with zeros that round the rank up."""
    missing = -vectors.shape[2] % multiple
    return (pad(vectors, (0, missing)) if missing else vectors).detach().contiguous()


class Backend(Protocol):
    def descend(self, weights: Weights, start: Tensor, free: Tensor, options: Options) -> Solution:
        """Minimise <C, V V^T> over the vectors marked `free`, in the order of their indices."""

    def adjoint(self, weights: Weights, solution: Solution, free: Tensor, dV: Tensor, options: Options) -> Tensor:
        """Solve P (C + diag(|g|) + prox_lam) P U = P dV over the free variables; U is zero on the rest."""
