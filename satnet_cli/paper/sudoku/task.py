"""Sudoku as a task for the learner."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples, Schema, Splits
from satnet_cli.data.notation import refuse_format
from satnet_cli.data.options import Format
from satnet_cli.data.variables import Variable
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.learn.baselines import ConvNet
from satnet_cli.paper.learn.models import LayerNetwork, Network
from satnet_cli.paper.learn.recipes import FROM_RANDOM, START, refinement
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.sudoku.generate import generate
from satnet_cli.paper.sudoku.notation import parse_puzzles
from satnet_cli.paper.sudoku.reader import Puzzle, read_puzzles
from satnet_cli.paper.sudoku.solved import check_count, read_solved
from satnet_cli.paper.task import Learned, Task, as_list, make_splits, only_when_generating
from satnet_cli.reason.request import Answered, Request
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.settings import Settings
from satnet_cli.support.files import PathLike, Source, open_source
from satnet_cli.support.reporter import Reporter
from satnet_cli.support.threads import in_batches

LAYERS = {4: (40, 100), 6: (100, 250), 9: (300, 600), 16: (0, 1024)}  # aux, m


@dataclass(frozen=True)
class Sudoku(Task):
    size: int = 9
    permute: int | None = None

    name, example_word, unit_word = "sudoku", "boards", "blank cells"
    models = ("satnet", "convnet", "convnet-mask")

    @classmethod
    def prepare(
        cls,
        data: PathLike | None,
        test: PathLike | None,
        seed: int,
        reporter: Reporter,
        *,
        size: int | None = None,
        permute: int | None = None,
        count: int | None = None,
        givens: str | None = None,
    ) -> tuple[Self, Splits]:
        if size is not None:
            board.check_size(size)
        if data is None:
            task, count = cls(9 if size is None else size, permute), 10_000 if count is None else count
            board.places(task.size, permute)
            check_count(count, task.size, "--count")
            puzzles = generate(count, task.size, givens, seed)
            reporter.note(f"Generating {count:,} puzzles of size {task.size}x{task.size}")
            examples = task.encode(*map(np.array, zip(*puzzles, strict=True)))
        else:
            only_when_generating(count=count, givens=givens)
            with open_source(data) as source:
                cells, solutions, size, seed_in_file = read_solved(source, size, seed)
            task = cls(size, seed_in_file if permute is None else permute)
            examples = task.encode(cells, solutions)
        return task, make_splits(examples, None if test is None else task.read(test, Format()), seed, data)

    @cached_property
    def schema(self) -> Schema:
        return board.schema(self.size, self.permute)

    def encode(self, puzzles: ndarray, solutions: ndarray) -> Examples:
        bits, labelled = board.to_bits(solutions, self.size, self.permute)
        return Examples(bits, board.to_bits(puzzles, self.size, self.permute)[1], labelled)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return board.variables(self.size)

    def no_rules(self) -> RuleSet:
        return RuleSet(self.variables, places=self.places, notation=f"sudoku boards of size {self.size}")

    def read(self, data: Any, form: Format) -> Examples:
        refuse_format(form, "boards")
        with open_source(data) as source:
            return self.encode(*read_solved(source, self.size)[:2])

    def complete(self, run: Learned, examples: Any, request: Request) -> list[Any]:
        puzzles = parse_puzzles(as_list(examples), self.size)
        return self._solve(run, [p._replace(permute=None) for p in puzzles], "", request).results if puzzles else []

    def answer(self, run: Learned, source: Source, request: Request) -> Iterator[Answered]:
        for batch in in_batches(read_puzzles(source.lines(), self.size, source), 64):
            yield self._solve(run, batch, source, request)

    def _solve(self, run: Learned, puzzles: Sequence[Puzzle], source: object, request: Request) -> Answered:
        """A puzzle that is not solved is printed as it came, so that the lines stay in step."""
        request.refuse("a sudoku run", "confidence", "draw")
        refuse_format(request.form, "a sudoku run")
        cells = np.array([puzzle.cells for puzzle in puzzles])
        answers = run.decode(self.encode(cells, cells), request.decode, request.seed, check=True)
        boards = np.where(answers.passed[:, None], board.to_boards(answers.bits, self.size, self.permute), cells)
        texts = [board.to_text(own, self.size, puzzle.permute) for own, puzzle in zip(boards, puzzles, strict=True)]
        return Answered(
            "".join(f"{text}\n" for text in texts),
            [text if passed else None for text, passed in zip(texts, answers.passed, strict=True)],
            answers.tally(),
            failures=[request.failure(source, puzzles[row].line) for row in np.flatnonzero(~answers.passed).tolist()],
            grids=[[(puzzle, puzzle), (own, puzzle)] for own, puzzle in zip(boards, cells, strict=True)],
        )

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        aux, m = LAYERS[self.size]
        lr = 1e-4 if model != "satnet" else 2e-3 if recipe == "paper" else 2e-4
        # At 16x16 a step takes seconds, so gradient training after the start from data must be asked for.
        epochs = 20 if self.size == 4 else 0 if (self.size, recipe) == (16, "auto") else 100
        return {"aux": aux, "m": m, "lr": lr, "batch_size": 40, "epochs": epochs}

    def build_model(self, settings: Settings) -> Network:
        if settings.model != "satnet":
            return ConvNet(self.size, self.size, with_mask=settings.model == "convnet-mask")
        # From data the first sweep gains so much that a stopping rule relative to it ends the solve too early.
        eps = 2e-4 if settings.recipe == "paper" else 0
        return LayerNetwork(SATNet(self.size**3, settings.m, settings.aux, eps=eps, rank=settings.rank))

    def stages(self, settings: Settings) -> list[Stage]:
        if settings.recipe == "paper":
            return [Stage(FROM_RANDOM, epochs=settings.epochs)]
        return [START, refinement(settings)]

    def default_decoder(self, settings: Settings) -> str:
        return "threshold" if settings.recipe == "paper" else "auto"

    def harder(self, settings: Settings, validation: Examples) -> Examples | None:
        if settings.recipe == "paper" or settings.stop_early or not settings.epochs:
            return None
        return validation[:250].hiding(self.schema, 0.12, np.random.default_rng(settings.seed))
