"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from satnet_cli.cli.console import say
from satnet_cli.store.run_names import latest_run
from satnet_cli.support.errors import InputError, flag

if TYPE_CHECKING:
    from satnet_cli.api.rules import Rules
    from satnet_cli.api.run import Run
    from satnet_cli.model import Model

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, metavar="S", help="Seed for all randomness.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Write here, in the format that the name says.")
]
RunArgument = Annotated[Path | None, Argument(metavar="RUN", help="A run's folder. The latest by default.")]
RunOption = Annotated[Path | None, Option("--run", metavar="RUN", help="A run's folder. The latest by default.")]
RulesOption = Annotated[str | None, Option("--rules", metavar="FILE", help="A rules file or CNF, in place of a run.")]

_TABLES: dict[str, Any] = {"rich_help_panel": "Tables"}
Delimiter = Annotated[str | None, Option(metavar="CHAR", help="Between cells, if that is ambiguous.", **_TABLES)]
Decimal = Annotated[str | None, Option(metavar="CHAR", help="The decimal mark, if that is ambiguous.", **_TABLES)]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The code page, such as cp1252.", **_TABLES)]
SheetName = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.", **_TABLES)]
TableName = Annotated[str | None, Option("--table", metavar="NAME", help="The database's table or view.", **_TABLES)]
Dates = Annotated[
    str | None, Option(metavar="ORDER", help="day-first or month-first, if that is ambiguous.", **_TABLES)
]
KeepTotals = Annotated[
    bool, Option("--keep-totals", help="Read rows that look like totals or units as data.", **_TABLES)
]


def refuse(subject: str, **options: object) -> None:
    """An option that would be ignored is an error."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{flag(name)} does not apply to {subject}. Leave it out.")


def protect(
    output: Path | None,
    model: "Model | None",
    file: str | None = None,
    *,
    what: str = "output",
    is_table: bool = False,
    edits: bool = False,
    other_output: Path | None = None,
) -> None:
    """Refuse, before any work, an output that would destroy an input. One that `edits` the file may replace it."""
    from satnet_cli.data.saving import check_output_name
    from satnet_cli.support.files import refuse_overwriting

    named = output is not None and str(output) != "-"
    refuse_overwriting(output, [*(model.files if model is not None else ()), None if edits and named else file], what)
    if output is not None and other_output is not None and output.resolve() == other_output.resolve():
        raise InputError("is named for two outputs. Give each a file of its own.", output)
    if output is not None and named and is_table:
        check_output_name(output, file)


def open_run(path: Path | None) -> "Run":
    """The run, or the latest one."""
    from satnet_cli import load_run
    from satnet_cli.support.files import name_of

    if path is not None and name_of(path) != str(path):  # it has a password
        raise InputError("a database's URL was given for the run. Name a run's folder there.")
    if path is None:
        path = latest_run()
        say(f"Using the latest run, {path}")
    return load_run(path)


def open_rules(run: Path | None, rules: str | None, other_input: str | None = None) -> "Run | Rules":
    return open_run(run) if rules is None else read_given_rules(run, rules, other_input)


def read_given_rules(run: Path | None, rules: str, other_input: str | None) -> "Rules":
    from satnet_cli import read_rules

    if run is not None:
        raise InputError("a run and --rules contradict each other. Give one, or join them with `train --rules`.")
    if rules == other_input == "-":
        raise InputError("--rules and the other input cannot both be standard input. Put one in a file.")
    return read_rules(rules)
