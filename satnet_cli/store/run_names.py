"""Where runs go when the user does not say, and which one is the latest."""

import json
import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from satnet_cli.support.errors import InputError
from satnet_cli.support.files import write_file

RUNS = Path("runs")
_LATEST = RUNS / ".latest"


def new_run_path(task: str) -> Path:
    stem = f"{task}-{time.strftime('%Y%m%d-%H%M%S')}"
    paths = (RUNS / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())


def remember_latest(path: Path) -> None:
    """So that a run outside `runs/` can be the latest too. A read-only working folder is no reason to stop."""
    with suppress(InputError):
        write_file(_LATEST, os.fsencode(path))


def latest_run(task: str | None = None) -> Path:
    descriptions = sorted(RUNS.glob("*/run.json"), key=os.path.getmtime, reverse=True)
    with suppress(OSError):
        descriptions.insert(0, Path(os.fsdecode(_LATEST.read_bytes()), "run.json"))
    for description in filter(os.path.isfile, descriptions):
        with suppress(ValueError, AttributeError):
            if task is None or json.loads(description.read_bytes()).get("task") == task:
                return description.parent
    raise InputError(
        f"there is no {task + ' ' if task else ''}run under {RUNS}/. Name one, or make one with "
        f"`satnet train {task or 'sudoku'}`."
    )
