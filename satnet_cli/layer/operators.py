"""The solve and the paper's analytic backward pass, as operators that PyTorch's compilers treat as opaque.

Letters are as in `problem.py`. `weights` is the S of a layer with `n` visible bits, or a coupling if `n` is None.
"""

from functools import lru_cache
from inspect import signature
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from satnet_cli.layer.backends import choose_backend
from satnet_cli.layer.checks import check_shapes, check_values
from satnet_cli.layer.problem import Options, Weights, too_wide_to_couple
from satnet_cli.layer.relaxation import (
    fixed_noise,
    probabilities,
    probabilities_gradient,
    relax,
    relax_gradient,
    unknowns,
)

# Both operators wait for the host and launch on the default stream, which a CUDA graph cannot record. PyTorch 2.6
# has neither the tag nor the argument.
_CAN_TAG = hasattr(torch.Tag, "cudagraph_unsafe") and "tags" in signature(torch.library.custom_op).parameters
_TAGS: dict[str, Any] = {"tags": (torch.Tag.cudagraph_unsafe,)} if _CAN_TAG else {}


@torch.library.custom_op("satnet_cli::solve", mutates_args=(), **_TAGS)
def solve_operator(
    weights: Tensor,
    z: Tensor,
    is_input: Tensor,
    noise: Tensor | None,
    n: int | None,
    rank: int,
    max_iter: int,
    eps: float,
    prox_lam: float,
    momentum: float,
    backend: str,
) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor, Tensor, Tensor]:
    """The answer, then what the backward pass needs: C (empty if it is too large), `free` and the `Solution`."""
    check_shapes(weights, z, is_input, n)
    chosen, options = choose_backend(weights, backend), Options(max_iter, eps, prox_lam, momentum)
    with torch.autocast(weights.device.type, enabled=False):
        if n is None:
            coupling = _as_coupling(weights, 0.5)
        else:
            coupling = weights.new_empty(0) if too_wide_to_couple(weights) else Weights(weights).coupling
        given = is_input.bool()
        free = unknowns(given, weights.shape[-2])
        start = relax(z, free, _noise(noise, weights, len(z), rank))
        V, norms, sweeps, converged = chosen.descend(_weights(weights, coupling, n), start, free, options)
        output = torch.where(given, z, probabilities(V[:, 1 : 1 + z.shape[1]]))
        check_values(weights, z, is_input, given, norms)
    return output.contiguous(), coupling, free.contiguous(), V.contiguous(), norms, sweeps, converged


@solve_operator.register_fake
def _solve_shapes(weights: Tensor, z: Tensor, is_input: Tensor, noise: Any, n: Any, rank: int, *_: Any) -> Any:
    check_shapes(weights, z, is_input, n)
    batch, variables = z.shape[0], weights.shape[-2]
    coupling = weights.shape if n is None else (0,) if too_wide_to_couple(weights) else (variables, variables)
    return (
        z.new_empty(z.shape),
        weights.new_empty(coupling),
        z.new_empty((batch, variables), dtype=torch.bool),
        z.new_empty((batch, variables, rank)),
        z.new_empty((batch, variables)),
        z.new_empty(batch, dtype=torch.int32),
        z.new_empty(batch, dtype=torch.bool),
    )


@torch.library.custom_op("satnet_cli::gradients", mutates_args=(), **_TAGS)
def gradients_operator(
    d_output: Tensor,
    weights: Tensor,
    z: Tensor,
    noise: Tensor | None,
    coupling: Tensor,
    free: Tensor,
    V: Tensor,
    norms: Tensor,
    want_weights: bool,
    want_z: bool,
    n: int | None,
    rank: int,
    max_iter: int,
    eps: float,
    prox_lam: float,
    momentum: float,
    backend: str,
) -> tuple[Tensor, Tensor]:
    """The gradients of `weights` and of `z`. One that is not wanted is empty."""
    chosen, options = choose_backend(weights, backend), Options(max_iter, eps, prox_lam, momentum)
    visible, d_weights, dz = slice(1, 1 + z.shape[1]), weights.new_empty(0), z.new_empty(0)
    with torch.autocast(weights.device.type, enabled=False):
        d_answers = d_output * free[:, visible]
        # The system is linear, so solve it at unit scale, where squares neither overflow nor vanish.
        scale = torch.linalg.vector_norm(d_answers, torch.inf, dim=1, keepdim=True).clamp_min(1e-30)
        dV = pad(probabilities_gradient(V[:, visible], d_answers / scale), (0, 0, 1, V.shape[1] - visible.stop))
        U = chosen.adjoint(_weights(weights, coupling, n), V, norms, free, dV, options) * scale[:, :, None]
        if want_weights:
            d_weights = _coupling_gradient(U, V, weights.dim() == 3) if n is None else _clause_gradient(U, V, weights)
        if want_z:
            pull = coupling[..., visible, :] @ U if n is None else weights[visible] @ (weights.T @ U)
            through_solve = relax_gradient(z, _noise(noise, weights, len(z), rank)[:, visible], pull)
            dz = (d_output - through_solve).masked_fill_(free[:, visible], 0)
    return d_weights.contiguous(), dz.contiguous()


@gradients_operator.register_fake
def _gradient_shapes(d_output: Tensor, weights: Tensor, z: Tensor, *rest: Any) -> Any:
    want_weights, want_z = rest[5:7]
    return weights.new_empty(weights.shape if want_weights else 0), z.new_empty(z.shape if want_z else 0)


def _weights(weights: Tensor, coupling: Tensor, n: int | None) -> Weights:
    return Weights(None, coupling) if n is None else Weights(weights, coupling if coupling.numel() else None)


def _as_coupling(matrix: Tensor, scale: float) -> Tensor:
    """The objective sees only a matrix's symmetric part, and its diagonal adds a constant."""
    symmetric = (matrix + matrix.mT).mul_(scale).contiguous()
    symmetric.diagonal(dim1=-2, dim2=-1).zero_()
    return symmetric


def _noise(noise: Tensor | None, weights: Tensor, batch: int, rank: int) -> Tensor:
    if noise is not None:
        return noise
    return _shared_noise(weights.shape[-2], rank, weights.device, weights.dtype).expand(batch, -1, -1)


@lru_cache(maxsize=8)
def _shared_noise(variables: int, rank: int, device: torch.device, dtype: torch.dtype) -> Tensor:
    """Kept, since each copy to a GPU is a wait."""
    return fixed_noise(variables, rank).to(device, dtype)


def _folded(X: Tensor) -> Tensor:
    """With the batch folded into the rank, a sum over examples is one matrix product and nothing is held for each."""
    return X.transpose(0, 1).flatten(1)


def _coupling_gradient(U: Tensor, V: Tensor, for_each_example: bool) -> Tensor:
    return _as_coupling(U @ V.mT if for_each_example else _folded(U) @ _folded(V).T, -0.5)


def _clause_gradient(U: Tensor, V: Tensor, S: Tensor) -> Tensor:
    """-(U V^T + V U^T) S, with the products in whichever order is cheaper."""
    U, V = _folded(U), _folded(V)
    (variables, m), columns = S.shape, U.shape[1]
    if variables * (columns + m) < 4 * columns * m:
        return _as_coupling(U @ V.T, -1) @ S
    return (V @ (U.T @ S)).addmm_(U, V.T @ S, beta=-1, alpha=-1)
