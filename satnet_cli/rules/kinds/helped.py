"""Clauses with helper variables that are no columns, as DIMACS files have: `for some h, k: a or h; not h or b`."""

from dataclasses import dataclass

import numpy as np

from satnet_cli.data.variables import Rows
from satnet_cli.maxsat.interruptible import solve
from satnet_cli.rules.atoms import Atom, any_clause
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Verdict, scope_of
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.words import Speller


@dataclass(frozen=True)
class Helped(Constraint):
    """It holds if some values of the helpers keep every clause. Its clauses, unlike others, cannot be negated."""

    helpers: int
    parts: tuple[tuple[tuple[Atom, ...], Clause], ...]  # each clause's atoms, and its literals of helpers from 1

    @property
    def kind(self) -> str:
        return "with helpers"

    @property
    def scope(self) -> tuple[int, ...]:
        return scope_of(atom for atoms, _ in self.parts for atom in atoms)

    def judge(self, rows: Rows) -> Verdict:
        from pysat.solvers import Solver

        atoms = dict.fromkeys(atom for atoms, _ in self.parts for atom in atoms)
        literals = {atom: self.helpers + number for number, atom in enumerate(atoms, 1)}
        false = np.array([atom.truth(rows).false for atom in atoms], bool).reshape(len(atoms), len(rows))
        denials = -np.array(list(literals.values()), int)
        clauses = ([*own, *map(literals.__getitem__, atoms)] for atoms, own in self.parts)
        with Solver(name="glucose4", bootstrap_with=clauses) as solver:
            kept = np.array([solve(solver, denials[row].tolist()) for row in false.T], bool)
        return Verdict(kept, ~kept)

    def text(self, speller: Speller) -> str:
        stem = "h"
        while any(variable.name.lower().startswith(stem) for variable in speller.variables):
            stem += "_"
        clauses = (
            " or ".join([*(a.text(speller) for a in atoms), *(f"{'not ' * (x < 0)}{stem}{abs(x)}" for x in own)])
            for atoms, own in self.parts
        )
        return f"for some {', '.join(f'{stem}{x + 1}' for x in range(self.helpers))}: {'; '.join(clauses)}"

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        def literal() -> Atom | int:
            negated = parser.sees("not")
            word = parser.tokens[parser.position + negated]
            if word.kind != "word" or word.text not in numbers:
                return parser.atom()
            parser.position += 1 + negated
            return -numbers[word.text] if negated else numbers[word.text]

        def clause() -> tuple[tuple[Atom, ...], Clause]:
            items = parser.listed(literal, "or")
            return tuple(x for x in items if isinstance(x, Atom)), tuple(x for x in items if isinstance(x, int))

        if not parser.takes("for", "some"):
            return None
        numbers = {name: number for number, name in enumerate(dict.fromkeys(parser.listed(parser.text)), 1)}
        parser.expect(":")
        return cls(len(numbers), tuple(parser.listed(clause, ";")))

    def clauses(self, encoder: Encoder) -> list[Clause]:
        fresh = [encoder.fresh() for _ in range(self.helpers)]
        return [
            (*any_clause(atoms, encoder), *(fresh[x - 1] if x > 0 else -fresh[-x - 1] for x in own))
            for atoms, own in self.parts
        ]

    def minizinc(self, model: MiniZinc) -> str:
        clauses = (
            " \\/ ".join([*(a.minizinc(model) for a in atoms), *(f"{'not ' * (x < 0)}h[{abs(x)}]" for x in own)])
            for atoms, own in self.parts
        )
        return f"let {{array[1..{self.helpers}] of var bool: h}} in forall([{', '.join(clauses)}])"
