"""Run the paper's experiments and write docs/results.md. Stop it at any time: it resumes from WORK.

python benchmarks/results.py DATA WORK [NAME ...]. With names, it runs only those and writes no page.
"""

import argparse
import json
import lzma
from pathlib import Path
from typing import Any

from experiments import EXPERIMENTS, TRAINING_SIZES
from measure import python, satnet
from results_page import write_page

from satnet_cli import load_run, train
from satnet_cli.files import write_file
from satnet_cli.tasks.parity import strings


def run_command(name: str, data: Path, work: Path) -> dict[str, Any]:
    experiment, folder = EXPERIMENTS[name], work / name
    words = [word.replace("DATA", str(data)) for word in experiment.arguments.split()]
    if (folder / "metrics.json").exists():
        result = {"runs": [load_run(folder).metrics]}
    else:
        finished = satnet("train", *words, "--out", folder, "--resume", "--json")
        result = {"runs": [finished.json], "gigabytes": finished.gigabytes}
    final, run = result["runs"][0], load_run(folder)
    decoded = {
        d: final if d == final["decode"] and "gigabytes" in result else run.evaluate(decode=d)
        for d in experiment.decoders
    }
    return result | {"decoded": decoded}


def run_parity_seeds(name: str, work: Path) -> dict[str, Any]:
    """In this process, since starting one takes longer than the training."""
    _, length, recipe = name.split("-")
    write_file(work / "parity-1000.csv", "".join(strings.csv_lines(strings.generate(1000, 1000, 99))))
    runs = [
        train("parity", length=int(length), recipe=recipe, seed=seed, out=work / name / str(seed), resume=True)
        for seed in range(EXPERIMENTS[name].seeds)
    ]
    at_1000 = sum(run.evaluate(work / "parity-1000.csv")["accuracy"] == 1 for run in runs)
    return {"runs": [run.metrics for run in runs], "at_1000": at_1000}


def run_sizes(data: Path, work: Path) -> dict[str, Any]:
    lines, runs = lzma.decompress((data / "sudoku/paper-train.csv.xz").read_bytes()).decode().split(), []
    for count in TRAINING_SIZES:
        write_file(path := work / f"first-{count}.csv", "\n".join(lines[:count]))
        runs.append(
            train(
                "sudoku", path, test=data / "sudoku/paper-test.csv.xz", epochs=0, out=path.with_suffix(""), resume=True
            )
        )
    return {decode: [run.evaluate(decode=decode)["accuracy"] for run in runs] for decode in ("threshold", "auto")}


def result_of(name: str, data: Path, work: Path) -> dict[str, Any]:
    if not (path := work / f"{name}.json").exists():
        if name == "sizes":
            result = run_sizes(data, work)
        elif name == "optnet":
            result = python(Path(__file__).with_name("optnet.py")).json
        else:
            result = run_parity_seeds(name, work) if EXPERIMENTS[name].seeds > 1 else run_command(name, data, work)
        write_file(path, json.dumps(result))
    return json.loads(path.read_text())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="*")
    arguments, every = parser.parse_args(), [*EXPERIMENTS, "sizes", "optnet"]
    if unknown := set(arguments.names) - set(every):
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(every)}")
    results = {name: result_of(name, arguments.data, arguments.work) for name in arguments.names or every}
    if not arguments.names:
        write_page(results, Path(__file__).parents[1] / "docs")
