"""`satnet check --repair`."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from satnet_cli.cli.console import emit, err, say, warn
from satnet_cli.data.options import Format
from satnet_cli.model import Model, Repairs
from satnet_cli.reason import repair
from satnet_cli.support.errors import counted, printable

_INTERRUPTED = 130


def mend_rows(model: Model, data: Any, form: Format, json_output: bool, output: Path | None) -> int:
    with _progress() as progress:
        done = model.repairs(data, progress=progress, **asdict(form))
    lines = done.edited.sheet.lines
    if json_output:
        emit([json.dumps(_report(done)), "\n"], output)
    else:
        if output is None or str(output) == "-":
            emit([done.edited.text(sys.stdout.isatty())], None)
        else:
            done.edited.save(output)
        notes: list[repair.Change | repair.LeftAlone] = [*done.changes, *done.left]
        notes.sort(key=lambda note: note.row)
        if notes:
            say("\n".join(printable(f"line {lines[note.row]}: {note}") for note in notes))
    failing = {each.row for each in done.left if each.fails}
    doubtful = {each.row for each in done.left} - failing
    changed = len({change.row for change in done.changes})
    say(
        f"Changed {counted(len(done.changes), 'cell')} in {changed:,} of {counted(len(lines), 'row')}."
        + f" Left {len(failing):,} that still break{'s' * (len(failing) == 1)} a rule." * bool(failing)
        + f" Listed {len(doubtful):,} that break{'s' * (len(doubtful) == 1)} none but may be wrong." * bool(doubtful)
    )
    if done.unfinished:
        warn(f"interrupted, so the rows from line {lines[-done.unfinished]} on are as they came.")
        return _INTERRUPTED
    return int(bool(failing))


def _report(done: Repairs) -> dict[str, Any]:
    lines = done.edited.sheet.lines
    changes = [
        {"line": lines[c.row], "column": c.column, "old": c.old, "new": c.new, "rules": c.rules}
        | {"probability": round(c.probability, 4)}
        for c in done.changes
    ]
    left = [
        {"line": lines[x.row], "columns": x.columns, "reason": x.reason, "rules": x.rules, "fails": x.fails}
        | {"mends": [asdict(mend) | {"probability": round(mend.probability, 4)} for mend in x.mends]}
        for x in done.left
    ]
    return {"examples": len(lines), "changes": changes, "left": left, "unfinished": done.unfinished, "rows": done.rows}


@contextmanager
def _progress() -> Iterator[repair.Progress]:
    """A bar on a terminal, which leaves nothing behind."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, redirect_stdout=False, disable=not err.is_terminal) as bar:
        task = bar.add_task("reading", total=None)

        def report(stage: str, done: int, total: int) -> None:
            description = f"{stage}: {done:,} of {total:,} rows" if total else stage
            bar.update(task, description=description, completed=done if total else None, total=total or None)

        yield report
