"""`all different a, b, c`, of variables or of sums such as `b + 1` and `c - b`."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from satnet_cli.data.variables import Rows, Variable
from satnet_cli.rules.atoms import Compare, shared_codes
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Equality, Verdict
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.sums import Sum
from satnet_cli.rules.words import NUMBER, Mistake, Speller


@dataclass(frozen=True)
class AllDifferent(Constraint):
    """A variable that holds text is a sum of itself alone."""

    sums: tuple[Sum, ...]

    @property
    def kind(self) -> str:
        return "all different"

    @property
    def scope(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(variable for total in self.sums for variable in total.scope))

    def judge(self, rows: Rows) -> Verdict:
        if self._is_numeric(rows.variables):
            values, errors = (np.stack(part, axis=1) for part in zip(*(s.on(rows) for s in self.sums), strict=True))
            error = 2 * np.nan_to_num(errors).max(axis=1, keepdims=True)
        else:
            values, error = shared_codes(rows, [total.scope[0] for total in self.sums]), 0
        repeated = (np.diff(np.sort(values, axis=1), axis=1) <= error).any(axis=1)
        return Verdict(~repeated & (np.isfinite(values).sum(axis=1) > 1), repeated)

    def text(self, speller: Speller) -> str:
        return f"all different {', '.join(total.text(speller) for total in self.sums)}"

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        def member() -> Sum:
            computed = parser.sees("-") or parser.sees("+", "-", "*", ahead=1)
            if not computed and parser.next.kind == "word" and NUMBER.fullmatch(parser.next.text):
                raise Mistake(f"{parser.next.text} is a number. If it is a column's name, put it in `backticks`.")
            return parser.sum() if computed else Sum.of(parser.variable())

        if not parser.takes("all", "different"):
            return None
        rule = cls(tuple(parser.listed(member)))
        if len(rule.sums) < 2:
            raise parser.unexpected("a comma and another column")
        if any(not total.is_variable or parser.vocabulary.is_ranged(total.scope[0]) for total in rule.sums):
            for variable in rule.scope:
                parser.vocabulary.as_number(variable)
        return rule

    def clauses(self, encoder: Encoder) -> list[Clause]:
        if (takers := self._takers(encoder)) is None:
            return [c for a, b in combinations(self.sums, 2) for c in Compare(a, "!=", b).clauses(encoder)]
        # That every value is then taken follows, but only by a pigeonhole argument, which solvers are poor at.
        taken = [tuple(literals) for literals in takers] if len(takers) == len(self.sums) else []
        return taken + [clause for literals in takers for clause in encoder.at_most_one(literals)]

    def minizinc(self, model: MiniZinc) -> str:
        if self._is_numeric(model.variables):
            return f"alldifferent([{', '.join(model.sums(self.sums))}])"
        return f"alldifferent([{', '.join(model.as_label(total.scope[0]) for total in self.sums)}])"

    def equalities(self, encoder: Encoder) -> list[Equality] | None:
        takers = self._takers(encoder) if all(len(total.terms) == 1 for total in self.sums) else None
        if takers is None or len(takers) != len(self.sums):
            return None
        return [([(1, literal) for literal in literals], 1) for literals in takers]

    def _is_numeric(self, variables: Sequence[Variable]) -> bool:
        return all(variables[index].numeric for index in self.scope)

    def _takers(self, encoder: Encoder) -> list[list[int]] | None:
        """For each value, the literals that say that a sum has it. None if the values are too many to list."""
        numeric = self._is_numeric(encoder.variables)
        takers: dict[Hashable, list[int]] = defaultdict(list)
        for total in self.sums:
            outcomes = encoder.outcomes(total) if numeric else encoder.by_key(total.scope[0])
            if outcomes is None or not total.terms:
                return None
            for value, literal in outcomes.items():
                takers[value].append(literal)
        return [sorted(literals) for literals in takers.values()]
