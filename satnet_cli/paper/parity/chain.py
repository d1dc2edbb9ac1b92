"""The paper's chain: one layer of two inputs and an output, applied along the string with rounding in between."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from satnet_cli.data.bits import Examples
from satnet_cli.layer.inference import Solver
from satnet_cli.paper.learn.models import LayerNetwork

# Everything that a link can be asked: row 2 a + b holds a and b.
QUESTIONS = np.array([[0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0]], np.float32)
GIVEN = np.tile([True, True, False], (4, 1))


def last_questions(strings: ndarray, answers: ndarray) -> ndarray:
    """What the last link is asked about each string, when the links before it give these four answers.

    Rounding leaves a link only four possible inputs, so the layer is solved for those and not for every link.
    """
    carried = strings[:, 0]
    for column in strings.T[1:-1]:
        carried = answers[2 * carried + column]
    return 2 * carried + strings[:, -1]


class Chain(LayerNetwork):
    def forward(self, examples: Examples) -> Tensor:
        strings = examples.bits[:, :-1]
        # Rounding passes no gradient, so only the last link needs a backward pass.
        with torch.no_grad():
            answers = self.layer(self.tensor(QUESTIONS), self.tensor(GIVEN))[:, 2].cpu().numpy() > 0.5
        asked = last_questions(strings, answers)
        output = self.layer(self.tensor(QUESTIONS[asked]), self.tensor(GIVEN[asked]))
        return torch.cat([self.tensor(strings).float(), output[:, 2:]], dim=1)

    def predict(self, examples: Examples) -> ndarray:
        strings, answers = examples.bits[:, :-1], Solver(self.layer).probabilities(QUESTIONS, GIVEN)[:, 2]
        return np.column_stack([strings, answers[last_questions(strings, answers > 0.5)]])
