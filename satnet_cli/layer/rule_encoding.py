"""One rule as equalities and clauses over the layer's bits, in the smallest form that the relaxation can follow."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.layer.equalities import Clause, Equality, clause_equality, decision_diagram, flow_equalities
from satnet_cli.rules.atoms import Blank
from satnet_cli.rules.backends.cnf import clauses_of, equalities, why_not_encodable
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.cnf import Encoder
from satnet_cli.rules.kinds import Constraint, Required
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.tree import walk

_MOST_TUPLES = 1 << 17  # judged for one rule: five digits, or 17 bits
_MOST_TUPLES_IN_ALL = 1 << 22  # a few seconds' work
_MOST_AUXILIARIES = 2_000  # for one rule, since each slows every sweep


class _TooManyHelpersError(Exception):
    pass


class _BoundedEncoder(Encoder):
    """Gives up before it builds a large circuit."""

    most_helpers = 0

    def fresh(self) -> int:
        if self.top - self.visible >= self.most_helpers:
            raise _TooManyHelpersError
        return super().fresh()


@dataclass
class Encoded:
    """Its auxiliaries are the bits past `start`, up to `top`."""

    start: int
    top: int
    equalities: list[Equality] = field(default_factory=list)
    pairs: list[Clause] = field(default_factory=list)  # clauses of two literals, which rules can share a column for
    penalty: Equality | None = None  # of a soft rule: costs 1 more when the rule is broken
    loose: bool = False  # exact on whole bits, but the relaxation may miss a value that the other cells force

    def fresh(self) -> int:
        self.top += 1
        return self.top


class RuleEncoder:
    def __init__(self, ruleset: RuleSet) -> None:
        self._ruleset, self._tuples_left = ruleset, _MOST_TUPLES_IN_ALL
        self._plain = _BoundedEncoder(ruleset.variables, ruleset.places)
        self.visible = self._plain.visible
        self.groups = [own for own in self._plain.values if own and own[0] > 0]  # exactly one of each is true
        self._group_of = {literal: own[0] for own in self.groups for literal in own}

    def hard(self, rule: Constraint, start: int) -> Encoded | None:
        """None if it is too large, or needs more than the bits say."""
        if isinstance(rule, Required):  # the layer's rows have no blanks
            return Encoded(start, start)
        if _is_beyond_one_full_row(rule):
            return None
        linear = self._linear(rule)
        if linear is not None and all(map(self._is_a_count, linear)):
            return Encoded(start, start, linear)
        if (encoded := self._tight(rule, self._plain_clauses(rule), start, soft=False)) is not None:
            return encoded
        if linear is not None:
            return Encoded(start, start, list(map(_shrunk, linear)), loose=True)
        return self._circuit(rule, start)

    def soft(self, rule: Constraint, start: int) -> Encoded | None:
        if _is_beyond_one_full_row(rule):
            return None
        clauses = self._plain_clauses(rule)
        if clauses is None or len(clauses) > 1:
            return self._tight(rule, clauses, start, soft=True)
        encoded = Encoded(start, start)
        for clause in clauses:
            if (most_true := self._most_true(clause)) == 2:  # misses by 3/2 if none is true, and else by 1/2
                encoded.penalty = Equality.of(clause, total=1.5)._replace(strength=0.5)
            else:
                encoded.penalty = clause_equality(clause, most_true, encoded.fresh)
        return encoded

    def _tight(self, rule: Constraint, clauses: list[Clause] | None, start: int, soft: bool) -> Encoded | None:
        """As clauses with no helpers or as a decision diagram. A soft rule gets a bit that says that it is broken."""
        broken, forms = [start + 1] * soft, []
        if clauses is not None:
            forms.append(self._from_clauses([(*clause, *broken) for clause in clauses], start, start + soft))
        plain_enough = clauses is not None and (len(clauses) < 2 or max(map(self._most_true, clauses)) + soft < 3)
        if not plain_enough and (allowed := self._allowed(rule)) is not None:
            literals = [self._plain.values[index] for index in rule.scope] + [[-bit, bit] for bit in broken]
            levels = decision_diagram(np.stack([allowed, ~allowed], axis=-1) if soft else allowed)
            forms.append(diagram := Encoded(start, start + soft))
            diagram.equalities += flow_equalities(levels, literals, diagram.fresh)
        best = min(reversed(forms), key=lambda form: form.top, default=None)
        if best is None or best.top - start > _MOST_AUXILIARIES:
            return None
        best.penalty = Equality.of(broken) if soft else None
        return best

    def _circuit(self, rule: Constraint, start: int) -> Encoded | None:
        if not self._is_listed(rule) or why_not_encodable(rule, self._ruleset.variables):
            return None
        encoder = _BoundedEncoder(self._ruleset.variables, self._ruleset.places)
        encoder.most_helpers, shift = _MOST_AUXILIARIES, start - self.visible
        try:
            clauses = clauses_of(rule, encoder) + encoder.definitions
        except _TooManyHelpersError:
            return None
        moved = [[x if abs(x) <= self.visible else x + shift * (1 if x > 0 else -1) for x in c] for c in clauses]
        encoded = self._from_clauses(_distinct(moved), start, encoder.top + shift)
        encoded.loose = True
        return encoded

    def _from_clauses(self, clauses: Sequence[Clause], start: int, top: int) -> Encoded:
        encoded = Encoded(start, top, pairs=[clause for clause in clauses if len(clause) == 2])
        others = (clause for clause in clauses if len(clause) != 2)
        encoded.equalities += [clause_equality(clause, self._most_true(clause), encoded.fresh) for clause in others]
        return encoded

    def _plain_clauses(self, rule: Constraint) -> list[Clause] | None:
        if why_not_encodable(rule, self._ruleset.variables):
            return None
        try:
            return _distinct(clauses_of(rule, self._plain))
        except _TooManyHelpersError:
            return None

    def _linear(self, rule: Constraint) -> list[Equality] | None:
        try:
            found = equalities(rule, self._plain)
        except _TooManyHelpersError:
            return None
        if found is None:
            return None
        return [Equality([(float(w), x) for w, x in terms if w], float(total)) for terms, total in found]

    def _allowed(self, rule: Constraint) -> ndarray | None:
        """Whether the rule holds, with an axis for each variable of its scope."""
        variables = self._ruleset.variables
        shape = [len(variables[index].values) for index in rule.scope]
        count = math.prod(shape)
        work = count * (1 + len(variables) // 100)  # rows have every column, whatever the scope
        if not self._is_listed(rule) or not shape or count > _MOST_TUPLES or work > self._tuples_left:
            return None
        self._tuples_left -= work
        codes = np.zeros((count, len(variables)), np.int32, order="F")
        codes[:, list(rule.scope)] = np.transpose(np.unravel_index(np.arange(count), shape))
        return ~judge(rule, Rows(variables, codes), alone=True).breaks.reshape(shape)

    def _is_listed(self, rule: Constraint) -> bool:
        """Whether each value of its variables has a bit, unlike a wide number or free text."""
        return all(self._plain.values[index] and not self._ruleset.variables[index].ranged for index in rule.scope)

    def _most_true(self, clause: Clause) -> int:
        return len({self._group_of.get(literal, literal) for literal in clause})

    def _is_a_count(self, equality: Equality) -> bool:
        """Whether each variable adds either nothing or 1, or else nothing or -1. Such an equality is tight."""
        by_literal: dict[int, float] = defaultdict(float)
        for weight, literal in equality.terms:
            by_literal[literal] += weight
        by_group: dict[int, set[float]] = defaultdict(set)
        for literal, weight in by_literal.items():
            by_group[self._group_of.get(literal, abs(literal))].add(weight)
        return all(weights in ({1}, {-1}) for weights in by_group.values())


def _is_beyond_one_full_row(rule: Constraint) -> bool:
    return (rule.across_rows and not getattr(rule, "entries", ())) or any(isinstance(x, Blank) for x in walk(rule))


def _distinct(clauses: Sequence[Clause]) -> list[Clause]:
    """Without repeats and tautologies."""
    sets = dict.fromkeys(map(frozenset, clauses))
    return [tuple(sorted(clause)) for clause in sets if not any(-literal in clause for literal in clause)]


def _shrunk(equality: Equality) -> Equality:
    """So that a sum of large numbers does not drown the other rules."""
    return equality._replace(strength=max((abs(weight) for weight, _ in equality.terms), default=1) ** -2.0)
