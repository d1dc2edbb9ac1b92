"""The paper's experiments. Stop it at any time: it resumes from WORK.

python benchmarks/results.py DATA WORK [NAME ...]. It prints a row for each, and draws its pictures in WORK.
"""

import argparse
import json
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from experiments import EXPERIMENTS, TRAINING_SIZES
from matplotlib.figure import Figure
from measure import markdown, python, satnet

from satnet_cli import load_run, train
from satnet_cli.paper.parity import strings
from satnet_cli.paper.sudoku.board import to_text, true_clauses
from satnet_cli.paper.sudoku.solved import read_solved
from satnet_cli.reason.proof import implies
from satnet_cli.support.files import open_source, write_file

_EXTRAS = ("cell_accuracy", "digit_accuracy", "all_read_accuracy")


def command_row(name: str, data: Path, work: Path) -> list[str]:
    experiment, folder = EXPERIMENTS[name], work / name
    if not (record := folder.with_suffix(".json")).exists():
        words = [word.replace("DATA", str(data)) for word in experiment.arguments.split()]
        done = satnet("train", *words, "--out", folder, "--resume", "--json")
        write_file(record, json.dumps({"seconds": done.seconds, "gigabytes": done.gigabytes}))
    run, cost = load_run(folder), json.loads(record.read_text())
    reports = [run.metrics if d == run.metrics["decode"] else run.evaluate(decode=d) for d in experiment.decoders]
    ours = " / ".join(f"{report['accuracy']:.1%} by {report['decode']}" for report in reports)
    more = ", ".join(f"{key} {reports[0][key]:.1%}" for key in _EXTRAS if key in reports[0])
    return [ours, f"{cost['seconds']:.0f} s, {cost['gigabytes']:.1f} GB", more]


def parity_row(name: str, work: Path) -> list[str]:
    """In this process, since starting one takes longer than the training."""
    _, length, recipe = name.split("-")
    write_file(work / "parity-1000.csv", "".join(strings.csv_lines(strings.generate(1000, 1000, 99))))
    runs = [
        train("parity", length=int(length), recipe=recipe, seed=seed, out=work / name / str(seed), resume=True)
        for seed in range(EXPERIMENTS[name].seeds)
    ]
    right = sum(run.metrics["accuracy"] == 1 for run in runs)
    long = sum(run.evaluate(work / "parity-1000.csv")["accuracy"] == 1 for run in runs)
    seconds = mean(run.metrics["seconds"] for run in runs)
    return [f"100% on {right} of {len(runs)} seeds", f"{seconds:.0f} s", f"{long} make no error at length 1,000"]


def sizes(data: Path, work: Path) -> str:
    """The default recipe on the first few boards, with the cells of every board in one shuffled order."""
    order = np.random.default_rng(0).permutation(81)

    def shuffled(name: str, count: int | None = None) -> Path:
        with open_source(data / f"sudoku/{name}.csv.xz") as source:
            puzzles, solutions = (boards[:count, order] for boards in read_solved(source, 9)[:2])
        rows = (f"{to_text(a, 9)},{to_text(b, 9)}" for a, b in zip(puzzles, solutions, strict=True))
        write_file(path := work / f"{name}-{count}.csv", "\n".join(rows))
        return path

    test, hardest, rows, curves = shuffled("paper-test"), shuffled("rrn-test-17"), [], []
    numbers = (9 * order[:, None] + np.arange(9)).ravel() + 1
    for count in TRAINING_SIZES:
        run = train("sudoku", shuffled("paper-train", count), test=test, out=work / f"first-{count}", resume=True)
        ours = [
            (np.sign(c) * numbers[np.abs(c) - 1]).tolist() for c in run.rules().clauses() if max(map(abs, c)) <= 729
        ]
        proved = all(implies(a, b, 729, 20).holds for a, b in [(ours, true_clauses(9)), (true_clauses(9), ours)])
        curves.append([run.evaluate(decode="threshold")["accuracy"], run.metrics["accuracy"]])
        exact = f"{run.evaluate(hardest, 'exact')['accuracy']:.1%}" if proved else "-"
        rows.append(
            [f"{count:,}", len(run.rules()), "proved" if proved else "no", *(f"{x:.1%}" for x in curves[-1]), exact]
        )

    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    for accuracies, style, label in zip(100 * np.array(curves).T, ("o-", "x--"), ("threshold", "auto"), strict=True):
        axes.semilogx(TRAINING_SIZES, accuracies, style, label=f"satnet, {label}")
    axes.plot(9000, 98.3, "ks", label="the paper")
    axes.set_xticks(TRAINING_SIZES, map(str, TRAINING_SIZES))
    axes.set(xlabel="solved boards to learn from", ylabel="test boards right, %", ylim=(-4, 104))
    axes.minorticks_off()
    axes.legend(loc="lower right")
    figure.savefig(work / "training-size.png", dpi=100)
    return markdown(["boards", "rules", "equivalent to Sudoku", "threshold", "auto", "17 givens, exact"], rows)


def row_of(name: str, data: Path, work: Path) -> list[Any]:
    if name == "optnet":
        result = python(Path(__file__).with_name("optnet.py")).json
        ours = f"{result['accuracy']:.1%} after {result['epochs']} epochs" if result else "not run: no `qpth`"
        return ["4x4, OptNet", "100%", ours, f"{result['seconds']:.0f} s" if result else "-", "", "-"]
    experiment = EXPERIMENTS[name]
    cells = parity_row(name, work) if experiment.seeds > 1 else command_row(name, data, work)
    return [experiment.title, f"{experiment.paper:.1%}" if experiment.paper else "-", *cells, experiment.arguments]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*")
    arguments, every = parser.parse_args(), [*EXPERIMENTS, "optnet", "sizes"]
    if unknown := set(arguments.names) - set(every):
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(every)}")
    print(markdown(["experiment", "paper", "ours", "cost", "besides", "satnet train"], []), end="")
    for name in arguments.names or every:
        if name == "sizes":
            print(f"\n{sizes(arguments.data, arguments.work)}", flush=True)
        else:
            print(f"| {' | '.join(row_of(name, arguments.data, arguments.work))} |", flush=True)
