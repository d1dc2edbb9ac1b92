"""`satnet round`: solve a MAXSAT file, or complete examples with a run."""

from typing import Annotated

import typer

from satnet_cli.files import open_source


def round_(
    file: Annotated[str, typer.Argument()] = "-",
    decode: str | None = None,
    time_limit: float | None = None,
    exact: bool = False,
    seed: int = 0,
    json_output: Annotated[bool, typer.Option("--json")] = False,
    falsified: bool = False,
    competition: bool = False,
) -> None:
    from satnet_cli.cli.round_formula import round_formula

    with open_source(file) as source:
        status = round_formula(
            source,
            decode=decode,
            time_limit=time_limit,
            exact=exact,
            seed=seed,
            json_output=json_output,
            falsified=falsified,
            competition=competition,
        )
    raise typer.Exit(status)
