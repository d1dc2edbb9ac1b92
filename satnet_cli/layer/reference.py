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

    return Solution(V, norms, *_sweep(weights.S, V, free, update, options, stop_on_growth=False))


def adjoint(weights: Weights, solution: Solution, free: Tensor, dV: Tensor, options: Options) -> Tensor:
    V, U = solution.vectors, torch.zeros_like(solution.vectors)
    momentum = options.backward_momentum

    def update(i: int, g: Tensor, moving: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        dg = g - dV[:, i]
        projected = dg - V[:, i] * (dg * V[:, i]).sum(dim=1, keepdim=True)
        pivot = solution.norms[:, i, None] + options.prox_lam
        u = (1 + momentum) * -projected / pivot.clamp_min(TINY) - momentum * U[:, i]
        return torch.where(pivot > TINY, u, 0), projected, pivot

    # Short of the forward optimum the system can be indefinite, and further sweeps would then diverge.
    _sweep(weights.S, U, free, update, options, stop_on_growth=True)
    return U


def _sweep(
    S: Tensor, X: Tensor, free: Tensor, update: Update, options: Options, stop_on_growth: bool
) -> tuple[Tensor, Tensor]:
    """Update X (V or U) in place until each example stops. Returns its sweeps and whether it converged."""
    Omega = S.T @ X
    running = torch.ones(len(X), dtype=torch.bool, device=X.device)
    converged = ~running
    sweeps = torch.zeros(len(X), dtype=torch.int32, device=X.device)
    for sweep in range(options.max_iter):
        change = X.new_zeros(len(X))
        for i in free.any(dim=0).nonzero().flatten().tolist():
            moving = running & free[:, i]
            g = S[i] @ Omega - (S[i] @ S[i]) * X[:, i]
            new, g, pivot = update(i, g, moving)
            move = torch.where(moving[:, None], new - X[:, i], 0)
            # The objective's decrease, in a form that keeps its digits as the moves get small.
            change -= (move * (g + pivot * (X[:, i] + new) / 2)).sum(dim=1)
            X[:, i] += move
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
