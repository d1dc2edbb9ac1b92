"""Solving the board in a picture, and saying which digits the rules corrected."""

import numpy as np

from satnet_cli.paper.examples import Examples, Schema
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.task import Learned
from satnet_cli.reason.request import Answered, Request
from satnet_cli.support.files import Source

_MOST_CORRECTED = 0.2
_UNCORRECTABLE = "the digits as read break the rules, and no small correction was found. Check the picture"


def answer_picture(
    run: Learned, schema: Schema, size: int, examples: Examples, source: Source, request: Request
) -> Answered:
    answers = run.decode(examples, request.decode, request.seed, check=True)
    read = board.to_boards(schema.choose(run.model.evidence(examples)) & examples.given, size)[0]
    passed = bool(answers.passed[0])
    solution = board.to_boards(answers.bits, size)[0] if passed else read
    corrected = (read > 0) & (read != solution)
    changes = [
        {"row": cell // size + 1, "column": cell % size + 1, "read": int(read[cell]), "digit": int(solution[cell])}
        for cell in np.flatnonzero(corrected).tolist()
    ]
    text = board.to_text(solution, size)
    answered = Answered(f"{text}\n", [text if passed else None], answers.tally(), grids=[[(solution, read)]])
    answered.extras = {"read": board.to_text(read, size), "corrected": changes}
    correction = "Row {row}, column {column} was read as {read}, and the rules make it {digit}."
    answered.notes = [correction.format(**change) for change in changes]
    if not passed:
        answered.failures.append(request.failure(source, reason=_UNCORRECTABLE))
    elif len(changes) > _MOST_CORRECTED * np.count_nonzero(read):
        answered.failures.append(f"{source}: too many digits had to be corrected to trust this. Check the picture.")
    if request.draw:
        from satnet_cli.paper.visual.drawing import draw_board

        assert examples.shown is not None and examples.pictures is not None
        draw_board(examples.shown[0], examples.pictures, request.draw, solution if passed else None, corrected)
        answered.notes.append(f"Saved {request.draw}")
    return answered
