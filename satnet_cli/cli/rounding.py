"""`satnet round`: solve a MAXSAT file, or complete examples with a run."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from satnet_cli.cli.options import (
    Dates,
    Decimal,
    Delimiter,
    Encoding,
    Json,
    KeepTotals,
    Output,
    RulesOption,
    RunOption,
    Seed,
    SheetName,
    TableName,
    open_rules,
    protect,
    refuse,
)
from satnet_cli.cli.sniff import looks_like_dimacs
from satnet_cli.store.run_names import latest_run
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Database, Source, open_source

EXAMPLE = "Example: satnet round puzzles.txt\n\nExample: satnet round instance.wcnf --time-limit 5"
_DECODE = (
    "threshold, hyperplane, decimate, exact, or auto (the default), which goes on until the answer passes the check. "
    "On a formula, hyperplane stops at the paper's rounding."
)
_LIMIT = "Seconds to solve for. By default at most 10, and less once no method gains. A proof ends it at once."
_METHOD = "Run one method alone: rounding, search, improve, rc2 or branch. By default they share the time."
_CORES = "Processor cores to use. By default all, or one with --competition."
_COMPETITION = "Keep the MaxSAT Evaluation's rules: one core, no time limit, and exit with 30, 20, 10 or 0."
_EXACT = "Use all the time to seek a proof. For examples, the same as --decode exact."
_MINIMIZE = "Choose the row with the least value of this expression. It ranks above the preferences."
_ASSUME = "Take this as true: a condition such as roof=open, or a formula's literal such as -7. Repeatable."


def _flag(name: str, panel: str, text: str) -> Any:
    return Option(name, help=text, rich_help_panel=panel)


def round_input(
    file: Annotated[
        str, Argument(metavar="FILE", help="DIMACS, puzzles, bit strings, a table, a database or a picture.")
    ] = "-",
    run_path: RunOption = None,
    rules: RulesOption = None,
    explain: Annotated[bool, Option("--explain", help="Say why each blank gets its value, or cannot.")] = False,
    minimize: Annotated[str | None, Option(metavar="EXPR", help=_MINIMIZE)] = None,
    maximize: Annotated[str | None, Option(metavar="EXPR", help="The same, for the greatest.")] = None,
    best: Annotated[int | None, Option(min=1, metavar="K", help="Give the K best answers, with their costs.")] = None,
    assume: Annotated[list[str] | None, Option(metavar="LITERAL", help=_ASSUME)] = None,
    output: Output = None,
    decode: Annotated[str, Option(metavar="D", help=_DECODE, show_default=False)] = "auto",
    exact: Annotated[bool, Option("--exact", help=_EXACT)] = False,
    seed: Seed = 0,
    json_output: Json = False,
    time_limit: Annotated[float | None, Option(metavar="S", help=_LIMIT, rich_help_panel="Formulas")] = None,
    method: Annotated[str | None, Option(metavar="M", help=_METHOD, rich_help_panel="Formulas")] = None,
    cores: Annotated[int | None, Option(metavar="N", help=_CORES, rich_help_panel="Formulas")] = None,
    falsified: Annotated[bool, _flag("--falsified", "Formulas", "List the false clauses.")] = False,
    competition: Annotated[bool, _flag("--competition", "Formulas", _COMPETITION)] = False,
    confidence: Annotated[bool, _flag("--confidence", "Tables", "Add a confidence for each filled cell.")] = False,
    check: Annotated[bool, _flag("--check", "Tables", "List the rows that break the rules.")] = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    table: TableName = None,
    dates: Dates = None,
    keep_totals: KeepTotals = False,
    draw: Annotated[
        Path | None, Option(metavar="FILE.png", help="Draw the solution.", rich_help_panel="Pictures")
    ] = None,
) -> None:
    """Solve a MAXSAT formula, or complete examples with a run."""
    table_format: dict[str, Any] = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    table_format |= {"dates": dates, "keep_totals": keep_totals, "table": table}
    for_formulas: dict[str, Any] = {"time_limit": time_limit, "method": method, "cores": cores}
    for_formulas |= {"falsified": falsified, "competition": competition}
    meant_for_formulas = any(value is not None and value is not False for value in for_formulas.values())
    with open_source(file) as source:
        if run_path is None and rules is None and (meant_for_formulas or looks_like_dimacs(source)):
            refuse("a formula", confidence=confidence, check=check, draw=draw, explain=explain, **table_format)
            refuse("a formula", minimize=minimize, maximize=maximize)
            from satnet_cli.cli.round_formula import round_formula

            raise Exit(
                round_formula(
                    source, decode, exact, seed, json_output, assume=assume, best=best, output=output, **for_formulas
                )
            )

        refuse("examples", **for_formulas)
        if run_path is None and rules is None:
            _require_a_run(source)
        if exact and decode not in ("auto", "exact"):
            raise InputError(f"--exact contradicts --decode {decode}. Give one.")

        from satnet_cli.cli.findings import Showing, check_rows
        from satnet_cli.cli.round_examples import explain_examples, round_examples
        from satnet_cli.data.options import Format
        from satnet_cli.reason.request import OPTIMISING, Request

        form = Format(delimiter, decimal, encoding, sheet, dates, keep_totals, table=table)
        terminal = sys.stdout.isatty() and output in (None, Path("-"))
        optimising = minimize, maximize, assume or (), best
        request = Request("exact" if exact else decode, seed, confidence, draw, form, terminal, *optimising)
        model = open_rules(run_path, rules, file)
        if check:
            refuse("--check", explain=explain, draw=draw, output=output)
            request.refuse("--check", *OPTIMISING)
            raise Exit(check_rows(model, source, form, Showing(json_output)))
        if explain:
            protect(output, model, file)
            refuse("--explain", best=best, draw=draw, decode=None if decode in ("auto", "exact") else decode)
            raise Exit(explain_examples(model, source, request, json_output, output))
        protect(output, model, file, is_table=not json_output, edits=not json_output and best is None)
        raise Exit(round_examples(model, source, request, json_output, output))


def _require_a_run(source: Source) -> None:
    try:
        latest_run()
    except InputError as error:
        if isinstance(source, Database):
            raise
        line = next((number for number, text in source.lines() if text.strip() and text[0] != "c"), 1)
        raise InputError(f"this is not DIMACS, so it is taken for examples, but {error}", source, line) from None
