"""The networks that the paper compares with."""

import torch
from torch import Tensor, nn

from satnet_cli.data.bits import Examples
from satnet_cli.paper.learn.models import Network


class ConvNet(Network):
    """Ten layers of 512 3x3 filters over the bits as a (side, side, channels) picture, with squared error."""

    def __init__(self, side: int, channels: int, with_mask: bool) -> None:
        super().__init__()
        self.shape, self.with_mask = (side, side, channels), with_mask
        layers: list[nn.Module] = []
        for width in [channels * (1 + with_mask)] + [512] * 9:
            convolution = nn.Conv2d(width, 512, 3, padding=1)
            # With PyTorch's default scale, little of the input is left after ten layers.
            nn.init.kaiming_normal_(convolution.weight, nonlinearity="relu")
            layers += [convolution, nn.ReLU()]
        self.layers = nn.Sequential(*layers, nn.Conv2d(512, channels, 1))

    def forward(self, examples: Examples) -> Tensor:
        z, given = self.inputs(examples), self.tensor(examples.given)
        planes = [z, given.float()] if self.with_mask else [z]
        picture = torch.cat([plane.view(-1, *self.shape) for plane in planes], dim=3).permute(0, 3, 1, 2)
        return torch.where(given, z, self.layers(picture).permute(0, 2, 3, 1).flatten(1).sigmoid())

    def loss(self, examples: Examples) -> Tensor:
        return ((self(examples) - self.tensor(examples.bits).float()) ** 2 * self.tensor(examples.labelled)).mean()


class LSTM(Network):
    """Reads all the bits but the last in order, and predicts the last."""

    def __init__(self) -> None:
        super().__init__()
        self.recurrent, self.output = nn.LSTM(1, 100, batch_first=True), nn.Linear(100, 1)

    def forward(self, examples: Examples) -> Tensor:
        sequence = self.inputs(examples)[:, :-1]
        states, _ = self.recurrent(sequence[:, :, None])
        return torch.cat([sequence, self.output(states[:, -1]).sigmoid()], dim=1)
