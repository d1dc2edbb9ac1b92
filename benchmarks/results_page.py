"""Writes docs/results.md and its pictures from what results.py measured."""

from pathlib import Path
from statistics import mean
from typing import Any

from experiments import EXPERIMENTS, TRAINING_SIZES
from matplotlib.figure import Figure
from measure import markdown

from satnet_cli.files import write_file

_CURVES = {
    "9x9 Sudoku, paper recipe": ["sudoku-paper"],
    "visual Sudoku, paper recipe": ["visual-paper"],
    "parity 40, seed 0": ["parity-40-paper", "lstm-40"],
}
_PAGE = """# Results

The paper's experiments. `python benchmarks/results.py DATA WORK` runs them and writes this page.
[Benchmarks](benchmarks.md) has the data, the machine, and the figures for speed, rules, tables and MAXSAT.

Accuracy is the share of 1,000 test examples that are wholly right, from one seed unless a row says otherwise. Each
command follows `satnet train`. PUZZLES stands for
`DATA/sudoku/paper-train.csv.xz --test DATA/sudoku/paper-test.csv.xz`.
Times are by the clock, and include reading and testing. A time with `CPU` is from a job that had one thread and may
have shared the machine with several others: the figure in brackets is the processor time of its training.

{table}
{notes}

## Where this falls short of the paper

{shortfalls}

## Learning curves

![Validation accuracy and loss against epochs](learning-curves.png)

## Accuracy against the number of examples

The start from data alone (`--epochs 0`), on the first rows of `paper-train.csv.xz` with validation rows included,
tested on `paper-test.csv.xz`.

{sizes}
![Accuracy against the number of examples](training-size.png)
"""


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.4g}%"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def _accuracy(result: dict[str, Any]) -> float:
    reports = [result["decoded"]["threshold"]] if "decoded" in result else result["runs"]
    return mean(report["accuracy"] for report in reports)


def _row(name: str, result: dict[str, Any]) -> list[str]:
    experiment, runs = EXPERIMENTS[name], result["runs"]
    cost = _duration(mean(run["seconds"] for run in runs))
    if runs[0]["threads"] == 1:
        cost += f" (CPU {_duration(mean(run['cpu_seconds'] for run in runs))})"
    if experiment.seeds > 1:
        ours, decoder = f"100% on {sum(run['accuracy'] == 1 for run in runs)} of {len(runs)} seeds", "threshold"
    else:
        ours = " / ".join(_percent(report["accuracy"]) for report in result["decoded"].values())
        decoder = " / ".join(result["decoded"])
    if "--minutes" in experiment.arguments:
        ours += f" ({runs[0]['cell_accuracy']:.0%} of cells)"
        cost += f", {runs[0]['checks'][-1]['step']} steps"
    if "gigabytes" in result and name.startswith(("visual-all", "visual-blanks", "size-16")):
        cost += f", {result['gigabytes']:.1f} GB"
    command = experiment.arguments.replace(EXPERIMENTS["sudoku"].arguments.removeprefix("sudoku "), "PUZZLES")
    return [experiment.title, _percent(experiment.paper), ours, runs[0]["recipe"], decoder, cost, f"`{command}`"]


