"""Showing the answers to a formula: the MaxSAT Evaluation's lines or JSON, and a summary on standard error."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from satnet_cli.cli.console import err, print_table, say
from satnet_cli.maxsat.plan import OPTIMUM, UNKNOWN, UNSATISFIABLE, Result

if TYPE_CHECKING:
    from satnet_cli.maxsat.dimacs import DimacsFile


@dataclass
class AnswerFormat:
    as_json: bool
    falsified: bool
    with_cost: bool  # unless the `o` lines were printed as they were found

    def lines(self, result: Result, file: "DimacsFile | None") -> Iterator[str]:
        values, false_clauses = None, list[dict[str, Any]]()
        if file and result.assignment is not None:
            values = (result.assignment[: file.written.variables].view("u1") + ord("0")).tobytes().decode()
            false_clauses = file.false_clauses(result.assignment) if self.falsified else []
        if self.as_json:
            listed = {"falsified": false_clauses} if self.falsified else {}
            yield json.dumps(vars(result) | {"assignment": values} | listed) + "\n"
            return
        if self.with_cost and result.cost is not None:
            yield f"o {result.cost}\n"
        for clause in false_clauses:
            literals = "x" * clause.get("xor", False) + " ".join(map(str, [*clause["literals"], 0]))
            yield f"c falsified clause {clause['number']}, weight {clause['weight']}: {literals}\n"
        yield f"s {result.status}\n"
        if values is not None:
            yield f"v {values}\n"


def summarise(result: Result, verified: bool, assumed: bool) -> None:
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
        check = "Verified by python-sat." if verified else "Recomputed from the clauses as read."
        say(f"Cost {result.cost}, {gap}. {check}")
    elif result.status == UNKNOWN:
        say("Stopped before any answer that keeps the hard clauses was found. Give it longer, with --time-limit.")
    elif result.status == UNSATISFIABLE:
        say(f"No answer keeps the hard clauses{' and the assumptions' * assumed}.")


def summarise_ranking(results: list[Result], wanted: int) -> None:
    found, proved = sum(r.cost is not None for r in results), sum(r.status == OPTIMUM for r in results)
    if results[-1].cost is None:
        say(f"Stopped after {found:,} of {wanted:,} answers. Give it longer, with --time-limit.")
    elif found < wanted:
        say("There is only 1 answer." if found == 1 else f"There are only {found:,} answers.")
    say("Their order is proved." if proved == found else f"The place of {proved:,} of the {found:,} is proved.")
