"""Boards as the rules meet them: a column for each cell. No torch."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data import writing
from satnet_cli.data.notation import Notation, refuse_format
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.sudoku.reader import Puzzle, read_puzzles
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, Source, is_path, open_source, refuse_overwriting, write_file
from satnet_cli.support.threads import in_batches

BOARDS = {f"sudoku boards of size {size}": size for size in board.BOXES}
MAX_BOARDS = 200_000  # to complete, explain or repair at once


def parse_puzzles(items: Sequence[Any], size: int) -> list[Puzzle]:
    puzzles: list[Puzzle] = []
    for index, item in enumerate(items, 1):
        if not isinstance(item, str):
            raise InputError(f"puzzle {index} is {type(item).__name__}. Give each puzzle as a string.")
        puzzles += read_puzzles(enumerate(item.splitlines(), 1), size, f"puzzle {index}")
        if len(puzzles) != index:
            raise InputError(f"puzzle {index} holds several puzzles. Give each as a string of its own.")
    return [puzzle._replace(line=index) for index, puzzle in enumerate(puzzles, 1)]


@dataclass(frozen=True)
class Boards(Notation):
    size: int = 9

    def stream(self, data: Any, form: Format) -> Iterator[Sheet]:
        """Where a row has a solution, that is what is checked."""
        count = 0
        for batch in in_batches(self._puzzles(data, form), 2048):
            boards = [p.cells if p.solution is None else np.where(p.cells > 0, p.cells, p.solution) for p in batch]
            yield replace(self._sheet(data, batch, boards), first=not count, positions=range(count, count + len(batch)))
            count += len(batch)

    def whole(self, data: Any, form: Format, asked: bool = False) -> Sheet:
        puzzles = list(islice(self._puzzles(data, form), MAX_BOARDS + 1))
        if len(puzzles) > MAX_BOARDS:
            raise InputError(f"the limit is {MAX_BOARDS:,} boards. Split the file.", data)
        boards = [
            p.cells if asked or p.solution is None else np.where(p.cells > 0, p.cells, p.solution) for p in puzzles
        ]
        return self._sheet(data, puzzles, boards)

    def single(self, example: Any) -> Any:
        return [example] if isinstance(example, str) else example

    def as_they_came(self, sheet: Sheet) -> Sheet:
        rows = [[text] for text in self.same_kind(sheet, (), ())]
        return replace(sheet, names=["board"], header=["board"], rows=rows)

    def text(
        self,
        sheet: Sheet,
        variables: Sequence[Variable],
        changes: Sequence[writing.Change],
        extra: writing.Extra | None = None,
        terminal: bool = False,
    ) -> str:
        return "".join(f"{text}\n" for text in self.same_kind(sheet, variables, changes, extra))

    def same_kind(
        self,
        sheet: Sheet,
        variables: Sequence[Variable],
        changes: Sequence[writing.Change],
        extra: writing.Extra | None = None,
    ) -> list[str]:
        if extra:
            raise InputError("--confidence does not apply to boards. Leave it out.")
        boards = np.array([[int(cell or 0) for cell in row] for row in sheet.rows], np.uint8)
        for row, index, code in changes:
            boards[row, sheet.require(variables[index].name)] = variables[index].numbers[int(code)]
        return [board.to_text(cells, self.size) for cells in boards]

    def save(
        self,
        path: PathLike,
        sheet: Sheet,
        variables: Sequence[Variable],
        changes: Sequence[writing.Change],
        extra: writing.Extra | None = None,
    ) -> None:
        """Only the boards are written, so a file that may hold more is not replaced."""
        refuse_overwriting(path, [sheet.source.replace("standard input", "-")], "boards alone")
        write_file(path, self.text(sheet, variables, changes, extra))

    def new_text(self, rows: Rows, terminal: bool) -> str:
        return "".join(f"{text}\n" for text in self.new_examples(rows))

    def new_examples(self, rows: Rows) -> list[Any]:
        blank = self._sheet("", [], [])
        blank.rows = [[""] * self.size**2] * len(rows)
        changes = [(row, index, code) for (row, index), code in np.ndenumerate(rows.codes) if code >= 0]
        return self.same_kind(blank, rows.variables, changes)

    def _puzzles(self, data: Any, form: Format) -> Iterator[Puzzle]:
        refuse_format(form, "boards")
        if not is_path(data) and not isinstance(data, Source):
            yield from parse_puzzles(list(data), self.size)
            return
        with open_source(data) if is_path(data) else nullcontext(data) as source:
            yield from read_puzzles(source.lines(), self.size, source)

    def _sheet(self, data: Any, puzzles: Sequence[Puzzle], boards: Sequence[ndarray]) -> Sheet:
        source = str(data) if is_path(data) or isinstance(data, Source) else "the boards"
        names, digits = board.cell_names(self.size), ["", *map(str, range(1, self.size + 1))]
        rows = [[digits[digit] for digit in cells.tolist()] for cells in boards]
        return Sheet(source, names, rows, [puzzle.line for puzzle in puzzles], names)
