"""What a task provides. A task is a frozen dataclass whose fields, stored in the run, are all that it needs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

from numpy import ndarray

from satnet_cli.errors import InputError, flag
from satnet_cli.examples import Examples, Schema, Splits, split_rows
from satnet_cli.files import PathLike
from satnet_cli.learn.models import LayerModel, Model
from satnet_cli.learn.settings import Settings
from satnet_cli.learn.stage import Stage
from satnet_cli.reason.cliques import pairwise_rules
from satnet_cli.reason.decoding import Answers, Decoder
from satnet_cli.reason.rules import Rules

FEWEST_EXAMPLES = 10


@dataclass(frozen=True)
class Task(ABC):
    name: ClassVar[str]
    example_word: ClassVar[str]
    unit_word: ClassVar[str]
    models: ClassVar[tuple[str, ...]] = ("satnet",)
    # (data, test, seed, reporter, **the task's own options) -> the task and its examples
    prepare: ClassVar[Callable[..., tuple[Any, Splits]]]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return cls(**fields)

    @property
    @abstractmethod
    def schema(self) -> Schema:
        """The bits that the layer sees."""

    def schema_of(self, examples: Examples) -> Schema:
        """The bits of these examples."""
        return self.schema

    @abstractmethod
    def read(self, path: PathLike) -> Examples:
        """Labelled examples to evaluate on."""

    @abstractmethod
    def parse(self, items: Sequence[Any]) -> Examples:
        """Incomplete examples, from the form in which Python callers give them."""

    @abstractmethod
    def render(self, item: Any, bits: ndarray) -> Any:
        """The completion of one of those items."""

    @abstractmethod
    def defaults(self, recipe: str, model: str) -> dict[str, Any]: ...

    @abstractmethod
    def build_model(self, settings: Settings) -> Model: ...

    @abstractmethod
    def stages(self, settings: Settings) -> list[Stage]: ...

    def default_decoder(self, settings: Settings) -> str:
        return "threshold"

    def harder(self, settings: Settings, validation: Examples) -> Examples | None:
        return None

    def rules(self, model: LayerModel, examples: Examples) -> Rules:
        return pairwise_rules(model.layer, examples, self.schema)

    def decode(self, model: LayerModel, decoder: Decoder, examples: Examples, method: str, check: bool) -> Answers:
        return decoder.decode(model.evidence(examples), examples.given, method, check)

    def further_metrics(self, model: Model, train: Examples, examples: Examples, answers: ndarray) -> dict[str, Any]:
        return {}


def make_splits(examples: Examples, test: Examples | None, seed: int, source: object) -> Splits:
    check_enough(len(examples), source)
    train, validation, held_out = split_rows(len(examples), seed, hold_out_test=test is None)
    return Splits(examples[train], examples[validation], examples[held_out] if test is None else test)


def check_enough(count: int, source: object) -> None:
    if count < FEWEST_EXAMPLES:
        place = "standard input" if source == "-" else source
        raise InputError(f"training needs at least {FEWEST_EXAMPLES} examples, not {count}. Give more.", place)


def only_when_generating(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{flag(name)} is for generated data. Leave out either it or the data file.")
