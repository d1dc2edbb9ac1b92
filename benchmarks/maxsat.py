"""The MAXSAT solver against known optima, beside RC2 and any anytime solver that prints `o` lines.

python benchmarks/maxsat.py DATA/maxsat [--peer PROGRAM], where the folder has optima.csv with columns file and cost.
"""

import argparse
import csv
import re
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from measure import fastest, markdown, satnet

from satnet_cli import Formula, read_dimacs, solve_maxsat
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.rc2 import RC2Process
from satnet_cli.maxsat.relaxation import Relaxation
from satnet_cli.maxsat.writer import wcnf_lines
from satnet_cli.threads import core_count

CORNERS, QUICK, OTHERS = "format examples, corner cases", "max2sat, max3sat, max-cut", "all others"
SECONDS = {CORNERS: 1, QUICK: 1, OTHERS: 10}


def family(name: str) -> str:
    if name.startswith(("format_examples", "wcnf2022_base")):
        return CORNERS
    return QUICK if re.search("max2sat|max3sat|maxcut", name) else OTHERS


def rc2_proves(formula: Formula, seconds: float) -> bool:
    with RC2Process(normalise(formula)[0].as_formula(), seconds) as rc2:
        rc2.wait(seconds)
    return rc2.finished


def peer_cost(program: str, formula: Formula, seconds: float, scratch: Path) -> int | None:
    top, path = 1 + sum(weight or 0 for _, weight in formula), scratch / "peer.wcnf"
    clauses = ((clause, top if weight is None else weight) for clause, weight in formula)
    path.write_text("".join(wcnf_lines(clauses, formula.variables, len(formula), top)))
    output = subprocess.run(["timeout", "-k", "1", str(seconds), program, path], capture_output=True, text=True).stdout
    return min(map(int, re.findall(r"^o (\d+)", output, re.M)), default=None)


def optima(folder: Path, peer: str | None, scratch: Path) -> str:
    tallies = defaultdict(list)
    for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        formula, group = read_dimacs(folder / row["file"]), family(row["file"])
        optimum, seconds = None if row["cost"] == "UNSAT" else int(row["cost"]), SECONDS[group]
        rounded, result = (solve_maxsat(formula, time_limit=seconds, local_search=on) for on in (False, True))
        right = result.cost == optimum and (optimum is not None or result.status == "UNSATISFIABLE")
        assert optimum is None or result.lower_bound <= optimum
        proved = group != CORNERS and rc2_proves(formula, seconds / 2)
        theirs = peer is not None and group != CORNERS and peer_cost(peer, formula, seconds, scratch) == optimum
        feasible = (result.cost is None) == (optimum is None)
        tallies[group].append([1, feasible, rounded.cost == optimum, right, proved, proved and not right, theirs])
        if not right:
            print(f"{row['file']}: {result.cost}, and the optimum is {optimum}\n")
    rows = [[group, SECONDS[group], *np.sum(tally, axis=0)] for group, tally in tallies.items()]
    for row in rows:
        row[6:] = ["-"] * 3 if row[0] == CORNERS else [*row[6:8], row[8] if peer else "-"]
    header = ["instances", "seconds", "count", "feasible or refuted", "optimal by rounding", "with local search"]
    return markdown([*header, "RC2 proves in half the time", "ours worse on those", "peer optimal"], rows)


def scaling(scratch: Path) -> str:
    rows = []
    for variables in (10_000, 100_000):
        path = scratch / "large.cnf"
        satnet("gen-data", "maxsat", "--vars", variables, "--clauses", 10 * variables, "-o", path)
        reading = fastest(lambda path=path: read_dimacs(path))
        relaxation = Relaxation(normalise(read_dimacs(path))[0], np.random.default_rng(0), core_count())
        sweep, whole = fastest(relaxation.sweep, 9), satnet("round", path, "--json")
        costs = [f"{stage['cost']:,}" for stage in whole.json["stages"]]
        rows.append(
            [f"{variables:,}", f"{1e3 * reading:.0f} ms", f"{1e3 * sweep:.1f} ms", f"{whole.gigabytes:.2f} GB", *costs]
        )
    return markdown(["variables", "reading", "a sweep", "peak memory", "cost by rounding", "with local search"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peer")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(optima(arguments.folder, arguments.peer, Path(scratch)), flush=True)
        print(scaling(Path(scratch)))
