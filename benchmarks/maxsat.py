"""The MAXSAT solver beside Aperture, NuWLS-c, MIXSAT and python-sat's RC2, each on one core.

python benchmarks/maxsat.py DATA/maxsat [--parts ...] [--only PATTERN] [--also FILE ...] [--results FILE.json]

The folder has optima.csv and best-known.csv, with columns file and cost. satnet is timed by the clock, from its start
to its exit. Peers are limited and timed by processor time, which can only favour them.
Aperture runs if the `hermax` package is installed, here or for the Python that --aperture names.
"""

import argparse
import csv
import json
import math
import os
import re
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from maxsat_instances import GENERATORS
from measure import fastest, markdown, satnet

from satnet_cli import read_dimacs
from satnet_cli.maxsat.problem import normalise
from satnet_cli.maxsat.relaxation import Relaxation
from satnet_cli.maxsat.writer import cnf_lines, wcnf_lines
from satnet_cli.support.files import write_file

Outcome = dict[str, Any]
RC2 = [sys.executable, "-m", "pysat.examples.rc2", "--adapt", "--exhaust", "--minimize", "--blo", "div"]


class Bench:
    """Runs each solver once on each instance, and keeps the outcomes."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch, self.folder = options, scratch, options.folder
        self.peers = {"rc2": RC2, "nuwls": [options.nuwls], "mixsat": [options.mixsat]}
        self.peers["aperture"] = [options.aperture, Path(__file__).with_name("aperture_peer.py")]
        self.kept = json.loads(options.results.read_text()) if options.results and options.results.exists() else {}
        self.fresh: set[str] = set()

    def instances(self, table: str, pattern: str) -> dict[str, int | None]:
        rows = csv.DictReader((self.folder / table).read_text().splitlines())
        chosen = (r for r in rows if re.match(pattern, r["file"]) and re.search(self.options.only, r["file"]))
        return {r["file"]: None if r["cost"] == "UNSAT" else int(r["cost"]) for r in chosen}

    def outcome(self, solver: str, name: str, seconds: int, *flags: str) -> Outcome | None:
        key = " ".join([solver, name, str(seconds), *flags])
        wanted = key not in self.kept or (self.options.again and key not in self.fresh)
        if wanted and solver in self.options.solvers and all(self.peers.get(solver, [])):
            path = self._generate(name) if name in GENERATORS else self.folder / name
            self.kept[key] = ours(path, seconds, *flags) if solver == "satnet" else self._peer(solver, path, seconds)
            self.fresh.add(key)
            if self.options.results:
                write_file(self.options.results, json.dumps(self.kept, indent=1))
        return self.kept.get(key)

    def _generate(self, name: str) -> Path:
        path = self.scratch / f"{name}.wcnf"
        if not path.exists():
            clauses = GENERATORS[name](np.random.default_rng(0))
            write_file(path, "".join(f"{weight or 'h'} {' '.join(map(str, c))} 0\n" for c, weight in clauses))
        return path

    def _peer(self, solver: str, path: Path, seconds: int) -> Outcome:
        formula, plain = read_dimacs(path), self.scratch / ("peer.cnf" if solver == "mixsat" else "peer.wcnf")
        top, sizes = 1 + sum(weight or 0 for _, weight in formula), (formula.variables, len(formula))
        weighted = wcnf_lines(((clause, top if weight is None else weight) for clause, weight in formula), *sizes, top)
        plain.write_text("".join(cnf_lines((c for c, _ in formula), *sizes) if solver == "mixsat" else weighted))

        # Aperture's program keeps its own time, which leaves out Python's reading of the file.
        arguments, most = ([plain, str(seconds)], seconds + 60) if solver == "aperture" else ([plain], seconds)

        def limit() -> None:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_CPU, (most, most + 1))

        before = sum(os.times()[2:4])
        output = subprocess.run(
            [*self.peers[solver], *arguments], capture_output=True, text=True, preexec_fn=limit
        ).stdout
        spent = sum(os.times()[2:4]) - before
        costs = re.findall(r"^(?:o|best|update : best) (\d+)", output, re.M)
        proved = bool(re.search(r"^(s OPTIMUM FOUND|best \d+ state_visited)", output, re.M))
        return {"cost": min(map(int, costs), default=None), "proved": proved, "seconds": spent}


def ours(path: Path, seconds: int, *flags: str) -> Outcome:
    try:
        finished = satnet(
            "round", path, "--json", "--cores", 1, "--time-limit", seconds, *flags, stderr=subprocess.DEVNULL
        )
    except subprocess.CalledProcessError as error:
        status = json.loads(error.output.splitlines()[0])["status"] if error.returncode == 1 else "refused"
        return {"cost": None, "proved": status == "UNSATISFIABLE", "status": status}
    result = finished.json
    rounded = next((stage["cost"] for stage in result["stages"] if stage["name"] == "rounding"), result["cost"])
    found = {"cost": result["cost"], "bound": result["lower_bound"], "rounded": rounded}
    return found | {"proved": result["status"] == "OPTIMUM FOUND", "seconds": finished.seconds}


def cell(outcome: Outcome | None, known: float) -> str:
    if outcome is None:
        return "not run"
    if outcome["cost"] is None:
        return "none"
    if outcome["proved"] and outcome["cost"] > known:
        return f"{outcome['cost']:,}, wrongly claimed optimal in {outcome['seconds']:.1f} s"
    return f"{outcome['cost']:,}" + (f", proved in {outcome['seconds']:.1f} s" if outcome["proved"] else "")


def short(name: str) -> str:
    return re.sub(r"(\.(w?cnf|xz|clq|wcsp|opb|txt))+$", "", Path(name).name)


def compare(bench: Bench, known: dict[str, Any], limits: dict[str, int]) -> tuple[str, dict[str, list[Any]]]:
    found = {solver: [bench.outcome(solver, name, seconds) for name in known] for solver, seconds in limits.items()}
    rows = [
        [short(name), f"{cost:,}", *(cell(found[s][i], cost) for s in limits)]
        for i, (name, cost) in enumerate(known.items())
    ]
    best = [
        min([cost, *(o["cost"] for o in row if o and o["cost"] is not None)])
        for cost, *row in zip(known.values(), *found.values(), strict=True)
    ]
    scores, proofs = [], []
    for outcomes in found.values():
        ratios = [
            0 if not o or o["cost"] is None else (b + 1) / (o["cost"] + 1) for o, b in zip(outcomes, best, strict=True)
        ]
        scores.append(f"{np.mean(ratios):.4f}" if all(outcomes) else "-")
        proofs.append(sum(o["proved"] for o in outcomes) if all(outcomes) else "-")
    rows += [["mean of (best + 1) / (cost + 1)", "", *scores], ["claimed optimal", "", *proofs]]
    return markdown(["instance", "best known", *(f"{s}, {seconds} s" for s, seconds in limits.items())], rows), found


def anytime(bench: Bench) -> str:
    """The best cost in 10 seconds, on applied/, harder/, the generated formulas and the files of --also."""
    names = [
        f"{p.parent.name}/{p.name}" for part in ("applied", "harder") for p in sorted(bench.folder.glob(f"{part}/*"))
    ]
    names += [*GENERATORS, *(str(path.resolve()) for path in bench.options.also)]
    rows, tally = [], dict.fromkeys(["better", "equal", "worse"], 0)
    for name in filter(re.compile(bench.options.only).search, names):
        outcomes = [bench.outcome(solver, name, 10) for solver in ("satnet", "aperture")]
        rows.append([short(name), *(cell(outcome, math.inf) for outcome in outcomes)])
        if all(outcomes):
            our, their = (math.inf if not o or o["cost"] is None else o["cost"] for o in outcomes)
            tally["better" if our < their else "equal" if our == their else "worse"] += 1
    verdict = ", ".join(f"{word} on {count}" for word, count in tally.items())
    return markdown(["instance", "satnet, 10 s", "Aperture, 10 s"], rows) + f"\nsatnet is {verdict}.\n" * any(
        tally.values()
    )


def applied(bench: Bench) -> str:
    limits = {"satnet": 10, "aperture": 10, "nuwls": 10, "rc2": 10}
    table, found = compare(bench, bench.instances("best-known.csv", "applied/"), limits)
    pairs = [
        (our, rc2) for our, rc2 in zip(found["satnet"], found["rc2"], strict=True) if our and rc2 and rc2["proved"]
    ]
    in_time = sum(our["proved"] and our["seconds"] <= 2 * rc2["seconds"] + 2 for our, rc2 in pairs)
    return f"{table}\nOf RC2's {len(pairs)} proofs, satnet finds {in_time} within twice RC2's time plus 2 s.\n"


def maxcut(bench: Bench) -> str:
    return compare(bench, bench.instances("optima.csv", "maxcut_dimacs_mod/"), {"satnet": 5, "mixsat": 5, "rc2": 5})[0]


def max2sat(bench: Bench) -> str:
    return compare(bench, bench.instances("optima.csv", "max2sat/"), {"satnet": 120, "mixsat": 60})[0]


def gset(bench: Bench) -> str:
    """Each edge is two clauses. The relaxation's value is at most that of any vectors, such as a long descent's."""
    rows = []
    for name, best in bench.instances("best-known.csv", "gset/").items():
        if quick := bench.outcome("satnet", name, 10):
            formula = read_dimacs(bench.folder / name)
            relaxation = Relaxation(normalise(formula)[0], np.random.default_rng(0), rank=32)
            relaxation.descend(lambda: False)
            cut, published, value = len(formula) // 2 - quick["cost"], len(formula) // 2 - best, relaxation.cost()
            long = None if quick["bound"] >= 0.97 * value else bench.outcome("satnet", name, 60)
            bound = f"{long['bound']:,}, in 60 s" if long else f"{quick['bound']:,}"
            rows.append(
                [short(name), f"{published:,}", f"{cut:,}", f"{1 - cut / published:.2%}", f"{value:,.1f}", bound]
            )
    header = ["graph", "published cut", "our cut, 10 s", "short by", "relaxation's cost", "our lower bound, 10 s"]
    return (
        markdown(header, rows) + "\nThe bound is that of the simplified graph, so it can pass the relaxation's cost.\n"
    )


def optima(bench: Bench) -> str:
    families = {
        ("max2sat, max3sat, max-cut", 1): "max2sat|max3sat|maxcut|weighted/maxcut",
        ("all others", 10): "highgirth|weighted/frb|weighted_partial|wcnf2022/|satlib",
        ("format examples, corner cases", 1): "format_examples|wcnf2022_base",
    }
    rows, notes = [], ""
    for (family, seconds), pattern in families.items():
        tally: dict[str, int] = defaultdict(int)
        for name, optimum in bench.instances("optima.csv", pattern).items():
            if found := bench.outcome("satnet", name, seconds):
                assert optimum is None or found.get("bound", 0) <= optimum, name
                right = found["cost"] == optimum and (optimum is not None or found["proved"])
                marks = {"count": 1, "rounded": right and found.get("rounded") == optimum, "right": right}
                for key, mark in (marks | {"proved": found["proved"]}).items():
                    tally[key] += mark
                notes += (
                    "" if right else f"\n{name}: {found.get('status') or found['cost']}; the optimum is {optimum}.\n"
                )
        rows.append([family, seconds, *tally.values()])
    return markdown(["instances", "seconds", "count", "optimal by rounding", "optimal", "proved"], rows) + notes


def scaling(bench: Bench) -> str:
    rows, path = [], bench.scratch / "large.cnf"
    for variables in (10_000, 100_000) if "satnet" in bench.options.solvers else ():
        satnet("gen-data", "maxsat", "--vars", variables, "--clauses", 10 * variables, "-o", path)
        reading = fastest(lambda: read_dimacs(path))
        sweep = fastest(Relaxation(normalise(read_dimacs(path))[0], np.random.default_rng(0)).sweep, 9)
        whole = satnet("round", path, "--json", "--cores", 1, stderr=subprocess.DEVNULL)
        times = [f"{1e3 * reading:.0f} ms", f"{1e3 * sweep:.1f} ms", f"{whole.gigabytes:.2f} GB"]
        rows.append([f"{variables:,}", *times, f"{whole.json['stages'][0]['cost']:,}", f"{whole.json['cost']:,}"])
    return markdown(["variables", "reading", "a sweep", "peak memory", "cost by rounding", "final cost"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (anytime, applied, maxcut, max2sat, gset, optima, scaling)}
    solvers = ["satnet", "aperture", "rc2", "nuwls", "mixsat"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", metavar="PATTERN", default="", help="only the files whose paths match it")
    parser.add_argument("--also", metavar="FILE", nargs="+", type=Path, default=[], help="more files for `anytime`")
    parser.add_argument("--aperture", metavar="PYTHON", default=sys.executable if find_spec("hermax") else None)
    parser.add_argument("--nuwls", metavar="PROGRAM")
    parser.add_argument("--mixsat", metavar="PROGRAM", help="its `complete` solver")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--solvers", nargs="*", choices=solvers, default=solvers, help="the others show kept results")
    parser.add_argument("--results", type=Path, help="keep results here, and run only what is missing")
    parser.add_argument("--again", action="store_true", help="replace the kept results of --solvers")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments, Path(scratch))
        if "satnet" in arguments.solvers:  # compiles the kernels, so that no timing does
            satnet("round", "--json", input="".join(cnf_lines([[1, 2], [-1], [-2]], 2, 3)), stderr=subprocess.DEVNULL)
        for part in arguments.parts:
            print(f"### {part}\n\n{parts[part](bench)}", flush=True)
