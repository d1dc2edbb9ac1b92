"""One column's part of the model: how likely each value is, and how likely each slip.

A cell's state is an *id*: the position of a value in the column's arrays, which grow as candidates are added.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from satnet_cli.data.variables import MISSING, UNSEEN, Rows, Variable
from satnet_cli.discover.spelling.edits import Edits, Typist
from satnet_cli.discover.spelling.neighbours import LONGEST
from satnet_cli.discover.spelling.vocabulary import Vocabulary
from satnet_cli.reason.repair.tuning import ENUMERATED, LEAST_BELIEF, PRIOR_CELLS, PRIOR_SLIPS, Slip
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import Constraint

# A blank that is meant; a blank whose value was lost; some value that is not among the candidates; the first value.
BLANK, LOST, UNKNOWN, FIRST = range(4)
TINY = 1e-300
_RARE = 3  # cells


class Column(ABC):
    """`seen` holds the ids of the rows at hand, and `known` those of the examples that are not among them."""

    vocabulary: Vocabulary | None = None
    prior_slips = PRIOR_SLIPS

    def __init__(self, index: int, variable: Variable, seen: ndarray, known: ndarray) -> None:
        self.index, self.variable, self.seen, self.known = index, variable, seen, known
        self.start = seen  # with the misspellings that are nearly certain corrected
        self.flagged = np.zeros(len(seen), bool)  # the rows where this cell is in some conflict as it came
        self.rules: list[tuple[Constraint, float]] = []  # about this column alone, each with the log cost of a breach
        self.required = self.unique = self.reported = False
        self.blank_is_zero = False  # whether the examples have blanks, which may be their way to write 0
        # By id:
        self.codes, self.numbers = np.array([MISSING, MISSING, UNSEEN]), np.full(FIRST, np.nan)
        self.impossible = np.zeros(FIRST, bool)  # surely no value of the column
        self.truth = np.ones(FIRST)  # that the spelling is a true one
        self.prior, self.own_prior = np.ones(FIRST), np.ones(FIRST)  # the second without one cell that has it
        self.log_fit = np.zeros(FIRST)  # to `rules`
        self.rates = self.prior_slips / (len(seen) + PRIOR_CELLS)
        self.common = np.zeros(0, int)  # the ids that are tried in every conflict
        self.offered = np.zeros(0, int)  # the ids that the rules list, where no examples tell how common they are
        self.qualified = np.zeros(0, int)  # the ids of texts that are no value, and no typo either
        self._links = np.zeros((2, 0), int)
        self._typos: dict[int, tuple[float, bool]] = {}

    @abstractmethod
    def text(self, value: int) -> str: ...

    @abstractmethod
    def written(self, value: int) -> float:
        """The code or number that a change to this id writes."""

    @abstractmethod
    def other_slips(self, seen: ndarray, meant: ndarray, chances: ndarray) -> None:
        """Fill in the chances of the slips that depend on the kind of column."""

    @abstractmethod
    def invent(self, noise: float) -> None:
        """Add candidate spellings that no row has. `noise` is the table's share of misspelled words."""

    @abstractmethod
    def settle(self) -> None:
        """Work out the priors, once the vocabulary is settled."""

    def ids_of_codes(self, codes: ndarray) -> ndarray:
        return codes + FIRST

    def guesses(self, seen: ndarray) -> tuple[ndarray, ndarray]:
        """Positions among `seen`, each with an id that a slip other than a typo would have turned into it."""
        return np.zeros(0, int), np.zeros(0, int)

    @property
    def rest(self) -> ndarray:
        """The state of each cell that is left as it came."""
        return np.where(self.impossible[self.seen], UNKNOWN, self.seen)

    def set_priors(self, prior: ndarray, own_prior: ndarray, listed: ndarray, new: float) -> None:
        """From the values' shares of the filled cells. `new` is that of all the values that no cell has."""
        blanks = np.count_nonzero(self.seen == BLANK) + np.count_nonzero(self.known == BLANK)
        blank = (np.array([blanks, max(blanks - 1, 0)]) + 0.5) / (len(self.seen) + len(self.known) + 1)
        order = np.argsort(-np.where(listed, prior, 0), kind="stable")[: min(listed.sum(), ENUMERATED)]
        self.common, self.new = order, new
        self.prior, self.own_prior = np.maximum(prior, TINY), np.maximum(own_prior, TINY)
        self.prior[[LOST, UNKNOWN]] = self.own_prior[[LOST, UNKNOWN]] = max(
            prior[listed].sum() - prior[order].sum() + new, TINY
        )
        self.prior[BLANK], self.own_prior[BLANK] = blank / (1 - blank)
        counts = np.bincount(np.append(self.seen, self.known), minlength=len(prior)) * (np.arange(len(prior)) >= FIRST)
        self.frequency = np.maximum(counts - 1, 0) * self.truth / max(counts.sum(), 1)
        # A value that the rules list can be entered by mistake, even if no other row has it.
        self.frequency[self.offered] = np.maximum(self.frequency, self.own_prior / 2)[self.offered]

    def set_links(self, ids: ndarray) -> None:
        """Take over what the vocabulary believes. `ids` has the id of each of its texts."""
        assert self.vocabulary is not None
        own = self.vocabulary
        links = np.stack([ids[own.typed], ids[own.meant]])[:, own.beliefs > LEAST_BELIEF]
        self._links = links[:, np.argsort(links[0], kind="stable")]
        meant, self.truth = np.arange(len(self.codes)), np.ones(len(self.codes))
        spelled = np.flatnonzero(own.counts > 0)
        meant[ids[spelled]], self.truth[ids[spelled]] = ids[own.likeliest()[0][spelled]], own.truth[spelled]
        self.start = np.where(self.impossible[meant], UNKNOWN, meant)[self.seen]

    def misspellings(self, seen: ndarray) -> tuple[ndarray, ndarray]:
        """Positions among `seen`, each with an id that it may be a typo for."""
        return pairs_with(self._links[0], self._links[1], seen)

    def fit_of(self, ids: ndarray) -> ndarray:
        """What the rules about this column alone make of these ids."""
        found = np.zeros(len(ids))
        if self.rules and len(ids):
            codes = np.broadcast_to(self.codes[ids, None], (len(ids), self.index + 1))
            exact = {self.index: self.numbers[ids]} if self.variable.ranged else {}
            rows = Rows((self.variable,) * (self.index + 1), codes, exact)
            for rule, cost in self.rules:
                found += cost * judge(rule, rows).breaks
        return np.where((ids >= FIRST) & ~self.impossible[ids], found, 0)

    def discount(self, tested: ndarray, contradicted: ndarray) -> None:
        """Lower the priors of values that other cells mostly contradict. The arguments hold those cells' ids."""
        tests, against = (np.bincount(ids, minlength=len(self.prior)) for ids in (tested, contradicted))
        rare = tests <= _RARE
        borne_out = ((tests - against)[rare].sum() + 1) / (tests[rare].sum() + 1)
        factor = np.where(against > 0, (tests - against + borne_out) / (tests + borne_out), 1)
        self.prior, self.own_prior = self.prior * factor, self.own_prior * factor

    def priors(self, rows: ndarray, values: ndarray) -> ndarray:
        """The chance of each value, by the other rows."""
        return np.where(values == self.seen[rows], self.own_prior[values], self.prior[values])

    def log_weights(self, rows: ndarray, values: ndarray) -> ndarray:
        """The log of the chance that each value was meant, and was then written as it is in its row."""
        slipped, channel = values != self.seen[rows], np.ones(len(rows))
        if not self.reported:  # where providers' votes weigh the cell's own claim
            channel[~slipped] = 1 - min(self.rates.sum(), 0.5) * (values[~slipped] != LOST)
            channel[slipped] = self.slips(rows[slipped], values[slipped]).sum(axis=0)
        return np.log(self.priors(rows, values)) + np.log(channel + TINY) + self.log_fit[values]

    def slips(self, rows: ndarray, meant: ndarray) -> ndarray:
        """(kinds of slip, cells): the chance that each kind turns what was meant into what the row has."""
        return self.slips_between(self.seen[rows], meant, self.flagged[rows])

    def slips_between(self, seen: ndarray, meant: ndarray, flagged: ndarray) -> ndarray:
        """The same for any ids. Only where a cell is `flagged` can the typos be more than its vocabulary has shown."""
        chances = np.zeros((len(Slip), len(seen)))
        chances[Slip.SWAPPED], chances[Slip.BLANKED] = self.frequency[seen], seen == BLANK
        self.other_slips(seen, meant, chances)
        # That a value breaks a learned bound or pattern is no evidence for any particular other value.
        chances[Slip.SWAPPED] *= np.where(meant >= FIRST, np.exp(self.log_fit[seen].clip(-4)), 1)
        chances *= self.rates[:, None]
        if len(spelled := np.flatnonzero((seen >= FIRST) & (meant >= FIRST) & ~np.isin(seen, self.qualified))):
            typos, in_code = self._typo_chances(seen[spelled], meant[spelled])
            rates = self.vocabulary.rates(in_code) if self.vocabulary else 0
            chances[Slip.TYPO, spelled] = typos * np.maximum(rates, flagged[spelled] * self.rates[Slip.TYPO])
        surely = self.impossible[seen] | (seen == LOST)
        chances[Slip.GARBLED, surely] = np.where(seen == LOST, 1, self.own_prior[seen])[surely]
        # Text that is no value may also be just what its writer meant, such as "5+" or "pending".
        chances[Slip.GARBLED, surely & (meant == UNKNOWN)] *= 1 + 0.2 / self.prior[UNKNOWN]
        return chances

    def _typo_chances(self, seen: ndarray, meant: ndarray) -> tuple[ndarray, ndarray]:
        pairs, places = np.unique((seen.astype(np.int64) << 32) + meant, return_inverse=True)
        if fresh := [pair for pair in pairs.tolist() if pair not in self._typos]:
            typed = [self.text(pair >> 32)[:LONGEST].lower() for pair in fresh]
            texts = [self.text(pair & 0xFFFFFFFF)[:LONGEST].lower() for pair in fresh]
            distances = cpdist(typed, texts, scorer=OSA.normalized_distance)
            near = [at for at, far in enumerate(distances) if far and (far <= 0.5 or typed[at].startswith(texts[at]))]
            edits = Edits([texts[at] for at in near], [typed[at] for at in near])
            typist = self.vocabulary.typist if self.vocabulary else Typist()
            self._typos |= dict.fromkeys(fresh, (0.0, False))
            found = zip(np.exp(typist.log_chances(edits)).tolist(), edits.in_code.tolist(), strict=True)
            self._typos.update(zip((fresh[at] for at in near), found, strict=True))
        chances, in_code = np.array([self._typos[pair] for pair in pairs.tolist()]).T
        return chances[places], in_code[places] > 0

    def add_values(self, texts: Sequence[str]) -> ndarray:
        """Give a listed variable further values, and return their codes."""
        old = self.variable
        if texts:
            self.variable = replace(old, values=(*old.values, *texts), novel=old.novel + len(texts))
        return len(old.values) + np.arange(len(texts))


def pairs_with(keys: ndarray, values: ndarray, wanted: ndarray, most: int | None = None) -> tuple[ndarray, ndarray]:
    """Positions among `wanted`, each with a value that has that key. The keys are sorted."""
    starts = np.searchsorted(keys, wanted)
    counts = (np.searchsorted(keys, wanted, "right") - starts).clip(0, most)
    places = np.repeat(np.arange(len(wanted)), counts)
    return places, values[starts[places] + np.arange(len(places)) - (np.cumsum(counts) - counts)[places]]
