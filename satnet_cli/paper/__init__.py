"""The paper's method: gradient training of the layer, its decoders, and the tasks that it is trained on."""

from importlib import import_module
from typing import TYPE_CHECKING

from satnet_cli.support.errors import InputError

if TYPE_CHECKING:
    from satnet_cli.data.notation import Notation
    from satnet_cli.paper.task import Task

_CLASSES = {
    "sudoku": ("sudoku.task", "Sudoku"),
    "parity": ("parity.task", "Parity"),
    "visual-sudoku": ("visual.task", "VisualSudoku"),
    "table": ("table.task", "TableTask"),
}


def task_class(name: str) -> type["Task"]:
    if name not in _CLASSES:
        raise InputError(f"there is no task {name!r}. Choose one of {', '.join(_CLASSES)}.")
    module, attribute = _CLASSES[name]
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def notation_of(words: str, source: object = None) -> "Notation":
    """The notation that a rules file names after `examples are`."""
    from satnet_cli.data.notation import NO_HEADER, Notation

    if words in ("", NO_HEADER):
        return Notation(has_header=not words)

    from satnet_cli.paper.sudoku.notation import BOARDS, Boards

    if words not in BOARDS:
        known = f"'{NO_HEADER}' or '{list(BOARDS)[2]}'"
        raise InputError(f"'examples are' takes words such as {known}, not {words!r}. Correct them.", source)
    return Boards(size=BOARDS[words])
