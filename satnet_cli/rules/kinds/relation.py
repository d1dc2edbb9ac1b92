"""Arithmetic: linear equalities such as `net + tax = total`, and relations such as `start <= end`."""

from dataclasses import dataclass

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Equality, Verdict, scope_of
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.sums import exactly
from satnet_cli.rules.words import Speller


@dataclass(frozen=True)
class Relation(Constraint):
    atom: Compare

    @property
    def kind(self) -> str:
        return "equality" if self.atom.sign == "=" else "relation"

    @property
    def scope(self) -> tuple[int, ...]:
        return scope_of([self.atom])

    def judge(self, rows: Rows) -> Verdict:
        return Verdict(*self.atom.truth(rows))

    def text(self, speller: Speller) -> str:
        return self.atom.text(speller)

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        if parser.holds("->") or parser.sees("("):
            return None
        atom = parser.atom()
        return cls(atom) if isinstance(atom, Compare) and parser.next.kind == "end" else None

    def clauses(self, encoder: Encoder) -> list[Clause]:
        return self.atom.clauses(encoder)

    def minizinc(self, model: MiniZinc) -> str:
        return self.atom.minizinc(model)

    def equalities(self, encoder: Encoder) -> list[Equality] | None:
        if self.atom.sign != "=" or any(encoder.variables[index].ranged for index in self.scope):
            return None
        gap = self.atom.left - self.atom.right
        weighted = [(weight, literal) for term in gap.terms for weight, literal in encoder.scaled(*term)]
        return [(list(weighted), -exactly(gap.constant))]
