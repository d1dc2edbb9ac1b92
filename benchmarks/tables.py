"""The table task on UCI tables, beside scikit-learn on the same splits if it is installed.

python benchmarks/tables.py DATA/tables [NAME ...]. With names, it measures only the accuracy on those.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from measure import installed, markdown, satnet
from pysat.solvers import Solver

from satnet_cli import Rules, Run, train
from satnet_cli.tasks.table.sample import PLANTED, configuration_lines

SEEDS = range(5)
TABLES = ("monks-1", "monks-2", "monks-3", "tic-tac-toe", "car", "mushroom", "house-votes-84")


def scikit_accuracies(run: Run, seed: int) -> list[float]:
    tree, ensemble = installed("sklearn.tree"), installed("sklearn.ensemble")
    if tree is None or ensemble is None:
        return [np.nan, np.nan]
    target = list(run._task.schema.groups[run._task.target])
    parts = run._splits.seen, run._splits.test
    seen, test = ((part.bits & part.given, part.bits[:, target].argmax(axis=1)) for part in parts)
    models = tree.DecisionTreeClassifier(random_state=seed), ensemble.GradientBoostingClassifier(random_state=seed)
    return [model.fit(*seen).score(*test) for model in models]


def cases_decided(run: Run) -> int:
    """Test rows on which the rules allow the true class and no other."""
    test, decided = run._splits.test, 0
    with Solver(bootstrap_with=run.rules().clauses()) as solver:
        for bits, given in zip(test.bits, test.given, strict=True):
            inputs, (label,) = ((np.flatnonzero(bits & part) + 1).tolist() for part in (given, ~given))
            decided += solver.solve([*inputs, label]) and not solver.solve([*inputs, -label])
    return decided


def planted_found(rules: Rules) -> tuple[int, int]:
    """How many planted pairs the rules exclude, and how many of their clauses the planted pairs do not imply."""
    planted = [[rules.names.index(name) + 1 for name in pair] for pair in PLANTED]
    encoding = set(rules.clauses()) - {clause for rule in rules for clause in rule.clauses}
    truth = [*encoding, *([-a, -b] for a, b in planted)]
    with Solver(bootstrap_with=rules.clauses()) as ours, Solver(bootstrap_with=truth) as true:
        false = sum(true.solve([-literal for literal in clause]) for clause in rules.clauses())
        return sum(not ours.solve(pair) for pair in planted), false


def main(data: Path, names: list[str], work: Path) -> None:
    results, monk = {name: [] for name in names or TABLES}, []
    for name, seed in product(results, SEEDS):
        own_test = name.startswith("monks")
        table, test = (
            (data / f"{name}.train.csv", data / f"{name}.test.csv") if own_test else (data / f"{name}.csv", None)
        )
        run = train("table", table, test=test, target="class", seed=seed, out=work / f"{name}-{seed}")
        results[name].append(
            [run.metrics["accuracy"], *scikit_accuracies(run, seed), run.metrics["commonest_accuracy"]]
        )
        if name == "monks-1":
            monk.append(f"{cases_decided(run)} by {len(run.rules())}")
    rows = [[name, *(f"{mean:.2%}" for mean in np.mean(found, axis=0))] for name, found in results.items()]
    print(markdown(["table", "satnet", "decision tree", "gradient boosting", "commonest value"], rows), flush=True)
    if names:
        return

    planted, costs = [], []
    for seed in SEEDS:
        (work / "planted.csv").write_text("".join(configuration_lines(2000, seed)))
        run = train("table", work / "planted.csv", seed=seed, out=work / f"planted-{seed}")
        planted.append("{} and {}".format(*planted_found(run.rules())))
    for count in (20_000, 200_000):
        (work / "long.csv").write_text("".join(configuration_lines(count)))
        finished = satnet("train", "table", "long.csv", cwd=work)
        costs.append(f"{finished.seconds:.0f} s and {finished.gigabytes:.2f} GB")
    rows = [
        ["MONK-1: cases of 432 decided rightly, by how many rules", "; ".join(monk)],
        [f"planted pairs found of {len(PLANTED)}, and false clauses", "; ".join(planted)],
        ["training on 20,000 rows, and on 200,000", "; ".join(costs)],
    ]
    print(markdown(["what", "each seed or size"], rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    with tempfile.TemporaryDirectory() as scratch:
        main(**vars(parser.parse_args()), work=Path(scratch))
