"""Finding rules, through `satnet train table` and `satnet check` with their defaults.

python benchmarks/discovery.py DATA WORK [PART...]

DATA holds products/ and puzzles/. Each table's columns are shuffled and renamed first. Runs are kept in WORK, with
their times, and those already there are used again.
"""

import argparse
import lzma
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
from measure import judging, markdown, satnet
from numpy import ndarray
from pysat.formula import CNF
from pysat.solvers import Glucose4
from shuffled import shuffle, trained, written

from satnet_cli.rules.backends.cnf import clauses_of
from satnet_cli.rules.cnf import Encoder
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile

HEADER = ["set", "lines", "expected", "false alarms", "caught", "train", "check"]


def cells(path: Path) -> ndarray:
    return np.loadtxt(lzma.open(path, "rt"), int, delimiter=",", skiprows=1)


def rules_of(run: Path) -> RuleSet:
    run.with_suffix(".txt").write_text(satnet("extract-clauses", run).output)
    return RulesFile.read(run.with_suffix(".txt")).parse()


def original_columns(rules: RuleSet, width: int) -> list[int]:
    return [int(shuffle(width)[int(variable.name[1:])]) for variable in rules.variables]


def judged(folder: Path, run: Path, wrong: float = 0) -> list[Any]:
    """A line under `HEADER`. Invalid rows that were swapped into the training rows are not used to judge."""
    train, valid, invalid = (cells(folder / f"{part}.csv.xz") for part in ("train", "valid", "invalid"))
    rng, swapped = np.random.default_rng(0), round(wrong * len(train))
    invalid = rng.permutation(invalid)
    train[rng.choice(len(train), swapped, replace=False)] = invalid[:swapped]
    report, shares, seconds = trained(train, run), [], []
    for table in (valid, invalid[swapped:]):
        done = judging("check", written(run.parent / "checked.csv", table), "--run", run, "--json")
        shares.append(len({row["line"] for row in done.json["broken"]}) / len(table))
        seconds.append(done.seconds)
    return [folder.name, report["count"], report["false_alarms"], *shares, report["seconds"], max(seconds)]


def shown(header: list[str], lines: list[list[Any]]) -> str:
    means = ["mean", sum(line[1] for line in lines), *np.mean([line[2:7] for line in lines], axis=0)]
    spelled = [
        [*line[:2], *(f"{x:.1%}" for x in line[2:5]), *(f"{x:.1f} s" for x in line[5:7]), *line[7:]]
        for line in [*lines, ["all", *means[1:], *[""] * (len(header) - 7)]]
    ]
    return markdown(header, spelled)


def implied(premises: list[Any], groups: list[list[Any]]) -> str:
    """The share of the groups of clauses that follow."""
    with Glucose4(bootstrap_with=premises) as solver:
        return f"{np.mean([not any(solver.solve([-x for x in clause]) for clause in own) for own in groups]):.1%}"


def implied_both_ways(rules: RuleSet, true: CNF, width: int) -> tuple[str, str]:
    """The share of the rules that the true clauses imply, and of those clauses that the rules imply."""
    encoder = Encoder(rules.variables, [[column] for column in original_columns(rules, width)])
    encoder.top = width
    ours = [clauses_of(rule, encoder) for rule in rules.constraints]
    complete = implied([c for own in ours for c in own] + encoder.definitions, [[c] for c in true.clauses])
    return implied(true.clauses + encoder.definitions, ours), complete


def products(data: Path, work: Path) -> str:
    lines = []
    for folder in sorted((data / "products").iterdir()):
        line, rules = judged(folder, work / folder.name), rules_of(work / folder.name)
        true = CNF(from_file=folder / "true.cnf.xz")
        lines.append([*line, len(true.clauses), *implied_both_ways(rules, true, true.nv)])
    return shown([*HEADER, "true clauses", "lines that they imply", "of them implied"], lines)


