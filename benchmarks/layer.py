"""The layer's speed, beside the reference implementation (locuslab/SATNet) if `import satnet` finds it.

Run with nothing else running: python benchmarks/layer.py [PART]...
"""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import torch
from measure import fastest, installed, markdown, python, satnet
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy

from satnet_cli import SATNet
from satnet_cli.data.bits import Examples
from satnet_cli.layer import cpu
from satnet_cli.layer.problem import Options, Weights
from satnet_cli.layer.relaxation import unknowns
from satnet_cli.paper.parity import strings
from satnet_cli.paper.parity.task import Parity
from satnet_cli.paper.sudoku.board import to_bits
from satnet_cli.paper.sudoku.generate import generate
from satnet_cli.store.settings import Settings

Row = tuple[str, str, str]
TABLE = Path(__file__).parents[1] / "datasets/configurations.csv"


@cache
def peer() -> Callable[..., nn.Module] | None:
    return getattr(installed("satnet"), "SATNet", None)


def stepper(model: nn.Module, lr: float, loss: Callable[..., Tensor]) -> Callable[..., None]:
    optimiser = torch.optim.Adam(model.parameters(), lr)

    def step(*batch: object) -> None:
        optimiser.zero_grad()
        loss(*batch).backward()
        optimiser.step()

    return step


@cache
def sudoku_batch() -> tuple[Tensor, Tensor]:
    puzzles, solutions = map(np.array, zip(*generate(40), strict=True))
    return torch.tensor(to_bits(solutions, 9)[0]).float(), torch.tensor(to_bits(puzzles, 9)[1]).int()


def sudoku_step(layer: nn.Module, repeats: int) -> tuple[float, Tensor, Tensor]:
    """The seconds, answers and gradient of a step. Every one starts from the same random weights."""
    (bits, given), outputs = sudoku_batch(), []
    start = torch.randn(1030, 600, generator=torch.Generator().manual_seed(0)) * (0.5 / 1630) ** 0.5

    def loss() -> Tensor:
        layer.S.data.copy_(start)
        outputs.append(layer(bits * given, given))
        return binary_cross_entropy(outputs[-1], bits)

    return fastest(stepper(layer, 2e-3, loss), repeats), outputs[-1].detach()[given == 0], layer.S.grad.flatten()


@cache
def peers_step() -> tuple[float, Tensor, Tensor] | None:
    return sudoku_step(peer()(729, 600, 300), 2) if peer() else None


def compared(what: str, ours: float, other: float | None) -> Row:
    return what, f"{ours:.2f} s", f"{other:.1f} s; ours is {other / ours:.0f} times as fast" if other else ""


def step() -> Iterator[Row]:
    ours, wider = (sudoku_step(SATNet(729, 600, 300, rank=rank), 9) for rank in (16, 32))
    theirs = peers_step()
    yield compared("Sudoku step, rank 16", ours[0], theirs and theirs[0])
    yield compared("Sudoku step, rank 32", wider[0], theirs and theirs[0])
    _, answers, gradient = sudoku_step(SATNet(729, 600, 300, max_iter=200, eps=0, rank=32, momentum=0.85), 1)
    errors = [
        f"{(each[1] - answers).abs().mean():.3f}, {torch.cosine_similarity(each[2], gradient, dim=0):.3f}"
        if each
        else ""
        for each in (ours, theirs)
    ]
    yield "that step against 200 sweeps at rank 32: answers' mean error, gradient's cosine", *errors


def sweep() -> Iterator[Row]:
    """The forward sweep, counting only its products over the unknowns."""
    free = unknowns(sudoku_batch()[1].bool(), 1030)
    weights, start = Weights(SATNet(729, 600, 300).S), nn.functional.normalize(torch.randn(40, 1030, 16), dim=2)
    sweeps = cpu.descend(weights, start, free, Options(eps=0)).sweeps
    work = float((2 * 16 * free.sum(dim=1) ** 2 * sweeps).sum()) / 1e9
    rate = work / fastest(lambda: cpu.descend(weights, start, free, Options(eps=0)), 9)
    a = torch.randn(2048, 2048)
    product = 2 * 2048**3 / 1e9 / min(fastest(lambda: a @ a), fastest(lambda: a.numpy() @ a.numpy().T.copy()))
    yield "forward sweep", f"{rate:.0f} GFLOP/s", f"{rate / product:.0%} of a matrix product's {product:.0f}"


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


