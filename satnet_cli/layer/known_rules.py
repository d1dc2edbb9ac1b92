"""From rules to columns of S, with NumPy alone.

The layer minimises the sum of (column . x)^2 over S's columns, where x = (1, 2 bits - 1). So an equality over bits is
one column, and every rule is turned into equalities with the help of auxiliary bits. On whole bits, the least objective
is then a constant plus a multiple of the broken soft rules' weights, and more where a hard rule is broken.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from numpy import ndarray

from satnet_cli.layer.equalities import Clause, Equality, as_columns, exclusive_sets
from satnet_cli.layer.rule_encoding import Encoded, RuleEncoder
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import InputError, excerpt

MAX_WEIGHTS = 100_000_000
# The soft rules on any one variable together cost at most this share of a broken hard rule, so they never outvote it.
_SOFT_SHARE = 0.25
_MOST_NAMED = 5


class RuleColumns(NamedTuple):
    S: ndarray  # (1 + bits + auxiliaries, columns), with the truth row first
    left_out: tuple[str, ...]  # rules that S says nothing of
    loose: tuple[str, ...]  # rules whose relaxation may miss a value that the other cells force

    def notes(self) -> list[str]:
        """Sentences for the user."""
        reasons = [
            (self.left_out, "leaves out {}, as too large or as needing exact numbers, text, blanks or other rows"),
            (self.loose, "holds {} only loosely, with too many combinations to list, and may miss a forced value"),
        ]
        return [f"The layer {reason.format(_counted(texts))}: {_named(texts)}." for texts, reason in reasons if texts]


def rule_columns(ruleset: RuleSet, most_weights: int = MAX_WEIGHTS) -> RuleColumns:
    """The hard rules in their order and then the soft ones, heaviest first, as far as they fit in `most_weights`."""
    encoder = RuleEncoder(ruleset)
    system = _System(encoder.visible, encoder.groups, most_weights)
    left_out, loose, penalties = [], [], []
    for rule in ruleset.binding:
        if (encoded := encoder.hard(rule, system.top)) is None or not system.add(encoded):
            left_out.append(written(rule, ruleset.speller))
        elif encoded.loose:
            loose.append(written(rule, ruleset.speller))

    load: dict[int, float] = defaultdict(float)
    for rule, weight, *_ in sorted(ruleset.soft, key=lambda soft: -soft.weight):
        if (encoded := encoder.soft(rule, system.top)) is None or not system.add(encoded):
            left_out.append(f"prefer {weight:g}: {written(rule, ruleset.speller)}")
        elif encoded.penalty is not None and weight:
            penalties.append(encoded.penalty._replace(strength=weight * encoded.penalty.strength))
            for index in rule.scope:
                load[index] += weight
    scale = _SOFT_SHARE / max(load.values(), default=1)
    S = system.columns([penalty._replace(strength=scale * penalty.strength) for penalty in penalties])
    if ruleset.objective is not None:
        left_out.append(ruleset.objective_text)
    return RuleColumns(S, tuple(left_out), tuple(loose))


class _System:
    """The equalities so far. Clauses of two literals wait until they must be counted, to share more columns."""

    def __init__(self, visible: int, groups: Sequence[Sequence[int]], most_weights: int) -> None:
        self.top, self._most_weights, self._penalties = visible, most_weights, 0
        self._equalities = [Equality.of(group, total=1) for group in groups]
        self._pairs: dict[Clause, None] = {}
        self._sets: list[tuple[int, ...]] = []  # of literals, of which at most one is true
        self._groups = list(groups)
        if not self._fits(visible, 0, 0):
            raise InputError(
                f"a layer for {len(groups):,} columns with {visible:,} values in all is past the limit of "
                f"{most_weights:,} weights. Leave out the columns with most values."
            )

    def add(self, encoded: Encoded) -> bool:
        """False, with nothing added, if it does not fit."""
        columns, sets = len(encoded.equalities) + (encoded.penalty is not None), []
        if not self._fits(encoded.top, columns, len(encoded.pairs)):
            self._share_pairs()
            sets = (
                list(exclusive_sets(encoded.pairs, self._groups))
                if encoded.pairs and self._fits(encoded.top, columns, 1)
                else []
            )
            if not self._fits(encoded.top, columns, len(sets) or len(encoded.pairs)):
                return False
        self._sets += sets
        self._pairs |= dict.fromkeys([] if sets else encoded.pairs)
        self._equalities += encoded.equalities
        self._groups += [
            [literal for _, literal in terms]
            for terms, total, _ in encoded.equalities
            if total == 1 and all(weight == 1 for weight, _ in terms)
        ]
        self.top, self._penalties = encoded.top, self._penalties + (encoded.penalty is not None)
        return True

    def columns(self, penalties: Sequence[Equality]) -> ndarray:
        self._share_pairs()
        at_most_one = [Equality.of([*own, slack], total=1) for slack, own in enumerate(self._sets, self.top + 1)]
        hard = self._equalities + at_most_one
        S = as_columns([*hard, *penalties], self.top + len(self._sets))
        # Hard columns have about length 1, which is the scale that `prox_lam` and learning rates assume.
        S *= (max(len(hard), 1) / max(sum(len(equality.terms) for equality in hard), 1)) ** 0.5
        return S

    def _share_pairs(self) -> None:
        if self._pairs:
            self._sets += exclusive_sets(self._pairs, self._groups)
            self._pairs = {}

    def _fits(self, top: int, columns: int, sets: int) -> bool:
        sets += len(self._sets) + len(self._pairs)
        return (1 + top + sets) * (len(self._equalities) + self._penalties + columns + sets) <= self._most_weights


def _counted(texts: Sequence[str]) -> str:
    return f"{len(texts):,} rule{'s' * (len(texts) != 1)}"


def _named(texts: Sequence[str]) -> str:
    more = [f"and {len(texts) - _MOST_NAMED:,} more"] * (len(texts) > _MOST_NAMED)
    return "; ".join([*map(excerpt, texts[:_MOST_NAMED]), *more])