def puzzles(data: Path, work: Path) -> str:
    lines = [judged(folder, work / folder.name) for folder in sorted((data / "puzzles").iterdir())]
    rules = rules_of(work / "colouring")
    columns = original_columns(rules, len(rules.variables))
    different = [rule.scope for rule in rules.constraints if rule.kind == "all different"]
    found = {frozenset(columns[at] + 1 for at in pair) for scope in different for pair in combinations(scope, 2)}
    edges = set(map(frozenset, np.loadtxt(data / "puzzles/colouring/edges.csv", int, delimiter=",", skiprows=1)))
    colouring = f"colouring: {len(found & edges)} of {len(edges)} edges, and {len(found - edges)} others"
    return f"{shown(HEADER, lines)}\n{colouring}\n"


def dirty(data: Path, work: Path) -> str:
    folders = sorted((data / "products").iterdir())
    return shown(HEADER, [judged(folder, work / f"{folder.name}-dirty", 0.02) for folder in folders])


def noise(data: Path, work: Path) -> str:
    rng = np.random.default_rng(0)
    tables = {
        "40 by 120, fair": rng.random((40, 120)) < 0.5,
        "1,000 by 150, rare ones": rng.random((1000, 150)) < rng.uniform(0.002, 0.1, 150),
        "1,000 by 20, numbers": rng.normal(rng.uniform(0, 20, 20), 10, (1000, 20)).round(2),
        "200 by 20, whole numbers": rng.integers(10, size=(200, 20)),
    }
    lines = []
    for at, (name, table) in enumerate(tables.items()):
        report = trained(table, work / f"noise-{at}")
        alone = sum(report["sources"].get(source, 0) for source in ("required", "signs", "ranges"))
        lines.append([name, report["count"] - alone, alone, report["preferences"]])
    return markdown(["independent columns", "lines", "and of required, signs and ranges", "preferences"], lines)


def xors(data: Path, work: Path) -> str:
    """Ten XORs over 30 columns, from 2,000 of their solutions."""
    lines = []
    for width in (3, 4, 5):
        rng, true = np.random.default_rng(width), []
        table = rng.integers(2, size=(2000, 30))
        for last in range(20, 30):
            members, parity = [*rng.choice(last, width - 1, replace=False).tolist(), last], rng.integers(2)
            table[:, last] = (table[:, members[:-1]].sum(axis=1) + parity) % 2
            wrong = (bits for bits in product((0, 1), repeat=width) if sum(bits) % 2 != parity)
            true += [[(at + 1) * (1 - 2 * bit) for at, bit in zip(members, bits, strict=True)] for bits in wrong]
        report = trained(table, run := work / f"xors-{width}")
        lines.append([width, report["count"], *implied_both_ways(rules_of(run), CNF(from_clauses=true), 30)])
    return markdown(["width", "lines", "lines that the true XORs imply", "true clauses implied"], lines)


def scaling(data: Path, work: Path) -> str:
    """Each ten columns are a part with four options of which it has one, and five that it may have."""
    rng, lines = np.random.default_rng(0), []
    for rows, columns in [(2000, 200), (20_000, 200), (200_000, 200), (2000, 2000)]:
        part = rng.random((rows, columns // 10, 1)) < 0.6
        options = [rng.integers(4, size=part.shape) == np.arange(4), rng.random((*part.shape[:2], 5)) < 0.5]
        table = np.dstack([part, *(own & part for own in options)]).reshape(rows, columns)
        report = trained(table, work / f"scale-{rows}-{columns}")
        lines.append(
            [
                f"{rows:,}",
                f"{columns:,}",
                report["count"],
                f"{report['seconds']:.1f} s",
                f"{report['gigabytes']:.2f} GB",
            ]
        )
    return markdown(["rows", "columns", "lines", "train", "memory"], lines)


PARTS = {part.__name__: part for part in (products, puzzles, dirty, noise, xors, scaling)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}. All by default.")
    arguments = parser.parse_args()
    (work := arguments.work / "shuffled").mkdir(parents=True, exist_ok=True)
    for name in arguments.parts or PARTS:
        print(f"## {name}\n\n{PARTS[name](arguments.data, work)}", flush=True)
