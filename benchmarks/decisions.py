"""Learning MAXSAT from optimal answers: how often new questions are answered at the true formula's optimum.

python benchmarks/decisions.py DATA WORK [PART ...] [--only SET ...]. DATA holds decisions/. Runs are kept in WORK, and
are not trained again.
"""

import argparse
import csv
import json
import lzma
import re
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np
from measure import judging, markdown, satnet, with_parts
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from satnet_cli import load_run

Table = list[list[str]]

PAPER_MINUTES = 1  # the most that the default recipe may take


def table(path: Path) -> Table:
    with (lzma.open if path.suffix == ".xz" else open)(path, "rt", newline="") as file:
        return list(csv.reader(file))


def trained(run: Path, *arguments: object) -> float:
    """The seconds that the whole command took, now or in an earlier call."""
    record = run.with_suffix(".json")
    if not record.exists():
        record.write_text(json.dumps(satnet("train", *arguments, "--out", run, "--overwrite").seconds))
    return float(record.read_text())


def trained_on(folder: Path, run: Path, *flags: object) -> float:
    return trained(run, "table", folder / "chosen.csv.xz", "--asked", folder / "asked.csv.xz", *flags)


def answered(questions: Path, run: Path) -> tuple[Table, float]:
    finished = judging("round", questions, "--run", run)
    return list(csv.reader(finished.output.splitlines()))[1:], finished.seconds


def cost(formula: WCNF, question: list[str], answer: list[str]) -> int | None:
    """None if the answer breaks a hard clause, changes a given cell or leaves a blank."""
    if any(cell not in ("0", "1") or given not in ("", cell) for given, cell in zip(question, answer, strict=True)):
        return None
    true = {place if cell == "1" else -place for place, cell in enumerate(answer, 1)}
    if any(map(true.isdisjoint, formula.hard)):
        return None
    return sum(weight for clause, weight in zip(formula.soft, formula.wght, strict=True) if true.isdisjoint(clause))


def shares(formula: WCNF, questions: Table, answers: Table, optima: list[int | None]) -> list[float]:
    """Of optimal answers, and of feasible ones."""
    costs = [cost(formula, *pair) for pair in zip(questions, answers, strict=True)]
    return [mean(a == b for a, b in zip(costs, optima, strict=True)), mean(own is not None for own in costs)]


def scored(folder: Path, run: Path) -> tuple[list[float], float]:
    answers, seconds = answered(folder / "test.csv.xz", run)
    optima: list[int | None] = [int(best) for (best,) in table(folder / "optima.csv.xz")[1:]]
    return shares(WCNF(str(folder / "true.wcnf")), table(folder / "test.csv.xz")[1:], answers, optima), seconds


def percents(figures: list[float]) -> Iterator[str]:
    return (f"{share:.1%}" for share in figures)


def report(header: list[str], rows: dict[str, tuple[list[float], list[object]]]) -> None:
    lines = [[name, *percents(figures), *others] for name, (figures, others) in rows.items()]
    if len(hassle := [figures for name, (figures, _) in rows.items() if name.startswith("hassle")]) > 1:
        lines.append(
            [f"mean of {len(hassle)} hassle sets", *percents(np.mean(hassle, axis=0)), *[""] * (len(header) - 2)]
        )
    print(markdown(["set", *header], lines), flush=True)


def default(folders: list[Path], work: Path) -> None:
    rows: dict[str, tuple[list[float], list[object]]] = {}
    for folder in folders:
        seconds = trained_on(folder, work / folder.name)
        figures, answering = scored(folder, work / folder.name)
        rules, true = load_run(work / folder.name).ruleset, WCNF(str(folder / "true.wcnf"))
        counts = f"{len(rules.found)} + {len(rules.soft)}", f"{len(true.hard)} + {len(true.soft)}"
        rows[folder.name] = figures, [*counts, f"{seconds:.0f}", f"{answering:.1f}"]
    report(["optimal", "feasible", "hard + soft rules", "true clauses", "seconds to train", "to answer"], rows)


def paper(folders: list[Path], work: Path) -> None:
    """The layer, trained through the relaxation on the same questions. The hard rules bind its answers too."""
    rows: dict[str, tuple[list[float], list[object]]] = {}
    for folder in folders:
        run = work / f"{folder.name}-paper"
        seconds = trained_on(folder, run, "--recipe", "paper", "--minutes", PAPER_MINUTES)
        rows[folder.name] = scored(folder, run)[0], [f"{seconds:.0f}"]
    report(["optimal, by `--recipe paper`", "feasible", "seconds to train"], rows)


