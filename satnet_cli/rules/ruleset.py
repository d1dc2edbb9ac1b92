"""A set of rules over its variables, with what is known of each rule."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows, Variable
from satnet_cli.rules.cnf import Clause, Encoder, Places, places_in_order
from satnet_cli.rules.declarations import declaration_lines
from satnet_cli.rules.kinds import Constraint
from satnet_cli.rules.kinds.base import Equality
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.words import Speller

GIVEN = "the user"


class Found(NamedTuple):
    """A rule with its record: the examples that bear it out and that break it, and what proposed it."""

    constraint: Constraint
    support: int = 0
    exceptions: int = 0
    source: str = GIVEN

    @classmethod
    def counted(cls, constraint: Constraint, rows: Rows, source: str) -> "Found":
        support, exceptions = constraint.judge(rows).supports.sum(), constraint.exceptions(rows).sum()
        return cls(constraint, int(support), int(exceptions), source)


class Encoding(NamedTuple):
    """Rules as CNF, in the three parts that `cnf.py` describes."""

    encoder: Encoder
    domains: list[Clause]
    own: list[list[Clause]]  # of each rule

    @property
    def clauses(self) -> list[Clause]:
        own = (clause for clauses in self.own for clause in clauses)
        return list(dict.fromkeys([*self.domains, *own, *self.encoder.definitions]))


@dataclass(frozen=True)
class RuleSet:
    variables: tuple[Variable, ...]
    found: tuple[Found, ...] = ()
    examples: int = 0  # that the rules were confirmed on
    false_alarms: float | None = None  # the share of unseen valid rows expected to break a rule
    notes: tuple[str, ...] = ()  # sentences for the user, such as why there are no rules and what would help
    places: Places | None = field(default=None, compare=False)  # each value's bit, where a task has fixed them
    notation: str = ""  # how the examples are written, if not as a table with a header

    def __len__(self) -> int:
        return len(self.found)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        return tuple(found.constraint for found in self.found)

    @cached_property
    def texts(self) -> tuple[str, ...]:
        return tuple(constraint.text(self.speller) for constraint in self.constraints)

    @cached_property
    def speller(self) -> Speller:
        places = zip(self.variables, self.places or (), strict=False)
        return Speller(self.variables, {i for i, (v, bits) in enumerate(places) if len(bits) < len(v.values)})

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each bit."""
        names: dict[int, str] = {}
        for variable, bits in zip(self.variables, self.places or places_in_order(self.variables), strict=True):
            names.update(
                zip(bits, variable.names if len(bits) == len(variable.names) else [variable.name], strict=True)
            )
        return tuple(names[bit] for bit in range(len(names)))

    @property
    def target(self) -> int | None:
        """The variable that a decision list among the rules decides."""
        return next((rule.decides for rule in self.constraints if rule.decides is not None), None)

    def written_as(self, other: "RuleSet") -> "RuleSet":
        return replace(self, places=other.places, notation=other.notation)

    def adopt(self, rows: Rows) -> Rows:
        """The same rows over these variables, which may have gained values."""
        return Rows(self.variables, rows.without_novel().codes, rows.exact)

    def counted(self, rows: Rows) -> "RuleSet":
        """As the user's rules, with their record on these rows."""
        found = (Found.counted(constraint.filled_in(rows), rows, GIVEN) for constraint in self.constraints)
        return replace(self, found=tuple(found), examples=len(rows))

    def broken(self, rows: Rows) -> tuple[ndarray, ndarray]:
        """Each row that breaks a rule, and that rule, by their positions and in the order of the rows."""
        breakers = [np.flatnonzero(constraint.judge(rows).breaks) for constraint in self.constraints]
        positions = np.concatenate([np.zeros(0, int), *breakers])
        order = np.argsort(positions, kind="stable")
        return positions[order], np.repeat(np.arange(len(breakers)), list(map(len, breakers)))[order]

    def encode(self, rows: Rows | None = None) -> Encoding:
        """A new encoding. With `rows` it holds their values and numbers too, even those that were never seen."""
        variables = self.variables if rows is None else rows.variables
        encoder = Encoder(variables, self.places if variables == self.variables else None, rows)
        return Encoding(encoder, encoder.domains(), [rule.clauses(encoder) for rule in self.constraints])

    @cached_property
    def encoding(self) -> Encoding:
        """Shared by all who ask, so add nothing to it."""
        return self.encode()

    def linear_parts(self) -> tuple[ndarray, ndarray, list[Clause]]:
        """Whole-numbered `A` and `b` with `A bits = b`, and the other rules' clauses, helpers and all."""
        encoder = Encoder(self.variables, self.places)
        equalities: list[Equality] = [([(1, x) for x in own], 1) for own in encoder.values if own and own[0] > 0]
        clauses: list[Clause] = []
        for constraint in self.constraints:
            if (own := constraint.equalities(encoder)) is not None:
                equalities += own
            else:
                clauses += constraint.clauses(encoder)
        A, b = np.zeros((len(equalities), encoder.visible)), np.zeros(len(equalities))
        for row, (weighted, total) in enumerate(equalities):
            scale = math.lcm(Fraction(total).denominator, *(Fraction(weight).denominator for weight, _ in weighted))
            b[row] = scale * (total - sum(weight for weight, literal in weighted if literal < 0))
            for weight, literal in weighted:
                A[row, abs(literal) - 1] += float(scale * weight) * np.sign(literal)
        return A, b, list(dict.fromkeys(clauses + encoder.definitions))

    def summary(self) -> str:
        counts = Counter(constraint.kind for constraint in self.constraints).most_common()
        kinds = f" ({', '.join(f'{count:,} {kind}' for kind, count in counts)})" if counts else ""
        examples = f", confirmed on {self.examples:,} examples" if self.examples and counts else ""
        return f"{len(self):,} rule{'s' * (len(self) != 1)}{kinds} over {len(self.variables):,} columns{examples}"

    def rule_lines(self) -> Iterator[str]:
        for text, (_, support, exceptions, source) in zip(self.texts, self.found, strict=True):
            counted = self.examples or support or exceptions
            yield f"{text}  [support {support:,}, exceptions {exceptions:,}, from {source}]" if counted else text

    def lines(self) -> Iterator[str]:
        """A rules file."""
        yield from (f"# {' '.join(comment.split())}" for comment in (self.summary(), *self.notes))
        yield from self.rule_lines()
        yield ""
        yield from declaration_lines(self.variables, self.notation)

    def minizinc(self) -> Iterator[str]:
        model = MiniZinc(self.variables)
        return model.lines(list(zip(self.texts, (rule.minizinc(model) for rule in self.constraints), strict=True)))
