"""Parity as a task for the learner."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.errors import InputError
from satnet_cli.examples import Examples, Schema, Splits
from satnet_cli.files import PathLike, open_source
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.learn.baselines import LSTM
from satnet_cli.learn.loop import Trainer
from satnet_cli.learn.models import LayerModel, Model
from satnet_cli.learn.recipes import FROM_RANDOM, layer_of
from satnet_cli.learn.reporter import Reporter
from satnet_cli.learn.settings import Settings
from satnet_cli.learn.stage import Stage
from satnet_cli.reason.decoding import Answers, Decoder
from satnet_cli.reason.rules import Rule, Rules, literal_name
from satnet_cli.tasks.base import Task, make_splits, only_when_generating
from satnet_cli.tasks.parity.chain import GIVEN, QUESTIONS, Chain, last_questions
from satnet_cli.tasks.parity.strings import column_names, generate, read_strings

ATTEMPTS = 12
_LEAST_AGREEMENT = 0.9


@dataclass(frozen=True)
class Parity(Task):
    name, example_word, unit_word = "parity", "strings", "parities"
    models = ("satnet", "lstm")

    @classmethod
    def prepare(
        cls,
        data: PathLike | None,
        test: PathLike | None,
        seed: int,
        reporter: Reporter,
        *,
        length: int | None = None,
        count: int | None = None,
    ) -> tuple[Self, Splits]:
        task = cls()
        if data is None:
            examples = _examples(generate(10_000 if count is None else count, 20 if length is None else length, seed))
        else:
            only_when_generating(length=length, count=count)
            examples = task.read(data)
        if examples.bits.shape[1] % 2 == 0:
            reporter.note(
                "At an odd length, a link and its negation fit equally well: other lengths may come out wrong"
            )
        return task, make_splits(examples, None if test is None else task.read(test), seed, data)

    @property
    def schema(self) -> Schema:
        return Schema(("a", "b", "out"))

    def schema_of(self, examples: Examples) -> Schema:
        return Schema(column_names(examples.bits.shape[1] - 1))

    def read(self, path: PathLike) -> Examples:
        with open_source(path) as source:
            return _examples(read_strings(source.lines(), source, labelled=True).bits)

    def parse(self, items: Sequence[Any]) -> Examples:
        strings = read_strings(enumerate(map(str, items), 1), "the strings", labelled=False).bits
        if len(strings) != len(items):
            raise InputError("some items are not bit strings. Give each as text, such as '0110'.")
        return self.encode(strings)

    def encode(self, strings: ndarray) -> Examples:
        return _examples(np.pad(strings, ((0, 0), (0, 1))))

    def render(self, item: Any, bits: ndarray) -> int:
        return int(bits[-1])

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        lr, epochs = (1e-3, 100) if model == "lstm" else (0.1, 20)
        return {"aux": 4, "m": 4, "lr": lr, "batch_size": 100, "epochs": epochs}

    def build_model(self, settings: Settings) -> Model:
        if settings.model == "lstm":
            return LSTM()
        return Chain(SATNet(3, settings.m, settings.aux, prox_lam=0.1, rank=settings.rank))

    def stages(self, settings: Settings) -> list[Stage]:
        if settings.recipe == "paper" or not settings.epochs:
            return [Stage(FROM_RANDOM, epochs=settings.epochs)]
        return [
            Stage(
                f"attempt {attempt}",
                _restart if attempt > 1 else None,
                epochs=settings.epochs,
                check_every=40,
                patience=10,
                until_perfect=True,
                wanted=lambda trainer: trainer.best is None or trainer.best["accuracy"] < _LEAST_AGREEMENT,
            )
            for attempt in range(1, ATTEMPTS + 1)
        ]

    def rules(self, model: LayerModel, examples: Examples) -> Rules:
        """The layer's answer to each question, provided that a chain of those answers gives the labels."""
        answers = Solver(model.layer).probabilities(QUESTIONS, GIVEN)[:, 2] > 0.5
        asked = last_questions(examples.bits[:, :-1], answers)
        right, rules = answers[asked] == examples.bits[:, -1], []
        for question, (a, b, _) in enumerate(QUESTIONS if right.mean() >= _LEAST_AGREEMENT else []):
            literals = [variable if value else -variable for variable, value in enumerate((a, b, answers[question]), 1)]
            text = "{} and {} -> {}".format(*(literal_name(literal, self.schema.names) for literal in literals))
            clause, outcomes = (-literals[0], -literals[1], literals[2]), right[asked == question]
            rules.append(Rule("implies", text, (clause,), int(outcomes.sum()), int((~outcomes).sum())))
        return Rules(rules, self.schema, len(examples))

    def decode(self, model: LayerModel, decoder: Decoder, examples: Examples, method: str, check: bool) -> Answers:
        link, strings = decoder.decode(QUESTIONS, GIVEN, method, check), examples.bits[:, :-1]
        asked = last_questions(strings, link.bits[:, 2])
        passed = np.full(len(strings), link.passed.all())
        return Answers(np.column_stack([strings, link.bits[asked, 2]]), link.methods[asked], passed)


def _examples(rows: ndarray) -> Examples:
    given = np.ones_like(rows)
    given[:, -1] = False
    return Examples(rows, given, np.ones_like(rows))


def _restart(trainer: Trainer) -> None:
    trainer.reporter.note("Training has stalled. Restarting from new random weights")
    layer_of(trainer).reset_parameters()