def exported(run: Path) -> tuple[WCNF, dict[str, int]]:
    """A run's formula, and the number of each named variable."""
    text = load_run(run).export("wcnf")
    return WCNF(from_string=text), {name: int(number) for number, name in re.findall(r"^c (\d+) (\S+)$", text, re.M)}


def optimum(formula: WCNF, given: list[int]) -> tuple[int, list[int]] | None:
    fixed = formula.copy()
    fixed.extend([literal] for literal in given)
    with RC2Stratified(fixed, adapt=True, exhaust=True, minz=True) if fixed.soft else RC2(fixed) as solver:
        model = solver.compute()
        return None if model is None else (solver.cost, model)


def export(folders: list[Path], work: Path) -> None:
    """RC2 solves the export under each question's cells, and again under all the cells of the run's answer."""
    rows = []
    for folder in folders:
        trained_on(folder, run := work / folder.name)
        (header, *questions), (formula, numbers) = table(folder / "test.csv.xz"), exported(run)
        agree = conflicts = 0
        for pair in zip(questions, answered(folder / "test.csv.xz", run)[0], strict=True):
            cells = (zip(header, row, strict=True) for row in pair)
            best, own = (optimum(formula, [numbers[f"{n}={c}"] for n, c in row if c]) for row in cells)
            conflicts += best is None
            agree += best is not None and own is not None and best[0] == own[0]
        rows.append([folder.name, f"{agree} of {len(questions) - conflicts}", conflicts])
    trained(work / "sudoku", "sudoku")
    (formula, numbers), puzzles = exported(work / "sudoku"), satnet("gen-data", "sudoku", "--count", 20, "--seed", 1)
    names, solved = {number: name for name, number in numbers.items()}, 0
    for puzzle, solution in (pairs := re.findall(r"([\d.]{81}),(\d{81})", puzzles.output)):
        given, wanted = (
            {f"r{at // 9 + 1}c{at % 9 + 1}={digit}" for at, digit in enumerate(board) if digit not in ".0"}
            for board in (puzzle, solution)
        )
        best = optimum(formula, [numbers[name] for name in given])
        solved += best is not None and {names[x] for x in best[1] if x in names} == wanted
    rows.append(["Sudoku", f"{solved} of {len(pairs)}", 0])
    print(markdown(["set", "answers that are optima of the export", "questions with no solution"], rows), flush=True)


def planted(columns: int, path: Path) -> WCNF:
    """For every two columns, a hard clause and three soft ones, among near neighbours so that RC2 is quick."""
    rng, formula = np.random.default_rng(0), WCNF()
    for place in range(2 * columns):
        hard = place % 4 == 0
        near = (place // 2 + rng.choice(10, rng.integers(1 + hard, 4), replace=False)) % columns + 1
        signs = rng.choice([-1, 1], len(near))
        signs[0] = -1 if hard else signs[0]  # so that a row of zeros is valid
        formula.append((near * signs).tolist(), None if hard else int(rng.integers(1, 101)))
    formula.to_file(str(path))
    return formula


def growth(folders: list[Path], work: Path) -> None:
    rows = []
    for columns, count in ((60, 1_000), (60, 10_000), (600, 1_000)):
        name = f"planted-{columns}-{count}"
        formula = planted(columns, path := work / f"{name}.wcnf")
        chosen, asked, best, test = (work / f"{name}-{part}.csv" for part in ("chosen", "asked", "best", "test"))
        if not test.exists():
            satnet("gen-data", "decisions", path, "--count", count, "-o", chosen, "--asked", asked)
            satnet("gen-data", "decisions", path, "--count", 200, "--seed", 1, "-o", best, "--asked", test)
        seconds = trained(work / name, "table", chosen, "--asked", asked)
        (answers, answering), questions = answered(test, work / name), table(test)[1:]
        optima = [cost(formula, *pair) for pair in zip(questions, table(best)[1:], strict=True)]
        cpu = load_run(work / name).metrics["cpu_seconds"]
        figures = percents(shares(formula, questions, answers, optima))
        rows.append([columns, f"{count:,}", *figures, f"{seconds:.0f}", f"{cpu:.0f}", f"{answering:.1f}"])
    header = ["columns", "answers", "optimal", "feasible", "seconds to train", "of processor", "to answer 200"]
    print(markdown(header, rows), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (default, paper, export, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    arguments = with_parts(parser, parts, "SET")
    arguments.work.mkdir(parents=True, exist_ok=True)
    sets = sorted((arguments.data / "decisions").iterdir())
    for name in arguments.parts:
        parts[name]([own for own in sets if own.name in (arguments.only or [own.name])], arguments.work)
