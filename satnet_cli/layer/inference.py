"""Asking a trained layer for answers: no gradients, more sweeps, and the same answer whatever else is in the batch."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.nn.functional import pad

from satnet_cli.layer.backends import choose_backend
from satnet_cli.layer.module import SATNet
from satnet_cli.layer.problem import Options, Weights
from satnet_cli.layer.relaxation import probabilities, relax

SWEEPS, _MOMENTUM = 200, 0.9
_BATCH_VARIABLES = 1 << 17


class Solver:
    """A snapshot of a layer, less the auxiliaries that have no weights."""

    def __init__(self, layer: SATNet, seed: int = 0) -> None:
        S = layer.S.detach()
        used = S.any(dim=1)
        used[: 1 + layer.n] = True
        self.weights = Weights(S[used])
        self.n, self.aux, self.rank, self.seed = layer.n, int(used.sum()) - 1 - layer.n, layer.rank, seed
        self.batch_size = max(_BATCH_VARIABLES // int(used.sum()), 2)
        self._backend = choose_backend(S, layer.backend)

    def tensor(self, array: ndarray) -> Tensor:
        return torch.tensor(array, device=self.weights.S.device)

    def noise(self, draw: int = 0) -> Tensor:
        """A random start, (variables, rank), that depends on the seed and `draw` alone."""
        shape = (1 + self.n + self.aux, self.rank)
        return self.tensor(np.random.default_rng([self.seed, draw]).standard_normal(shape)).to(self.weights.S.dtype)

    def vectors(self, z: ndarray, given: ndarray, start: Tensor | None = None, sweeps: int = SWEEPS) -> Tensor:
        """The solution, (examples, variables, rank), for one batch."""
        fixed = pad(pad(self.tensor(given), (1, 0), value=True), (0, self.aux))
        values = pad(pad(self.tensor(z * given).to(self.weights.S.dtype), (1, 0), value=1), (0, self.aux))
        start = self.noise().expand(len(z), -1, -1) if start is None else start
        options = Options(max_iter=sweeps, eps=1e-8, momentum=_MOMENTUM)
        return self._backend.descend(self.weights, relax(values, fixed, start), ~fixed, options).vectors

    def read(self, vectors: Tensor) -> ndarray:
        return probabilities(vectors[:, 1 : 1 + self.n]).float().cpu().numpy()

    def probabilities(self, z: ndarray, given: ndarray) -> ndarray:
        answers = np.empty(z.shape, np.float32)
        for start in range(0, len(z), self.batch_size):
            rows = slice(start, start + self.batch_size)
            answers[rows] = self.read(self.vectors(z[rows], given[rows]))
        return answers
