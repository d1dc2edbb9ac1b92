"""`satnet eval`."""

from typing import Annotated

from typer import Option

from satnet_cli.cli.console import print_json, print_table
from satnet_cli.cli.options import (
    Dates,
    Decimal,
    Delimiter,
    Encoding,
    Json,
    KeepTotals,
    RunArgument,
    Seed,
    SheetName,
    TableName,
    open_run,
)
from satnet_cli.cli.report import heading, percent, print_report

EXAMPLE = "Example: satnet eval --data puzzles.csv --decode all"
_DECODE = (
    "threshold, hyperplane, decimate, exact, auto (as `round` does), or all to compare the four. "
    "By default auto, but threshold for parity, one --target and --recipe paper."
)


def evaluate(
    run_path: RunArgument = None,
    data: Annotated[str | None, Option(metavar="FILE|-", help="Examples, in place of the run's test examples.")] = None,
    asked: Annotated[str | None, Option(metavar="FILE", help="The questions that --data answers.")] = None,
    decode: Annotated[str | None, Option(metavar="D", help=_DECODE)] = None,
    seed: Seed = 0,
    json_output: Json = False,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    table: TableName = None,
    dates: Dates = None,
    keep_totals: KeepTotals = False,
) -> None:
    """Report a run's accuracy."""
    form = {"delimiter": delimiter, "decimal": decimal, "encoding": encoding, "sheet": sheet, "dates": dates}
    report = open_run(run_path).evaluate(data, decode, seed, asked=asked, **form, keep_totals=keep_totals, table=table)
    if json_output:
        print_json(report)
    elif decode == "all":
        rows = [
            (
                each["decode"],
                percent(each["accuracy"]),
                " to ".join(map(percent, each["interval"])),
                percent(each["cell_accuracy"]),
                f"{each['seconds']:.2f}",
                "-" if each["objective_gap"] is None else f"{each['objective_gap']:.3f}",
            )
            for each in report["decoders"]
        ]
        print(f"{heading(report)}: {report['examples']:,} {report['words']['examples']}")
        print_table(["decoder", "right", "95% interval", report["words"]["cells"], "seconds", "objective gap"], rows)
        if report["gap_examples"]:
            print(f"The gap is the mean over {report['gap_examples']:,} of them, to the least that the rules allow.")
        else:
            print("No gap is shown: these answers do not minimise the layer's objective, or RC2 could not.")
    else:
        print_report(report)
