"""From probabilities to unit vectors and back. Truth is the first axis, so cos(pi z) = -v[0]."""

import math
from typing import Any

import torch
from torch import Tensor


def relax(z: Tensor, given: Tensor, noise: Tensor) -> Tensor:
    """Unit vectors (batch, variables, rank): at the angle that z sets where given, else in the direction of `noise`."""
    across = noise[..., 1:]
    across_length = torch.linalg.vector_norm(across, dim=-1).clamp_min(1e-12)
    length = torch.hypot(noise[..., 0], across_length)
    # In floating point sin(pi) is not 0, so measure from the nearer pole.
    sine = torch.sin(math.pi * torch.where(z > 0.5, 1 - z, z))
    along = torch.where(given, -torch.cos(math.pi * z), noise[..., 0] / length)
    scale = torch.where(given, sine / across_length, 1 / length)
    return torch.cat([along[..., None], scale[..., None] * across], dim=-1)


class _Probabilities(torch.autograd.Function):
    """acos(-v[0]) / pi, as an angle: acos loses half its digits near 0 and 1, and its slope there is infinite."""

    @staticmethod
    def forward(ctx: Any, vectors: Tensor) -> Tensor:
        sine = torch.linalg.vector_norm(vectors[..., 1:], dim=-1)
        ctx.save_for_backward(vectors, sine)
        return (torch.atan2(sine, -vectors[..., 0]) / math.pi).clamp_(0, 1)

    @staticmethod
    def backward(ctx: Any, dz: Tensor) -> Tensor:
        vectors, sine = ctx.saved_tensors
        # The gradient is the unit tangent towards truth, over pi. At a pole no tangent is preferred, so it is zero.
        across = torch.where(sine > 1e-18, -vectors[..., 0] / sine, 0)
        dV = vectors * across[..., None]
        dV[..., 0] = sine
        return dV.mul_(dz[..., None] / math.pi)


def probabilities(vectors: Tensor) -> Tensor:
    """The chance that a random hyperplane puts each vector on the side of truth."""
    return _Probabilities.apply(vectors)
