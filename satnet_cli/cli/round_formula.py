"""`satnet round` on a MAXSAT file."""

import signal

import numpy as np

from satnet_cli.cli.console import err, print_json, print_table, say
from satnet_cli.errors import InputError
from satnet_cli.files import Source
from satnet_cli.maxsat.dimacs import read_formula
from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.solve import OPTIMUM, SATISFIABLE, UNKNOWN, UNSATISFIABLE, Result, Solving

_COMPETITION_CODES = {OPTIMUM: 30, UNSATISFIABLE: 20, SATISFIABLE: 10, UNKNOWN: 0}


def round_formula(
    source: Source,
    decode: str,
    exact: bool,
    seed: int,
    json_output: bool,
    *,
    time_limit: float | None,
    method: str | None,
    cores: int | None,
    falsified: bool,
    competition: bool,
) -> int:
    if decode not in ("auto", "hyperplane", "exact"):
        raise InputError(f"--decode for a formula must be auto, hyperplane or exact, not {decode!r}.")
    local_search, exact = decode != "hyperplane", exact or decode == "exact"

    def improved(cost: int) -> None:
        if not json_output:
            print(f"o {cost}", flush=True)

    try:
        formula = read_formula(source)
        say(f"{source}: {repr(formula).removeprefix('<Formula: ').removesuffix('>')}")
        solving = Solving(formula, time_limit, seed, improved)
    except KeyboardInterrupt:
        formula, result = Formula([]), Result()
    else:
        handlers = {
            number: signal.signal(number, lambda *_: setattr(solving, "interrupted", True))
            for number in (signal.SIGINT, signal.SIGTERM)
        }
        result = solving.run(local_search, exact)
        for number, handler in handlers.items():
            signal.signal(number, handler)

    _show_stages(result)
    values = None if result.assignment is None else (result.assignment.view(np.uint8) + ord("0")).tobytes().decode()
    false_clauses = _false_clauses(formula, result) if falsified else []
    if json_output:
        print_json(vars(result) | {"assignment": values} | ({"falsified": false_clauses} if falsified else {}))
    else:
        for clause in false_clauses:
            print("c falsified clause {number}, weight {weight}:".format(**clause), *clause["literals"], 0)
        print(f"s {result.status}")
        if values is not None:
            print(f"v {values}")
    return _COMPETITION_CODES[result.status] if competition else int(values is None)


def _false_clauses(formula: Formula, result: Result) -> list[dict]:
    false = set() if result.assignment is None else set(formula.falsified(result.assignment).tolist())
    return [
        {"number": index + 1, "weight": weight, "literals": clause}
        for index, (clause, weight) in enumerate(formula)
        if index in false
    ]


def _show_stages(result: Result) -> None:
    rows = [
        (
            stage["name"],
            "none" if stage["cost"] is None else stage["cost"],
            stage["lower_bound"],
            f"{stage['seconds']:.2f}",
        )
        for stage in result.stages
    ]
    if rows:
        print_table(["stage", "cost", "lower bound", "seconds"], rows, err)
    if result.cost is not None:
        gap = "optimal" if result.status == OPTIMUM else f"at most {result.cost - result.lower_bound} above the optimum"
        say(f"Cost {result.cost}, {gap}. Verified by python-sat.")
    elif result.status == UNKNOWN:
        say("Stopped before any answer that keeps the hard clauses was found. Try a longer --time-limit.")
