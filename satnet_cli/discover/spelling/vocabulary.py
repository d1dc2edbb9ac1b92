"""Which of a column's spellings are true values, by expectation maximisation.

A spelling that occurs c times is either a true value, which takes the luck of being spelled just so, or the sum of
slips from its neighbours, each with its rate. True values are often spelled alike too, as sizes and codes are, and how
often is measured on the column itself.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray

from satnet_cli.discover.spelling.characters import CharacterModel
from satnet_cli.discover.spelling.edits import Edits, Typist, usual_characters
from satnet_cli.discover.spelling.neighbours import LONGEST, commoner_neighbours, invented_neighbours

NEARLY_CERTAIN = 0.95
DIRTY = 0.01  # the share of misspelled words from which a table is taken to have mistakes throughout

_ROUNDS = 8
_PRIOR_TYPOS, _PRIOR_NEW, _PRIOR_CELLS = 0.5, 0.5, 20  # before any cell is seen
_MOST_TYPOS = 0.5
_USUAL_ALIKE = np.array([0.02, 0.4])  # the share of true values that are one edit from another: in a word, in a code
_PRIOR_VALUES = 4  # so that one pair among a few values does not say that all are alike
_UNEVEN = 4  # times the table's rate of typos that a column of codes may have
_COINER = Typist(characters=usual_characters(of_digits=0.4), further=0.4)  # how one true value differs from another
_EVENNESS = 4.0  # the shape of the negative binomial
_FAVOURITES = 0.3  # the share of slips that are made again and again
_OUTNUMBERED = 8  # times, by its neighbours, for a text that is no value to be such a slip
_TEMPERING = 0.8  # of the character model, which is too sure of what it has not seen
_TRIMMED = 1.5  # times the share of slips
_LEAST_OF_TABLE = 0.5  # a column is taken to have at least this share of the table's rate of typos
_STALE = 0.05
_TINY = 1e-300
_WITH_A_LETTER = 0.5  # the share of a number's typos that bring one in
_FEWEST_LETTERS = 4  # that are found inside a column's numbers, for them to be typos
_FIGURE, _STRAY = re.compile(r"[\d\W]+"), re.compile(r"([\d\W]*)([^\W\d_])([\d\W]*)")
_SAME_FORM = 10.0  # times likelier to be true, for a code that has the form of the one that it resembles
_LONG_WORD = re.compile(r"[^\W\d_]{4}")


class Vocabulary:
    """`counts` are of the cells in question. `vouched` counts further cells, whose spellings are taken to be true.

    Each *link* says that the text at `typed` may be a slip for the text at `meant`, with the probability `beliefs`.
    If `proven`, the `doubted` texts are surely none of the column's values, though their writer may have meant them.
    """

    def __init__(
        self, texts: Sequence[str], counts: ndarray, vouched: ndarray, doubted: ndarray, proven: bool = False
    ) -> None:
        self.texts, self.counts, self.vouched = list(texts), counts.astype(float), vouched.astype(float)
        self.typed, self.meant = commoner_neighbours(texts, counts + vouched, doubted & (counts > 0))
        self.edits, self.doubted, self._proven = self._edits(), np.flatnonzero(doubted & (counts > 0)), proven
        self.least_rate = proven * float(counts[self.doubted].sum()) / max(counts.sum(), 1) / 2
        self.typist, self.rate = Typist(), _PRIOR_TYPOS / (counts.sum() + _PRIOR_CELLS)
        self._gains = np.full(len(self.typed), -np.inf)  # of an invented text over the typed one, as a new value
        # Two true values must not start as one. So the first slips are the rarest, or of a value that has several.
        total = counts + vouched
        plain = (np.diff(self.typed, prepend=-1) > 0) & (self.edits.counts == 1) & ~self.edits.in_code
        plain &= total[self.meant] >= 5 * total[self.typed]
        variants = np.bincount(self.meant, plain, len(texts))[self.meant]
        self.beliefs = 0.96 * (plain & (proven | (total[self.typed] <= np.maximum(2 * variants, 2))))
        self._trimmed, self._table_typos = False, 0.0
        self._code_rate = self.rate
        self._expected: ndarray = np.zeros(len(texts))  # slips that give each text
        self._most_odds = np.full(len(texts), np.inf)  # the log odds that each text is true, by its words

    @property
    def truth(self) -> ndarray:
        """The probability that each text is a true value."""
        return (1 - np.bincount(self.typed, self.beliefs, len(self.texts))).clip(0, 1)

    @property
    def true_counts(self) -> ndarray:
        slips = np.bincount(self.meant, self.beliefs * self.counts[self.typed], len(self.texts))
        return (self.counts + self.vouched) * self.truth + slips

    @property
    def typos(self) -> float:
        return float(self.beliefs @ self.counts[self.typed])

    @property
    def lone(self) -> float:
        """How many true values occur once, which by Good and Turing is how many cells are expected to be new."""
        once = self.counts + self.vouched == 1
        return float(self.truth @ once + self.beliefs @ (self._gains > -np.inf)) + _PRIOR_NEW

    @property
    def _novel_cells(self) -> float:
        """How many cells are expected to hold a new text that is meant."""
        if not self._proven:
            return self.lone
        return max(float(self.truth[self.doubted] @ (self.counts[self.doubted] == 1)) - 1, 0) + _PRIOR_NEW

    @property
    def shown(self) -> ndarray:
        """How many cells are expected to mean each text, by those that show it. Slips do not bear each other out."""
        total, truth = self.counts + self.vouched, self.truth
        again = min(2 * (truth @ (total == 2) + _PRIOR_NEW) / self.lone, 1)  # Good and Turing's count for a lone value
        return np.where(total == 1, again, total) * truth / (1 - self.rate)

    def rates(self, in_code: ndarray) -> ndarray:
        return np.where(in_code, self._code_rate, self.rate)

    @property
    def wordy(self) -> ndarray:
        """The texts that repeat and have a word in which a typo would show."""
        found = np.zeros(len(self.texts), bool)
        common = np.flatnonzero(self.counts + self.vouched > 2)
        found[common] = [bool(_LONG_WORD.search(self.texts[at])) for at in common]
        return found

    @cached_property
    def strays(self) -> float:
        """The cells that have a letter in a number. Codes such as `C5363` or `12A` have theirs at one end, or few."""
        figures = np.array([bool(_FIGURE.fullmatch(text)) for text in self.texts], bool)
        if self.counts @ figures <= self.counts.sum() / 2:
            return 0.0
        found = {at: own for at in np.flatnonzero(~figures).tolist() if (own := _STRAY.fullmatch(self.texts[at]))}
        inside = {own[2].lower() for own in found.values() if own[1] and own[3]}
        return float(self.counts[list(found)].sum()) if len(inside) >= _FEWEST_LETTERS else 0.0

    @cached_property
    def model(self) -> CharacterModel:
        return CharacterModel(self.texts, self.truth * (self.counts + self.vouched > 0))

    def likeliest(self) -> tuple[ndarray, ndarray]:
        """For each text, the one that it is nearly certain to stand for, or else itself; and that probability."""
        meant, chances, sure = np.arange(len(self.texts)), self.truth, self.beliefs >= NEARLY_CERTAIN
        meant[self.typed[sure]], chances[self.typed[sure]] = self.meant[sure], self.beliefs[sure]
        return meant, chances

    def novelty(self) -> ndarray:
        """For each text, the log of how many cells would be expected to hold it as a true value that no other has."""
        found = np.full(len(self.texts), -math.log(len(self.texts) + 1))
        linked = np.unique(self.typed)
        if len(linked):
            found[linked] = self._log_new[linked]
            invented = self._gains > -np.inf
            found[self.meant[invented]] = self._log_spelled[self.typed[invented]] + self._gains[invented]
        return found + math.log(self._novel_cells)

    def support(self) -> ndarray:
        """For each text, the log of how many *other* cells are expected to hold it as a true value."""
        others = np.maximum(self.true_counts - self.truth, 0)
        found = np.logaddexp(np.log(others + _TINY), self.novelty())
        if len(linked := np.unique(self.typed)):
            found[linked] = np.minimum(found[linked], self._log_odds[linked] + np.log(self._expected[linked] + _TINY))
        return found

    def invent(
        self, typed: ndarray, rate: float, readable: Callable[[list[str]], ndarray], figures: bool = False
    ) -> None:
        """Link these texts also to neighbours that may be in no row. `rate` is a first guess at that of typos."""
        # A number that one commoner neighbour explains has rivals that no row has, and those are just as likely.
        unexplained = (self.truth[typed] > 0.01) | figures
        typed = typed[np.array([len(self.texts[at]) <= LONGEST for at in typed], bool) & unexplained]
        if not len(typed):
            return
        self._learn_without_worst(typed, 1.0 if figures else _TRIMMED * rate)
        sources, texts, gains = invented_neighbours(self.texts, typed, self.model, readable, figures)
        self.rate, self._code_rate = max(self.rate, rate), max(self._code_rate, rate)
        self.link(sources, texts, _TEMPERING * gains)

    def link(self, sources: ndarray, texts: Sequence[str], gains: ndarray, beliefs: ndarray | None = None) -> None:
        """Add links to texts that are likelier as new values by these logs. `beliefs` are from other evidence."""
        if beliefs is not None:
            self._most_odds[sources] = np.log((1 - beliefs).clip(1e-6) / beliefs)
        places = {text.lower(): at for at, text in enumerate(self.texts)}
        for text in texts:
            if places.setdefault(text.lower(), len(self.texts)) == len(self.texts):
                self.texts.append(text)
        meant = np.array([places[text.lower()] for text in texts], int)
        size = len(self.texts)
        _, fresh = np.unique(sources * size + meant, return_index=True)
        fresh = fresh[~np.isin((sources * size + meant)[fresh], self.typed * size + self.meant)]
        fresh = fresh[meant[fresh] != sources[fresh]]
        self._most_odds = np.pad(self._most_odds, (0, size - len(self.counts)), constant_values=np.inf)
        self.counts, self.vouched, self._expected = (
            np.pad(own, (0, size - len(own))) for own in (self.counts, self.vouched, self._expected)
        )
        self.typed, self.meant = np.append(self.typed, sources[fresh]), np.append(self.meant, meant[fresh])
        in_no_row = (self.counts + self.vouched)[meant[fresh]] == 0
        self._gains = np.append(self._gains, np.where(in_no_row, gains[fresh], -np.inf))
        self.beliefs, self.edits = np.pad(self.beliefs, (0, len(fresh))), self._edits()
        for name in ("_log_spelled", "_mutual"):
            self.__dict__.pop(name, None)
        if len(self.typed):
            self._expect()

    def update(self, typist: Typist, table_rate: float, table_typos: float, early: bool) -> None:
        """One round. Codes cannot show by themselves that they have typos, so `table_rate` is from words alone."""
        self._table_typos = table_typos
        least, self.typist = _PRIOR_TYPOS / (self.counts.sum() + _PRIOR_CELLS), typist
        own = self.typos / (self.counts.sum() + _PRIOR_CELLS) + least
        self.rate = min(max(own, self.least_rate, table_rate * (1 if early else _LEAST_OF_TABLE)), _MOST_TYPOS)
        self._code_rate = self.rate if self._proven else min(self.rate, least + _UNEVEN * table_rate)
        if len(self.typed):
            self._expect()

    def relearn(self) -> None:
        """Have the character model forget the texts that have turned out to be slips, if they are many."""
        if "model" in self.__dict__ and not self._trimmed and np.mean(self.truth[self.model.learned] < 0.5) > _STALE:
            del self.model
            self.__dict__.pop("_log_spelled", None)

    def _learn_without_worst(self, typed: ndarray, share: float) -> None:
        """A character model that has learned from slips finds them usual, so it forgets the most surprising texts."""
        weights, lone = self.truth * (self.counts + self.vouched > 0), typed[self.counts[typed] <= 2]
        if len(lone) and share < 1:
            nats, owners = self.model.surprises([self.texts[at] for at in lone], self.model.folds[lone])
            worst = np.maximum.reduceat(nats + np.append(nats[1:], 0), np.searchsorted(owners, range(len(lone))))
            lone = lone[worst >= np.quantile(worst, 1 - share)] if share else lone
        weights[lone] = 0
        self.model, self._trimmed = CharacterModel(self.texts, weights), True

    def _edits(self) -> Edits:
        return Edits([self.texts[at] for at in self.meant], [self.texts[at] for at in self.typed])

    @cached_property
    def _mutual(self) -> tuple[ndarray, Edits, ndarray]:
        """The links to a text that is no commoner, which may as well be the slip; their edits the other way round;
        and the log of how much likelier the typed text is, to a character model that knows neither."""
        total = self.counts + self.vouched
        links = np.flatnonzero((total[self.meant] > 0) & (total[self.meant] <= total[self.typed]))
        typed, meant = ([self.texts[at] for at in ends[links]] for ends in (self.typed, self.meant))
        if not len(links):
            return links, Edits([], []), np.zeros(0)
        others = np.setdiff1d(self.model.learned, [self.typed[links], self.meant[links]])
        model = CharacterModel([self.texts[at] for at in others], np.ones(len(others)))
        return (
            links,
            Edits(typed, meant),
            _TEMPERING * (model.log_chances(typed) - model.log_chances(meant)).clip(-30, 30),
        )

    @cached_property
    def _log_spelled(self) -> ndarray:
        """The character model's chance of each linked text."""
        found, linked = np.zeros(len(self.texts)), np.unique(self.typed)
        found[linked] = self.model.log_chances([self.texts[at] for at in linked], self.model.folds[linked])
        return np.maximum(found, -600)

    def _expect(self) -> None:
        size, total, truth = len(self.texts), self.counts + self.vouched, self.truth
        values, lone = max(float(truth @ (total > 0)), 1), self.lone
        sources = self.shown[self.meant] + lone * np.exp(self._log_spelled[self.typed] + self._gains)
        slips = np.exp(self.typist.log_chances(self.edits))
        flows = sources * self.counts.sum() / total.sum() * self.rates(self.edits.in_code) * slips
        self._expected = np.bincount(self.typed, flows, size)

        classes, shared = self.edits.in_code.astype(int), np.minimum(total * truth, 1)[self.meant]
        alike = _USUAL_ALIKE.copy()
        for own in range(0 if self._proven else 2):
            near = np.unique(self.typed[(shared > 0.5) & (self.edits.counts == 1) & (classes == own)])
            alike[own] += 2 * truth[near] @ (truth[near] > 0.5) / (values + _PRIOR_VALUES)
        coinings = np.maximum(*(np.exp(typist.log_chances(self.edits)) for typist in (_COINER, Typist())))
        coinings *= np.where(self.edits.in_code & self.edits.same_form, _SAME_FORM, 1)
        coined = np.minimum(alike, 1)[classes] * shared * coinings / values
        mutual, backwards, lead = self._mutual
        coined[mutual] += (
            flows[mutual] / (slips[mutual] + _TINY) / lone * np.exp(self.typist.log_chances(backwards) + lead)
        )
        self._log_new = np.logaddexp(self._log_spelled, np.log(np.bincount(self.typed, coined, size) + _TINY))

        # A true value is as likely to occur this often as the column's other values are.
        repeats = np.maximum(total, 1)
        octaves = np.log2(repeats).astype(int)
        peers = np.bincount(octaves, truth * (total > 0))[octaves] - truth
        as_true = self._log_new + np.log(np.where(total > 1, (peers + _PRIOR_NEW) / repeats, self._novel_cells))
        # Some slips are easier to make than others, so their counts are negative binomial.
        mean, steps = np.minimum(self._expected + _TINY, repeats), np.arange(repeats.max())
        ways = np.cumsum(np.log((steps + _EVENNESS) / (steps + 1)))[repeats.astype(int) - 1]
        as_slips = ways + repeats * np.log(mean / (mean + _EVENNESS)) - _EVENNESS * np.log1p(mean / _EVENNESS)
        # Where slips are common, a few are far commoner than the rest.
        outnumbered = self._proven & (_OUTNUMBERED * repeats <= np.bincount(self.typed, total[self.meant], size))
        common = (repeats > 1) & ((repeats < self._table_typos) | outnumbered)
        favourites = np.log(_FAVOURITES * common * mean / repeats**2 + _TINY)
        self._log_odds = np.minimum(as_true - np.logaddexp(as_slips, favourites), self._most_odds)
        slipped = 1 / (1 + np.exp(self._log_odds.clip(-50, 50)))
        self.beliefs = slipped[self.typed] * flows / (self._expected[self.typed] + _TINY)


