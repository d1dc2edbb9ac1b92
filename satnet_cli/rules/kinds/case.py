"""A line of a decision list: `if a then x`, `else if b then usually y`, `else z`."""

from dataclasses import dataclass
from itertools import chain

from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.kinds.base import Constraint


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
