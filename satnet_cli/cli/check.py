"""`satnet check`."""

import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from satnet_cli.cli.console import drop_output, emit, say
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
    open_rules,
)
from satnet_cli.support.errors import counted

if TYPE_CHECKING:
    from pathlib import Path

    from satnet_cli.data.options import Format
    from satnet_cli.data.sheet import Sheet
    from satnet_cli.model import Model
    from satnet_cli.reason.check import Finding

EXAMPLE = "Example: satnet check orders.csv\n\nExample: satnet check orders.csv --rules rules.txt --repair > mended.csv"


def check(
    file: Annotated[str, Argument(metavar="FILE", help="A table, or boards. - for a pipe.")] = "-",
    run_path: RunOption = None,
    rules: RulesOption = None,
    repair: Annotated[bool, Option("--repair", help="Print the whole table mended, and list the changes.")] = False,
    json_output: Json = False,
    output: Output = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    dates: Dates = None,
    keep_totals: KeepTotals = False,
) -> None:
    """List the rows that break a rule, and exit with 1 if there are any. Or mend them."""
    from satnet_cli.data.options import Format
    from satnet_cli.support.files import open_source

    form = Format(delimiter, decimal, encoding, sheet, dates, keep_totals)
    model = open_rules(run_path, rules, file)
    with open_source(file) as source:
        if repair:
            from satnet_cli.cli.repair import mend_rows

            raise Exit(mend_rows(model, source, form, json_output, output))
        raise Exit(check_rows(model, source, form, json_output, output))


def check_rows(model: "Model", data: Any, form: "Format", json_output: bool, output: "Path | None" = None) -> int:
    count = bad = 0
    terminal = output is None and sys.stdout.isatty()

    def chunks() -> Iterator[str]:
        nonlocal count, bad
        listed = []
        for sheet, findings in model.findings(data, **asdict(form)):
            count, bad = count + len(sheet.rows), bad + len({finding.row for finding in findings})
            if json_output:
                listed += [{"line": sheet.lines[finding.row], "rule": finding.text} for finding in findings]
                continue
            yield _csv_text(sheet, findings, terminal)
        if json_output:
            yield json.dumps({"examples": count, "broken": listed}) + "\n"

    try:
        emit(chunks(), output, flush=True)
    except BrokenPipeError:
        # Whoever stops reading has still been given a finding, and a pipeline must not take that for a pass.
        drop_output()
        return int(bad > 0)
    rules = len(model.ruleset)
    say(f"Checked {counted(count, 'row')} against {counted(rules, 'rule')}: {bad:,} failed.")
    return int(bad > 0)


@lru_cache(20_000)
def _rule_cell(text: str, mark: str, terminal: bool) -> str:
    from satnet_cli.data.writing import text_line

    return text_line([text], mark, terminal)


def _csv_text(sheet: "Sheet", findings: "list[Finding]", terminal: bool) -> str:
    from satnet_cli.data.writing import text_line

    mark = sheet.delimiter or ","
    rows = {row: text_line(sheet.rows[row], mark, terminal) for row in {finding.row for finding in findings}}
    header = text_line(["line", "rule", *sheet.names], mark, terminal) + "\n" if sheet.first else ""
    return header + "".join(
        f"{sheet.lines[row]}{mark}{_rule_cell(text, mark, terminal)}{mark}{rows[row]}\n" for row, text, _ in findings
    )