def parity_epochs(length: int) -> tuple[float, float | None]:
    rows, task = strings.generate(9000, length, 0), Parity()
    chain = task.build_model(Settings("paper", "satnet", **task.defaults("paper", "satnet")))
    given = np.broadcast_to(np.arange(length + 1) < length, rows.shape)
    examples, step = Examples(rows, given, np.ones_like(rows)), stepper(chain, 0.1, chain.loss)
    ours = fastest(lambda: [step(examples[start : start + 100]) for start in range(0, 9000, 100)], 3)
    if peer() is None:
        return ours, None
    link, given = peer()(3, 4, 4, prox_lam=0.1), torch.tensor([[1, 1, 0]] * 100, dtype=torch.int32)

    def loss(batch: Tensor) -> Tensor:
        carried = batch[:, 0]
        for column in batch.T[1:-1]:
            rounded = ((carried - 0.5).sign() + 1) / 2
            carried = link(torch.stack([rounded, column, torch.zeros(100)], dim=1), given)[:, 2]
        return binary_cross_entropy(carried, batch[:, -1])

    step = stepper(link, 0.1, loss)
    return ours, fastest(lambda: [step(batch) for batch in torch.tensor(rows).float().split(100)], 1)


def parity() -> Iterator[Row]:
    for length in (20, 40):
        yield compared(f"parity epoch, length {length}", *parity_epochs(length))


def wide() -> Iterator[Row]:
    (time, memory), (wide_time, wide_memory) = (python(__file__, n).json for n in (2000, 20_000))
    growth = f"{wide_time / time:.1f} and {wide_memory / memory:.1f} times those at n = 2,000"
    yield "n = 20,000, m = 200, batch 8", f"{1e3 * wide_time:.1f} ms a sweep, {wide_memory:.0f} MB", growth


def quickest(folder: str, *arguments: object) -> float:
    def run() -> None:
        done = subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, capture_output=True, text=True)
        if done.returncode > 1 or "Traceback" in done.stderr:  # `check` exits with 1 if a row breaks a rule
            sys.exit(done.stderr)

    return fastest(run, 3)


def commands() -> Iterator[Row]:
    """Each is run more than once, so that the fastest finds its kernels compiled."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [satnet("train", "sudoku", "--out", "sudoku", "--overwrite", "--json", cwd=folder) for _ in range(2)]
        whole, theirs = min(runs, key=lambda run: run.seconds), peers_step()
        ours = f"{whole.seconds:.1f} s, {whole.gigabytes:.2f} GB, {whole.json['accuracy']:.1%} of boards (`auto`)"
        yield "`satnet train sudoku`", ours, f"{whole.seconds / theirs[0]:.1f} of the peer's steps" if theirs else ""

        satnet("train", "table", TABLE, "--out", "table", cwd=folder)
        boards = "\n".join("".join(map(str, solution)) for _, solution in generate(100))
        Path(folder, "boards.txt").write_text(boards)
        importing = quickest(folder, "-c", "import torch")
        for run, rows in [("sudoku", "boards.txt"), ("table", TABLE)]:
            for command in (["extract-clauses", run], ["check", rows, "--run", run]):
                seconds = quickest(folder, "-m", "satnet_cli", *command)
                share = f"{seconds / importing:.2f} of the {importing:.2f} s that importing torch takes"
                yield f"`{command[0]}` on a stored {run} run", f"{seconds:.2f} s", share


PARTS = {part.__name__: part for part in (step, parity, sweep, wide, commands)}


def main(names: list[str]) -> None:
    if not set(names) <= set(PARTS):
        sys.exit(f"{__doc__}The parts are {', '.join(PARTS)}.")
    torch.manual_seed(0)
    print(markdown(["what", "ours", "beside"], [row for name in names or PARTS for row in PARTS[name]()]))


if __name__ == "__main__":
    # `wide` runs this file again with a number, to measure memory in a fresh process.
    wide_step(int(sys.argv[1])) if "".join(sys.argv[1:]).isdecimal() else main(sys.argv[1:])
