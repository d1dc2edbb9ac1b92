"""A column of categories or text. Its prior is each value's share, or the character model's for a new one."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.missing import blank_test
from satnet_cli.data.variables import TEXT, YES_NO, Rows
from satnet_cli.discover.spelling.tokens import link_by_words
from satnet_cli.discover.spelling.vocabulary import DIRTY, Vocabulary
from satnet_cli.reason.repair.column import BLANK, FIRST, UNKNOWN, Column
from satnet_cli.reason.repair.tuning import GARBLED_WORDS, PRIOR_SLIPS, Slip

_LISTED = 2  # cells that a value is worth for being in the rules, where there are no examples


class Words(Column):
    prior_slips = np.where(np.arange(len(Slip)) == Slip.GARBLED, GARBLED_WORDS, PRIOR_SLIPS) * (
        np.arange(len(Slip)) <= Slip.BLANKED
    )
    vocabulary: Vocabulary

    def __init__(
        self, index: int, rows: Rows, known: ndarray | None, closed: bool, backing: float, cells: Sequence[str]
    ) -> None:
        """`known` are codes of any examples. If `closed`, a person has listed every value. `cells` are as typed.

        `backing` is the number of cells that each listed value is worth, where there are no examples.
        """
        variable, unseen = rows.variables[index], known is None
        known = np.zeros(0, int) if known is None else known
        seen, known = (np.where(codes < 0, BLANK, codes + FIRST) for codes in (rows.codes[:, index], known))
        super().__init__(index, variable, seen, known)
        self._closed, size = closed or variable.kind == YES_NO, len(variable.values)
        counts, vouched = (np.bincount(ids, minlength=size + FIRST)[FIRST:] for ids in (seen, known))
        listed = np.arange(size) < variable.learned
        vouched = np.where(listed & (counts + vouched < _LISTED) & (closed or unseen), _LISTED, vouched)
        vouched = np.maximum(vouched, listed * int(backing))
        self.offered = np.flatnonzero(listed & (closed or unseen)) + FIRST
        texts = list(variable.values)
        if variable.kind == YES_NO:  # a table may write Y where the rules have yes
            for value, row in zip(*np.unique(seen, return_index=True), strict=True):
                if value >= FIRST and cells[row].strip():
                    texts[value - FIRST] = cells[row].strip()
        self.vocabulary = Vocabulary(texts, counts, vouched, ~(listed & self._closed), proven=self._closed)
        self._set_ids()

    def text(self, value: int) -> str:
        return self.vocabulary.texts[value - FIRST] if value >= FIRST else ""

    def written(self, value: int) -> float:
        return int(self.codes[value])

    def invent(self, noise: float) -> None:
        """For the values that break a pattern, and in a dirty table for all that occur once."""
        own = self.vocabulary
        odd = self.fit_of(np.arange(len(self.codes)))[FIRST:] < 0
        lone = (own.counts + own.vouched == 1) & (noise > DIRTY)
        if not self._closed:
            own.invent(np.flatnonzero((own.counts > 0) & (odd | lone)), noise, self._is_new)
            if noise > DIRTY:
                link_by_words(own)

    def settle(self) -> None:
        own = self.vocabulary
        self.add_values(own.texts[len(self.variable.values) :])
        self._set_ids()
        # An unknown value has a code of its own, so that rules can tell that it is none of theirs.
        if self.variable.kind != YES_NO:
            self.codes[UNKNOWN] = self.add_values([f"\0{self.index}"])[0]
        self.set_links(np.arange(len(own.texts)) + FIRST)
        self.log_fit = self.fit_of(np.arange(len(self.codes)))
        new = 0 if self._closed else own.lone
        total, novelty = own.true_counts.sum() + new, np.exp(own.novelty())
        shown = own.shown * (not self.unique) * ~self.impossible[FIRST:]
        prior = np.append(np.zeros(FIRST), shown + novelty * (shown < 1e-3) * (not self._closed)) / total
        support = np.exp(own.support())
        self.set_priors(
            prior, np.append(np.zeros(FIRST), support) / total, np.append([False] * FIRST, shown > 0.1), new / total
        )
        self._novelty = np.append(np.zeros(FIRST), np.minimum(novelty, support) / own.lone)

    def other_slips(self, seen: ndarray, meant: ndarray, chances: ndarray) -> None:
        chances[Slip.GARBLED] = self._novelty[seen] * np.where(meant >= FIRST, np.exp(self.log_fit[seen].clip(-4)), 1)

    def _set_ids(self) -> None:
        codes = np.arange(len(self.variable.values))
        self.codes, self.numbers = np.append(self.codes[:FIRST], codes), np.full(len(codes) + FIRST, np.nan)
        self.impossible = np.append([False] * FIRST, (codes >= self.variable.learned) & self._closed)

    def _is_new(self, texts: list[str]) -> ndarray:
        """Whether each would be read back as it is written."""
        is_blank = blank_test(self.variable)
        return np.array([("  " not in text or self.variable.kind == TEXT) and not is_blank(text) for text in texts])
