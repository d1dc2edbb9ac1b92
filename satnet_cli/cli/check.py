"""`satnet check`."""

from pathlib import Path
from typing import Annotated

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
    SheetName,
    TableName,
    open_rules,
    protect,
    refuse,
)

EXAMPLE = (
    "Example: satnet check orders.csv --summary --report report.html\n\n"
    "Example: satnet check postgresql://reader@localhost/shop --table orders --tolerate 0.1%\n\n"
    "Example: satnet check orders.csv --rules rules.txt --repair -o mended.csv"
)
_TOLERATE = "Exit with 0 if at most this share of the rows fails, such as 0.01 or 1%."


def check(
    file: Annotated[str, Argument(metavar="SOURCE", help="A table, a database or boards. - for a pipe.")] = "-",
    run_path: RunOption = None,
    rules: RulesOption = None,
    repair: Annotated[bool, Option("--repair", help="Print the whole table mended, and list the changes.")] = False,
    summary: Annotated[bool, Option("--summary", help="Print a line for each broken rule, not each row.")] = False,
    suspects: Annotated[bool, Option("--suspects", help="Add a column that names the cell likeliest wrong.")] = False,
    tolerate: Annotated[str | None, Option(metavar="P", help=_TOLERATE)] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page to read or send.")] = None,
    json_output: Json = False,
    output: Output = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    table: TableName = None,
    dates: Dates = None,
    keep_totals: KeepTotals = False,
) -> None:
    """List the rows that break a rule, and exit with 1 if there are any. Or mend them."""
    from satnet_cli.data.options import Format
    from satnet_cli.support.files import open_source

    form = Format(delimiter, decimal, encoding, sheet, dates, keep_totals, table=table)
    model = open_rules(run_path, rules, file)
    if repair:
        from satnet_cli.cli.repair import mend_rows

        refuse("--repair", summary=summary, suspects=suspects, tolerate=tolerate, report=report)
        protect(output, model, file, is_table=not json_output, edits=not json_output)
        with open_source(file) as source:
            raise Exit(mend_rows(model, source, form, json_output, output))

    from satnet_cli.cli.findings import Showing, check_rows, share_of

    protect(output, model, file, is_table=not (json_output or summary))
    if report is not None:
        protect(report, model, file, other_output=output)
    showing = Showing(json_output, summary, suspects, output, report)
    with open_source(file) as source:
        raise Exit(check_rows(model, source, form, showing, share_of(tolerate)))
