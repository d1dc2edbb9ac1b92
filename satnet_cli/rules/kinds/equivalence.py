"""`a <-> b or c`, and `a <-> b and c`."""

from dataclasses import dataclass

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Atom, all_true, any_true
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Equality, Verdict, in_minizinc, indicator, joined, scope_of
from satnet_cli.rules.kinds.implication import Implication
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.words import Mistake, Speller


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
    def scope(self) -> tuple[int, ...]:
        return scope_of((self.atom, *self.options))

    def judge(self, rows: Rows) -> Verdict:
        left, right = self.atom.truth(rows), (all_true if self.every else any_true)(self.options, rows)
        agree, differ = left.true & right.true | left.false & right.false, left.true & right.false
        return Verdict(agree, differ | left.false & right.true)

    def text(self, speller: Speller) -> str:
        return f"{self.atom.text(speller)} <-> {joined(self.options, ' and ' if self.every else ' or ', speller)}"

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        if not parser.holds("<->"):
            return None
        left = parser.junction()
        parser.expect("<->")
        (single, _), (options, word) = sorted([left, parser.junction()], key=lambda side: len(side[0]))
        if len(single) > 1:
            raise Mistake("one side of <-> must be a single condition. Write two rules with ->.")
        return cls(single[0], options, word == "and")

    def clauses(self, encoder: Encoder) -> list[Clause]:
        forward = Implication((self.atom,), self.options, every=self.every)
        backward = Implication(self.options, (self.atom,), any_premise=not self.every)
        return forward.clauses(encoder) + backward.clauses(encoder)

    def minizinc(self, model: MiniZinc) -> str:
        return f"{self.atom.minizinc(model)} <-> {in_minizinc(self.options, self.every, model)}"

    def equalities(self, encoder: Encoder) -> list[Equality] | None:
        left, right = indicator(self.atom, encoder), indicator(self.options[0], encoder)
        if len(self.options) > 1 or left is None or right is None:
            return None
        return [([*((1, literal) for literal in left), *((-1, literal) for literal in right)], 0)]
