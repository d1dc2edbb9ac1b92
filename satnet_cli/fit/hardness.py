"""Whether a clause that no answer breaks is hard, or only a strong preference.

The two give the same answers until a question's own cells break the clause. Then a hard one leaves no answer at all.
So the questions are the evidence: they avoid breaking a hard clause, and have no reason to avoid a soft one.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.discover.lines import merged
from satnet_cli.fit.known import conjunctions
from satnet_cli.fit.prior import LONGEST
from satnet_cli.rules.atoms import Atom, Is
from satnet_cli.rules.backends.numpy import judge, truth
from satnet_cli.rules.kinds import Constraint, Exclusion, Implication
from satnet_cli.rules.ruleset import GIVEN, Found, RuleSet, Soft

SOURCE = "the decisions"
_CONVINCING = 3.0  # questions that chance would have made break a clause. It makes none do so one time in twenty.


class Hardness:
    def __init__(self, rows: Rows, chosen: ndarray) -> None:
        self._rows, self._chosen = rows, chosen
        self._ever_chosen = set(np.flatnonzero(chosen.any(axis=0)).tolist())

    def trusted(self, ruleset: RuleSet) -> RuleSet:
        """Without the discovered clauses that look like preferences, which are then learned with a weight."""
        return replace(ruleset, found=tuple(found for found in ruleset.found if not self._is_preference(found)))

    def split(
        self, learned: Sequence[Soft], sure: Collection[Constraint], invalid: Rows | None
    ) -> tuple[list[Found], list[Soft]]:
        """The learned clauses that are hard, and the others. `invalid` are rows that no hard rule excludes yet."""
        hard, soft = [], []
        for own in learned:
            rule = own.constraint
            caught = None if invalid is None or own.exceptions else judge(rule, invalid).breaks
            if invalid is not None and caught is not None and caught.any():
                invalid = invalid[~caught]
            elif own.exceptions or rule not in sure or not all(map(self._is_hard, conjunctions(rule) or ())):
                soft.append(own)
                continue
            hard.append((_as_exclusion(rule), SOURCE))
        return [Found.counted(rule, self._rows, source) for rule, source in merged(hard, self._rows.variables)], soft

    def _is_preference(self, found: Found) -> bool:
        rule = found.constraint
        if found.source == GIVEN or not isinstance(rule, Implication) or self._ever_chosen.isdisjoint(rule.scope):
            return False
        ways = conjunctions(rule) or []
        if any(len(atom.scope) != 1 for atoms in ways for atom in atoms) or max(map(len, ways), default=0) > LONGEST:
            return False  # it could not be learned again
        return bool(found.exceptions) or any(map(self._is_policy, ways))

    def _is_hard(self, atoms: Sequence[Atom]) -> bool:
        expected = len(self._rows) * math.prod(map(self._share_given, atoms))
        return expected >= _CONVINCING or not (expected or self._is_policy(atoms))

    def _is_policy(self, atoms: Sequence[Atom]) -> bool:
        """Whether it says what to choose in some circumstances, which no question can put to the test."""
        circumstance = not all(atom.scope[0] in self._ever_chosen for atom in atoms)
        return circumstance and not all(map(self._share_given, atoms))

    def _share_given(self, atom: Atom) -> float:
        """The share of the questions that make an atom true."""
        return float((truth(atom, self._rows).true & ~self._chosen[:, atom.scope[0]]).mean())


def _as_exclusion(rule: Constraint) -> Constraint:
    """`a -> not b` in the form that shares a line with others."""
    match rule:
        case Implication((premise,), (Is(negated=True) as denial,)):
            return Exclusion.of((premise,), (~denial,))
    return rule
