"""Prediction on tables, beside scikit-learn on the same rows if it is installed.

python benchmarks/tables.py DATA [PART ...] [--only TABLE ...]. DATA holds predict/, tables/ and renault/.
"""

import argparse
import csv
import lzma
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import installed, markdown, satnet, with_parts

from satnet_cli import Run, load_run, train
from satnet_cli.data.made_up import configuration_lines
from satnet_cli.discover.cuts import readings
from satnet_cli.reason.accuracy import calibration_error

SEEDS = range(5)
UCI = ("monks-1", "monks-2", "monks-3", "tic-tac-toe", "car", "mushroom", "house-votes-84")
FIGURES = {
    "accuracy": "satnet",
    "boosting": "boosting",
    "list_accuracy": "the printed list",
    "tree": "tree of 16 leaves",
    "commonest_accuracy": "commonest value",
    "calibration_error": "calibration error",
    "boosting_error": "boosting's",
}


def figures(run: Run, seed: int) -> list[float]:
    """The peers get the run's own rows and columns. The tree gets categories one-hot."""
    found, trees, ensemble = dict(run.metrics), installed("sklearn.tree"), installed("sklearn.ensemble")
    if trees and ensemble:
        task, examples = run._stored.table, run._stored.examples
        columns = [(index, column) for index, column in enumerate(task.columns) if index != task.target]
        parts = examples.rows[examples.learned].without_novel(), examples.test.answers.without_novel()
        X, test_X = (np.column_stack([readings(rows, index) for index, _ in columns]) for rows in parts)
        y, test_y = (rows.codes[:, task.target] for rows in parts)
        named = [not column.numeric and len(column.values) < 256 for _, column in columns]
        boosting = ensemble.HistGradientBoostingClassifier(categorical_features=named, random_state=seed).fit(X, y)
        right = boosting.predict(test_X) == test_y
        found["boosting"] = right.mean()
        found["boosting_error"] = calibration_error(boosting.predict_proba(test_X).max(axis=1), right)

        def one_hot(X: np.ndarray) -> np.ndarray:
            pairs = zip(X.T[..., None], columns, strict=True)
            return np.hstack([x if column.numeric else x == range(len(column.values)) for x, (_, column) in pairs])

        tree = trees.DecisionTreeClassifier(max_leaf_nodes=16, random_state=seed).fit(one_hot(X), y)
        found["tree"] = tree.score(one_hot(test_X), test_y)
    return [found.get(key, np.nan) for key in FIGURES]


def percents(shares: list[float]) -> Iterator[str]:
    return (f"{share:.2%}" for share in shares)


def predict(data: Path, only: list[str], work: Path) -> None:
    """Seed 0. The time is that of the whole command."""
    rows, found = [], []
    for folder in (folder for folder in sorted((data / "predict").iterdir()) if folder.name in (only or [folder.name])):
        files = folder / "train.csv.xz", "--test", folder / "test.csv.xz"
        finished = satnet("train", "table", *files, "--target", "target", "--out", work / folder.name)
        found.append(figures(run := load_run(work / folder.name), 0))
        rows.append([folder.name, *percents(found[-1]), len(run.rules()), f"{finished.seconds:.1f}"])
    rows.append(["mean", *percents(np.mean(found, axis=0)), "", ""])
    print(markdown(["table", *FIGURES.values(), "lines", "seconds"], rows), flush=True)


def uci(data: Path, only: list[str], work: Path) -> None:
    """The mean of five seeds. The MONK problems have test files of all 432 cases, and the others hold out a tenth."""
    rows = []
    for name in (name for name in UCI if name in (only or UCI)):
        table, test = data / "tables" / f"{name}.csv", None
        if name.startswith("monks"):
            table, test = table.with_suffix(".train.csv"), table.with_suffix(".test.csv")
        runs = [train("table", table, test=test, target="class", seed=s, out=work / f"{name}-{s}") for s in SEEDS]
        means = np.mean([figures(run, seed) for run, seed in zip(runs, SEEDS, strict=True)], axis=0)
        rows.append([name, *percents(means), max(len(run.rules()) for run in runs)])
    print(markdown(["table", *FIGURES.values(), "most lines"], rows), flush=True)


def renault(data: Path, only: list[str], work: Path) -> None:
    """Each test row's columns are revealed in a random order of its own, and each next one is predicted."""
    finished = satnet("train", "table", data / "renault/train.csv.xz", "--out", work / "renault")
    run, rng = load_run(work / "renault"), np.random.default_rng(0)
    seen, test = (list(csv.DictReader(lzma.open(data / f"renault/{part}.csv.xz", "rt"))) for part in ("train", "test"))  # noqa: SIM115
    columns = {name: [row[name] for row in seen] for name in seen[0]}
    commonest = {name: max(set(cells), key=cells.count) for name, cells in columns.items()}
    questions, wanted = [], []
    for row in test:
        order = rng.permutation(list(row)).tolist()
        questions += [{name: row[name] if name in order[:count] else None for name in row} for count in range(len(row))]
        wanted += [(name, row[name]) for name in order]
    rows = [["the commonest value", f"{np.mean([commonest[name] == value for name, value in wanted]):.2%}", "", ""]]
    # A frame keeps the best guess where the cells revealed break a rule. A list would give None there.
    pandas = installed("pandas")
    for decode in ("threshold", "auto"):
        started = time.perf_counter()
        answers = run.complete(pandas.DataFrame(questions), decode).to_dict("records")
        right = np.mean([str(row[name]) == value for row, (name, value) in zip(answers, wanted, strict=True)])
        rows.append([f"`{decode}`", f"{right:.2%}", f"{finished.seconds:.0f}", f"{time.perf_counter() - started:.0f}"])
    print(markdown([f"renault, {len(wanted):,} cells", "right", "seconds to train", "to answer"], rows), flush=True)


def growth(data: Path, only: list[str], work: Path) -> None:
    rows = []
    for count in (20_000, 200_000):
        (work / "long.csv").write_text("".join(configuration_lines(count)))
        runs = (satnet("train", "table", "long.csv", *flags, cwd=work) for flags in ([], ["--target", "rack"]))
        rows.append([f"{count:,}", *(f"{run.seconds:.0f} s, {run.gigabytes:.2f} GB" for run in runs)])
    print(markdown(["generated rows", "without a target", "with one"], rows), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (predict, uci, renault, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    arguments = with_parts(parser, parts, "TABLE")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            parts[name](arguments.data.resolve(), arguments.only, Path(scratch))
