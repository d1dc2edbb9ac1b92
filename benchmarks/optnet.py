"""The paper's 4x4 comparison with OptNet (Amos and Kolter, 2017), if `qpth` is installed.

OptNet learns the equality constraints of a quadratic program over the 64 bits. Prints one JSON object.
"""

import json
import sys
import time

import numpy as np
import torch
from measure import installed
from torch import Tensor

from satnet_cli.paper.sudoku.board import to_bits
from satnet_cli.paper.sudoku.generate import generate

EPOCHS, CONSTRAINTS, BITS, BATCH = 4, 40, 64, 150


def main() -> None:
    if (qp := installed("qpth.qp")) is None:
        print("{}")
        return
    torch.manual_seed(0)
    puzzles, solutions = (
        torch.tensor(to_bits(np.array(b), 4)[0]).double() for b in zip(*generate(10_000, 4), strict=True)
    )
    A, log_feasible = (
        torch.rand(CONSTRAINTS, BITS).double().requires_grad_(),
        torch.zeros(BITS).double().requires_grad_(),
    )
    identity, optimiser = torch.eye(BITS).double(), torch.optim.Adam([A, log_feasible], 0.1)

    def solve(given: Tensor) -> Tensor:
        program = 0.1 * identity, -given, -identity, torch.zeros(BITS).double(), A, A @ log_feasible.exp()
        return qp.QPFunction(verbose=-1, check_Q_spd=False)(*program)

    started, accuracies = time.perf_counter(), []
    for epoch in range(EPOCHS):
        for rows in torch.randperm(9000).split(BATCH):
            optimiser.zero_grad()
            (solve(puzzles[rows]) - solutions[rows]).square().mean().backward()
            optimiser.step()
        with torch.no_grad():
            answers, truth = (bits.view(-1, 16, 4).argmax(dim=2) for bits in (solve(puzzles[9000:]), solutions[9000:]))
        accuracies.append(float((answers == truth).all(dim=1).double().mean()))
        print(f"epoch {epoch + 1}: {accuracies[-1]:.1%}", file=sys.stderr)
    seconds, threads = time.perf_counter() - started, torch.get_num_threads()
    print(json.dumps({"accuracy": accuracies[-1], "epochs": EPOCHS, "seconds": seconds, "threads": threads}))


if __name__ == "__main__":
    main()
