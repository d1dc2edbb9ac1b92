"""Showing a training: a live bar on a terminal, plain lines in a log."""

import time
from typing import Any, Self

from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from satnet_cli.cli.console import err, say
from satnet_cli.support.reporter import Reporter

_LOG_SECONDS = 30


def describe_check(check: dict[str, Any]) -> str:
    place = f", epoch {check['epoch']:g}" if check["step"] else ""
    rows = "validation" if check["held_out"] else "training"
    harder = f" ({check['harder_accuracy']:.1%} with more hidden)" if "harder_accuracy" in check else ""
    return f"{check['stage']}{place}: {rows} {check['accuracy']:.1%} by threshold{harder}, loss {check['loss']:.4f}"


class Display(Reporter):
    def __init__(self) -> None:
        columns = [TextColumn("{task.description}", markup=False), BarColumn(20), TextColumn("{task.fields[state]}")]
        self._bar = Progress(*columns, TimeRemainingColumn(), console=err, transient=True, redirect_stdout=False)
        self._task: TaskID | None = None
        self._stage, self._accuracy, self._logged = "", "", time.monotonic()
        self._first: tuple[int, float] | None = None  # the stage's first step, and when it ended

    def __enter__(self) -> Self:
        if err.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if err.is_terminal:
            self._bar.stop()

    def note(self, message: str) -> None:
        say(message)

    def step(self, stage: str, done: int, total: int, loss: float | None) -> None:
        now = time.monotonic()
        if stage != self._stage or self._task is None:
            if self._task is not None:
                self._bar.remove_task(self._task)
            self._stage, self._task, self._first = stage, self._bar.add_task(stage, total=None, state=""), None
        if loss is None:
            return
        self._first = self._first or (done, now)
        state = f"{done:,}/{total:,} loss {loss:.4f}{self._accuracy}"
        self._bar.update(self._task, completed=done, total=total, state=state)
        if not err.is_terminal and now - self._logged > _LOG_SECONDS and done > self._first[0]:
            left = (now - self._first[1]) * (total - done) / (done - self._first[0])
            say(f"{stage}: step {state}, about {left / 60:.1f} min left")
            self._logged = now

    def check(self, check: dict[str, Any]) -> None:
        self._accuracy, self._logged = f" accuracy {check['accuracy']:.1%}", time.monotonic()
        say(f"{check['seconds']:5.0f} s  {describe_check(check)}")
