"""LeNet on each pictured cell, feeding the SATNet layer or a baseline."""

from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor, nn
from torch.nn.functional import affine_grid, grid_sample

from satnet_cli.data.bits import Examples
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.learn.baselines import ConvNet
from satnet_cli.paper.learn.models import LayerNetwork

# The paper's rates: 1e-5 for LeNet beside 2e-3 for the layer.
_READER_SHARE = 1e-5 / 2e-3


class LeNet(nn.Module):
    def __init__(self, digits: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            *(nn.Conv2d(1, 20, 5), nn.MaxPool2d(2), nn.ReLU()),
            *(nn.Conv2d(20, 50, 5), nn.MaxPool2d(2), nn.ReLU()),
            *(nn.Flatten(), nn.Linear(800, 500), nn.ReLU(), nn.Linear(500, digits)),
        )
        # Pooling is several times as fast with the channels last.
        for weight in self.parameters():
            if weight.dim() == 4:
                weight.data = weight.data.to(memory_format=torch.channels_last)

    def forward(self, pictures: ndarray, distort: bool = False) -> Tensor:
        """Logits for bytes of shape (count, 28, 28)."""
        x = torch.tensor(pictures, device=next(self.parameters()).device)[:, None] / 255
        if distort and len(x):
            warp = torch.eye(2, 3, device=x.device) + 0.09 * torch.randn(len(x), 2, 3, device=x.device)
            x = grid_sample(x, affine_grid(warp, list(x.shape), align_corners=False), align_corners=False)
        return self.layers(3 * x - 0.4)

    def read(self, examples: Examples) -> Tensor:
        """The probability of each bit of each pictured cell, and 0 elsewhere."""
        assert examples.shown is not None and examples.pictures is not None
        used, position = np.unique(examples.shown, return_inverse=True)
        chunks = np.array_split(used[used >= 0], 1 + len(used) // 512)
        # Never certain, so that the rules may always overrule a reading.
        digits = torch.cat([self(examples.pictures[chunk]) for chunk in chunks]).softmax(dim=1).clamp_min(1e-12)
        digits = nn.functional.pad(digits, (0, 0, int((used < 0).sum()), 0))
        return digits.index_select(0, torch.tensor(position.ravel(), device=digits.device)).view(len(examples), -1)


class PicturedLayer(LayerNetwork):
    def __init__(self, layer: SATNet, size: int) -> None:
        super().__init__(layer)
        self.reader = LeNet(size)

    def inputs(self, examples: Examples) -> Tensor:
        return self.reader.read(examples)

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        return [
            {"params": [self.layer.S], "lr": lr},
            {"params": list(self.reader.parameters()), "lr": lr * _READER_SHARE},
        ]


class PicturedConvNet(ConvNet):
    def __init__(self, size: int, with_mask: bool) -> None:
        super().__init__(size, size, with_mask)
        self.reader = LeNet(size)

    def inputs(self, examples: Examples) -> Tensor:
        return self.reader.read(examples)
