"""Asking a trained layer for answers: no gradients, more sweeps, and the same answer whatever else is in the batch."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from satnet_cli.layer.backends import choose_backend
from satnet_cli.layer.module import SATNet
from satnet_cli.layer.problem import Options, Weights
from satnet_cli.layer.relaxation import fixed_noise, probabilities, relax, unknowns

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
        return fixed_noise(1 + self.n + self.aux, self.rank, self.seed, draw).to(self.weights.S)

    def vectors(self, z: ndarray, given: ndarray, start: Tensor | None = None, sweeps: int = SWEEPS) -> Tensor:
        """The solution, (examples, variables, rank), for one batch."""
        S = self.weights.S
        free, values = unknowns(self.tensor(given), len(S)), self.tensor(z * given).to(S.dtype)
        start = self.noise().expand(len(z), -1, -1) if start is None else start
        options = Options(max_iter=sweeps, eps=1e-8, momentum=_MOMENTUM)
        with torch.autocast(S.device.type, enabled=False):
            return self._backend.descend(self.weights, relax(values, free, start), free, options).vectors

    def read(self, vectors: Tensor) -> ndarray:
        return probabilities(vectors[:, 1 : 1 + self.n]).float().cpu().numpy()

    def probabilities(self, z: ndarray, given: ndarray) -> ndarray:
        answers = np.empty(z.shape, np.float32)
        for start in range(0, len(z), self.batch_size):
            rows = slice(start, start + self.batch_size)
            answers[rows] = self.read(self.vectors(z[rows], given[rows]))
        return answers
