"""Visual Sudoku as a task for the learner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples, Schema, Splits
from satnet_cli.data.notation import refuse_format
from satnet_cli.data.options import Format
from satnet_cli.data.variables import Variable
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.learn.models import LayerNetwork, Network
from satnet_cli.paper.learn.recipes import FROM_RANDOM
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.sudoku.solved import read_solved
from satnet_cli.paper.sudoku.task import Sudoku
from satnet_cli.paper.task import Learned, Task, as_list, make_splits, only_when_generating
from satnet_cli.paper.visual.answering import answer_picture, solve_picture
from satnet_cli.paper.visual.boards import Boards, generate_solved, holds_boards, picture_boards, read_boards
from satnet_cli.paper.visual.models import PicturedConvNet, PicturedLayer
from satnet_cli.paper.visual.photo import read_photo
from satnet_cli.paper.visual.recipe import auto_stages
from satnet_cli.reason.request import Answered, Request
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, Source, open_source
from satnet_cli.support.reporter import Reporter

_BOARDS_READ = 1000


@dataclass(frozen=True)
class VisualSudoku(Task):
    size: int = 9
    labels: str = "all"

    name, example_word, unit_word = "visual-sudoku", "boards", "blank cells"
    models = Sudoku.models

    @classmethod
    def prepare(
        cls,
        data: PathLike | None,
        test: PathLike | None,
        seed: int,
        reporter: Reporter,
        *,
        labels: str = "all",
        digits: PathLike | None = None,
        size: int | None = None,
        count: int | None = None,
        givens: str | None = None,
    ) -> tuple[Self, Splits]:
        if labels not in ("all", "blanks"):
            raise InputError(f"--labels must be all or blanks, not {labels!r}.")
        boards = None
        if data is None:
            solved = generate_solved(count, size, givens, seed)
        else:
            only_when_generating(count=count, givens=givens)
            with open_source(data) as source:
                if holds_boards(source):
                    only_when_generating(digits=digits, size=size)
                    boards = read_boards(source)
                else:
                    solved = read_solved(source, size)[:2]
        if boards is None:
            held_out = None
            if test is not None:
                with open_source(test) as source:
                    held_out, test = read_solved(source, round(solved[0].shape[1] ** 0.5))[:2], None
            boards = picture_boards(solved, held_out, str(digits or "mnist"), seed, reporter.note)
        task = cls(boards[0].size, labels)
        examples = task.encode(boards[0])
        if labels == "blanks":
            examples = replace(examples, bits=examples.bits & ~examples.given, labelled=~examples.given)
        return task, make_splits(
            examples, task.encode(boards[1]) if test is None else task.read(test, Format()), seed, data
        )

    @cached_property
    def schema(self) -> Schema:
        return board.schema(self.size)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return board.variables(self.size)

    def encode(self, boards: Boards) -> Examples:
        bits, labelled = board.to_bits(boards.solutions, self.size)
        return Examples(bits, np.repeat(boards.shown >= 0, self.size, axis=1), labelled, boards.shown, boards.pictures)

    def read(self, data: Any, form: Format) -> Examples:
        """A file's test boards."""
        refuse_format(form, "boards")
        with open_source(data) as source:
            if not holds_boards(source):
                raise InputError(
                    "does not hold pictured boards. Make them with `satnet gen-data visual-sudoku`.", source
                )
            boards = read_boards(source)[1]
        if boards.size != self.size:
            raise InputError(f"holds boards of size {boards.size}, and the run's is {self.size}.", source)
        return self.encode(boards)

    def parse(self, items: Sequence[Any]) -> Examples:
        photos = []
        for item in items:
            if isinstance(item, Source):
                photos.append(read_photo(item, self.size))
            else:
                with open_source(item) as source:
                    photos.append(read_photo(source, self.size))
        filled = np.array([cells for cells, _ in photos])
        shown = np.where(filled, filled.cumsum().reshape(filled.shape) - 1, -1)
        return self.encode(Boards(np.zeros(shown.shape, np.uint8), shown, np.concatenate([p for _, p in photos])))

    def complete(self, run: Learned, examples: Any, request: Request) -> list[Any]:
        request.refuse("a visual-sudoku run", "confidence")
        if not (pictures := as_list(examples)):
            return []
        parsed = self.parse(pictures)
        solutions = (solve_picture(run, self.size, parsed[at : at + 1], request).solution for at in range(len(parsed)))
        return [None if cells is None else board.to_text(cells, self.size) for cells in solutions]

    def answer(self, run: Learned, source: Source, request: Request) -> Iterator[Answered]:
        request.refuse("a visual-sudoku run", "confidence")
        refuse_format(request.form, "a visual-sudoku run")
        yield answer_picture(run, self.size, self.parse([source]), source, request)

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        own = {"aux": 0, "lr": 2e-3, "batch_size": 4, "epochs": 2} if recipe == "auto" else {}
        return Sudoku(self.size).defaults(recipe, model) | own

    def build_model(self, settings: Settings) -> Network:
        if settings.model != "satnet":
            return PicturedConvNet(self.size, with_mask=settings.model == "convnet-mask")
        return PicturedLayer(SATNet(self.size**3, settings.m, settings.aux, rank=settings.rank), self.size)

    def stages(self, settings: Settings) -> list[Stage]:
        if settings.recipe == "paper":
            return [Stage(FROM_RANDOM, epochs=settings.epochs)]
        return auto_stages(settings, self.labels)

    def no_rules(self) -> RuleSet:
        return Sudoku(self.size).no_rules()

    def rules_before(
        self, seen: Examples, known: RuleSet, settings: Settings, progress: Callable[[str], None]
    ) -> RuleSet | None:
        return super().rules_before(seen, known, settings, progress) if self.labels == "all" else None

    def rules_after(self, model: LayerNetwork, seen: Examples, before: RuleSet, settings: Settings) -> RuleSet:
        """Blanks alone seldom label every cell of a rule, so some boards are completed with the model's readings."""
        if self.labels == "blanks":
            read = seen[:_BOARDS_READ]
            bits = np.where(read.given, self.schema.choose(model.evidence(read)), read.bits)
            seen = replace(read, bits=bits, labelled=np.ones_like(bits)) + seen[_BOARDS_READ:]
            found = super().rules_before(seen, before, settings, lambda _: None)
            before = before if found is None else found
        return super().rules_after(model, seen, before, settings)

    def default_decoder(self, settings: Settings) -> str:
        return Sudoku(self.size).default_decoder(settings)

    def further_metrics(self, model: Network, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        pictured, read = self.schema.any_in_unit(examples.given), self.schema.choose(model.evidence(examples))
        misread, wrong = (pictured & self.schema.any_in_unit(bits != examples.bits) for bits in (read, answers))
        return {
            "labels": self.labels,
            "digit_accuracy": float(1 - misread.sum() / pictured.sum()),
            "decoded_digit_accuracy": float(1 - wrong.sum() / pictured.sum()),
            "all_read_accuracy": float(1 - misread.any(axis=1).mean()),
        }
