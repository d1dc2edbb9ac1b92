"""`satnet round` on a table."""

import csv
import io
import sys
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from satnet_cli.cells import as_text
from satnet_cli.cli.console import emit, print_json, say, warn
from satnet_cli.cli.round_examples import Completion
from satnet_cli.errors import printable
from satnet_cli.files import Source
from satnet_cli.reason.confidence import confidences
from satnet_cli.reason.rules import broken_rules
from satnet_cli.run import Run
from satnet_cli.tasks.table.filling import fill
from satnet_cli.tasks.table.task import TableTask


def round_table(completion: Completion, confidence: bool) -> None:
    run, task = completion.run, completion.run._task
    assert isinstance(task, TableTask)
    sheet = task.open(completion.source)
    examples = task.encode(sheet)
    answers = completion.answer(examples)
    scores = None
    if confidence:
        scores = confidences(run._decoder(completion.seed), run._splits.seen, examples, answers.bits, task.target)
    names, rows = fill(task, sheet, answers.bits, scores, for_spreadsheet=not completion.json_output)
    if completion.json_output:
        completion.results = [dict(zip(names, row, strict=True)) for row in rows]
    else:
        emit(_csv_lines([names] * task.has_header + rows, sheet.delimiter), None)
    if (broken := np.flatnonzero(~answers.passed)).size:
        warn(
            f"{len(broken):,} rows break the learned rules, the first on line {sheet.lines[broken[0]]}. Their blanks "
            "hold the layer's best guess. --check lists them."
        )


def check_table(run: Run, source: Source, json_output: bool) -> int:
    task = run._task
    assert isinstance(task, TableTask)
    sheet = task.open(source)
    examples = task.encode(sheet)
    broken = list(broken_rules(run.rules(), examples.bits, examples.given))
    if json_output:
        print_json({"examples": len(examples), "broken": [{"line": sheet.lines[r], "rule": x.text} for r, x in broken]})
    else:
        rows = [[str(sheet.lines[row]), rule.text, *sheet.rows[row]] for row, rule in broken]
        emit(
            _csv_lines((list(map(as_text, row)) for row in [["line", "rule", *sheet.names], *rows]), sheet.delimiter),
            None,
        )
    say(f"{len(dict(broken)):,} of {len(examples):,} rows break one of the {len(run.rules()):,} learned rules.")
    return int(bool(broken))


def _csv_lines(rows: Iterable[Sequence[str]], delimiter: str | None) -> Iterator[str]:
    terminal = sys.stdout.isatty()
    for row in rows:
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter or ",").writerow(map(printable, row) if terminal else row)
        yield line.getvalue().removesuffix("\r\n") + "\n"
