"""The SATNet layer."""

import math
from numbers import Integral
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from satnet_cli.errors import InputError
from satnet_cli.layer.backends import choose_backend
from satnet_cli.layer.cuda_status import require_cuda
from satnet_cli.layer.function import Descent
from satnet_cli.layer.problem import Options, Solution
from satnet_cli.layer.relaxation import probabilities, relax


class SATNet(nn.Module):
    """Fills in unknown bits by solving the semidefinite relaxation of a learned MAXSAT problem.

    Args:
        n: Visible variables.
        m: Clauses, the columns of `S`.
        aux: Auxiliary variables, which are always unknown and never returned.
        max_iter: The most sweeps of coordinate descent, in each direction.
        eps: Stop when a sweep gains at most this share of what the first one did. 0 runs every sweep.
        prox_lam: Added to the diagonal of the backward pass's system. 0 gives the exact gradient, more a steadier one.
        weight_normalize: Start `S` with variance `0.5 / (1 + n + aux + m)` instead of 1.
        rank: The length of each variable's vector.
        momentum: How far each update overshoots, from 0 (the paper's descent) to below 1.
        backend: `auto`, `cpu`, `cuda` or `reference`. `auto` follows the device, and takes `reference` for float64.

    Attributes:
        S: The weights, `(1 + n + aux, m)`, with the truth row first.
        sweeps, converged: For each example of the latest call, the sweeps used and whether `eps` ended them.
    """

    def __init__(
        self,
        n: int,
        m: int,
        aux: int = 0,
        max_iter: int = 40,
        eps: float = 1e-4,
        prox_lam: float = 1e-2,
        weight_normalize: bool = True,
        rank: int = 16,
        *,
        momentum: float = 0.8,
        backend: str = "auto",
    ) -> None:
        super().__init__()
        counts = [("n", n, 1), ("m", m, 1), ("aux", aux, 0), ("max_iter", max_iter, 1), ("rank", rank, 2)]
        for name, count, least in counts:
            if not isinstance(count, Integral) or count < least:
                raise InputError(f"{name} must be a whole number, at least {least}, not {count!r}.")
        for name, value, limit in [("eps", eps, math.inf), ("prox_lam", prox_lam, math.inf), ("momentum", momentum, 1)]:
            if not 0 <= value < limit:
                raise InputError(f"{name} must be at least 0 and below {limit}, not {value!r}.")
        self.n, self.m, self.aux, self.rank = n, m, aux, rank
        self.max_iter, self.eps, self.prox_lam, self.momentum, self.backend = max_iter, eps, prox_lam, momentum, backend
        self._initial_deviation = math.sqrt(0.5 / (1 + n + aux + m)) if weight_normalize else 1.0
        self.S = nn.Parameter(torch.empty(1 + n + aux, m))
        self.sweeps: Tensor | None = None
        self.converged: Tensor | None = None
        self.reset_parameters()

    def reset_parameters(self) -> None:
        nn.init.normal_(self.S, std=self._initial_deviation)

    def forward(self, z: Tensor, is_input: Tensor) -> Tensor:
        """Probabilities `(batch, n)`: those of `z` where `is_input` is set, and the layer's answer elsewhere."""
        given = self._check(z, is_input)
        z = torch.where(given, z.to(self.S.dtype), 0)
        fixed = pad(pad(given, (1, 0), value=True), (0, self.aux))
        noise = torch.randn(*fixed.shape, self.rank, dtype=self.S.dtype, device=self.S.device)
        start = relax(pad(pad(z, (1, 0), value=1), (0, self.aux)), fixed, noise)
        options = Options(int(self.max_iter), self.eps, self.prox_lam, self.momentum)
        solution = Solution(*Descent.apply(self.S, start, ~fixed, choose_backend(self.S, self.backend), options))
        self.sweeps, self.converged = solution.sweeps, solution.converged
        return torch.where(given, z, probabilities(solution.vectors[:, 1 : 1 + self.n]))

    def cuda(self, device: Any = None) -> Self:
        return self.to("cuda" if device is None else device)

    def to(self, *args: Any, **kwargs: Any) -> Self:
        device = kwargs.get("device", args[0] if args else None)
        to_gpu = isinstance(device, int) or (isinstance(device, str | torch.device) and str(device).startswith("cuda"))
        if to_gpu and self.backend != "reference":
            require_cuda()
        return super().to(*args, **kwargs)

    def extra_repr(self) -> str:
        return f"n={self.n}, m={self.m}, aux={self.aux}, rank={self.rank}"

    def _check(self, z: Tensor, is_input: Tensor) -> Tensor:
        for name, tensor in (("z", z), ("is_input", is_input)):
            if not isinstance(tensor, Tensor):
                raise InputError(f"{name} must be a tensor, not {type(tensor).__name__}. Use torch.as_tensor({name}).")
            if tensor.device != self.S.device:
                raise InputError(f"{name} is on {tensor.device} and the layer on {self.S.device}. Move it with .to().")
        if z.dim() != 2 or z.shape[1] != self.n:
            raise InputError(f"z must have shape (batch, {self.n}), not {tuple(z.shape)}. Use z.reshape(-1, {self.n}).")
        if is_input.shape != z.shape:
            raise InputError(f"is_input must have z's shape {tuple(z.shape)}, not {tuple(is_input.shape)}.")
        if is_input.is_floating_point() and ((is_input != 0) & (is_input != 1)).any():
            raise InputError("is_input must hold only 0 and 1. Check the order of the arguments: layer(z, is_input).")
        given = is_input != 0
        if z.isnan().any():
            raise InputError("z holds NaN. Check the layers before this one, and put 0 where a value is unknown.")
        if (given & ((z < 0) | (z > 1))).any():
            raise InputError("z must lie in [0, 1] where is_input is set. Apply a sigmoid or softmax first.")
        if not self.S.detach().sum().isfinite():
            raise InputError("the layer's weights hold NaN or infinity. Lower the learning rate and start again.")
        return given
