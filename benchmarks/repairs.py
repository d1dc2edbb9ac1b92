"""Repairs of tables whose right cells are known, by `check --repair` with its defaults.

python benchmarks/repairs.py WORK FOLDER...

A folder with dirty.csv.xz and clean.csv.xz has each mended by the run that it trained. One with train.csv.xz,
later.csv.xz and planted.csv.xz has the planted rows mended by the earlier rows' run. Runs are kept in WORK, and those
already there are used again. The second table tells whether the probabilities mean what they say.
"""

import argparse
import csv
import lzma
import subprocess
from itertools import pairwise
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from measure import judging, markdown, satnet

BANDS = (0, 0.2, 0.5, 0.8, 0.95, 0.99, 1.01)

Cells = dict[tuple[int, int], str]  # by row and column
Claims = list[tuple[float, bool]]  # each stated probability, and whether the value was right


class Mended(NamedTuple):
    changes: Cells
    offers: list[tuple[tuple[int, int], str, float]]  # the changes, and the mends that were only listed
    seconds: float


class Scores(NamedTuple):
    f1: float
    precision: float | None
    harmed: float  # the share of cells that were right and were changed: of the clean table, if it has its own run
    seconds: float


def read(path: Path) -> tuple[list[str], dict[int, int], Cells]:
    """The header, the row that starts on each line, and the cells."""
    rows, cells = {}, {}
    with lzma.open(path, "rt", newline="") as file:
        reader = csv.reader(file)
        header, start = next(reader), reader.line_num + 1
        for row, line in enumerate(reader):
            rows[start], start = row, reader.line_num + 1
            cells.update(((row, column), cell) for column, cell in enumerate(line))
    return header, rows, cells


def same(a: str, b: str) -> bool:
    """As text, or as numbers."""
    try:
        return a == b or float(a.replace("$", "").replace(",", "")) == float(b.replace("$", "").replace(",", ""))
    except ValueError:
        return a.strip() == b.strip()


def mended(table: Path, examples: Path, run: Path) -> Mended:
    if not run.exists():
        satnet("train", "table", examples, "--out", run, stderr=subprocess.DEVNULL)
    result = judging("check", table, "--run", run, "--repair", "--json", stderr=subprocess.DEVNULL)
    (header, rows, _), report = read(table), result.json
    columns = {name.strip(): at for at, name in enumerate(header)}
    listed = [mend | {"line": left["line"]} for left in report["left"] for mend in left["mends"]]
    offers = [((rows[x["line"]], columns[x["column"]]), x["new"], x["probability"]) for x in report["changes"] + listed]
    return Mended({cell: new for cell, new, _ in offers[: len(report["changes"])]}, offers, result.seconds)


def scored(folder: Path, work: Path) -> tuple[Scores, Claims]:
    own, run = (folder / "dirty.csv.xz").exists(), work / f"{folder.parent.name}-{folder.name}"
    names = ("clean", "dirty", "dirty") if own else ("later", "planted", "train")
    clean_path, dirty_path, examples = (folder / f"{name}.csv.xz" for name in names)
    clean, dirty, done = read(clean_path)[2], read(dirty_path)[2], mended(dirty_path, examples, run)
    wrong = {cell for cell in clean if not same(clean[cell], dirty[cell])}
    changed = {cell for cell, new in done.changes.items() if not same(dirty[cell], new)}
    right = sum(same(clean[cell], done.changes[cell]) for cell in changed)
    harmed = len(changed - wrong)
    if own:
        changes = mended(clean_path, clean_path, run.with_name(f"{run.name}-clean")).changes
        harmed = sum(not same(clean[cell], new) for cell, new in changes.items())
    precision = right / len(changed) if changed else None
    scores = Scores(2 * right / (len(wrong) + len(changed)), precision, harmed / len(clean), done.seconds)
    return scores, [(probability, same(clean[cell], new)) for cell, new, probability in done.offers]


def shown(name: str, scores: Scores) -> list[str]:
    precision = "" if scores.precision is None else f"{scores.precision:.3f}"
    return [name, f"{scores.f1:.3f}", precision, f"{scores.harmed:.3%}", f"{scores.seconds:.1f}"]


def calibration(claims: dict[str, Claims]) -> str:
    lines = []
    for group, own in claims.items():
        for low, high in pairwise(BANDS):
            if band := [claim for claim in own if low <= claim[0] < high]:
                said, right = map(mean, zip(*band, strict=True))
                lines.append([group, f"{low} to {min(high, 1)}", f"{len(band):,}", f"{said:.3f}", f"{right:.3f}"])
    return markdown(["tables", "probability", "values", "said", "right"], lines)


def main(work: Path, folders: list[Path]) -> None:
    groups: dict[str, list[Scores]] = {}
    claims: dict[str, Claims] = {}
    print(markdown(["table", "F1", "precision", "right cells changed", "seconds"], []), end="")
    for folder in sorted(map(Path.absolute, folders)):
        scores, own = scored(folder, work)
        groups.setdefault(group := folder.parent.name, []).append(scores)
        claims.setdefault(group, []).extend(own)
        print(f"| {' | '.join(shown(f'{group}/{folder.name}', scores))} |", flush=True)
    for group, every in groups.items():
        means = (mean([x for x in figures if x is not None] or [0]) for figures in zip(*every, strict=True))
        print(f"| {' | '.join(shown(f'mean of {group}', Scores(*means)))} |")
    print(f"\n{calibration(claims)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    main(arguments.work, arguments.folders)
