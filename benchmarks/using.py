"""Rules at work: sampling, explaining and checking, through the commands with their defaults.

python benchmarks/using.py DATA WORK [PART...]

DATA holds errors/, puzzles/, products/ and sudoku/. Runs are kept in WORK, and those already there, as from
discovery.py, are used again.
"""

import argparse
import csv
import io
import lzma
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import shuffled
from measure import judging, markdown, satnet
from numpy import ndarray
from pysat.formula import CNF

SAMPLES = 200


def trained(table: Path, run: Path) -> Path:
    if not run.exists():
        satnet("train", "table", table, "--out", run)
    return run


def cells(text: str | Path) -> ndarray:
    text = lzma.decompress(text.read_bytes()).decode() if isinstance(text, Path) else text
    return np.array(list(csv.reader(io.StringIO(text)))[1:])


def distinct(*groups: ndarray) -> bool:
    return all(len(set(group.tolist())) == len(group) for group in groups)


def is_solution(folder: Path, x: ndarray) -> bool:
    """By the puzzle's true rules."""
    side, places = round(len(x) ** 0.5), np.arange(len(x))
    square = np.resize(x, (side, side))
    match folder.name:
        case "colouring":
            edges = np.loadtxt(folder / "edges.csv", int, delimiter=",", skiprows=1) - 1
            return bool((x[edges[:, 0]] != x[edges[:, 1]]).all())
        case "queens":
            return distinct(x, x + places, x - places)
        case "queens-board":
            rows, columns = square.nonzero()
            return len(rows) == side and distinct(rows, columns, rows + columns, rows - columns)
        case "latin-square":
            return distinct(*square, *square.T)
        case "sudoku":
            return distinct(*square, *square.T, *x.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9))
        case "magic-square":
            return distinct(x) and len({*square.sum(0), *square.sum(1), square.trace(), square[::-1].trace()}) == 1
        case "costas":
            return distinct(x, *(x[k:] - x[:-k] for k in places[1:]))
        case "schur":
            return not any(x[a] == x[b] == x[a + b + 1] for a in places for b in places if a + b + 1 < len(x))
        case "block-design":
            blocks = x.reshape(7, 21)
            return bool((blocks.sum(0) == 3).all() and ((blocks @ blocks.T)[np.triu_indices(7, 1)] == 3).all())
    raise ValueError(f"the rules of {folder.name} are not known")


def are_products(folder: Path, rows: ndarray) -> ndarray:
    clauses = map(np.array, CNF(from_file=str(folder / "true.cnf.xz")).clauses)
    return np.all([(rows[:, abs(clause) - 1] == (clause > 0)).any(axis=1) for clause in clauses], axis=0)


def sampled(group: Path, work: Path) -> str:
    def distance(rows: ndarray) -> str:
        return f"{np.mean([(examples != row).sum(axis=1).min() for row in rows[:SAMPLES]]):.1f}"

    lines = []
    for folder in sorted(group.iterdir()):
        examples, unseen = (cells(folder / f"{part}.csv.xz").astype(int) for part in ("train", "valid"))
        shuffled.trained(examples, run := work / "shuffled" / folder.name)
        result = judging("sample", run, "--count", SAMPLES)
        rows = cells(result.output).astype(int)[:, shuffled.shuffle(examples.shape[1]).argsort()]
        valid = are_products(folder, rows) if group.name == "products" else [is_solution(folder, x) for x in rows]
        new = len(set(map(bytes, rows)) - set(map(bytes, examples)))
        lines.append(
            [
                folder.name,
                len(rows),
                new,
                f"{np.mean(valid):.1%}",
                distance(rows),
                distance(unseen),
                f"{result.seconds:.1f}",
            ]
        )
    header = ["samples", "new", "valid", "cells from the nearest example", "the same for unseen valid rows", "seconds"]
    return markdown([group.name, *header], lines)


def explaining(data: Path, work: Path) -> str:
    """Ten boards of each file, under the true rules."""
    names = np.array([f"r{row}c{column}" for row in range(1, 10) for column in range(1, 10)]).reshape(9, 9)
    units = [*names, *names.T, *names.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9)]
    rules = [f"all different {', '.join(unit)}" for unit in units]
    (work / "sudoku.txt").write_text("\n".join([*rules, f"columns {', '.join(names.flat)}: numbers 1,2,3,4,5,6,7,8,9"]))
    lines = []
    for name in ("paper-test", "rrn-test-17"):
        boards = [
            ",".join(row[0]).replace("0", "").replace(".", "") for row in cells(data / "sudoku" / f"{name}.csv.xz")[:10]
        ]
        (work / "boards.csv").write_text("\n".join([",".join(names.flat), *boards]))
        result = satnet("round", work / "boards.csv", "--rules", work / "sudoku.txt", "--explain")
        given = [line.count("=") - 1 for line in result.output.splitlines() if "is forced by" in line]
        lines.append([name, len(given), f"{np.median(given):.0f}", f"{result.seconds / len(boards):.1f}"])
    return markdown(["boards", "cells explained", "median givens cited", "seconds a board"], lines)


def checking(data: Path, work: Path) -> str:
    """The hospital table's 20 columns, with its dirty rows over and over, and then with its clean ones."""
    table = data / "errors" / "hospital" / "dirty.csv.xz"
    run, lines = trained(table, work / "hospital-dirty"), []
    page = satnet("extract-clauses", run, "--all").output.splitlines(keepends=True)
    # Every repeated row would break a key.
    (rules := work / "hospital.txt").write_text("".join(line for line in page if not line.startswith("unique")))
    for kind, count in [("dirty", 100_000), ("dirty", 1_000_000), ("clean", 1_000_000)]:
        header, *rows = lzma.decompress(table.with_name(f"{kind}.csv.xz").read_bytes()).splitlines(keepends=True)
        with open(long := work / "long.csv", "wb") as file:
            file.writelines([header, *islice(cycle(rows), count)])
        result = judging("check", long, "--rules", rules, "--output", listed := work / "findings.csv")
        with open(listed, "rb") as file:
            findings = sum(1 for _ in file) - 1
        listed.unlink()
        lines.append([f"{count:,} {kind}", f"{findings:,}", f"{result.seconds:.1f}", f"{result.gigabytes:.2f}"])
        long.unlink()
    return markdown(["rows", "findings", "seconds", "GB"], lines)


PARTS = {
    "puzzles": lambda data, work: sampled(data / "puzzles", work),
    "products": lambda data, work: sampled(data / "products", work),
    "explaining": explaining,
    "checking": checking,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts or PARTS:
        print(PARTS[part](arguments.data, arguments.work), flush=True)
