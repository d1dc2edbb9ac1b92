"""The solve as an autograd function, with the paper's analytic backward pass. Letters are as in `problem.py`."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from satnet_cli.layer.problem import Backend, Options, Solution, Weights


class Descent(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, S: Tensor, start: Tensor, free: Tensor, backend: Backend, options: Options
    ) -> tuple[Tensor, ...]:
        ctx.weights, ctx.backend, ctx.options = Weights(S), backend, options
        with torch.autocast(S.device.type, enabled=False):
            solution = backend.descend(ctx.weights, start, free, options)
        if not solution.norms.isfinite().all():
            raise FloatingPointError("the layer's weights are so large that the solve overflowed. Scale S down.")
        ctx.save_for_backward(S, free, *solution)
        ctx.mark_non_differentiable(*solution[1:])
        return tuple(solution)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, dV: Tensor, *_: Tensor) -> tuple[Tensor | None, ...]:
        S, free, *saved = ctx.saved_tensors
        solution = Solution(*saved)
        batch, variables, rank = dV.shape
        # The system is linear, so solve it at unit scale, where squares neither overflow nor vanish.
        scale = dV.flatten(1).abs().amax(dim=1)[:, None, None].clamp_min(1e-30)
        with torch.autocast(S.device.type, enabled=False):
            U = ctx.backend.adjoint(ctx.weights, solution, free, dV / scale, ctx.options) * scale
            # With the batch folded into the rank, each gradient is a matrix product and nothing is held per example.
            U, V = (X.transpose(0, 1).reshape(variables, batch * rank) for X in (U, solution.vectors))
            Psi = S.T @ U
            dS = d_start = None
            if ctx.needs_input_grad[0]:
                dS = (V @ Psi.T).addmm_(U, V.T @ S, beta=-1, alpha=-1)
            if ctx.needs_input_grad[1]:
                through_solve = (S @ Psi).reshape(variables, batch, rank).transpose(0, 1)
                d_start = torch.where(free[:, :, None], 0, dV - through_solve)
        return dS, d_start, None, None, None
