"""A line of a decision list: `if a then x`, `else if b then usually y`, `else z`."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Generic, TypeVar

from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.kinds.base import Constraint

State = TypeVar("State")


@dataclass(frozen=True)
class Case(Constraint):
    """A line that says `usually` is a guide and not a rule: no row breaks it, and it has no clauses."""

    earlier: tuple[tuple[Atom, ...], ...]  # the premises of the lines above
    premises: tuple[Atom, ...]  # none in the last line
    conclusion: Atom
    usually: bool = False

    @property
    def kind(self) -> str:
        return "usually" if self.usually else "case"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return (*chain.from_iterable(self.earlier), *self.premises, self.conclusion)

    @property
    def decides(self) -> int | None:
        return None if self.premises else self.conclusion.scope[0]


class EarlierLines(Generic[State]):
    """Folds over the lines above a case, and keeps its place, so that a list's lines in order cost one pass."""

    def __init__(self, start: State) -> None:
        self._start = self._state = start
        self._passed: tuple[tuple[Atom, ...], ...] = ()

    def fold(self, case: Case, step: Callable[[State, tuple[Atom, ...]], State]) -> State:
        if case.earlier[: len(self._passed)] != self._passed:
            self._passed, self._state = (), self._start
        for line in case.earlier[len(self._passed) :]:
            self._state, self._passed = step(self._state, line), (*self._passed, line)
        return self._state
