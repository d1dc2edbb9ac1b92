"""The paper's method: gradient training of the layer, its decoders, and the tasks that it is trained on."""

from importlib import import_module
from typing import TYPE_CHECKING

from satnet_cli.support.errors import InputError

if TYPE_CHECKING:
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
