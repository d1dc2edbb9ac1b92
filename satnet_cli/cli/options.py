"""Options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from satnet_cli.cli.console import say
from satnet_cli.errors import InputError, flag
from satnet_cli.run_names import latest_run

if TYPE_CHECKING:
    from satnet_cli.run import Run

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, metavar="S", help="Seed for all randomness.")]
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write here (.gz, .bz2, .xz compress).")]
RunArgument = Annotated[Path | None, Argument(metavar="RUN", help="A run's folder. The latest by default.")]

_TABLES: dict[str, Any] = {"rich_help_panel": "Tables"}
Delimiter = Annotated[str | None, Option(metavar="CHAR", help="Between cells, if that is ambiguous.", **_TABLES)]
Decimal = Annotated[str | None, Option(metavar="CHAR", help="The decimal mark, if that is ambiguous.", **_TABLES)]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The code page, such as cp1252.", **_TABLES)]
SheetName = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.", **_TABLES)]


def refuse(subject: str, **options: object) -> None:
    """An option that would be ignored is an error."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{flag(name)} does not apply to {subject}. Leave it out.")


def open_run(path: Path | None, **table_format: str | None) -> "Run":
    """The run, or the latest one, set to read tables in this format."""
    if path is None:
        path = latest_run()
        say(f"Using the latest run, {path}")

    from satnet_cli.run import load_run
    from satnet_cli.tables.options import Format
    from satnet_cli.tasks.table.task import TableTask

    run = load_run(path)
    if isinstance(run._task, TableTask):
        run._task = replace(run._task, form=Format(**table_format))
    else:
        refuse(f"a {run.task} run", **table_format)
    return run
