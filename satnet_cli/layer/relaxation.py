"""From probabilities to unit vectors and back, with both slopes. Truth is the first axis, so cos(pi z) = -v[0]."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize, pad


def fixed_noise(variables: int, rank: int, seed: int = 0, draw: int = 0) -> Tensor:
    """A random start that depends on its arguments alone, and leaves PyTorch's generators as they were."""
    return torch.from_numpy(np.random.default_rng([seed, draw]).standard_normal((variables, rank)))


def unknowns(given: Tensor, variables: int) -> Tensor:
    """From the visible bits that are given, (batch, n), to the variables that are free, (batch, variables)."""
    free = pad(~given, (1, variables - 1 - given.shape[1]), value=True)
    free[:, 0] = False
    return free


def relax(z: Tensor, free: Tensor, noise: Tensor) -> Tensor:
    """Unit vectors (batch, variables, rank): in the direction of `noise` where free, else at the angle that z sets."""
    z = pad(z, (1, free.shape[1] - 1 - z.shape[1]), value=1)
    across = noise[..., 1:]
    across_length = torch.linalg.vector_norm(across, dim=-1).clamp_min(1e-12)
    length = torch.hypot(noise[..., 0], across_length)
    # In floating point sin(pi) is not 0, so measure from the nearer pole.
    sine = torch.sin(math.pi * torch.minimum(z, 1 - z))
    vectors = noise * torch.where(free, length.reciprocal(), sine / across_length)[..., None]
    vectors[..., 0] = torch.where(free, vectors[..., 0], -torch.cos(math.pi * z))
    return vectors


def relax_gradient(z: Tensor, noise: Tensor, dV: Tensor) -> Tensor:
    """The gradient of z, given that of the vectors that `relax` made from it."""
    across = (normalize(noise[..., 1:], dim=-1) * dV[..., 1:]).sum(dim=-1)
    angle = math.pi * z
    return math.pi * (angle.sin() * dV[..., 0] + angle.cos() * across)


def probabilities(vectors: Tensor) -> Tensor:
    """The chance that a random hyperplane puts each vector on the side of truth."""
    # This is acos(-v[0]) / pi, but acos loses half its digits near 0 and 1.
    sine = torch.linalg.vector_norm(vectors[..., 1:], dim=-1)
    return (torch.atan2(sine, -vectors[..., 0]) / math.pi).clamp_(0, 1)


def probabilities_gradient(vectors: Tensor, dz: Tensor) -> Tensor:
    """dz times the unit tangent towards truth, over pi. At a pole no tangent is preferred, so it is zero."""
    sine = torch.linalg.vector_norm(vectors[..., 1:], dim=-1)
    dV = vectors * (-vectors[..., 0] / sine).masked_fill_(sine <= 1e-18, 0)[..., None]
    dV[..., 0] = sine
    return dV.mul_(dz[..., None] / math.pi)
