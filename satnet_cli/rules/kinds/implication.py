"""Clauses: `a and b -> c or d`, `a -> b and c`, `a or b`, and `a excludes b`."""

from dataclasses import dataclass

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Atom, all_true, any_clauses, any_true
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Verdict, in_minizinc, joined, scope_of
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.words import Mistake, Speller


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
    def scope(self) -> tuple[int, ...]:
        return scope_of(self.premises + self.conclusions)

    def judge(self, rows: Rows) -> Verdict:
        applies = (any_true if self.any_premise else all_true)(self.premises, rows).true
        kept, broken = (all_true if self.every else any_true)(self.conclusions, rows)
        return Verdict(applies & kept, applies & broken)

    def text(self, speller: Speller) -> str:
        conclusions = joined(self.conclusions, " and " if self.every else " or ", speller)
        return f"{self._premises_text(speller)} -> {conclusions}" if self.premises else conclusions

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        first, word = parser.junction()
        if not parser.takes("->"):
            return cls((), first, word == "and")
        conclusions, second_word = parser.junction()
        return cls(first, conclusions, second_word == "and", word == "or")

    def clauses(self, encoder: Encoder) -> list[Clause]:
        unless = [[~atom] for atom in self.premises] if self.any_premise else [[~atom for atom in self.premises]]
        options = [[atom] for atom in self.conclusions] if self.every else [list(self.conclusions)]
        return [c for escapes in unless for option in options for c in any_clauses(escapes + option, encoder)]

    def minizinc(self, model: MiniZinc) -> str:
        conclusions = in_minizinc(self.conclusions, self.every, model)
        if not self.premises:
            return conclusions
        return f"{in_minizinc(self.premises, not self.any_premise, model)} -> {conclusions}"

    def _premises_text(self, speller: Speller) -> str:
        return joined(self.premises, " or " if self.any_premise else " and ", speller)


@dataclass(frozen=True)
class Exclusion(Implication):
    """An implication that is written with its conclusions negated. Make one with `of`."""

    @classmethod
    def of(cls, premises: tuple[Atom, ...], excluded: tuple[Atom, ...], any_premise: bool = False) -> "Exclusion":
        return cls(premises, tuple(~atom for atom in excluded), True, any_premise)

    @property
    def kind(self) -> str:
        return "excludes"

    def text(self, speller: Speller) -> str:
        excluded = joined([~atom for atom in self.conclusions], " or ", speller)
        return f"{self._premises_text(speller)} excludes {excluded}"

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        if not parser.holds("excludes"):
            return None
        premises, word = parser.junction()
        if not parser.takes("excludes"):
            return None
        excluded, second_word = parser.junction()
        if second_word == "and":
            raise Mistake("'excludes b and c' has two readings. Write 'excludes b or c', or 'a and b excludes c'.")
        return cls.of(premises, excluded, word == "or")
