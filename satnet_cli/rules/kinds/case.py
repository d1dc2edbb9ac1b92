"""A line of a decision list: `if a then x`, `else if b then usually y`, `else z`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Atom, all_true, any_clause
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Verdict, in_minizinc, joined, scope_of
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.words import Mistake, Speller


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
    def scope(self) -> tuple[int, ...]:
        return scope_of([*(atom for line in self.earlier for atom in line), *self.premises, self.conclusion])

    def reaches(self, rows: Rows) -> ndarray:
        """The rows that someone who follows the list brings to this line. A blank fails every condition."""
        reached = all_true(self.premises, rows).true
        for line in self.earlier:
            reached &= ~all_true(line, rows).true
        return reached

    def judge(self, rows: Rows) -> Verdict:
        kept, broken = self.conclusion.truth(rows)
        broken &= all_true(self.premises, rows).true & (not self.usually)
        for line in self.earlier:
            broken &= all_true(line, rows).false
        return Verdict(self.reaches(rows) & kept, broken)

    def exceptions(self, rows: Rows) -> ndarray:
        return self.reaches(rows) & self.conclusion.truth(rows).false

    def guess(self, rows: Rows) -> tuple[Atom, ndarray]:
        return self.conclusion, self.reaches(rows)

    @property
    def decides(self) -> int | None:
        return None if self.premises else self.conclusion.scope[0]

    def text(self, speller: Speller) -> str:
        condition = f"if {joined(self.premises, ' and ', speller)} then " if self.premises else ""
        otherwise = "else " * bool(self.earlier or not self.premises)
        return f"{otherwise}{condition}{'usually ' * self.usually}{self.conclusion.text(speller)}"

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        if not parser.sees("if", "else"):
            return None
        earlier: tuple[tuple[Atom, ...], ...] = ()
        premises: tuple[Atom, ...] = ()
        if parser.takes("else") and isinstance(previous, Case):
            if not previous.premises:
                raise Mistake("the list has already ended with a plain 'else'. Move this line above that one.")
            earlier = (*previous.earlier, previous.premises)
        if parser.takes("if"):
            premises, word = parser.junction()
            if word == "or":
                raise Mistake("the conditions after 'if' are joined by 'and'. Write a line for each, or use ->.")
            parser.expect("then")
        usually = parser.takes("usually")
        return cls(earlier, premises, parser.atom(), usually)

    def clauses(self, encoder: Encoder) -> list[Clause]:
        if self.usually:
            return []
        taken = [encoder.stand_in(c for atom in line for c in atom.clauses(encoder)) for line in self.earlier]
        return [(*taken, *any_clause([*(~atom for atom in self.premises), self.conclusion], encoder))]

    def minizinc(self, model: MiniZinc) -> str | None:
        if self.usually:
            return None
        passed = [f"not ({in_minizinc(line, True, model)})" for line in self.earlier]
        conditions = " /\\ ".join([*passed, in_minizinc(self.premises, True, model)])
        return f"{conditions} -> {self.conclusion.minizinc(model)}"


def first_reached(constraints: Sequence[Constraint], rows: Rows) -> list[Atom | None]:
    """What a decision list among the constraints concludes for each row."""
    conclusions = np.full(len(rows), None, object)
    for case in reversed(constraints):
        if isinstance(case, Case):
            conclusions[case.reaches(rows)] = case.conclusion
    return list(conclusions)
