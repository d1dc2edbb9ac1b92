"""`exactly one of a, b, c` and `at most one of a, b, c`, perhaps after `premises ->`."""

from dataclasses import dataclass

import numpy as np

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Atom, all_true, any_clause
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Equality, Verdict, in_minizinc, indicator, joined, scope_of
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.words import Mistake, Speller


@dataclass(frozen=True)
class OneOf(Constraint):
    atoms: tuple[Atom, ...]
    exactly: bool = True
    premises: tuple[Atom, ...] = ()

    @property
    def kind(self) -> str:
        return "exactly one" if self.exactly else "at most one"

    @property
    def scope(self) -> tuple[int, ...]:
        return scope_of(self.premises + self.atoms)

    def judge(self, rows: Rows) -> Verdict:
        true, false = np.zeros((2, len(rows)), np.int32)
        for atom in self.atoms:
            own = atom.truth(rows)
            true += own.true
            false += own.false
        applies, none = all_true(self.premises, rows).true, false == len(self.atoms)
        return Verdict(applies & (true == 1), applies & ((true > 1) | (none & self.exactly)))

    def text(self, speller: Speller) -> str:
        premises = f"{joined(self.premises, ' and ', speller)} -> " if self.premises else ""
        return f"{premises}{self.kind} of {joined(self.atoms, ', ', speller)}"

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        if not parser.holds("exactly", "most"):
            return None
        premises, word = ((), None) if parser.sees("exactly", "at") else parser.junction()
        if premises and not parser.takes("->"):
            return None
        if not ((exactly := parser.takes("exactly")) or parser.takes("at", "most")):
            return None
        if word == "or":
            raise Mistake("the conditions before 'one of' are joined by 'and'. Write a rule for each.")
        if not parser.takes("one", "of"):
            raise Mistake("expected 'one of'. For another count, add up yes/no columns, as in a + b + c = 2.")
        return cls(tuple(parser.listed(parser.atom)), exactly, premises)

    def clauses(self, encoder: Encoder) -> list[Clause]:
        escapes = any_clause([~atom for atom in self.premises], encoder)
        literals = [encoder.stand_in(atom.clauses(encoder)) for atom in self.atoms]
        return [escapes + clause for clause in [tuple(literals)] * self.exactly + encoder.at_most_one(literals)]

    def minizinc(self, model: MiniZinc) -> str:
        count = f"sum([{', '.join(atom.minizinc(model) for atom in self.atoms)}]) {'=' if self.exactly else '<='} 1"
        return f"{in_minizinc(self.premises, True, model)} -> {count}" if self.premises else count

    def equalities(self, encoder: Encoder) -> list[Equality] | None:
        if self.premises or not self.exactly:
            return None
        parts = [indicator(atom, encoder) for atom in self.atoms]
        return None if None in parts else [([(1, literal) for part in parts for literal in part or ()], 1)]
