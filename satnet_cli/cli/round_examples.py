"""`satnet round` on puzzles, bit strings and pictures."""

import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from satnet_cli.cli.console import emit, out, print_json, say, warn
from satnet_cli.cli.grids import grid, side_by_side
from satnet_cli.examples import Examples
from satnet_cli.files import Source
from satnet_cli.learn.models import LayerModel
from satnet_cli.reason.decoding import Answers, check_method
from satnet_cli.run import Run
from satnet_cli.tasks.parity.strings import csv_lines, read_strings, to_text
from satnet_cli.tasks.parity.task import Parity
from satnet_cli.tasks.sudoku import board
from satnet_cli.tasks.sudoku.reader import read_puzzles
from satnet_cli.tasks.sudoku.task import Sudoku
from satnet_cli.threads import in_batches

_MOST_CORRECTED = 0.2


class Completion:
    """Answers batches of examples, and sums up at the end."""

    def __init__(self, run: Run, source: Source, method: str, seed: int, json_output: bool) -> None:
        check_method(method)
        self.run, self.source, self.method, self.seed, self.json_output = run, source, method, seed, json_output
        self.results: list[Any] = []
        self.extras: dict[str, Any] = {}
        self._solved, self._count, self._failed, self._started = Counter[str](), 0, 0, time.perf_counter()
        self._checked = isinstance(run._model, LayerModel) and len(run.rules()) > 0
        if not self._checked:
            warn("this run has no rules, so its answers cannot be checked against any.")

    def answer(self, examples: Examples) -> Answers:
        answers = self.run._answer(examples, self.method, self.seed, check=True)
        self._solved.update(answers.tally())
        self._count += len(examples)
        return answers

    def fail(self, line: int | None = None, reason: str | None = None) -> None:
        self._failed += 1
        if reason is None and self.method in ("auto", "exact"):
            reason = "no solution exists under the learned rules"
        reason = reason or f"the answer of {self.method} breaks the learned rules. Try --decode auto"
        say(f"{self.source}{f', line {line}' if line else ''}: {reason}.", "red")

    def finish(self) -> int:
        seconds, solved = round(time.perf_counter() - self._started, 3), self._solved.total()
        if self.json_output:
            counts = {"examples": self._count, "solved": solved, "solved_by": self._solved}
            print_json({**counts, "decode": self.method, "seconds": seconds, "answers": self.results, **self.extras})
        ways = ", ".join(f"{count:,} by {method}" for method, count in self._solved.items())
        checked = ", checked by python-sat" if self._checked and solved else ""
        say(f"Solved {solved:,} of {self._count:,} in {seconds:.1f} s{f': {ways}' if ways else ''}{checked}.")
        return int(self._failed > 0)


def round_puzzles(completion: Completion) -> None:
    """A puzzle that is not solved is printed as it came, so that the lines stay in step."""
    task, source = completion.run._task, completion.source
    assert isinstance(task, Sudoku)
    for batch in in_batches(read_puzzles(source.lines(), task.size, source), 64):
        cells = np.array([puzzle.cells for puzzle in batch])
        answers = completion.answer(task.encode(cells, cells))
        solutions = board.to_boards(answers.bits, task.size, task.permute)
        for puzzle, solution, passed in zip(batch, solutions, answers.passed, strict=True):
            text = board.to_text(solution if passed else puzzle.cells, task.size, puzzle.permute)
            if completion.json_output:
                completion.results.append(text if passed else None)
            elif sys.stdout.isatty():
                side_by_side(puzzle.cells, solution if passed else puzzle.cells, task.size)
            else:
                print(text)
            if not passed:
                completion.fail(puzzle.line)
        sys.stdout.flush()


def round_strings(completion: Completion) -> None:
    strings = read_strings(completion.source.lines(), completion.source, labelled=False)
    answers = completion.answer(Parity().encode(strings.bits))
    if completion.json_output:
        completion.results = answers.bits[:, -1].astype(int).tolist()
    elif strings.as_words:
        emit((f"{to_text(row[:-1])},{int(row[-1])}\n" for row in answers.bits), None)
    else:
        emit(csv_lines(answers.bits, header=strings.header is not None), None)
    if not answers.passed.all():
        completion.fail()


def round_picture(completion: Completion, draw: Path | None) -> None:
    from satnet_cli.tasks.visual.drawing import draw_board
    from satnet_cli.tasks.visual.task import VisualSudoku

    task, model = completion.run._task, completion.run._model
    assert isinstance(task, VisualSudoku)
    examples, size = task.parse([completion.source]), task.size
    assert examples.shown is not None and examples.pictures is not None
    answers = completion.answer(examples)
    read = board.to_boards(task.schema.choose(model.evidence(examples)) & examples.given, size)[0]
    solution = board.to_boards(answers.bits, size)[0] if answers.passed[0] else read
    corrected = (read > 0) & (read != solution)
    changes = [
        {"row": cell // size + 1, "column": cell % size + 1, "read": int(read[cell]), "digit": int(solution[cell])}
        for cell in np.flatnonzero(corrected).tolist()
    ]
    if completion.json_output:
        completion.results = [board.to_text(solution, size) if answers.passed[0] else None]
        completion.extras = {"read": board.to_text(read, size), "corrected": changes}
    elif sys.stdout.isatty():
        out.print(grid(solution, read, size))
    else:
        print(board.to_text(solution, size))
    for change in changes:
        say("Row {row}, column {column} was read as {read}, and the rules make it {digit}.".format(**change))
    if not answers.passed[0]:
        uncorrectable = "the digits as read break the rules, and no small correction was found. Check the picture"
        completion.fail(reason=uncorrectable if completion.method in ("auto", "exact") else None)
    elif len(changes) > _MOST_CORRECTED * np.count_nonzero(read):
        completion.fail(reason="too many digits had to be corrected to trust this. Check the picture")
    if draw:
        draw_board(examples.shown[0], examples.pictures, draw, solution if answers.passed[0] else None, corrected)
        say(f"Saved {draw}")
