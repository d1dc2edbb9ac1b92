"""`satnet check --repair`."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from satnet_cli.cli.console import emit, say
from satnet_cli.data.options import Format
from satnet_cli.model import Model
from satnet_cli.reason.repair import Change, LeftAlone
from satnet_cli.support.errors import counted, printable


def mend_rows(model: Model, data: Any, form: Format, json_output: bool, output: Path | None) -> int:
    done = model.repairs(data, **asdict(form))
    edited, changes, left = done.edited, done.changes, done.left
    lines = edited.sheet.lines
    if json_output:
        report = {
            "examples": len(lines),
            "changes": [
                {"line": lines[c.row], "column": c.column, "old": c.old, "new": c.new, "rules": c.rules}
                for c in changes
            ],
            "left": [{"line": lines[x.row], "columns": x.columns, "reason": x.reason, "rules": x.rules} for x in left],
            "rows": edited.same_kind(),
        }
        emit([json.dumps(report), "\n"], output)
    else:
        emit([edited.text(output is None and sys.stdout.isatty())], output)
        notes: list[Change | LeftAlone] = [*changes, *left]
        notes.sort(key=lambda note: note.row)
        if notes:
            say("\n".join(printable(f"line {lines[note.row]}: {note}") for note in notes))
    unmended, cells = len({each.row for each in left}), len(changes)
    summary = f"Changed {counted(cells, 'cell')} in {len({c.row for c in changes}):,} of {counted(len(lines), 'row')}."
    say(summary + f" Left {unmended:,} that still break{'s' * (unmended == 1)} a rule." * bool(left))
    return int(bool(left))
