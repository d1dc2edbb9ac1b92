"""Solving the board in a picture, saying which digits the rules corrected, and refusing what cannot be trusted."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples
from satnet_cli.paper.decoders.decoding import Decoder
from satnet_cli.paper.decoders.exact import RuleSolver
from satnet_cli.paper.learn.models import LayerNetwork
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.task import Learned
from satnet_cli.reason.request import Answered, Request
from satnet_cli.support.files import Source

_CONFIDENT = 0.9  # on handwriting, nearly all right readings are surer than this, and few wrong ones are
_MOST_CORRECTED = 0.2  # of the digits read
_LEAST_ODDS = 10  # of the answer against the next likeliest solution
_ADVICE = "Check the picture, or type the puzzle in"
_UNCORRECTABLE = f"the digits as read break the rules, and no small correction was found. {_ADVICE}"


class Reading(NamedTuple):
    read: ndarray  # each cell's likeliest digit, or 0 for a blank
    solution: ndarray | None
    method: str
    refusal: str = ""  # why there is no solution
    is_one_of_several: bool = False  # another solution keeps all the same digits


def solve_picture(run: Learned, size: int, example: Examples, request: Request) -> Reading:
    z, given = run.model.evidence(example), example.given
    chances, pictured = z.reshape(-1, size), given[0, ::size]
    read = (chances.argmax(axis=1) + 1) * pictured
    answers = run.decode(example, request.decode, request.seed, check=True)
    has_rules, changed = isinstance(run.model, LayerNetwork), (board.to_boards(answers.bits, size)[0] != read)[pictured]
    if has_rules and request.decode == "auto" and answers.methods[0] != "exact" and changed.any():
        answers = run.decode(example, "exact", request.seed, check=True)  # the others may correct more than they must
    method = str(answers.methods[0])
    if not answers.passed[0]:
        return Reading(read, None, method, _UNCORRECTABLE)

    solution = board.to_boards(answers.bits, size)[0]
    corrected = pictured & (read != solution)
    if (overruled := np.flatnonzero(corrected & (chances.max(axis=1) >= _CONFIDENT))).size:
        digits = "; ".join(f"the {read[cell]} in {_place(cell, size)}" for cell in overruled[:3])
        count = f"{len(overruled)} digits that were" if len(overruled) > 1 else "a digit that was"
        more = "; ..." * (len(overruled) > 3)
        return Reading(read, None, method, f"the rules would overrule {count} read clearly ({digits}{more}). {_ADVICE}")
    if corrected.sum() > _MOST_CORRECTED * pictured.sum():
        return Reading(read, None, method, f"too many digits had to be corrected to trust this. {_ADVICE}")

    rival = _next_likeliest(run.decoder(request.seed), answers.bits[0], z[0], given[0], size) if has_rules else None
    if rival is None:
        return Reading(read, solution, method)
    disputed = np.flatnonzero(pictured & (rival != solution))
    if not disputed.size and not corrected.any():
        return Reading(read, solution, method, is_one_of_several=True)
    ours, theirs = (np.log(chances[disputed, digits[disputed] - 1]).sum() for digits in (solution, rival))
    if ours - theirs < np.log(_LEAST_ODDS):
        cell = min(np.union1d(disputed, np.flatnonzero(corrected)), key=lambda cell: chances[cell].max())
        reason = f"the digit in {_place(cell, size)} is unclear, and more than one solution fits. {_ADVICE}"
        return Reading(read, None, method, reason)
    return Reading(read, solution, method)


def answer_picture(run: Learned, size: int, examples: Examples, source: Source, request: Request) -> Answered:
    read, solution, method, refusal, is_one_of_several = solve_picture(run, size, examples, request)
    shown = read if solution is None else solution
    corrected = (read > 0) & (read != shown)
    changes = [
        {"row": cell // size + 1, "column": cell % size + 1, "read": int(read[cell]), "digit": int(shown[cell])}
        for cell in np.flatnonzero(corrected).tolist()
    ]
    text = board.to_text(shown, size)
    answered = Answered(f"{text}\n", [None if refusal else text], {} if refusal else {method: 1})
    answered.grids = [[(shown, read)]]
    answered.extras = {"read": board.to_text(read, size), "corrected": changes}
    correction = "Row {row}, column {column} was read as {read}, and the rules make it {digit}."
    answered.notes = [correction.format(**change) for change in changes]
    if refusal:
        answered.failures.append(
            request.failure(source, reason=refusal) if refusal == _UNCORRECTABLE else f"{source}: {refusal}."
        )
    if is_one_of_several:
        answered.warnings.append(f"{source}: the digits as read have several solutions. Check that none was missed.")
    if request.draw:
        from satnet_cli.paper.visual.drawing import draw_board

        assert examples.shown is not None and examples.pictures is not None
        draw_board(examples.shown[0], examples.pictures, request.draw, solution, corrected)
        answered.notes.append(f"Saved {request.draw}")
    return answered


def _next_likeliest(decoder: Decoder, bits: ndarray, z: ndarray, given: ndarray, size: int) -> ndarray | None:
    """The likeliest other solution. None if a short search finds none, as when all of them need many corrections."""
    another = tuple((-1 - np.flatnonzero(bits)).tolist())
    found = RuleSolver([*decoder.clauses, another], decoder.schema).likeliest(z, given)
    return None if found is None else board.to_boards(found[None], size)[0]


def _place(cell: int, size: int) -> str:
    return f"row {cell // size + 1}, column {cell % size + 1}"
