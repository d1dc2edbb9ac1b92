"""Options of which every row has exactly one, or every row that has their parent."""

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover.cliques import Partitions
from satnet_cli.discover.evidence import nats, price
from satnet_cli.discover.lines import forbidding, plain
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.kinds import OneOf

_MOST_TRIES, _STEPS_EACH = 20_000, 150
_LARGE = 20  # members, for how many rows a search may leave uncovered


class Groups:
    """A group is some literals that share out the rows. `a -> exactly one of b, c` is the group `not a`, `b`, `c`."""

    def __init__(self, study: Study) -> None:
        self.study, self.network, self.literals = study, study.network, study.literals
        self.found = self._tries = 0
        self.counts: list[tuple[float, float, float]] = []  # as `estimate_noise` takes them
        self._by_size = np.argsort(-self.literals.counts, kind="stable")
        self._is_yes_no = np.array([self.literals.variables[own].kind == YES_NO for own in self.literals.owner], bool)
        spare = study.noise.spare(_LARGE * self.literals.total)
        self._partitions = Partitions(self.literals.sets, self.network.holds, spare)

    def around(self, a: int, b: int) -> list[Proposal]:
        """A group with these two, if there is one."""
        self._tries += 1
        if self._tries > _MOST_TRIES:
            return []
        candidates = self._by_size[(self.network.holds[a] & self.network.holds[b] & self.network.open)[self._by_size]]
        places = self.literals.sets[a ^ 1] & self.literals.sets[b ^ 1] & self._without_blanks(candidates)
        return self._tested([a, b, *next(self._partitions.of(places, candidates, _STEPS_EACH), [])])

    def _tested(self, members: list[int]) -> list[Proposal]:
        network, literals = self.network, self.literals
        if len(members) < 3:
            return []
        denial = max((member for member in members if member % 2), key=literals.counts.__getitem__, default=None)
        options = literals.in_order([member for member in members if member != denial])
        evidence = self._evidence(options, denial)
        if not self.study.accepts(evidence, self.found):
            return []
        self.found += 1
        network.exclude_each_other(options, narrow=False)
        network.groups.append(np.array(options))
        if self._is_yes_no[members].all():
            self.study.sums.append({int(literals.owner[member]): (-1) ** member for member in members})
        premises = () if denial is None else (plain(literals.atom(denial ^ 1), literals.variables),)
        atoms = tuple(plain(literals.atom(option), literals.variables) for option in options)
        proposals = [Proposal(OneOf(atoms, True, premises), evidence, essential=True)]
        if denial is not None:
            alone = network.alone(np.array(options), np.array(denial)) - price(network.open.sum(), 2)
            for option, own in zip(options, alone.tolist(), strict=True):
                network.exclude(option, denial)
                proposals.append(Proposal(forbidding(literals, (option, denial)), max(evidence, own)))
        return proposals

    def _without_blanks(self, candidates: ndarray) -> int:
        sets, rows = self.literals.sets, self.network.everything
        for candidate in candidates.tolist() if self.literals.has_blanks else ():
            rows &= sets[candidate] | sets[candidate ^ 1]
        return rows

    def _evidence(self, options: list[int], denial: int | None) -> float:
        """Against options that are chosen independently, in the rows that have their parent."""
        literals, network, noise = self.literals, self.network, self.study.noise
        truth = literals.truth[options]
        rows = (truth | literals.truth[np.array(options) ^ 1]).all(axis=0)
        if denial is not None:
            rows &= literals.truth[denial ^ 1]
        truth, tested = truth[:, rows], int(rows.sum())
        shares = truth.sum(axis=1) / (tested + 1)
        expected = tested * (1 - np.prod(1 - shares) * (shares / (1 - shares)).sum())
        choices = (network.open if denial is None else network.holds[denial] & network.open).sum()
        broken, exposed = int((truth.sum(axis=0) != 1).sum()), tested * (len(options) + 1)
        evidence = float(nats(tested, expected, broken, noise.explains(exposed, expected))) - price(
            choices, len(options)
        )
        if evidence > 0:
            self.counts.append((broken, expected, exposed))
        return evidence
