"""What a task provides. A task is a frozen dataclass whose fields, stored in the run, are all that it needs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples, Schema, Splits
from satnet_cli.data.options import Format
from satnet_cli.data.splitting import check_enough, split_rows
from satnet_cli.data.variables import Rows, Variable, rows_of_bits
from satnet_cli.discover.search import add_from_weights, find_rules
from satnet_cli.layer.inference import Solver
from satnet_cli.paper.decoders.decoding import Answers, Decoder
from satnet_cli.paper.learn.models import LayerNetwork, Network
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.request import Answered, Request
from satnet_cli.rules.cnf import Places
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.store.settings import Settings
from satnet_cli.support.errors import InputError, flag
from satnet_cli.support.files import Source


class Learned(Protocol):
    """A trained run, as its task sees it."""

    @property
    def model(self) -> Network: ...

    @property
    def layer_model(self) -> LayerNetwork: ...

    @property
    def ruleset(self) -> RuleSet: ...

    @property
    def scorer(self) -> Preferences: ...

    def decoder(self, seed: int) -> Decoder: ...

    def decode(self, examples: Examples, method: str, seed: int, check: bool = False) -> Answers: ...


@dataclass(frozen=True)
class Task(ABC):
    name: ClassVar[str]
    example_word: ClassVar[str]
    unit_word: ClassVar[str]
    models: ClassVar[tuple[str, ...]] = ("satnet",)
    answers_itself: ClassVar[bool] = True  # False if its examples are rows, which the model completes
    # (data, test, seed, reporter, **the task's own options) -> the task and its examples
    prepare: ClassVar[Callable[..., tuple[Any, Splits]]]

    @property
    def scored_word(self) -> str:
        """What an accuracy counts."""
        return self.example_word

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return cls(**fields)

    # Its examples

    @property
    @abstractmethod
    def schema(self) -> Schema:
        """The bits that the layer sees."""

    def schema_of(self, examples: Examples) -> Schema:
        """The bits of these examples."""
        return self.schema

    @property
    @abstractmethod
    def variables(self) -> tuple[Variable, ...]:
        """What the rules are about."""

    @property
    def places(self) -> Places:
        """The bits of each variable's values."""
        return self.schema.units

    @property
    def target(self) -> int | None:
        """The only variable whose blanks are filled in, if there is one."""
        return None

    def rows_of(self, examples: Examples) -> Rows:
        """Every labelled cell."""
        if examples.rows is not None:
            return examples.rows
        return rows_of_bits(self.variables, self.places, examples.bits, examples.labelled)

    @abstractmethod
    def read(self, data: Any, form: Format) -> Examples:
        """Labelled examples to evaluate on."""

    def read_asked(self, data: Any, asked: Any, form: Format) -> Examples:
        """The same, where `asked` may hold their questions."""
        if asked is not None:
            raise InputError(f"--asked does not apply to the {self.name} task. Leave it out.")
        return self.read(data, form)

    # Its training

    @abstractmethod
    def defaults(self, recipe: str, model: str) -> dict[str, Any]: ...

    @abstractmethod
    def build_model(self, settings: Settings) -> Network: ...

    @abstractmethod
    def stages(self, settings: Settings) -> list[Stage]: ...

    def harder(self, settings: Settings, validation: Examples) -> Examples | None:
        return None

    def further_metrics(self, model: Network, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        return {}

    # Its rules

    @abstractmethod
    def no_rules(self) -> RuleSet:
        """An empty set over its variables, which tells how its examples are written."""

    def rules_before(
        self, seen: Examples, known: RuleSet, settings: Settings, progress: Callable[[str], None]
    ) -> RuleSet | None:
        """What the examples alone show, for the weights to start from. None if the rules need the weights first."""
        if settings.recipe == "paper":
            return None
        rows = known.adopt(self.rows_of(seen))
        return find_rules(rows, known=known.found, progress=progress, **settings.for_discovery)

    def rules_after(self, model: LayerNetwork, seen: Examples, before: RuleSet, settings: Settings) -> RuleSet:
        """With what the weights propose. `before` has the rules so far, which may be only the user's."""
        S = model.layer.S.detach()[1 : 1 + model.layer.n].cpu().float().numpy()
        meanings = {bit: (index, code) for index, bits in enumerate(self.places) for code, bit in enumerate(bits)}
        bits = [meanings[bit] for bit in range(len(S))]
        return add_from_weights(before, before.adopt(self.rows_of(seen)), S @ S.T, bits, **settings.for_discovery)

    def described(self, model: LayerNetwork, ruleset: RuleSet, test: Examples, source: str | None) -> RuleSet:
        """The finished rules, with any notes on how they do on the test examples, which came from `source`."""
        return ruleset

    def rule_metrics(self, run: Learned, examples: Examples) -> dict[str, Any]:
        return {}

    # Its answers

    def default_decoder(self, settings: Settings) -> str:
        return "threshold"

    def answers(self, run: Learned, examples: Examples, method: str, seed: int, check: bool) -> Answers:
        return self.decode(run.layer_model, run.decoder(seed), examples, method, check)

    def decode(self, model: LayerNetwork, decoder: Decoder, examples: Examples, method: str, check: bool) -> Answers:
        return decoder.decode(model.evidence(examples), examples.given, method, check)

    def preferences(self, model: LayerNetwork, rows: Rows, seen: Callable[[], Examples] | None = None) -> list[ndarray]:
        """For each variable, (rows, values): how likely each value is. Here a known cell's values are all alike."""
        bits, given = np.zeros((2, len(rows), len(self.schema.names)), bool)
        for codes, variable, places in zip(rows.codes.T, self.variables, map(list, self.places), strict=True):
            bits[:, places] = codes[:, None] == np.arange(len(variable.values))[-len(places) :]
            given[:, places] = codes[:, None] >= 0
        scores = np.where(given, 0.5, Solver(model.layer).probabilities(bits, given)).clip(1e-4, 1 - 1e-4)
        parts = (scores[:, list(places)] for places in self.places)
        return [np.hstack([1 - p, p]) if p.shape[1] == 1 else p / p.sum(axis=1, keepdims=True) for p in parts]

    def complete(self, run: Learned, examples: Any, request: Request) -> Any:
        """What `Run.complete` returns, for a task that `answers_itself`."""
        raise NotImplementedError

    def answer(self, run: Learned, source: Source, request: Request) -> Iterator[Answered]:
        """What `satnet round` shows, for such a task."""
        raise NotImplementedError

    def decoded(self, run: Learned, rows: Rows, request: Request) -> Rows:
        """The rows filled in by one of the paper's decoders, for any other task."""
        raise NotImplementedError


def as_list(examples: Any) -> Sequence[Any]:
    if isinstance(examples, str | dict) or hasattr(examples, "__fspath__"):
        raise InputError("complete() takes a list of examples. Wrap a single one in [ ].")
    return list(examples)


def make_splits(examples: Examples, test: Examples | None, seed: int, source: object) -> Splits:
    check_enough(len(examples), source)
    train, validation, held_out = split_rows(len(examples), seed, hold_out_test=test is None)
    return Splits(examples[train], examples[validation], examples[held_out] if test is None else test)


def only_when_generating(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{flag(name)} is for generated data. Leave out either it or the data file.")
