"""Rules that one row keeps or breaks by itself."""

from collections.abc import Sequence
from dataclasses import dataclass

from satnet_cli.data.variables import Variable
from satnet_cli.rules.atoms import Atom, Blank, Compare
from satnet_cli.rules.kinds.base import Constraint
from satnet_cli.rules.sums import Sum


@dataclass(frozen=True)
class Implication(Constraint):
    """Where all the premises hold, one of the conclusions does. There may be no premises."""

    premises: tuple[Atom, ...]
    conclusions: tuple[Atom, ...]
    every: bool = False  # all of the conclusions hold
    any_premise: bool = False  # one premise is enough

    @property
    def kind(self) -> str:
        return "implies" if self.premises else "always"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return self.premises + self.conclusions


@dataclass(frozen=True)
class Exclusion(Implication):
    """An implication that is written with its conclusions negated. Make one with `of`."""

    @classmethod
    def of(cls, premises: tuple[Atom, ...], excluded: tuple[Atom, ...], any_premise: bool = False) -> "Exclusion":
        return cls(premises, tuple(~atom for atom in excluded), True, any_premise)

    @property
    def kind(self) -> str:
        return "excludes"


@dataclass(frozen=True)
class Equivalence(Constraint):
    """`atom` holds just when one of the options does, or if `every`, when all do."""

    atom: Atom
    options: tuple[Atom, ...]
    every: bool = False

    @property
    def kind(self) -> str:
        return "just when"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return (self.atom, *self.options)


@dataclass(frozen=True)
class OneOf(Constraint):
    atoms: tuple[Atom, ...]
    exactly: bool = True
    premises: tuple[Atom, ...] = ()

    @property
    def kind(self) -> str:
        return "exactly one" if self.exactly else "at most one"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return self.premises + self.atoms


@dataclass(frozen=True)
class Xor(Constraint):
    """An odd number of the atoms, which are two or more, are true. For an even number, negate one."""

    atoms: tuple[Atom, ...]

    @property
    def kind(self) -> str:
        return "xor"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return self.atoms


@dataclass(frozen=True)
class Relation(Constraint):
    """A comparison on its own, such as `total = price * quantity` or `start <= end`."""

    atom: Compare

    @property
    def kind(self) -> str:
        return "equality" if self.atom.sign == "=" else "relation"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return (self.atom,)


@dataclass(frozen=True)
class Required(Constraint):
    variables: tuple[int, ...]

    @property
    def kind(self) -> str:
        return "required"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return tuple(Blank(variable, negated=True) for variable in self.variables)


@dataclass(frozen=True)
class AllDifferent(Constraint):
    """A variable that holds text is a sum of itself alone."""

    sums: tuple[Sum, ...]

    @property
    def kind(self) -> str:
        return "all different"

    @property
    def parts(self) -> tuple[Sum, ...]:
        return self.sums

    def is_numeric(self, variables: Sequence[Variable]) -> bool:
        return all(variables[index].numeric for index in self.scope)


@dataclass(frozen=True)
class Helped(Constraint):
    """It holds if some values of the helpers keep every clause. Its clauses, unlike others, cannot be negated."""

    helpers: int
    clauses: tuple[tuple[tuple[Atom, ...], tuple[int, ...]], ...]  # each one's atoms, and its helpers' literals from 1

    @property
    def kind(self) -> str:
        return "with helpers"

    @property
    def parts(self) -> tuple[Atom, ...]:
        return tuple(atom for atoms, _ in self.clauses for atom in atoms)
