"""The start from data. Valid examples satisfy linear equalities, which are the directions in which they do not vary."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.nn.functional import pad

from satnet_cli.data.bits import Examples, Schema
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.learn.team import Team

_RIDGES = (1e-4, 0.05)
_CHUNK = 2048
_ENOUGH = 2  # examples for each bit


def start_from_data(
    layer: SATNet, examples: Examples, schema: Schema, team: Team, equalities: tuple[ndarray, ndarray] | None = None
) -> None:
    """Make the layer's clauses the directions of least variance, and zero its auxiliaries.

    `equalities`, `A bits = b` from the rules, are directions of no variance at all, whatever the examples' noise.
    """
    order = 1 + len(schema.names)
    known = _directions(*equalities) if equalities else torch.zeros(order, 0, dtype=torch.float64)
    if known.shape[1] > len(schema.groups) and len(examples) < _ENOUGH * order:
        S = known  # so few examples fail to vary in most directions, by chance
    else:
        moments = _moments(examples[team.share(len(examples))], team)
        others = torch.eye(order, dtype=torch.float64) - known @ known.T
        variances, directions = torch.linalg.eigh(others @ moments @ others)
        ridge = _ridge(variances, len(schema.groups), len(examples))
        S = directions * torch.sqrt(ridge / (variances.clamp_min(0) + ridge))
    with torch.no_grad():
        layer.S.zero_()
        layer.S[:order, : S.shape[1]] = S[:, : layer.m]


def _directions(A: ndarray, b: ndarray) -> Tensor:
    """An orthonormal basis of the equalities, written for x = (1, 2 bits - 1)."""
    rows = torch.from_numpy(np.column_stack([A.sum(axis=1) - 2 * b, A]))
    _, sizes, basis = torch.linalg.svd(rows, full_matrices=False)
    return basis[sizes > 1e-9 * sizes[:1]].T


def wake_unused_weights(layer: SATNet, scale: float) -> None:
    """Zero rows and columns get no gradient, so fill them with `scale` times their usual start."""
    with torch.no_grad():
        learned = layer.S.clone()
        layer.reset_parameters()
        used = learned.any(dim=1, keepdim=True) & learned.any(dim=0, keepdim=True)
        layer.S.copy_(torch.where(used, learned, scale * layer.S))


def _moments(examples: Examples, team: Team) -> Tensor:
    """The mean of x x^T for x = (1, 2 bits - 1), each entry from the examples in which both bits are labelled."""
    order = 1 + examples.bits.shape[1]
    sums, counts = torch.zeros(2, order, order, dtype=torch.float64)
    for start in range(0, len(examples), _CHUNK):
        chunk = examples[start : start + _CHUNK]
        x = pad(torch.from_numpy(np.where(chunk.bits, np.float32(1), np.float32(-1)) * chunk.labelled), (1, 0), value=1)
        sums += x.T @ x
        counts += len(x) if chunk.labelled.all() else x.abs().T @ x.abs()
    return team.add_up(sums) / team.add_up(counts).clamp_min(1)


def _ridge(variances: Tensor, groups: int, count: int) -> float:
    """As small as the noise allows. Each group is an exact equality even under noise, so look just past those."""
    floor = float(variances[min(groups + (len(variances) - groups) // 20, len(variances) - 1)])
    # With few examples the least variances come out too small, by the Marchenko-Pastur law.
    floor *= max(2, max(1 - (len(variances) / count) ** 0.5, 0.1) ** -2)
    # A few wrong labels lift only some equalities, which then lie just below a wide gap in the spectrum.
    lower = variances[: len(variances) // 2 + 1].clamp_min(1e-9)
    floor = max([floor, *(4 * lower[:-1][lower[1:] > 4 * lower[:-1]]).tolist()])
    # Missing labels make some variances negative, by as much as the estimate is in error.
    return float(np.clip(max(floor, -float(variances[0])), *_RIDGES))
