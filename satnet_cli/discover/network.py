"""What is known of pairs of literals during a search, and the chance that a clause has in the light of it.

Here a clause is the set of literals that it forbids to be true together. So `a -> b` is `a` with `not b`.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import combinations
from operator import and_

import numpy as np
from numpy import ndarray

from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import NoiseRate, apart, most_tolerated, tolerated
from satnet_cli.discover.literals import Literals, as_integers
from satnet_cli.rules.atoms import Is


class Network:
    def __init__(self, literals: Literals, noise: NoiseRate, settled: set[int], related: ndarray) -> None:
        self.literals, self.noise, self._related = literals, noise, related
        self.everything = (1 << literals.total) - 1
        self.open = ~np.isin(literals.owner, list(settled))  # literals that may still be part of a rule
        self.decided = np.zeros_like(self.open)  # by the rest of the row, so that long clauses would only repeat that
        self.holds = self._never_together()  # in the rows
        self.excluded = np.zeros_like(self.holds)  # by the rules, and by what follows from them
        # For each bit, the rows in which the rules leave it free to be true. Chance is reckoned within these, since
        # two options of one rare part seldom meet in the whole table, but should where that part is.
        self.contexts = [self.everything] * len(literals.atoms)
        self._barred = [0] * len(literals)  # the rows in which a longer rule keeps each literal false
        self.groups: list[ndarray] = []  # literals of which no row has two
        for owner in np.unique(literals.owner):
            own = np.flatnonzero(literals.owner == owner)
            self.excluded[np.ix_(own[::2], own[::2])] = ~np.eye(len(own) // 2, dtype=bool)
            self.excluded[own, own ^ 1] = True
            self.groups.append(own[::2])

    def start_from(self, consequences: Iterable[tuple[int, ndarray]]) -> None:
        """Take in, for some literals, all the literals that they imply."""
        for literal, implied in consequences:
            self.excluded[literal, implied ^ 1] = self.excluded[implied ^ 1, literal] = True
            for needed in implied[(implied % 2 == 0) & (implied != literal)].tolist() if literal % 2 == 0 else ():
                self.contexts[literal // 2] &= ~self.literals.sets[needed ^ 1]

    def confine(self, index: int, choices: ndarray | None) -> None:
        """Take in where a column was free to have each value, or None if the rest of the row always decides it."""
        for literal in np.flatnonzero(self.literals.owner == index)[::2].tolist():
            atom = self.literals.atom(literal)
            if choices is None:
                self.decided[[literal, literal + 1]] = True
            elif isinstance(atom, Is):
                self.contexts[literal // 2] = as_integers(choices[[atom.codes[0]]])[0]

    def exclude(self, a: int, b: int, narrow: bool = True) -> None:
        """Take in a rule. One between rivals for the same place does not narrow their contexts: they can swap."""
        if not self.excluded[a, b]:
            firsts, seconds = self.excluded[a ^ 1].nonzero()[0], self.excluded[b ^ 1].nonzero()[0]
            self.excluded[firsts[:, None], seconds] = self.excluded[seconds[:, None], firsts] = True
        for own, other in ((a, b), (b, a)) if narrow else ():
            if own % 2 == 0:
                self.contexts[own // 2] &= ~self.literals.sets[other]

    def exclude_each_other(self, members: Sequence[int], narrow: bool) -> None:
        for a, b in combinations(members, 2):
            self.exclude(a, b, narrow)

    def forbid(self, clause: Sequence[int]) -> None:
        """Take in a longer rule. Where all of its literals but one are true, that one's absence is now explained."""
        for literal in clause:
            self._barred[literal] |= reduce(and_, (self.literals.sets[other] for other in clause if other != literal))

    def unsettled(self) -> tuple[ndarray, ndarray]:
        """The pairs that never meet although no rule says so, each once."""
        a, b = np.divmod(np.flatnonzero(self.holds > self.excluded), len(self.holds))
        wanted = (a < b) & self.open[a] & self.open[b]
        return a[wanted], b[wanted]

    def is_narrowed(self) -> ndarray:
        """For each literal, whether its bit has a context of its own."""
        return np.repeat(np.array([context != self.everything for context in self.contexts], bool), 2)

    def are_related(self, a: ndarray | int, b: ndarray | int) -> ndarray:
        return self._related[self.literals.owner[a], self.literals.owner[b]]

    def alone(self, a: ndarray, b: ndarray) -> ndarray:
        """The nats for pairs, with each column shuffled alone."""
        has_a, has_b, both, among = self.literals.joint_counts(a, b)
        return apart(has_a, has_b, both, among, self.literals.exposed(a, b, has_a, has_b), self.noise)

    def weigh(self, clause: Sequence[int]) -> tuple[ndarray, ndarray]:
        """For each literal, the nats that it never joins the others: in all rows, and in those where it was free to."""
        sets, counts, exposed = self.literals.sets, [], 0.0
        given = reduce(and_, (sets[literal] | sets[literal ^ 1] for literal in clause))
        for literal in clause:
            own, rest = sets[literal], reduce(and_, (sets[other] for other in clause if other != literal), given)
            free = given & self.contexts[literal // 2]
            exposed += rest.bit_count() * self.literals.hit[literal]
            everywhere, within = (
                [(x & rows).bit_count() for x in (own, rest, own & rest, rows)] for rows in (given, free)
            )
            free = (free if _has_room(everywhere, within) else given) & ~self._barred[literal]
            counts += [everywhere, [(x & free).bit_count() for x in (own, rest, own & rest, free)]]
        has_own, has_rest, both, among = np.array(counts, float).T
        nats = apart(has_own, has_rest, both, among, exposed, self.noise)
        return nats[::2], nats[1::2]

    def _never_together(self) -> ndarray:
        literals = self.literals
        holds = np.zeros((len(literals), len(literals)), bool)
        most = most_tolerated(self.noise.share * literals.total * (thresholds.BAD_LUCK if self.noise.evident else 1))
        for own, others, both in literals.blocks():
            i, j = np.divmod(np.flatnonzero(both <= most), len(others))
            a, b = own[i], others[j]
            has_a, has_b, broken, among = literals.joint_counts(a, b)
            expected = has_a * has_b / (among + 1)
            # This is lenient with noise, so that one unlucky pair does not spoil a large set. Each rule is tested too.
            exposed = literals.exposed(a, b, has_a, has_b) * (thresholds.BAD_LUCK if self.noise.evident else 1)
            explained = tolerated(broken, self.noise.explains(exposed, expected))
            # Columns that are seldom given together have had no chance to meet.
            tested = 4 * has_a * has_b >= literals.counts[a] * literals.counts[b] * (among / literals.total) ** 2
            fewer = (2 * broken <= expected) | (broken <= 2)
            kept = explained & tested & fewer & (expected > 0) & ~self.are_related(a, b)
            holds[a[kept], b[kept]] = holds[b[kept], a[kept]] = True
        return holds


def _has_room(everywhere: list[int], within: list[int]) -> bool:
    """False if a literal is so nearly constant in its context that nothing could show there."""
    own, rest, _, rows = within
    share = max(everywhere[1] / max(1, everywhere[3] - everywhere[0]), rest / max(1, rows - own))
    return share * min(own, rows - own) >= thresholds.ROOM or min(own, rows - own) >= 0.05 * rows > 0
