"""Rule extraction and the decoders on hard Sudoku puzzles.

python benchmarks/rules.py DATA/sudoku WORK. Runs in WORK are reused, among them `sudoku-paper` from results.py.
"""

import argparse
import lzma
import sys
from pathlib import Path

import numpy as np
from measure import markdown

from satnet_cli import Run, load_run, train
from satnet_cli.paper.sudoku.board import true_clauses
from satnet_cli.reason.proof import implies


def with_wrong_cells(lines: list[str], share: float) -> list[str]:
    """Any cell of a solution may get another digit. A given there changes with it."""
    rng, rows = np.random.default_rng(0), []
    for line in lines:
        puzzle, solution = (np.array(list(map(int, word))) for word in line.split(","))
        solution = np.where(rng.random(81) < share, (solution + rng.integers(0, 8, 81)) % 9 + 1, solution)
        rows.append(",".join("".join(map(str, board)) for board in (solution * (puzzle > 0), solution)))
    return rows


def rules_row(name: str, run: Run, permute: int | None = None) -> list[object]:
    ours, truth = run.rules().clauses(), true_clauses(9, permute)
    true_pairs = {frozenset(clause) for clause in truth if len(clause) == 2}
    sound, complete = implies(truth, ours, 729, 600).holds, implies(ours, truth, 729, 600).holds
    found = len(true_pairs & set(map(frozenset, ours)))
    return [name, f"{len(run.rules()):,}", f"{found:,}", *("proved" if x else "no" for x in (sound, complete))]


def main(data: Path, work: Path) -> None:
    lines, rows = lzma.decompress((data / "paper-train.csv.xz").read_bytes()).decode().split(), []
    variants = {
        "sudoku": ("default", lines),
        "rules-1000": ("1,000 examples", lines[:1000]),
        "rules-noisy": ("1% of cells wrong", with_wrong_cells(lines, 0.01)),
    }
    work.mkdir(parents=True, exist_ok=True)
    for folder, (name, examples) in variants.items():
        (work / f"{folder}.csv").write_text("\n".join(examples))
        run = train("sudoku", work / f"{folder}.csv", test=data / "paper-test.csv.xz", out=work / folder, resume=True)
        rows.append(rules_row(name, run))
    for folder, name, permute in [("sudoku-permuted", "permuted", 1), ("sudoku-paper", "`paper` recipe", None)]:
        if (work / folder).exists():
            rows.append(rules_row(name, load_run(work / folder), permute))
    print(markdown(["run", "rules", "of 10,206 exclusions", "no false rule", "implies Sudoku"], rows), flush=True)

    run, decoders, rows = load_run(work / "sudoku"), ("threshold", "hyperplane", "decimate", "exact", "auto"), []
    for name, skipped in [("as-saved/top95.txt", 0), ("rrn-test-17.csv.xz", 0), ("rrn-test.csv.xz", 2)]:
        reports = [run.evaluate(data / name, decode) for decode in decoders[skipped:]]
        cells = [f"{r['accuracy']:.2%}, {1e3 * r['seconds'] / r['examples']:.0f} ms" for r in reports]
        # The largest set takes long, and `auto` has tried `threshold` on all of it anyway.
        cells = [f"{reports[-1]['threshold_accuracy']:.2%}", "-"][:skipped] + cells
        rows.append([f"`{Path(name).name}` ({reports[0]['examples']:,})", *cells])
        print(*rows[-1], file=sys.stderr)
    print(markdown(["puzzles", *decoders], rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    main(**vars(parser.parse_args()))
