"""`satnet round`: solve a MAXSAT file, or complete examples with a run."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from satnet_cli.cli.options import Decimal, Delimiter, Encoding, Json, Seed, SheetName, open_run, refuse
from satnet_cli.cli.sniff import looks_like_dimacs
from satnet_cli.errors import InputError
from satnet_cli.files import Source, open_source
from satnet_cli.run_names import latest_run

EXAMPLE = "Example: satnet round puzzles.txt\n\nExample: satnet round instance.wcnf --exact --time-limit 5"
_DECODE = (
    "threshold, hyperplane, decimate, exact, or auto (the default), which goes on until the answer passes the check. "
    "On a formula, hyperplane stops at the paper's rounding."
)
_LIMIT = "Seconds to solve for. By default at most 10, and less once the search stalls."


def _flag(name: str, panel: str, text: str) -> Any:
    return Option(name, help=text, rich_help_panel=panel)


def round_input(
    file: Annotated[str, Argument(metavar="FILE", help="DIMACS, puzzles, bit strings, a table or a picture.")] = "-",
    run_path: Annotated[
        Path | None, Option("--run", metavar="RUN", help="For examples. The latest by default.")
    ] = None,
    decode: Annotated[str, Option(metavar="D", help=_DECODE, show_default=False)] = "auto",
    exact: Annotated[bool, Option("--exact", help="Run RC2 too. For examples, the same as --decode exact.")] = False,
    seed: Seed = 0,
    json_output: Json = False,
    time_limit: Annotated[float | None, Option(metavar="S", help=_LIMIT, rich_help_panel="Formulas")] = None,
    falsified: Annotated[bool, _flag("--falsified", "Formulas", "List the false clauses.")] = False,
    competition: Annotated[bool, _flag("--competition", "Formulas", "Exit with 30, 20, 10 or 0.")] = False,
    confidence: Annotated[bool, _flag("--confidence", "Tables", "Add a confidence for each filled cell.")] = False,
    check: Annotated[bool, _flag("--check", "Tables", "List the rows that break the rules.")] = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    draw: Annotated[
        Path | None, Option(metavar="FILE.png", help="Draw the solution.", rich_help_panel="Pictures")
    ] = None,
) -> None:
    """Solve a MAXSAT formula, or complete examples with a run."""
    table_format = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    with open_source(file) as source:
        if run_path is None and (time_limit is not None or falsified or competition or looks_like_dimacs(source)):
            refuse("a formula", confidence=confidence, check=check, draw=draw, **table_format)
            if decode not in ("auto", "hyperplane", "exact"):
                raise InputError(f"--decode for a formula must be auto, hyperplane or exact, not {decode!r}.")
            from satnet_cli.cli.round_formula import round_formula

            how = decode != "hyperplane", time_limit, exact or decode == "exact", seed
            raise Exit(round_formula(source, *how, json_output, falsified, competition))

        refuse("examples", time_limit=time_limit, falsified=falsified, competition=competition)
        if run_path is None:
            _require_a_run(source)
        if exact and decode not in ("auto", "exact"):
            raise InputError(f"--exact contradicts --decode {decode}. Give one.")
        run = open_run(run_path, **table_format)

        from satnet_cli.cli.round_examples import Completion, round_picture, round_puzzles, round_strings
        from satnet_cli.cli.round_table import check_table, round_table

        if run.task != "table":
            refuse(f"a {run.task} run", confidence=confidence, check=check)
        if run.task != "visual-sudoku":
            refuse(f"a {run.task} run", draw=draw)
        if check:
            raise Exit(check_table(run, source, json_output))
        completion = Completion(run, source, "exact" if exact else decode, seed, json_output)
        if run.task == "table":
            round_table(completion, confidence)
        elif run.task == "visual-sudoku":
            round_picture(completion, draw)
        else:
            (round_strings if run.task == "parity" else round_puzzles)(completion)
        raise Exit(completion.finish())


def _require_a_run(source: Source) -> None:
    try:
        latest_run()
    except InputError as error:
        line = next((number for number, text in source.lines() if text.strip() and text[0] != "c"), 1)
        raise InputError(f"this is not DIMACS, so it is taken for examples, but {error}", source, line) from None
