"""What the training loop needs of a model, and the plain one: a single SATNet layer."""

from typing import Any

import numpy as np
import torch
from numpy import ndarray
from scipy import sparse
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy

from satnet_cli.data.bits import Examples
from satnet_cli.layer.devices import full_precision
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.layer.objective import coupling_matrix


class Network(nn.Module):
    """`forward` maps examples to a probability for every bit, reading only what is given."""

    def tensor(self, array: ndarray) -> Tensor:
        return torch.tensor(array, device=next(self.parameters()).device)

    def inputs(self, examples: Examples) -> Tensor:
        """The probability of each given bit, and 0 elsewhere."""
        return self.tensor(examples.bits & examples.given).float()

    @torch.no_grad()
    @full_precision()
    def evidence(self, examples: Examples) -> ndarray:
        return self.inputs(examples).cpu().numpy()

    def loss(self, examples: Examples) -> Tensor:
        """The mean over the examples, so that shares of a batch can be added up."""
        return cross_entropy(self(examples), self.tensor(examples.bits), self.tensor(examples.labelled))

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        return [{"params": list(self.parameters()), "lr": lr}]

    @torch.no_grad()
    def predict(self, examples: Examples) -> ndarray:
        batches = range(0, len(examples), 40)
        return np.concatenate([self(examples[start : start + 40]).cpu().numpy() for start in batches])


class LayerNetwork(Network):
    def __init__(self, layer: SATNet) -> None:
        super().__init__()
        self.layer = layer

    def forward(self, examples: Examples) -> Tensor:
        return self.layer(self.inputs(examples), self.tensor(examples.given))

    def predict(self, examples: Examples) -> ndarray:
        return Solver(self.layer).probabilities(self.evidence(examples), examples.given)

    def couplings(self) -> sparse.coo_array:
        """The upper triangle of S S^T."""
        return sparse.coo_array(np.triu(coupling_matrix(self.layer.S), 1))

    def visible_couplings(self) -> ndarray:
        S = self.layer.S.detach()[1 : 1 + self.layer.n].cpu().float().numpy()
        return np.asarray(S @ S.T)


def cross_entropy(probabilities: Tensor, bits: Tensor, labelled: Tensor) -> Tensor:
    # A certain, wrong answer would otherwise have a gradient of 1e12, which swamps Adam's averages.
    squeezed = probabilities * (1 - 2e-6) + 1e-6
    return (binary_cross_entropy(squeezed, bits.float(), reduction="none") * labelled).mean()