def _notes(results: dict[str, Any]) -> list[str]:
    paper, visual = results["sudoku-paper"]["runs"][0], results["visual-paper"]["runs"][0]
    passed = next((check for check in paper["checks"] if check["accuracy"] >= 0.95), paper["checks"][-1])
    long = [results[f"parity-{length}-auto"] for length in (20, 40)]
    digits = {name: results[f"visual-{name}"]["decoded"]["threshold"] for name in ("all", "blanks", "paper")}
    return [
        f"The paper's recipe reached {_percent(passed['accuracy'])} on validation at epoch {passed['epoch']:g}, after "
        f"{passed['seconds'] / 60:.0f} minutes, and its best at epoch {paper['kept']['epoch']:g}. The paper needed 22 "
        "epochs and 37 minutes on a GTX 1080 Ti for 95%, and 100 epochs and 172 minutes for 98.3%.",
        f"At length 1,000, {sum(r['at_1000'] for r in long)} of the {sum(len(r['runs']) for r in long)} parity runs of "
        "the default recipe make no error.",
        "Boards with every digit read right, which the paper takes as a ceiling of 74.7%: "
        f"{_percent(digits['all']['all_read_accuracy'])} with all labels and "
        f"{_percent(digits['blanks']['all_read_accuracy'])} with the blanks' alone.",
        f"The paper's recipe for visual Sudoku ran for {visual['checks'][-1]['epoch']:g} of the paper's 100 epochs. "
        f"From chance, which is 11%, it rose to {_percent(digits['paper']['digit_accuracy'])} of test digits and "
        f"{_percent(digits['paper']['cell_accuracy'])} of blank cells.",
        "The four ConvNets shared a budget of one hour. An epoch is 213 steps and the paper trained for 100 epochs, so "
        "these rows do not show what a ConvNet can reach. Those for visual Sudoku, at 0% and 0.1% in the paper, are "
        "available through `--model` but are not measured here.",
        "Test boards of size 4 repeat training boards with other blanks, since only 288 exist.",
    ]


def _shortfalls(results: dict[str, Any]) -> list[str]:
    found = []
    for name, experiment in EXPERIMENTS.items():
        run = results[name]["runs"][0]
        if experiment.paper is not None and (ours := _accuracy(results[name])) < experiment.paper:
            length = f"{run['checks'][-1]['epoch']:g} epochs" + ", mean of the seeds" * (experiment.seeds > 1)
            found.append(
                f"{experiment.title}, `{run['recipe']}` recipe: {_percent(ours)} against {_percent(experiment.paper)} "
                f"({length})."
            )
    return found or ["Nowhere."]


def _draw(results: dict[str, Any], folder: Path) -> None:
    figure = Figure(figsize=(10, 5), layout="constrained")
    for (title, names), (top, bottom) in zip(_CURVES.items(), figure.subplots(2, 3, sharex="col").T, strict=True):
        for run in (results[name]["runs"][0] for name in names):
            epochs = [check["epoch"] for check in run["checks"]]
            top.plot(epochs, [100 * check["accuracy"] for check in run["checks"]], ".-", label=run["model"])
            bottom.plot(epochs, [check["loss"] for check in run["checks"]], ".-")
        top.set(title=title, ylim=(-4, 104), ylabel="validation accuracy, %")
        bottom.set(xlabel="epoch", ylabel="validation loss")
        top.legend()
    figure.savefig(folder / "learning-curves.png", dpi=90)

    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    for decoder, accuracies in results["sizes"].items():
        axes.semilogx(TRAINING_SIZES, [100 * accuracy for accuracy in accuracies], "o-", label=decoder)
    axes.set_xticks(TRAINING_SIZES, map(str, TRAINING_SIZES))
    axes.set(xlabel="examples", ylabel="test boards right, %")
    axes.minorticks_off()
    axes.legend(title="decoder")
    figure.savefig(folder / "training-size.png", dpi=90)


def write_page(results: dict[str, Any], folder: Path) -> None:
    rows, optnet = [_row(name, results[name]) for name in EXPERIMENTS], results["optnet"]
    ours = f"{_percent(optnet['accuracy'])} after {optnet['epochs']} epochs" if optnet else "not run: no `qpth`"
    cost = _duration(optnet["seconds"]) if optnet else "-"
    rows.append(["4x4, OptNet", "100%", ours, "paper", "threshold", cost, "`benchmarks/optnet.py` alone"])
    sizes = [[decoder, *map(_percent, accuracies)] for decoder, accuracies in results["sizes"].items()]
    page = _PAGE.format(
        table=markdown(["experiment", "paper", "ours", "recipe", "decoder", "time", "command"], rows),
        notes="\n".join(f"- {note}" for note in _notes(results)),
        shortfalls="\n".join(f"- {line}" for line in _shortfalls(results)),
        sizes=markdown(["decoder", *(f"{count:,}" for count in TRAINING_SIZES)], sizes),
    )
    write_file(folder / "results.md", page)
    _draw(results, folder)
