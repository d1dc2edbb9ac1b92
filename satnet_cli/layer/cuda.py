"""The CUDA back end: one launch for each pass, and no wait for the GPU. `cuda/batch.cuh` describes the arrays."""

import math
import sys
from typing import cast

import numpy as np
import torch
from torch import Tensor

from satnet_cli.layer.agreement import TOLERANCE, error_against_reference
from satnet_cli.layer.cuda_launcher import Launcher
from satnet_cli.layer.problem import Backend, Options, Solution, Weights, padded
from satnet_cli.support.errors import InputError

TILE, CHUNK, THREADS = 30, 16, 512
# Counting the unknowns would be a wait, so the form is chosen as if this share of the variables were unknown.
_USUALLY_UNKNOWN = 2 / 3

_launchers: dict[torch.device, Launcher] = {}


def descend(weights: Weights, start: Tensor, free: Tensor, options: Options) -> Solution:
    V, norms = padded(start, CHUNK).clone(), start.new_zeros(free.shape)
    sweeps, converged = _launch("forward", weights, free, V, V, torch.empty_like(V), norms, options)
    return Solution(V[:, :, : start.shape[2]], norms, sweeps, converged)


def adjoint(weights: Weights, V: Tensor, norms: Tensor, free: Tensor, dV: Tensor, options: Options) -> Tensor:
    V = padded(V, CHUNK)
    U = torch.zeros_like(V)
    _launch("backward", weights, free, V, U, padded(dV, CHUNK), norms.contiguous(), options.backward)
    return U[:, :, : dV.shape[2]]


def _launch(
    kernel: str, weights: Weights, free: Tensor, V: Tensor, X: Tensor, bias: Tensor, norms: Tensor, options: Options
) -> tuple[Tensor, Tensor]:
    launcher, (batch, variables, width) = checked_launcher(X.device), X.shape
    sweeps, converged = X.new_empty(batch, dtype=torch.int32), X.new_empty(batch, dtype=torch.bool)
    if not batch:
        return sweeps, converged
    factored = weights.prefer_factored(_USUALLY_UNKNOWN * variables)
    matrix = weights.S if factored else weights.coupling
    tile, field = TILE * (5 * width + TILE + 1) + 1, width * CHUNK * math.ceil(matrix.shape[-1] / CHUNK)
    shared = _shared_floats(tile, field, factored, launcher.shared_limit // 4)
    scratch = [
        X.new_empty(batch * variables, dtype=torch.int32),
        X.new_empty(batch * variables * 2 * TILE),
        X.new_empty(batch * field if shared < tile + field else 0),
        X.new_empty(batch * tile if shared < tile else 0),
    ]
    arrays = [matrix, free.contiguous(), V, X, bias, norms, sweeps, converged, *scratch]
    sizes = variables, matrix.shape[-1], width, factored, matrix.dim() == 3, shared, min(options.max_iter, 2**31 - 1)
    numbers = [*map(np.int32, sizes), *map(np.float32, (options.eps, options.prox_lam, options.momentum))]
    launcher.launch(kernel, arrays, numbers, batch, THREADS, 4 * shared)
    return sweeps, converged


def _shared_floats(tile: int, field: int, factored: bool, limit: int) -> int:
    """Room for the tile and the field, else the tile, else neither. With C, a field holds only the unknowns, so one
    that is too large for all the variables may still fit, and each block decides for itself.
    """
    if tile + (field if factored else field // 2) <= limit:
        return min(tile + field, limit)
    return tile if tile <= limit else 0


def checked_launcher(device: torch.device) -> Launcher:
    """The first use of a device compiles the kernels, loads them and checks them against the reference."""
    if device not in _launchers:
        _launchers[device] = Launcher(device)
        try:
            error = error_against_reference(cast(Backend, sys.modules[__name__]), device)
            if not error < TOLERANCE:
                raise InputError(
                    f"the CUDA kernels failed their check on this GPU (error {error:.1e}). Use --device cpu, "
                    "and please report this with the output of satnet doctor."
                )
        except BaseException:
            del _launchers[device]
            raise
    return _launchers[device]
