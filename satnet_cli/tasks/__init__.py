"""The tasks: each turns files into examples and back, and names its model and recipes."""

from importlib import import_module
from typing import TYPE_CHECKING

from satnet_cli.errors import InputError

if TYPE_CHECKING:
    from satnet_cli.tasks.base import Task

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
