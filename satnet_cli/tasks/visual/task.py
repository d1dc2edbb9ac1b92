"""Visual Sudoku as a task for the learner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.errors import InputError
from satnet_cli.examples import Examples, Schema, Splits
from satnet_cli.files import PathLike, Source, open_source
from satnet_cli.layer.module import SATNet
from satnet_cli.learn.models import LayerModel, Model
from satnet_cli.learn.recipes import FROM_RANDOM
from satnet_cli.learn.reporter import Reporter
from satnet_cli.learn.settings import Settings
from satnet_cli.learn.stage import Stage
from satnet_cli.reason.rules import Rules
from satnet_cli.tasks.base import Task, make_splits, only_when_generating
from satnet_cli.tasks.sudoku import board
from satnet_cli.tasks.sudoku.solved import read_solved
from satnet_cli.tasks.sudoku.task import Sudoku
from satnet_cli.tasks.visual.boards import Boards, generate_solved, holds_boards, picture_boards, read_boards
from satnet_cli.tasks.visual.models import PicturedConvNet, PicturedLayer
from satnet_cli.tasks.visual.photo import read_photo
from satnet_cli.tasks.visual.recipe import auto_stages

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
        return task, make_splits(examples, task.encode(boards[1]) if test is None else task.read(test), seed, data)

    @cached_property
    def schema(self) -> Schema:
        return board.schema(self.size)

    def encode(self, boards: Boards) -> Examples:
        bits, labelled = board.to_bits(boards.solutions, self.size)
        return Examples(bits, np.repeat(boards.shown >= 0, self.size, axis=1), labelled, boards.shown, boards.pictures)

    def read(self, path: PathLike) -> Examples:
        """A file's test boards."""
        with open_source(path) as source:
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

    def render(self, item: Any, bits: ndarray) -> str:
        return Sudoku(self.size).render(item, bits)

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        own = {"aux": 0, "lr": 2e-3, "batch_size": 4, "epochs": 2} if recipe == "auto" else {}
        return Sudoku(self.size).defaults(recipe, model) | own

    def build_model(self, settings: Settings) -> Model:
        if settings.model != "satnet":
            return PicturedConvNet(self.size, with_mask=settings.model == "convnet-mask")
        return PicturedLayer(SATNet(self.size**3, settings.m, settings.aux, rank=settings.rank), self.size)

    def stages(self, settings: Settings) -> list[Stage]:
        if settings.recipe == "paper":
            return [Stage(FROM_RANDOM, epochs=settings.epochs)]
        return auto_stages(settings, self.labels)

    def rules(self, model: LayerModel, examples: Examples) -> Rules:
        """Blanks alone seldom label every cell of a rule, so some boards are completed with the model's readings."""
        if self.labels == "blanks":
            read = examples[:_BOARDS_READ]
            bits = np.where(read.given, self.schema.choose(model.evidence(read)), read.bits)
            examples = replace(read, bits=bits, labelled=np.ones_like(bits)) + examples[_BOARDS_READ:]
        return super().rules(model, examples)

    def default_decoder(self, settings: Settings) -> str:
        return Sudoku(self.size).default_decoder(settings)

    def further_metrics(self, model: Model, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        pictured, read = self.schema.any_in_unit(examples.given), self.schema.choose(model.evidence(examples))
        misread, wrong = (pictured & self.schema.any_in_unit(bits != examples.bits) for bits in (read, answers))
        return {
            "labels": self.labels,
            "digit_accuracy": float(1 - misread.sum() / pictured.sum()),
            "decoded_digit_accuracy": float(1 - wrong.sum() / pictured.sum()),
            "all_read_accuracy": float(1 - misread.any(axis=1).mean()),
        }
