"""`satnet extract-clauses`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from satnet_cli.cli.console import emit, say, warn
from satnet_cli.cli.options import Output, RulesOption, RunArgument, open_run, protect, read_given_rules, refuse
from satnet_cli.support.errors import InputError, printable

if TYPE_CHECKING:
    from satnet_cli.model import Model

EXAMPLE = "Example: satnet extract-clauses > rules.txt\n\nExample: satnet extract-clauses --format wcnf | satnet round"
_FORMAT = "text (the default), wcnf for the whole model, cnf, xcnf, minizinc, sql, html, json or layer."
_DIALECT = "For SQL: duckdb (the default), postgres, sqlite, spark, snowflake or bigquery."
_AGAINST = "Prove the rules equivalent to those of this CNF or rules file."
_ALL = "Leave nothing out of the text. With -o, long maps go into files beside it."


def extract_clauses(
    run_path: RunArgument = None,
    rules_path: RulesOption = None,
    form: Annotated[str | None, Option("--format", metavar="F", help=_FORMAT)] = None,
    whole: Annotated[bool, Option("--all", help=_ALL)] = False,
    dialect: Annotated[str | None, Option(metavar="NAME", help=_DIALECT)] = None,
    table: Annotated[str | None, Option(metavar="NAME", help="The table that the SQL reads: data.")] = None,
    against: Annotated[str | None, Option(metavar="FILE", help=_AGAINST)] = None,
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for each direction of the proof.")] = 600,
    picture: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the couplings.")] = None,
    output: Output = None,
) -> None:
    """Print the rules that a run has learned, export them, or prove them equivalent to others."""
    from satnet_cli.model import check_form

    check_form(form or "text")
    if form not in (None, "text"):
        refuse(f"--format {form}", all=whole)
    if form != "sql":
        refuse(f"--format {form or 'text'}", dialect=dialect, table=table)
    if rules_path is not None and picture:
        raise InputError("--picture shows a run's weights, which --rules lacks. Give a run.")
    run = open_run(run_path) if rules_path is None else None
    model: Model = run if run is not None else read_given_rules(run_path, rules_path or "", against)
    protect(output, model, against, what="export")
    if run is not None and picture:
        protect(picture, model, against, what="picture", other_output=output)
        run.draw_couplings(picture)
        say(f"Saved {picture}")

    empty = not model.ruleset and not model.ruleset.soft and model.ruleset.objective is None
    if empty and form != "layer":
        why = " ".join(model.ruleset.notes) or "The run is untrained, or the data has none."
        warn(f"there is no rule to show. {why}")
    if form or output or not against:
        if whole and output is not None and str(output) != "-":
            model.save_rules(output)
        else:
            lines = model.export_lines(form or "text", all=whole, dialect=dialect, table=table)
            emit([] if empty and form in (None, "text") else lines, output)
    if against and not _prove(model, against, time_limit, beside_rules=form is not None and output is None):
        raise Exit(1)


def _prove(model: "Model", path: str, seconds: float, beside_rules: bool) -> bool:
    proofs = model.prove(path, seconds)
    lines = [line for proof in proofs for line in proof.text.split("\n")]
    if proved := all(proof.holds for proof in proofs):
        theirs = "the given rules" if path == "-" else f"the rules of {path}"
        lines.append(f"The {len(model.ruleset):,} learned rules are equivalent to {theirs}.")
    for line in lines:
        (say if beside_rules else print)(printable(line))
    return proved
