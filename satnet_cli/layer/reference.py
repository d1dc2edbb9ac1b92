"""The paper's two coordinate descents in plain PyTorch. This file defines the maths; the kernels must match it.

Letters and shapes are as in `problem.py`. Omega = S^T V and Psi = S^T U are (batch, m, rank).
"""

from collections.abc import Callable

import torch
from torch import Tensor

from satnet_cli.layer.problem import TINY, Options, Solution, Weights

# Given a variable and its gradient: its new value, the gradient that it followed, and the divisor of that step.
Update = Callable[[int, Tensor, Tensor], tuple[Tensor, Tensor, Tensor]]


def descend(weights: Weights, start: Tensor, free: Tensor, options: Options) -> Solution:
    V = start.detach().clone()
    norms = V.new_zeros(free.shape)

    def update(i: int, g: Tensor, moving: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        norm = g.norm(dim=1, keepdim=True)
        v = (1 + options.momentum) * -g / norm.clamp_min(TINY) - options.momentum * V[:, i]
        norms[:, i] = torch.where(moving, norm[:, 0], norms[:, i])
        return torch.where(norm > TINY, v / v.norm(dim=1, keepdim=True), V[:, i]), g, norm

    return Solution(V, norms, *_sweep(weights, V, free, update, options, stop_on_growth=False))


def adjoint(weights: Weights, V: Tensor, norms: Tensor, free: Tensor, dV: Tensor, options: Options) -> Tensor:
    U, options = torch.zeros_like(V), options.backward

    def update(i: int, g: Tensor, moving: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        dg = g - dV[:, i]
        projected = dg - V[:, i] * (dg * V[:, i]).sum(dim=1, keepdim=True)
        pivot = norms[:, i, None] + options.prox_lam
        u = (1 + options.momentum) * -projected / pivot.clamp_min(TINY) - options.momentum * U[:, i]
        return torch.where(pivot > TINY, u, 0), projected, pivot

    # Short of the forward optimum the system can be indefinite, and further sweeps would then diverge.
    _sweep(weights, U, free, update, options, stop_on_growth=True)
    return U


def _sweep(
    weights: Weights, X: Tensor, free: Tensor, update: Update, options: Options, stop_on_growth: bool
) -> tuple[Tensor, Tensor]:
    """Update X (V or U) in place until each example stops. Returns its sweeps and whether it converged."""
    S = weights.S if weights.has_factor else None
    Omega = X if S is None else S.T @ X
    running = torch.ones(len(X), dtype=torch.bool, device=X.device)
    converged = ~running
    sweeps = torch.zeros(len(X), dtype=torch.int32, device=X.device)
    for sweep in range(options.max_iter):
        change = X.new_zeros(len(X))
        for i in free.any(dim=0).nonzero().flatten().tolist():
            moving = running & free[:, i]
            if S is None:
                g = (weights.coupling[..., i, :, None] * X).sum(dim=1)
            else:
                g = S[i] @ Omega - (S[i] @ S[i]) * X[:, i]
            new, g, pivot = update(i, g, moving)
            move = torch.where(moving[:, None], new - X[:, i], 0)
            # The objective's decrease, in a form that keeps its digits as the moves get small.
            change -= (move * (g + pivot * (X[:, i] + new) / 2)).sum(dim=1)
            X[:, i] += move
            if S is not None:
                Omega += S[i, :, None] * move[:, None, :]
        if sweep == 0:
            first = change
        sweeps += running
        converged |= running & (change.abs() <= options.eps * first)
        running &= ~converged
        if stop_on_growth:
            running &= change <= 4 * first
        if not running.any():
            break
    return sweeps, converged
