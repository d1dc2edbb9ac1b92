"""What every back end is given and returns.

S  (variables, m)             clause weights; variable 0 is truth
C  (variables, variables)     the coupling S S^T with its diagonal zeroed; a caller may give one for each example
V  (batch, variables, rank)   a unit vector for each variable; truth is the first axis
U  (batch, variables, rank)   the solution of the backward pass's linear system
g  (rank,)                    one variable's gradient, sum_j C[i, j] V[j]
"""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import NamedTuple, Protocol

import torch
from torch import Tensor
from torch.nn.functional import pad

from satnet_cli.support.errors import InputError

# A variable with a smaller |g| has no preferred direction, and |g|^2 would underflow in float32.
TINY = 1e-15
# A coupling matrix of this order takes 256 MB.
MAX_COUPLING_ORDER = 8192
_BAND = 264  # rows of it that are computed at once


@dataclass(frozen=True)
class Options:
    """Sweeps stop after `max_iter`, or when one lowers the objective by at most `eps` times what the first did."""

    max_iter: int = 40
    eps: float = 2e-4
    prox_lam: float = 1e-2
    momentum: float = 0.7

    def __post_init__(self) -> None:
        check_count("max_iter", self.max_iter, 1)
        for name, limit in [("eps", math.inf), ("prox_lam", math.inf), ("momentum", 1)]:
            if not 0 <= getattr(self, name) < limit:
                raise InputError(f"{name} must be at least 0 and below {limit}, not {getattr(self, name)!r}.")

    @property
    def backward(self) -> "Options":
        """The linear system is better conditioned than the descent, so it wants less momentum, and it stops sooner:
        a gradient's error comes mostly from where the descent stopped, and further backward sweeps do not mend that.
        """
        return replace(self, eps=max(self.eps, min(500 * self.eps, 0.05)), momentum=self.momentum / 2)


def check_count(name: str, count: object, least: int) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {count!r}.")


class Weights:
    """S, with C computed once if a back end asks for it. Or C alone, which may then differ between the examples."""

    def __init__(self, S: Tensor | None, coupling: Tensor | None = None) -> None:
        self._S = None if S is None else S.detach().contiguous()
        self._coupling = coupling
        self.has_factor = S is not None

    @property
    def S(self) -> Tensor:
        assert self._S is not None
        return self._S

    @property
    def coupling(self) -> Tensor:
        if self._coupling is None:
            with torch.autocast(self.S.device.type, enabled=False):
                self._coupling = _gram(self.S).fill_diagonal_(0)
        return self._coupling

    def prefer_factored(self, unknowns: float) -> bool:
        """Whether the paper's form (2 m products for each unknown) beats a row of C (one for each other unknown)."""
        return self.has_factor and (too_wide_to_couple(self.S) or unknowns > 2 * self.S.shape[1] + 64)


def _gram(S: Tensor) -> Tensor:
    """S S^T. A CPU gains by computing little more than half of it, while a GPU would only pay for more launches."""
    if S.device.type != "cpu":
        return S @ S.T
    product = S.new_empty(len(S), len(S))
    for low in range(0, len(S), _BAND):
        high = low + _BAND
        torch.mm(S[low:high], S[low:].T, out=product[low:high, low:])
        product[high:, low:high] = product[low:high, high:].T
    return product


def too_wide_to_couple(S: Tensor) -> bool:
    variables, m = S.shape
    return variables > MAX_COUPLING_ORDER or variables > 16 * m + 1024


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

    def adjoint(self, weights: Weights, V: Tensor, norms: Tensor, free: Tensor, dV: Tensor, options: Options) -> Tensor:
        """Solve P (C + diag(|g|) + prox_lam) P U = P dV over the free variables; U is zero on the rest."""
