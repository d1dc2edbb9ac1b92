"""Parity as a task for the learner."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples, Schema, Splits
from satnet_cli.data.notation import refuse_format
from satnet_cli.data.options import Format
from satnet_cli.data.variables import YES_NO, Variable
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.decoders.decoding import Answers, Decoder
from satnet_cli.paper.learn.baselines import LSTM
from satnet_cli.paper.learn.models import LayerNetwork, Network
from satnet_cli.paper.learn.recipes import FROM_RANDOM, layer_of
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.learn.training import Training
from satnet_cli.paper.parity.chain import GIVEN, QUESTIONS, Chain, last_questions
from satnet_cli.paper.parity.strings import column_names, csv_lines, generate, read_strings, to_text
from satnet_cli.paper.task import Learned, Task, as_list, make_splits, only_when_generating
from satnet_cli.reason.request import Answered, Request
from satnet_cli.rules.atoms import Is
from satnet_cli.rules.kinds import Implication
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, Source, open_source
from satnet_cli.support.reporter import Reporter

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
            examples = task.read(data, Format())
        if examples.bits.shape[1] % 2 == 0:
            reporter.note(
                "At an odd length, a link and its negation fit equally well: other lengths may come out wrong"
            )
        return task, make_splits(examples, None if test is None else task.read(test, Format()), seed, data)

    @property
    def schema(self) -> Schema:
        return Schema(("a", "b", "out"))

    def schema_of(self, examples: Examples) -> Schema:
        return Schema(column_names(examples.bits.shape[1] - 1))

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(Variable(name, YES_NO, ("0", "1"), closed=True) for name in self.schema.names)

    def read(self, data: Any, form: Format) -> Examples:
        refuse_format(form, "bit strings")
        with open_source(data) as source:
            return _examples(read_strings(source.lines(), source, labelled=True).bits)

    def complete(self, run: Learned, examples: Any, request: Request) -> list[Any]:
        if not (items := as_list(examples)):
            return []
        strings = read_strings(enumerate(map(str, items), 1), "the strings", labelled=False).bits
        if len(strings) != len(items):
            raise InputError("some items are not bit strings. Give each as text, such as '0110'.")
        answers = self._parities(run, strings, request)
        return [int(bit) if passed else None for bit, passed in zip(answers.bits[:, -1], answers.passed, strict=True)]

    def answer(self, run: Learned, source: Source, request: Request) -> Iterator[Answered]:
        strings = read_strings(source.lines(), source, labelled=False)
        answers = self._parities(run, strings.bits, request)
        if strings.as_words:
            text = "".join(f"{to_text(row[:-1])},{int(row[-1])}\n" for row in answers.bits)
        else:
            text = "".join(csv_lines(answers.bits, header=strings.header is not None))
        failures = [] if answers.passed.all() else [request.failure(source)]
        yield Answered(text, answers.bits[:, -1].astype(int).tolist(), answers.tally(), failures)

    def _parities(self, run: Learned, strings: ndarray, request: Request) -> Answers:
        request.refuse("a parity run", "confidence", "draw")
        refuse_format(request.form, "a parity run")
        return run.decode(_examples(np.pad(strings, ((0, 0), (0, 1)))), request.decode, request.seed, check=True)

    def defaults(self, recipe: str, model: str) -> dict[str, Any]:
        lr, epochs = (1e-3, 100) if model == "lstm" else (0.1, 20)
        return {"aux": 4, "m": 4, "lr": lr, "batch_size": 100, "epochs": epochs}

    def build_model(self, settings: Settings) -> Network:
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

    def no_rules(self) -> RuleSet:
        return RuleSet(self.variables, places=self.places)

    def rules_before(
        self, seen: Examples, known: RuleSet, settings: Settings, progress: Callable[[str], None]
    ) -> RuleSet | None:
        """No example shows a link on its own."""
        return None

    def rules_after(self, model: LayerNetwork, seen: Examples, before: RuleSet, settings: Settings) -> RuleSet:
        """The layer's answer to each question, provided that a chain of those answers gives the labels."""
        answers = Solver(model.layer).probabilities(QUESTIONS, GIVEN)[:, 2] > 0.5
        asked = last_questions(seen.bits[:, :-1], answers)
        right, found = answers[asked] == seen.bits[:, -1], []
        if right.mean() < _LEAST_AGREEMENT:
            return replace(before, notes=("No link that the weights propose gives the labels. Train for longer.",))
        for question, (a, b, _) in enumerate(QUESTIONS):
            *premises, conclusion = (Is(index, (int(value),)) for index, value in enumerate((a, b, answers[question])))
            rule, outcomes = Implication(tuple(premises), (conclusion,)), right[asked == question]
            found.append(Found(rule, int(outcomes.sum()), int((~outcomes).sum()), "weights"))
        return replace(before, found=tuple(found))

    def decode(self, model: LayerNetwork, decoder: Decoder, examples: Examples, method: str, check: bool) -> Answers:
        link, strings = decoder.decode(QUESTIONS, GIVEN, method, check), examples.bits[:, :-1]
        asked = last_questions(strings, link.bits[:, 2])
        passed = np.full(len(strings), link.passed.all())
        return Answers(np.column_stack([strings, link.bits[asked, 2]]), link.methods[asked], passed)


def _examples(rows: ndarray) -> Examples:
    given = np.ones_like(rows)
    given[:, -1] = False
    return Examples(rows, given, np.ones_like(rows))


def _restart(trainer: Training) -> None:
    trainer.reporter.note("Training has stalled. Restarting from new random weights")
    layer_of(trainer).reset_parameters()
