"""Rules of two literals, and the sets that those make: `a <-> b`, `a -> b`, `a excludes b` and `exactly one of`."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover.cliques import cliques
from satnet_cli.discover.evidence import judged, least_evidence, price
from satnet_cli.discover.lines import forbidding
from satnet_cli.discover.literals import as_booleans
from satnet_cli.discover.proposers.groups import Groups
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.kinds import Equivalence, OneOf

_HOPELESS = 6  # nats below its price, at which a pair is not worth a closer look


def propose(study: Study) -> Iterator[Proposal]:
    search = Pairs(study)
    yield from search.strongest_first()
    yield from search.within_rare_parts()
    yield from search.weak_cliques()


class Pairs:
    def __init__(self, study: Study) -> None:
        self.study, self.network, self.literals = study, study.network, study.literals
        self.price = price(self.network.open.sum(), 2)
        self.pairs, self.groups = 0, Groups(study)
        self._stated: list[tuple[int, int]] = []

    @property
    def counts(self) -> ndarray:
        """Of the pairs found, as `estimate_noise` takes them."""
        return self.literals.noise_counts(*np.array(self._stated, int).reshape(-1, 2).T)

    def strongest_first(self) -> Iterator[Proposal]:
        """A pair that follows from others is weaker than they are, so by its turn it is known."""
        network, (firsts, seconds) = self.network, self.network.unsettled()
        evidence = network.alone(firsts, seconds)
        order = np.argsort(-evidence, kind="stable")[: np.count_nonzero(evidence > self.price - _HOPELESS)]
        pairs = list(zip(firsts[order].tolist(), seconds[order].tolist(), evidence[order].tolist(), strict=True))
        for a, b, strength in pairs:
            if network.holds[a ^ 1, b ^ 1] and network.open[a] and network.open[b]:
                yield from self._equivalence(a, b ^ 1, strength - self.price)
        for a, b, _ in pairs:
            if not network.excluded[a, b] and network.open[a] and network.open[b]:
                yield from self.groups.around(a, b) or self._pair(a, b)
        for a, b, strength in pairs:
            if strength > self.price and not network.excluded[a, b] and network.open[a] and network.open[b]:
                yield from self._pair(a, b, lenient=True)

    def within_rare_parts(self) -> Iterator[Proposal]:
        """Pairs that are too rare to meet in the whole table, but share a context in which they should."""
        network, (firsts, seconds) = self.network, self.network.unsettled()
        narrow = network.is_narrowed()
        wanted = (firsts % 2 == 0) & (seconds % 2 == 0) & narrow[firsts] & narrow[seconds]
        firsts, seconds = firsts[wanted], seconds[wanted]
        bits, (i, j) = np.unique(np.stack([firsts, seconds]) // 2, return_inverse=True)
        contexts = as_booleans([network.contexts[bit] for bit in bits], self.literals.total).astype(np.float32)
        rates = self.literals.counts[2 * bits] / np.maximum(contexts.sum(axis=1), 1)
        expected = rates[:, None] * (contexts @ self.literals.truth[2 * bits].T.astype(np.float32))
        least = np.minimum(expected[i, j], expected[j, i])
        for at in np.argsort(-least, kind="stable")[: np.count_nonzero(least > (self.price - _HOPELESS) / 2)]:
            if not network.excluded[firsts[at], seconds[at]]:
                yield from self._pair(int(firsts[at]), int(seconds[at]))

    def weak_cliques(self) -> Iterator[Proposal]:
        network, (firsts, seconds) = self.network, self.network.unsettled()
        firsts, seconds = (side[(firsts % 2 == 0) & (seconds % 2 == 0)] for side in (firsts, seconds))
        gains = np.zeros((len(self.literals.atoms),) * 2, np.float32)
        own = network.alone(firsts, seconds)
        # A pair that is strong alone and still open was explained by its context.
        own = np.where((own > 0.2) & (own < self.price + least_evidence(self.pairs)), own, 0)
        gains[firsts // 2, seconds // 2] = gains[seconds // 2, firsts // 2] = own
        holds, alike = network.holds[::2, ::2] & network.open[::2], 0
        doubtful = (own == 0) & (self.literals.joint_counts(firsts, seconds)[2] > 0)  # seen together, if only once
        a, b = firsts[doubtful] // 2, seconds[doubtful] // 2
        holds[a, b] = holds[b, a] = False
        for bits, evidence in cliques(holds, gains, network.open.sum() / 2):
            if len(bits) > 2 and self.study.accepts(evidence, alike + self.groups.found):
                alike += 1
                gains[np.ix_(bits, bits)] = 0
                members = self.literals.in_order((2 * bits).tolist())
                network.exclude_each_other(members, narrow=True)
                yield Proposal(OneOf(tuple(map(self.literals.atom, members)), exactly=False), evidence)

    def _equivalence(self, a: int, b: int, evidence: float) -> Iterator[Proposal]:
        if not self.study.accepts(evidence, self.pairs):
            return
        is_new = not (self.network.excluded[a, b ^ 1] and self.network.excluded[a ^ 1, b])
        self.network.exclude(a, b ^ 1, narrow=False)
        self.network.exclude(a ^ 1, b, narrow=False)
        self.network.open[[b, b ^ 1]] = False
        if self.literals.variables[self.literals.owner[b]].kind == YES_NO:
            self.study.settled.add(int(self.literals.owner[b]))
        if is_new:
            self.pairs += 1
            self._stated += [(a, b ^ 1), (a ^ 1, b)]
            a, b = self.literals.in_order([a, b])
            yield Proposal(Equivalence(self.literals.atom(a & ~1), (self.literals.atom(b ^ (a & 1)),)), evidence)

    def _pair(self, a: int, b: int, lenient: bool = False) -> list[Proposal]:
        alone, in_context = (own.min() for own in self.network.weigh((a, b)))
        evidence = float(judged(alone if lenient else -np.inf, in_context, self.price))
        if not self.study.accepts(evidence, self.pairs):
            return []
        self.pairs += 1
        self._stated.append((a, b))
        self.network.exclude(a, b)
        return [Proposal(forbidding(self.literals, (a, b)), evidence)]
