"""Examples with some cells changed, ready to be written in the notation that they came in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from satnet_cli.data import writing
from satnet_cli.data.notation import Notation
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import Variable
from satnet_cli.support.files import PathLike


@dataclass(frozen=True)
class Edited:
    notation: Notation
    sheet: Sheet
    variables: Sequence[Variable]
    cells: list[writing.Change]
    extra: writing.Extra | None = None

    def text(self, terminal: bool = False) -> str:
        return self.notation.text(self.sheet, self.variables, self.cells, self.extra, terminal)

    def save(self, path: PathLike) -> None:
        self.notation.save(path, self.sheet, self.variables, self.cells, self.extra)

    def same_kind(self) -> Any:
        return self.notation.same_kind(self.sheet, self.variables, self.cells, self.extra)