def settle(vocabularies: Sequence[Vocabulary], rounds: int = _ROUNDS) -> None:
    """Estimate the rates of a table's columns, which share what they learn of the kinds of edit."""
    for done in range(rounds):
        typist = Typist().after([(each.edits, each.beliefs * ~each.edits.in_code) for each in vocabularies])
        rate, typos = misspelled_share(vocabularies), sum(each.beliefs.sum() for each in vocabularies)
        for each in vocabularies:
            each.update(typist, rate, typos if rate > DIRTY else each.beliefs.sum(), early=done < rounds - 2)
            if done == rounds // 2:
                each.relearn()


def misspelled_share(vocabularies: Sequence[Vocabulary]) -> float:
    """Of the cells in which a typo would show: those with a word that repeats, or else those with a number."""
    typos = cells = 0.0
    for each in vocabularies:
        wordy, plain = each.wordy, (each.beliefs > 0.9) & ~each.edits.in_code
        typos += each.counts[each.typed] @ (plain & wordy[each.meant])
        cells += each.counts @ wordy
    strays, every = sum(each.strays for each in vocabularies), sum(each.counts.sum() for each in vocabularies)
    return float(max(typos / (typos + cells + _PRIOR_CELLS), strays / _WITH_A_LETTER / (every + _PRIOR_CELLS)))
