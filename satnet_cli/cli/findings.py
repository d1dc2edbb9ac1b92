"""Showing what `satnet check` finds: as CSV, as JSON, or counted by rule."""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from satnet_cli.cli.console import drop_output, emit, out, print_table, say
from satnet_cli.data.options import Format
from satnet_cli.data.saving import save_csv
from satnet_cli.data.writing import free_names, text_line
from satnet_cli.model import Model
from satnet_cli.reason.check import Checked
from satnet_cli.reason.summary import Summary, share
from satnet_cli.support.errors import InputError, excerpt, printable

_MOST_ON_A_TERMINAL = 20  # findings


class Showing(NamedTuple):
    json: bool = False
    summary: bool = False
    suspects: bool = False
    output: Path | None = None
    report: Path | None = None


def share_of(text: str | None) -> float:
    with suppress(ValueError):
        return float((text or "0").strip().removesuffix("%").replace(",", ".")) / (100 if "%" in (text or "") else 1)
    raise InputError(f"--tolerate must be a share, such as 0.01 or 1%, not {excerpt(text or '')}.")


def check_rows(model: Model, data: Any, form: Format, showing: Showing, tolerate: float = 0) -> int:
    summary, output = Summary(tolerate), None if str(showing.output) == "-" else showing.output
    parts = model.findings(data, summary=summary, report=showing.report, **asdict(form))
    try:
        if showing.summary:
            for _ in parts:
                pass
            _show_summary(summary, showing.json, output)
        elif showing.json:
            broken = [finding for part in parts for finding in _json_findings(part, showing.suspects)]
            emit([json.dumps({"examples": summary.rows, "broken": broken}), "\n"], output)
        elif output is not None:
            first = next(parts, None)
            chunks = (_csv_text(part, showing.suspects) for part in chain([first] if first else [], parts))
            save_csv(output, chunks, (first and first.sheet.delimiter) or ",")
        elif sys.stdout.isatty():
            _show_on_terminal(parts, summary)
        else:
            emit((_csv_text(part, showing.suspects) for part in parts), None, flush=True)
    except BrokenPipeError:
        drop_output()
        # A report, or a verdict that depends on the share that fails, still needs the rest of the rows.
        for _ in parts if showing.report or summary.passed or tolerate else ():
            pass
        return int(not summary.passed)
    for tally in () if showing.summary else summary.by_rule:
        if drift := summary.drift(tally):
            say(f"{tally.rule}: {drift}", "yellow")
    if showing.report:
        say(f"Saved {showing.report}")
    say(summary.verdict)
    return int(not summary.passed)


def _show_on_terminal(parts: Iterator[Checked], summary: Summary) -> None:
    """Each finding as it arrives, for as long as they are few."""
    count = 0
    for part in parts:
        if (count := count + len(part.findings)) <= _MOST_ON_A_TERMINAL and part.findings:
            emit([_csv_text(part, suspects=True, terminal=True, header=count == len(part.findings))], None)
    if count > _MOST_ON_A_TERMINAL:
        _show_summary(summary, False, None)
        say(f"A pipe or -o FILE gets all {count:,} findings, and --report FILE.html shows their rows.")


def _show_summary(summary: Summary, as_json: bool, output: Path | None) -> None:
    if as_json:
        emit([json.dumps(summary.to_json()), "\n"], output)
    elif output is not None or not out.is_terminal:
        emit((f"{printable(line)}\n" for line in summary.lines()), output)
    elif tallies := summary.by_rule:
        rows = ((f"{t.rows:,}", share(t.rows, summary.rows), t.rule, summary.example(t)) for t in tallies)
        print_table(["rows", "share", "rule", "example"], rows)
        for tally in filter(summary.drift, tallies):
            out.print(printable(f"{tally.rule}: {summary.drift(tally)}"), style="yellow")


def _json_findings(part: Checked, suspects: bool) -> Iterator[dict[str, Any]]:
    for place, finding in enumerate(part.findings):
        named = {"suspects": part.suspects[place]} if suspects else {}
        yield {"line": part.sheet.lines[finding.row], "rule": finding.text, **named}


_rule_cell = lru_cache(20_000)(lambda text, mark, terminal: text_line([text], mark, terminal))


def _csv_text(part: Checked, suspects: bool, terminal: bool = False, header: bool | None = None) -> str:
    sheet, mark = part.sheet, part.sheet.delimiter or ","
    rows = {row: text_line(sheet.rows[row], mark, terminal) for row in {finding.row for finding in part.findings}}
    lines = [
        f"{sheet.lines[f.row]}{mark}{_rule_cell(f.text, mark, terminal)}{mark}{rows[f.row]}" for f in part.findings
    ]
    if suspects:
        cells = (_rule_cell(" or ".join(names), mark, terminal) for names in part.suspects)
        lines = [f"{line}{mark}{cell}" for line, cell in zip(lines, cells, strict=True)]
    if sheet.first if header is None else header:
        added = free_names(["suspect"] * suspects, sheet.names)
        lines.insert(0, text_line(["line", "rule", *sheet.names, *added], mark, terminal))
    return "".join(f"{line}\n" for line in lines)
