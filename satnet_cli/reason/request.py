"""What `satnet round` asks of a task or of rules, and what it gets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from numpy import ndarray

from satnet_cli.data.options import Format
from satnet_cli.support.errors import InputError, flag

OPTIMISING = ("minimize", "maximize", "assume", "best")
DECODERS = ("threshold", "hyperplane", "decimate", "exact")


def check_method(method: str) -> None:
    if method not in (*DECODERS, "auto"):
        raise InputError(f"--decode must be {', '.join(DECODERS)} or auto, not {method!r}.")


@dataclass(frozen=True)
class Request:
    decode: str = "auto"
    seed: int = 0
    confidence: bool = False
    draw: Path | None = None
    form: Format = field(default_factory=Format)
    terminal: bool = False  # whether the text will be shown on one
    minimize: str | None = None
    maximize: str | None = None
    assume: Sequence[str] = ()
    best: int | None = None

    def __post_init__(self) -> None:
        check_method(self.decode)
        if not 0 <= self.seed < 2**63:
            raise InputError(f"--seed must be a whole number from 0 to {2**63 - 1}, not {self.seed}.")
        if not self.by_rules:
            self.refuse(f"--decode {self.decode}", *OPTIMISING)
        if self.best is not None:
            self.refuse("--best", "confidence")

    @property
    def by_rules(self) -> bool:
        """Whether the decoder keeps the hard rules, and is not merely checked against them."""
        return self.decode in ("auto", "exact")

    def refuse(self, subject: str, *options: str) -> None:
        """An option that would be ignored is an error."""
        for name in options:
            if getattr(self, name):
                raise InputError(f"{flag(name)} does not apply to {subject}. Leave it out.")

    def failure(self, source: object, line: int | None = None, reason: str | None = None) -> str:
        if not self.by_rules:
            reason = f"the answer of {self.decode} breaks the learned rules. Try --decode auto"
        return f"{source}{f', line {line}' if line else ''}: {reason or 'no solution exists under the rules'}."


class Table(Protocol):
    def text(self, terminal: bool = False) -> str: ...
    def same_kind(self) -> Any: ...
    def save(self, path: Path) -> None: ...


@dataclass
class Answered:
    """The answers to some examples."""

    text: str  # in the task's own format
    results: list[Any]  # one for each example, for JSON
    solved_by: dict[str, int]
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)  # for JSON
    grids: list[list[tuple[ndarray, ndarray]]] = field(default_factory=list)  # rows of (board, its puzzle) to draw
    table: Table | None = None  # in place of `text` and `results`, since a long table is slow to write in every form
    count: int | None = None  # of the examples, if there is not one result for each
