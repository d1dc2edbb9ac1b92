"""A dependency as a vote: each key has one true value, and the other rows with that key say which."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import quoted
from satnet_cli.reason.repair.column import BLANK, FIRST, LOST, UNKNOWN, Column, pairs_with
from satnet_cli.reason.repair.factors import Candidates, Drafts, Factor
from satnet_cli.reason.repair.tuning import MOST_KEYS

_MONTHS = {"year": lambda months: months // 12, "month": lambda months: months % 12}
_MOST_VALUES = 3  # of a key, that are tried
_TRUE_ONES_AGREE = 0.3  # how often two true exceptions to one key have the same value
_MULTIPLIER = 1_000_003


class Source(NamedTuple):
    column: Column
    part: str = ""  # of a date

    def keys(self, ids: ndarray) -> ndarray:
        """A number of 0 or more for each cell that has a value, and else -1."""
        if not self.part:
            return np.where(ids >= FIRST, ids, -1)
        days = self.column.numbers[ids]
        months = np.nan_to_num(days, posinf=0, neginf=0).astype("datetime64[D]").astype("datetime64[M]").astype(int)
        return np.where(np.isfinite(days), _MONTHS[self.part](months + 12 * 1970), -1)


def claims_of(column: Column) -> ndarray:
    """The ids of the rows at hand, after their misspellings, and then those of the examples."""
    return np.append(column.start, column.known)


def combined(keys: list[ndarray], count: int) -> ndarray:
    """One number for each combination of keys, and -1 where any is missing."""
    found, known = np.zeros(count, np.int64), np.ones(count, bool)
    for own in keys:
        found, known = found * _MULTIPLIER + own, known & (own >= 0)
    return np.where(known, found & (2**63 - 1), -1)


class Votes(Factor):
    """With no sources, it says that the target is constant.

    `disagreement` is the share of rows that differ from the others with their key. `exceptions` is the share that are
    right to. A dependency is *exact* if those are far fewer, and only then is a row that differs in conflict.
    """

    def __init__(self, sources: list[Source], target: Column) -> None:
        self.sources, self.target = sources, target
        self.scope = (*(source.column.index for source in sources), target.index)
        self.exact = self.given = False
        self._few_new_keys = False  # so that in a dirty table, a key that no other row has is in doubt
        self.weight = 1.0  # shared with the factors that have the same evidence
        names = " and ".join(quoted(source.column.variable.name) for source in sources)
        self.cause = f"other rows with this {names} differ" if sources else "nearly all other rows agree"
        values = claims_of(target)
        keys = combined([source.keys(claims_of(source.column)) for source in sources], len(values))
        self.claimed = claimed = (keys >= 0) & (values >= FIRST)
        self._keys, groups = np.unique(keys[claimed], return_inverse=True)
        self._pairs, self._firsts, pairs = np.unique(
            (groups << 32) + values[claimed], return_index=True, return_inverse=True
        )
        self._firsts = np.flatnonzero(claimed)[self._firsts]
        self._own_pair = np.full(len(values), -1)
        self._own_pair[claimed] = pairs
        self._pair_keys, self._pair_values = self._pairs >> 32, self._pairs & 0xFFFFFFFF
        # A spelling that is probably a slip has only part of a vote.
        self._worth = np.where(
            self._pair_values < len(target.truth), target.truth.take(self._pair_values, mode="clip"), 1
        )
        self._worth *= np.exp(target.log_fit[self._pair_values].clip(-4))
        self._counts = np.bincount(pairs, minlength=len(self._pairs)) * self._worth
        self._sizes = np.bincount(self._pair_keys, self._counts, len(self._keys))
        self._voters, self._sums = np.bincount(groups), np.bincount(groups, values[claimed]).astype(int)
        self._rank(self._counts)
        self.tested, self.differs = np.zeros((2, len(values)), bool)
        self.tested[claimed], self.differs[claimed] = self._left_out(pairs)
        shares = np.bincount(values[self.tested]) / max(self.tested.sum(), 1)
        self.chance = float(shares @ shares)  # that two of the tested rows agree
        self.disagreement = self.exceptions = (self.differs.sum() + 0.5) / (self.tested.sum() + 1)
        self._weigh()

    @property
    def patterned_share(self) -> float:
        """Of the rows that differ, those that are true: two with one key agree more often than mistakes would."""
        pairs = self._own_pair[self.differs]
        pairs = pairs[self._leaders[self._pair_keys[pairs]] != pairs]
        agreeing, compared, alike = (
            float(counts @ (counts - 1)) / 2
            for counts in map(np.bincount, (pairs, self._pair_keys[pairs], self._pair_values[pairs]))
        )
        expected = compared * (alike - agreeing) / max(len(pairs) * (len(pairs) - 1) / 2 - compared, 1)
        return min(max(agreeing - expected - 2 * math.sqrt(expected), 0) / (_TRUE_ONES_AGREE * compared + 1), 1)

    def trust(self, exceptions: float, dirty: bool) -> None:
        """Make it exact, with at least this share of true exceptions."""
        self.exact, self.exceptions = True, exceptions
        self._few_new_keys = dirty and len(self.sources) == 1 and self.tested.sum() > 0.98 * self.claimed.sum()
        if self.sources and not self.given:
            self.exceptions = max(exceptions, self.patterned_share * self.disagreement)
        if self.sources and dirty and self.exceptions < self.disagreement / 10:
            values = claims_of(self.target)
            self.target.discount(values[self.tested], values[self.differs])

    @property
    def suspects(self) -> tuple[int, ...]:
        return self.scope[-1:] if self.target.reported else self.scope

    def use_scores(self, scores: ndarray) -> None:
        """Take each claim's score from truth discovery, in place of one vote for each row."""
        self._scores = np.full(len(self._pairs), -np.inf)
        np.maximum.at(self._scores, self._own_pair[self.claimed], scores[self.claimed])
        self._rank(self._scores)
        self._normalise()

    def log_weights(self, drafts: Drafts) -> ndarray:
        groups, chosen, none, repeated = self._posterior(drafts)
        values = drafts.state[:, self.target.index]
        exceptions = self.exceptions / np.maximum(1 - self.target.prior[self._top[groups]], self.disagreement)
        lift = (1 - self.exceptions) * (
            (chosen + repeated) / self.target.priors(drafts.rows, values) + none
        ) + exceptions
        lift += self._if_other_slipped(drafts, groups)
        return self.weight * np.log(np.where((groups >= 0) & (values != BLANK), lift, 1))

    def conflicts(self, drafts: Drafts) -> ndarray:
        if not self.exact:
            return np.zeros(len(drafts), bool)
        groups, chosen, none, _ = self._posterior(drafts)
        values = drafts.state[:, self.target.index]
        found = (groups >= 0) & (chosen + none < 0.9) & (values != BLANK) & ((values != LOST) | bool(self.tells))
        return found | (self._few_new_keys & (groups >= 0) & (none > 0.5) & (values >= FIRST))

    def candidates(self, drafts: Drafts) -> Iterator[Candidates]:
        ranked = self._ranked
        yield (
            self.target.index,
            *pairs_with(self._pair_keys[ranked], self._pair_values[ranked], self._groups(drafts), _MOST_VALUES),
        )
        order = np.lexsort((-self._counts, self._pair_values))
        places, rows = pairs_with(
            self._pair_values[order], self._firsts[order], drafts.state[:, self.target.index], MOST_KEYS
        )
        for source in self.sources if not self.target.reported else ():
            if not source.part:
                yield source.column.index, places, claims_of(source.column)[rows]

    def _if_other_slipped(self, drafts: Drafts, groups: ndarray) -> ndarray:
        """Where just one other row votes, its value may be the slip, and the draft's what was meant."""
        found, target = np.zeros(len(drafts)), self.target
        if target.reported or not len(self._pairs):
            return found
        own, values = self._own_pair[drafts.rows], drafts.state[:, target.index]
        voted = (own >= 0) & (self._pair_keys[own] == groups)
        places = np.flatnonzero((groups >= 0) & (self._voters[groups] - voted == 1) & (values >= FIRST))
        other = self._sums[groups[places]] - voted[places] * self._pair_values[own[places]]
        kept = (other != values[places]) & (other < len(target.frequency))
        places, other = places[kept], other[kept]
        slips = target.slips_between(other, values[places], np.ones(len(places), bool)).sum(axis=0)
        found[places] = slips / (target.own_prior[other] * np.exp(target.log_fit[other].clip(-4)))
        return found

    def _rank(self, scores: ndarray) -> None:
        self._ranked = np.lexsort((-scores, self._pair_keys))
        self._starts = np.searchsorted(self._pair_keys[self._ranked], np.arange(len(self._keys)))
        self._leaders = self._ranked[self._starts]
        self._top = np.append(self._pair_values[self._leaders], UNKNOWN)

    def _left_out(self, pairs: ndarray) -> tuple[ndarray, ndarray]:
        """For each claim, whether there are others for its key, and whether it differs from most of those."""
        keys = self._pair_keys[pairs]
        tested = (self._sizes[keys] - self._worth[pairs] > 0.5) & (self._worth[pairs] > 0.5)
        alone = self._counts[pairs] < 1.5
        return tested, tested & ((self._leaders[keys] != pairs) | alone)

    def _weigh(self) -> None:
        wrong = min(max(self.disagreement, 1e-5), 0.5)
        self._first_vote = math.log((1 - wrong) / wrong)
        self._further_vote = min(math.log1p((1 - wrong) / wrong / max(self.chance, 1e-3)), 15)
        self._scores = self._score(self._counts)
        self._normalise()

    def _score(self, counts: ndarray) -> ndarray:
        return self._first_vote + np.where(counts >= 1, (counts - 1) * self._further_vote, np.log(counts.clip(1e-300)))

    def _normalise(self) -> None:
        self._shifts = np.append(np.maximum(self._scores[self._leaders], 0), 0)
        sums = np.bincount(self._pair_keys, np.exp(self._scores - self._shifts[self._pair_keys]), len(self._shifts))
        self._totals = sums + np.exp(-self._shifts)

    def _groups(self, drafts: Drafts) -> ndarray:
        keys = combined([source.keys(drafts.state[:, source.column.index]) for source in self.sources], len(drafts))
        return _find(self._keys, keys)

    def _posterior(self, drafts: Drafts) -> tuple[ndarray, ndarray, ndarray, ndarray]:
        """Each draft's key, and by the other rows the chance that its value is the key's, that nobody's is, and that
        it is a second true one."""
        groups, values = self._groups(drafts), drafts.state[:, self.target.index]
        if not len(self._pairs):
            return groups, np.zeros(len(drafts)), np.ones(len(drafts)), np.zeros(len(drafts))
        pairs, own = _find(self._pairs, (groups << 32) + values), self._own_pair[drafts.rows]
        shifts, totals = self._shifts[groups], self._totals[groups]
        if self.target.reported:
            chosen = np.exp(np.where(pairs >= 0, self._scores[pairs] - shifts, -np.inf))
            return groups, chosen / totals, np.exp(-shifts) / totals, np.zeros(len(drafts))
        voted = np.where((own >= 0) & (self._pair_keys[own] == groups), self._worth[own], 0)
        without = self._score(self._counts[own] - voted)
        taken = np.exp(np.minimum(self._scores[own] - shifts, 0)) - np.exp(np.minimum(without - shifts, 0))
        totals = np.maximum(totals - np.where(voted > 0, taken, 0), 1e-12)
        counts = np.where(pairs >= 0, self._counts[pairs] - voted * (pairs == own), 0)
        sizes = np.maximum(self._sizes[groups] - voted, 1)
        slips = sizes * (self.disagreement - self.exceptions).clip(0) * self.target.prior[values]
        repeated = np.maximum(counts - slips - 2 * np.sqrt(slips), 0) / sizes * (not self.given)
        # A value that just one other row has is most likely that row's mistake.
        repeated *= np.where((pairs != own) & (counts < 1.5), min(self.exceptions / self.disagreement, 1), 1)
        chosen = np.exp(self._score(counts) - shifts) / totals
        return groups, chosen, np.exp(-shifts) / totals, repeated * (1 - chosen).clip(0)


def _find(known: ndarray, wanted: ndarray) -> ndarray:
    places = np.searchsorted(known, wanted)
    return np.where((np.append(known, -1)[places] == wanted) & (wanted >= 0), places, -1)
