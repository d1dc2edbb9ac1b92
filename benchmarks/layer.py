"""The layer's speed, beside the reference implementation (locuslab/SATNet) if `import satnet` finds it.

Run with nothing else running: python benchmarks/layer.py
"""

import os
import resource
import sys
import tempfile
from collections.abc import Callable

import numpy as np
import torch
from measure import fastest, installed, markdown, python, satnet
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy

from satnet_cli import SATNet
from satnet_cli.layer import cpu
from satnet_cli.layer.problem import Options, Weights
from satnet_cli.learn.settings import Settings
from satnet_cli.tasks.parity import strings
from satnet_cli.tasks.parity.task import Parity
from satnet_cli.tasks.sudoku.board import to_bits
from satnet_cli.tasks.sudoku.generate import generate


def stepper(model: nn.Module, lr: float, loss: Callable[..., Tensor]) -> Callable[..., None]:
    optimiser = torch.optim.Adam(model.parameters(), lr)

    def step(*batch: object) -> None:
        optimiser.zero_grad()
        loss(*batch).backward()
        optimiser.step()

    return step


def sudoku_batch() -> tuple[Tensor, Tensor]:
    puzzles, solutions = map(np.array, zip(*generate(40), strict=True))
    return torch.tensor(to_bits(solutions, 9)[0]).float(), torch.tensor(to_bits(puzzles, 9)[1]).int()


def step_seconds(layer: nn.Module, bits: Tensor, given: Tensor, repeats: int) -> float:
    """Every timed step starts from the same random weights."""
    start = layer.S.detach().clone()
    step = stepper(layer, 2e-3, lambda: binary_cross_entropy(layer(bits * given, given), bits))
    return fastest(lambda: (layer.S.data.copy_(start), step()), repeats)


def sweep_rates(given: Tensor) -> tuple[float, float]:
    """GFLOP/s of the forward sweep, counting only its products over the unknowns, and of a matrix product."""
    free = nn.functional.pad(nn.functional.pad(given == 0, (1, 0)), (0, 300), value=True)
    weights, start = Weights(SATNet(729, 600, 300).S), nn.functional.normalize(torch.randn(40, 1030, 16), dim=2)
    sweeps = cpu.descend(weights, start, free, Options(eps=0)).sweeps
    work = float((2 * 16 * free.sum(dim=1) ** 2 * sweeps).sum())
    sweep = work / fastest(lambda: cpu.descend(weights, start, free, Options(eps=0)), 9)
    a = torch.randn(2048, 2048)
    product = 2 * 2048**3 / min(fastest(lambda: a @ a), fastest(lambda: a.numpy() @ a.numpy().T.copy()))
    return sweep / 1e9, product / 1e9


def wide_step(n: int) -> None:
    """Prints the seconds for a sweep, and the memory that a step adds."""

    def prepared(n: int) -> Callable[[], None]:
        layer, bits, given = SATNet(n, 200, max_iter=10, eps=0), torch.rand(8, n).round(), torch.rand(8, n) < 0.5
        return stepper(layer, 2e-3, lambda: binary_cross_entropy(layer(bits, given), bits))

    prepared(4)()
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    step = prepared(n)
    step()
    added = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3
    print([fastest(step, 15) / 20, added])


def parity_epochs(peer: Callable[..., nn.Module] | None, length: int) -> tuple[float, float | None]:
    rows, task = strings.generate(9000, length, 0), Parity()
    chain = task.build_model(Settings("paper", "satnet", **task.defaults("paper", "satnet")))
    examples, step = task.encode(rows), stepper(chain, 0.1, chain.loss)
    ours = fastest(lambda: [step(examples[start : start + 100]) for start in range(0, 9000, 100)], 3)
    if peer is None:
        return ours, None
    link, given = peer(3, 4, 4, prox_lam=0.1), torch.tensor([[1, 1, 0]] * 100, dtype=torch.int32)

    def loss(batch: Tensor) -> Tensor:
        carried = batch[:, 0]
        for column in batch.T[1:-1]:
            rounded = ((carried - 0.5).sign() + 1) / 2
            carried = link(torch.stack([rounded, column, torch.zeros(100)], dim=1), given)[:, 2]
        return binary_cross_entropy(carried, batch[:, -1])

    step = stepper(link, 0.1, loss)
    return ours, fastest(lambda: [step(batch) for batch in torch.tensor(rows).float().split(100)], 1)


def main() -> None:
    torch.manual_seed(0)
    peer, (bits, given), rows = getattr(installed("satnet"), "SATNet", None), sudoku_batch(), []
    theirs = step_seconds(peer(729, 600, 300), bits, given, 2) if peer else None

    def compared(what: str, ours: float, other: float | None) -> None:
        rows.append(
            [what, f"{ours:.2f} s", f"{other:.1f} s; ours is {other / ours:.0f} times as fast" if other else ""]
        )

    for rank in (16, 32):
        compared(f"Sudoku step, rank {rank}", step_seconds(SATNet(729, 600, 300, rank=rank), bits, given, 9), theirs)
    for length in (20, 40):
        compared(f"parity epoch, length {length}", *parity_epochs(peer, length))
    sweep, product = sweep_rates(given)
    rows.append(["forward sweep", f"{sweep:.0f} GFLOP/s", f"{sweep / product:.0%} of a matrix product's {product:.0f}"])

    with tempfile.TemporaryDirectory() as folder:
        whole = satnet("train", "sudoku", "--json", cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": folder})
    ours = f"{whole.seconds:.0f} s, {whole.gigabytes:.2f} GB, {whole.json['accuracy']:.1%} of boards (`auto`)"
    rows.append(["`satnet train sudoku`, compiling too", ours, f"{whole.seconds / theirs:.1f} steps" if theirs else ""])

    (time, memory), (wide_time, wide_memory) = (python(__file__, n).json for n in (2000, 20_000))
    growth = f"{wide_time / time:.1f} and {wide_memory / memory:.1f} times those at n = 2,000"
    rows.append(["n = 20,000, m = 200, batch 8", f"{1e3 * wide_time:.1f} ms a sweep, {wide_memory:.0f} MB", growth])
    print(markdown(["what", "ours", "beside"], rows))


if __name__ == "__main__":
    wide_step(int(sys.argv[1])) if len(sys.argv) > 1 else main()
