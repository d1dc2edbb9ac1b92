"""What is known of pairs of literals during a search, and the chance that a clause has in the light of it.

Here a clause is the set of literals that it forbids to be true together. So `a -> b` is `a` with `not b`.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_

import numpy as np
from numpy import ndarray

from satnet_cli.discover.evidence import Dirt, apart, most_tolerated, tolerated
from satnet_cli.discover.literals import Literals

_ROOM = 3  # rows that a context must be expected to test


class Network:
    def __init__(self, literals: Literals, dirt: Dirt, settled: set[int], related: ndarray) -> None:
        self.literals, self.dirt, self._related = literals, dirt, related
        self.everything = (1 << literals.total) - 1
        self.open = ~np.isin(literals.owner, list(settled))  # literals that may still be part of a rule
        self.holds = self._never_together()  # in the rows
        self.excluded = np.zeros_like(self.holds)  # by the rules, and by what follows from them
        # For each bit, the rows in which the rules leave it free to be true. Chance is reckoned within these, since
        # two options of one rare part seldom meet in the whole table, but should where that part is.
        self.contexts = [self.everything] * len(literals.atoms)
        self.parents: dict[int, list[int]] = {}  # the literals that each was found to need
        for owner in np.unique(literals.owner):
            own = np.flatnonzero(literals.owner == owner)
            self.excluded[np.ix_(own[::2], own[::2])] = ~np.eye(len(own) // 2, dtype=bool)
            self.excluded[own, own ^ 1] = True

    def start_from(self, consequences: Iterable[tuple[int, ndarray]]) -> None:
        """Take in, for some literals, all the literals that they imply."""
        for literal, implied in consequences:
            self.excluded[literal, implied ^ 1] = self.excluded[implied ^ 1, literal] = True
            for needed in implied[(implied % 2 == 0) & (implied != literal)].tolist() if literal % 2 == 0 else ():
                self.contexts[literal // 2] &= ~self.literals.sets[needed ^ 1]

    def exclude(self, a: int, b: int, narrow: bool = True) -> None:
        """Take in a rule. One between rivals for the same place does not narrow their contexts: they can swap."""
        if not self.excluded[a, b]:
            firsts, seconds = self.excluded[a ^ 1].nonzero()[0], self.excluded[b ^ 1].nonzero()[0]
            self.excluded[firsts[:, None], seconds] = self.excluded[seconds[:, None], firsts] = True
        for own, other in ((a, b), (b, a)) if narrow else ():
            if own % 2 == 0:
                self.contexts[own // 2] &= ~self.literals.sets[other]
                self.parents.setdefault(own, []).append(other ^ 1)

    def unsettled(self) -> tuple[ndarray, ndarray]:
        """The pairs that never meet although no rule says so, each once."""
        a, b = np.divmod(np.flatnonzero(self.holds > self.excluded), len(self.holds))
        wanted = (a < b) & self.open[a] & self.open[b]
        return a[wanted], b[wanted]

    def are_related(self, a: ndarray | int, b: ndarray | int) -> ndarray:
        return self._related[self.literals.owner[a], self.literals.owner[b]]

    def alone(self, a: ndarray, b: ndarray) -> ndarray:
        """The nats for pairs, with each column shuffled alone."""
        has_a, has_b, both, among = self.literals.together(a, b)
        return apart(has_a, has_b, both, among, self.literals.exposed(a, b, has_a, has_b), self.dirt)

    def in_context(self, clause: Sequence[int]) -> ndarray:
        """For each literal, the nats that it never joins the others, in the rows where it was free to."""
        sets, counts = self.literals.sets, []
        exposed = 0.0
        for literal in clause:
            given = sets[literal] | sets[literal ^ 1]
            if self.literals.has_blanks:
                given = reduce(and_, (sets[other] | sets[other ^ 1] for other in clause))
            rest = reduce(and_, (sets[other] for other in clause if other != literal), given)
            exposed += rest.bit_count() * self.literals.hit[literal]
            among = given & (self.contexts[literal // 2] | sets[literal & ~1])
            if not self._has_room(literal, rest, among, given):
                among = given
            counts.append([(x & among).bit_count() for x in (sets[literal], rest, sets[literal] & rest, among)])
        own, others, both, among_counts = np.array(counts, float).T
        return apart(own, others, both, among_counts, exposed, self.dirt)

    def _has_room(self, literal: int, rest: int, among: int, given: int) -> bool:
        """False if the context holds so few rows without the literal that it could show nothing."""
        lacking = given & self.literals.sets[literal ^ 1]
        expected = (among & lacking).bit_count() * rest.bit_count() / max(1, lacking.bit_count())
        return max(expected, (among & rest).bit_count()) >= _ROOM

    def _never_together(self) -> ndarray:
        literals = self.literals
        holds = np.zeros((len(literals), len(literals)), bool)
        most = most_tolerated(self.dirt.share * literals.total)
        for own, others, both in literals.blocks():
            i, j = np.divmod(np.flatnonzero(both <= most), len(others))
            a, b = own[i], others[j]
            has_a, has_b, broken, among = literals.together(a, b)
            expected = has_a * has_b / (among + 1)
            explained = tolerated(broken, self.dirt.explains(literals.exposed(a, b, has_a, has_b), expected))
            # Columns that are seldom given together have had no chance to meet.
            tested = 4 * has_a * has_b >= literals.counts[a] * literals.counts[b] * (among / literals.total) ** 2
            fewer = 2 * broken <= expected
            kept = explained & tested & fewer & (expected > 0) & ~self.are_related(a, b)
            holds[a[kept], b[kept]] = holds[b[kept], a[kept]] = True
        return holds
