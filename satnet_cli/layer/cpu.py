"""The CPU back end: hands float32 tensors to the Numba kernel, on as many threads as PyTorch uses."""

import numpy as np
import torch
from torch import Tensor

from satnet_cli.layer.cpu_kernel import sweep_examples
from satnet_cli.layer.lanes import LANES
from satnet_cli.layer.problem import Options, Solution, Weights, padded
from satnet_cli.support.threads import in_threads

# Unknowns in a batch below which starting a thread costs more than it saves.
_WORTH_THREADS = 512


def descend(weights: Weights, start: Tensor, free: Tensor, options: Options) -> Solution:
    V, norms = padded(start, LANES).clone(), start.new_zeros(free.shape)
    sweeps, converged = _launch(weights, free, V, norms, None, options)
    return Solution(V[:, :, : start.shape[2]], norms, sweeps, converged)


def adjoint(weights: Weights, V: Tensor, norms: Tensor, free: Tensor, dV: Tensor, options: Options) -> Tensor:
    U = padded(dV * free[:, :, None], LANES)
    _launch(weights, free, padded(V, LANES), norms, U, options.backward)
    return U[:, :, : dV.shape[2]]


def _launch(
    weights: Weights, free: Tensor, V: Tensor, norms: Tensor, U: Tensor | None, options: Options
) -> tuple[Tensor, Tensor]:
    unknowns = int(free.sum())
    factored, backward = weights.prefer_factored(unknowns / max(len(free), 1)), U is not None
    matrix = weights.S if factored else weights.coupling
    sweeps, converged = np.zeros(len(V), np.int32), np.zeros(len(V), np.bool_)
    arguments = (
        np.zeros(1, np.int64),
        (matrix if matrix.dim() == 3 else matrix[None]).detach().numpy(),
        factored,
        backward,
        free.contiguous().numpy(),
        V.numpy(),
        norms.detach().contiguous().numpy(),
        (V if U is None else U).numpy(),
        int(options.max_iter),
        np.float32(options.eps),
        np.float32(options.prox_lam),
        np.float32(options.momentum),
        sweeps,
        converged,
    )
    threads = min(torch.get_num_threads(), len(V)) if unknowns >= _WORTH_THREADS else 1
    in_threads(lambda _: sweep_examples(*arguments), threads)
    return torch.from_numpy(sweeps), torch.from_numpy(converged)
