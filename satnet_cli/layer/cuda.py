"""The CUDA back end: prepares the kernels' arrays with PyTorch, on the device. `cuda/sweep.cuh` describes them."""

import sys
from typing import cast

import numpy as np
import torch
from torch import Tensor

from satnet_cli.errors import InputError
from satnet_cli.layer.cuda_launcher import Launcher
from satnet_cli.layer.diagnosis import TOLERANCE, error_against_reference
from satnet_cli.layer.problem import Backend, Options, Solution, Weights, padded

TILE, CHUNK, THREADS = 32, 16, 256

_launchers: dict[torch.device, Launcher] = {}


def descend(weights: Weights, start: Tensor, free: Tensor, options: Options) -> Solution:
    V, norms, factored = padded(start, CHUNK).clone(), start.new_zeros(free.shape), weights.prefer_factored(free)
    given = V * ~free[:, :, None]
    bias = weights.S @ (weights.S.T @ given) if factored else weights.coupling @ given
    sweeps, converged = _launch("forward", weights, factored, free, bias, V, V, norms, options, options.momentum)
    return Solution(V[:, :, : start.shape[2]], norms, sweeps, converged)


def adjoint(weights: Weights, solution: Solution, free: Tensor, dV: Tensor, options: Options) -> Tensor:
    V, factored = padded(solution.vectors, CHUNK), weights.prefer_factored(free)
    U, bias = torch.zeros_like(V), padded(-dV, CHUNK)
    _launch("backward", weights, factored, free, bias, V, U, solution.norms, options, options.backward_momentum)
    return U[:, :, : dV.shape[2]]


def _launch(
    kernel: str,
    weights: Weights,
    factored: bool,
    free: Tensor,
    bias: Tensor,
    V: Tensor,
    X: Tensor,
    norms: Tensor,
    options: Options,
    momentum: float,
) -> tuple[Tensor, Tensor]:
    launcher, (batch, variables, width) = _launcher(X.device), X.shape
    counts = free.sum(dim=1, dtype=torch.int32)
    sweeps, converged = torch.zeros_like(counts), torch.zeros_like(counts)
    if not batch:
        return sweeps, converged.bool()
    rows = torch.argsort((~free).byte(), dim=1, stable=True)
    if factored:
        matrix, field = weights.S, (X * free[:, :, None]).mT @ weights.S
    else:
        matrix, field = weights.coupling, X.take_along_dim(rows[:, : int(counts.max()), None], dim=1).mT

    tile_floats = TILE * (3 * width + TILE + 2)
    shared_bytes = [0, 4 * tile_floats, 4 * (tile_floats + field[0].numel())]  # for each Placement
    placement = max(index for index, needed in enumerate(shared_bytes) if needed <= launcher.shared_limit)
    near, tiles = X.new_empty(batch * variables * TILE * factored), X.new_empty(batch * tile_floats * (placement == 0))
    arrays = matrix, rows.int().contiguous(), counts, bias.contiguous(), V, X, norms, field.contiguous(), near, tiles
    sizes = variables, matrix.shape[1], width, field.shape[2], factored, placement, options.max_iter
    numbers = [*map(np.int32, sizes), *map(np.float32, (options.eps, options.prox_lam, momentum))]
    launcher.launch(kernel, [*arrays, sweeps, converged], numbers, batch, THREADS, shared_bytes[placement])
    return sweeps, converged.bool()


def _launcher(device: torch.device) -> Launcher:
    """The first use of a device checks the kernels against the reference."""
    if device not in _launchers:
        _launchers[device] = Launcher(device)
        try:
            error = error_against_reference(cast(Backend, sys.modules[__name__]), device)
            if not error < TOLERANCE:
                raise InputError(
                    f"the CUDA kernels failed their check on this GPU (error {error:.1e}). Use --device cpu, "
                    "and please report this with the GPU's name."
                )
        except BaseException:
            del _launchers[device]
            raise
    return _launchers[device]
