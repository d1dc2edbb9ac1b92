"""The paper's randomised rounding."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from satnet_cli.data.bits import Schema
from satnet_cli.layer.inference import Solver

TRIALS = 32


def round_by_hyperplanes(solver: Solver, schema: Schema, vectors: Tensor, z: ndarray, given: ndarray) -> ndarray:
    """Cut the vectors with random hyperplanes, and keep the cut with the least objective.

    In a group, the member farthest on the side of truth is the one that is true.
    """
    normals = np.random.default_rng([solver.seed, 1, 1]).standard_normal((TRIALS, solver.rank))
    normals *= np.sign(normals[:, :1])
    best, least = np.zeros(z.shape, bool), np.full(len(z), np.inf)
    for normal in solver.tensor(normals).to(vectors.dtype):
        sides = vectors @ normal
        bits = schema.choose(np.where(given, z, 0.5 + sides[:, 1 : 1 + solver.n].cpu().numpy()))
        x = torch.where(sides > 0, 1, -1).to(vectors.dtype)
        x[:, 1 : 1 + solver.n] = solver.tensor(2 * bits.astype(np.float32) - 1)
        objective = (x @ solver.weights.S).square().sum(dim=1).cpu().numpy()
        best[objective < least] = bits[objective < least]
        least = np.minimum(least, objective)
    return best
