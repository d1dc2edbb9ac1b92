"""`satnet extract-clauses`."""

import json
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from satnet_cli.cli.console import emit, say, warn
from satnet_cli.cli.options import Output, RunArgument, open_run
from satnet_cli.errors import InputError, printable

if TYPE_CHECKING:
    from satnet_cli.reason.rules import Rules

EXAMPLE = "Example: satnet gen-data sudoku --rules | satnet extract-clauses --against -"
_FORMAT = "text, json or cnf for the hard rules, or wcnf for the layer's whole objective."


def extract_clauses(
    run_path: RunArgument = None,
    form: Annotated[str | None, Option("--format", metavar="F", help=_FORMAT + " text by default.")] = None,
    against: Annotated[str | None, Option(metavar="FILE.cnf", help="Prove the rules equivalent to these.")] = None,
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for each direction of the proof.")] = 600,
    picture: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the couplings.")] = None,
    output: Output = None,
) -> None:
    """Print the rules that a run has learned, or prove them equivalent to a CNF."""
    if form not in (None, "text", "json", "cnf", "wcnf"):
        raise InputError(f"--format must be text, json, cnf or wcnf, not {form!r}.")
    run = open_run(run_path)

    from satnet_cli.maxsat.writer import cnf_lines, comment_lines
    from satnet_cli.reason.objective import objective_wcnf, variable_comments
    from satnet_cli.reason.rules import rules_json

    names = run._task.schema.names
    if picture:
        from satnet_cli.reason.picture import draw_couplings

        draw_couplings(run.layer, run._task.schema, picture)
        say(f"Saved {picture}")
    if (form != "wcnf" or against) and not run.rules():
        warn("the weights propose no rule that the examples confirm. The run is untrained, or the data has none.")

    if form == "wcnf":
        emit(objective_wcnf(run.layer, names), output)
    elif form == "cnf":
        clauses = run.rules().clauses()
        emit(chain(comment_lines(variable_comments(names)), cnf_lines(clauses, len(names), len(clauses))), output)
    elif form == "json":
        emit([json.dumps(rules_json(run.rules())), "\n"], output)
    elif form or output or not against:
        emit([f"{run.rules()}\n"] if run.rules() else [], output)
    if against and not _prove(run.rules(), against, time_limit, beside_rules=form is not None and output is None):
        raise Exit(1)


def _prove(rules: "Rules", path: str, seconds: float, beside_rules: bool) -> bool:
    from satnet_cli.reason.proof import implies, read_constraints
    from satnet_cli.reason.rules import literal_name

    def show(line: str) -> None:
        (say if beside_rules else print)(printable(line))

    ours = "the learned rules", rules.clauses()
    theirs = "the given rules" if path == "-" else f"the rules of {path}", read_constraints(path, len(rules.names))
    proved = 0
    for (premises, premise_clauses), (conclusions, clauses) in [(ours, theirs), (theirs, ours)]:
        result = implies(premise_clauses, clauses, len(rules.names), seconds)
        clause = " or ".join(literal_name(literal, rules.names) for literal in result.clause or ()) or "false"
        if result.holds:
            proved += 1
            show(f"Proved: {premises} imply {conclusions} ({len(clauses):,} clauses).")
        elif result.counterexample is None:
            show(f"Undecided: whether {premises} imply ({clause}). Raise --time-limit.")
        else:
            true = [name for name, value in zip(rules.names, result.counterexample, strict=True) if value]
            show(f"Refuted: {premises} do not imply ({clause}).")
            show(f"  Counterexample, true only for: {' '.join(true) or 'no variable'}")
    if proved == 2:
        show(f"The {len(rules):,} learned rules are equivalent to {theirs[0]}.")
    return proved == 2
