"""What a kind of rule provides. Each is a frozen dataclass that names variables and values by their positions."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.words import Speller

Equality = tuple[list[tuple[Fraction | int, int]], Fraction | int]  # the weights of true literals add up to this


class Verdict(NamedTuple):
    """For each row. One that the rule does not apply to, or whose blanks leave it open, is neither."""

    supports: ndarray
    breaks: ndarray


class Constraint(ABC):
    @property
    @abstractmethod
    def kind(self) -> str: ...

    @property
    @abstractmethod
    def scope(self) -> tuple[int, ...]:
        """The variables that it speaks of, each once."""

    @abstractmethod
    def judge(self, rows: Rows) -> Verdict: ...

    @abstractmethod
    def text(self, speller: Speller) -> str:
        """One line, which `parse` reads back."""

    @classmethod
    @abstractmethod
    def parse(cls, parser: Parser, previous: "Constraint | None") -> "Constraint | None":
        """None if the line is of another kind."""

    @abstractmethod
    def clauses(self, encoder: Encoder) -> list[Clause]: ...

    @abstractmethod
    def minizinc(self, model: MiniZinc) -> str | None: ...

    def equalities(self, encoder: Encoder) -> list[Equality] | None:
        """The same rule as linear equalities, if it is nothing more. The layer holds those exactly."""
        return None

    def exceptions(self, rows: Rows) -> ndarray:
        """The rows to count against it."""
        return self.judge(rows).breaks

    @property
    def decides(self) -> int | None:
        """The variable that it gives a value in every row that comes to it, which a table may therefore lack."""
        return None

    def guess(self, rows: Rows) -> tuple[Atom, ndarray] | None:
        """What it takes to be likely, if it is a guide as well as a rule, and in which rows."""
        return None

    def about(self, rows: Rows, row: int) -> "Constraint":
        """The part of it to show for one row, where the whole is long."""
        return self

    @property
    def table(self) -> ndarray | None:
        """If it is a map, its entries: (entries, scope) codes, of which the others decide the last."""
        return None

    def with_table(self, table: ndarray) -> "Constraint":
        """The map with these entries instead."""
        return self

    def filled_in(self, rows: Rows) -> "Constraint":
        """The rule, with whatever its author left to the examples."""
        return self

    @property
    def is_whole(self) -> bool:
        """False while it needs `filled_in`."""
        return True


def scope_of(atoms: Iterable[Atom]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(variable for atom in atoms for variable in atom.scope))


def joined(atoms: Sequence[Atom], word: str, speller: Speller) -> str:
    return word.join(atom.text(speller) for atom in atoms)


def in_minizinc(atoms: Sequence[Atom], every: bool, model: MiniZinc) -> str:
    if len(atoms) == 1:
        return atoms[0].minizinc(model)
    word = " /\\ " if every else " \\/ "
    return f"({word.join(atom.minizinc(model) for atom in atoms)})" if atoms else str(every).lower()


def indicator(atom: Atom, encoder: Encoder) -> Clause | None:
    """Values' literals that add up to 1 when the atom is true, and to 0 when it is not."""
    clauses = atom.clauses(encoder)
    plain = len(clauses) == 1 and len(atom.scope) == 1 and all(abs(x) <= encoder.visible for x in clauses[0])
    return clauses[0] if plain else None
