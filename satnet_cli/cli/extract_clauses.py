"""`satnet extract-clauses`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from satnet_cli.cli.console import emit, say, warn
from satnet_cli.cli.options import Output, RulesOption, RunArgument, open_run, read_given_rules
from satnet_cli.support.errors import InputError, printable

if TYPE_CHECKING:
    from satnet_cli import Rules

EXAMPLE = "Example: satnet extract-clauses > rules.txt\n\nExample: satnet extract-clauses --against rules.cnf"
_FORMAT = "text (the default), json, cnf or minizinc for the rules, or wcnf for the layer's whole objective."
_AGAINST = "Prove the rules equivalent to those of this CNF or rules file."


def extract_clauses(
    run_path: RunArgument = None,
    rules_path: RulesOption = None,
    form: Annotated[str | None, Option("--format", metavar="F", help=_FORMAT)] = None,
    against: Annotated[str | None, Option(metavar="FILE", help=_AGAINST)] = None,
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for each direction of the proof.")] = 600,
    picture: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the couplings.")] = None,
    output: Output = None,
) -> None:
    """Print the rules that a run has learned, export them, or prove them equivalent to others."""
    if form not in (None, "text", "json", "cnf", "minizinc", "wcnf"):
        raise InputError(f"--format must be text, json, cnf, minizinc or wcnf, not {form!r}.")
    if rules_path is not None:
        if picture or form == "wcnf":
            raise InputError("--picture and --format wcnf show a run's weights, which --rules lacks. Give a run.")
        rules = read_given_rules(run_path, rules_path, against)
    else:
        run = open_run(run_path)
        if picture:
            run.draw_couplings(picture)
            say(f"Saved {picture}")
        if form == "wcnf":
            emit(run.objective(), output)
            if not against:
                return
        rules = run.rules()

    if not rules:
        why = " ".join(rules.ruleset.notes) or "The run is untrained, or the data has none."
        warn(f"there is no rule to show. {why}")
    if form != "wcnf" and (form or output or not against):
        emit([rules.export(form or "text")] if rules or form not in (None, "text") else [], output)
    if against and not _prove(rules, against, time_limit, beside_rules=form is not None and output is None):
        raise Exit(1)


def _prove(rules: "Rules", path: str, seconds: float, beside_rules: bool) -> bool:
    proofs = rules.prove(path, seconds)
    lines = [line for proof in proofs for line in proof.text.split("\n")]
    if proved := all(proof.holds for proof in proofs):
        theirs = "the given rules" if path == "-" else f"the rules of {path}"
        lines.append(f"The {len(rules):,} learned rules are equivalent to {theirs}.")
    for line in lines:
        (say if beside_rules else print)(printable(line))
    return proved
