"""Rules of two literals, and the sets that those make: `a <-> b`, `a -> b`, `a excludes b` and `exactly one of`."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.discover.cliques import Partitions, cliques
from satnet_cli.discover.evidence import least_evidence, nats, price
from satnet_cli.discover.lines import forbidding
from satnet_cli.discover.literals import as_booleans
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.kinds import Equivalence, OneOf
from satnet_cli.variables import YES_NO

_HOPELESS = 6  # nats below its price, at which a pair is not worth a closer look
_MOST_GROUP_TRIES, _GROUP_STEPS = 20_000, 150


def propose(study: Study) -> Iterator[Proposal]:
    search = _Search(study)
    yield from search.strongest_first()
    yield from search.within_rare_parts()
    yield from search.weak_cliques()


class _Search:
    def __init__(self, study: Study) -> None:
        self.study, self.network, self.literals = study, study.network, study.literals
        self.price = price(self.network.open.sum(), 2)
        self.pairs = self.groups = self.tries = 0
        self._by_size = np.argsort(-self.literals.counts, kind="stable")
        spare = study.dirt.spare(self.literals.total * 8)
        self._partitions = Partitions(self.literals.sets, self.network.holds, spare)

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
                yield from self._group(a, b) or self._pair(a, b)

    def within_rare_parts(self) -> Iterator[Proposal]:
        """Pairs that are too rare to meet in the whole table, but share a context in which they should."""
        network, (firsts, seconds) = self.network, self.network.unsettled()
        narrow = np.repeat([context != network.everything for context in network.contexts], 2)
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
        for bits, evidence in cliques(holds, gains, network.open.sum() / 2):
            if len(bits) > 2 and self.study.accepts(evidence, alike + self.groups):
                alike += 1
                gains[np.ix_(bits, bits)] = 0
                members = self._in_order((2 * bits).tolist())
                self._exclude_each_other(members, narrow=True)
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
            a, b = self._in_order([a, b])
            yield Proposal(Equivalence(self.literals.atom(a & ~1), (self.literals.atom(b ^ (a & 1)),)), evidence)

    def _pair(self, a: int, b: int) -> list[Proposal]:
        evidence = float(self.network.in_context((a, b)).min()) - self.price
        if not self.study.accepts(evidence, self.pairs):
            return []
        self.pairs += 1
        self.network.exclude(a, b)
        return [Proposal(forbidding(self.literals, (a, b)), evidence)]

    def _group(self, a: int, b: int) -> list[Proposal]:
        """These two and others, of which every row has just one. A denial among them is the group's parent."""
        network, literals = self.network, self.literals
        self.tries += 1
        if self.tries > _MOST_GROUP_TRIES:
            return []
        candidates = self._by_size[(network.holds[a] & network.holds[b] & network.open)[self._by_size]]
        places = literals.sets[a ^ 1] & literals.sets[b ^ 1]
        if literals.has_blanks:
            places &= self._mostly_given(candidates)
        members = [a, b, *next(self._partitions.of(places, candidates, _GROUP_STEPS), [])]
        if len(members) < 3:
            return []
        denial = max((member for member in members if member % 2), key=literals.counts.__getitem__, default=None)
        options = self._in_order([member for member in members if member != denial])
        evidence = self._one_of_evidence(options, denial)
        if not self.study.accepts(evidence, self.groups):
            return []
        self.groups += 1
        self._exclude_each_other(options, narrow=False)
        owners = literals.owner[members].tolist()
        if all(literals.variables[owner].kind == YES_NO for owner in owners):
            self.study.sums.append({owner: (-1) ** member for owner, member in zip(owners, members, strict=True)})
        premises = () if denial is None else (literals.atom(denial ^ 1),)
        proposals = [Proposal(OneOf(tuple(map(literals.atom, options)), True, premises), evidence, whole=True)]
        for option in options if denial is not None else ():
            network.exclude(option, denial)
            own = float(network.alone(np.array(option), np.array(denial))) - self.price
            proposals.append(Proposal(forbidding(literals, (option, denial)), max(evidence, own)))
        return proposals

    def _mostly_given(self, candidates: ndarray) -> int:
        """The rows in which no candidate is blank."""
        sets, rows = self.literals.sets, self.network.everything
        for candidate in candidates.tolist():
            rows &= sets[candidate] | sets[candidate ^ 1]
        return rows

    def _one_of_evidence(self, options: list[int], denial: int | None) -> float:
        """Against options that are chosen independently, in the rows that have their parent."""
        literals, network = self.literals, self.network
        truth = literals.truth[options]
        rows = (truth | literals.truth[np.array(options) ^ 1]).all(axis=0)
        if denial is not None:
            rows &= literals.truth[denial ^ 1]
        truth, tested = truth[:, rows], int(rows.sum())
        shares = truth.sum(axis=1) / (tested + 1)
        keeping = np.prod(1 - shares) * (shares / (1 - shares)).sum()
        choices = (network.open if denial is None else network.holds[denial] & network.open).sum()
        by_dirt = self.study.dirt.explains(tested * len(options) * (8 if self.study.dirt.shown else 0), tested)
        broken = int((truth.sum(axis=0) != 1).sum())
        return float(nats(tested, tested * (1 - keeping), broken, by_dirt)) - price(choices, len(options))

    def _exclude_each_other(self, members: list[int], narrow: bool) -> None:
        for at, a in enumerate(members):
            for b in members[:at]:
                self.network.exclude(a, b, narrow)

    def _in_order(self, members: list[int]) -> list[int]:
        return sorted(members, key=lambda member: (self.literals.owner[member], member))
