"""Misspelled words within longer texts. No other row has `943 Wset`, but hundreds have `West` after a number."""

import re
from collections import Counter

import numpy as np
from numpy import ndarray

from satnet_cli.discover.spelling.neighbours import LONGEST, NUMBER, differ_by_plural
from satnet_cli.discover.spelling.vocabulary import Vocabulary, settle

_WORD = re.compile(r"([^\W\d_]+)")
_MOST_CELLS = 3  # that hold a text, for it to be doubted
_FEWEST_ALIKE = 3  # cells that have the corrected word between the same neighbours
_LEAST_BELIEF = 0.5


def link_by_words(own: Vocabulary) -> None:
    """Link each rare text to itself with its words corrected, where they then fit between their neighbours."""
    parts = [_WORD.split(text) if len(text) <= LONGEST else [text] for text in own.texts]  # the words are the odd ones
    doubted = np.flatnonzero((own.counts > 0) & (own.counts <= _MOST_CELLS) & (own.vouched == 0) & (own.truth > 0.01))
    if all(len(parts[at]) == 1 or own.texts[at].isalpha() for at in doubted):
        return
    slips, settings = _slips(own, parts), Counter[str]()
    for each, cells in zip(parts, (own.counts + own.vouched).tolist(), strict=True):
        for place in range(1, len(each), 2):
            settings[_setting(each, place)] += int(cells)
    found: dict[int, tuple[str, float]] = {}
    for at in doubted.tolist():
        new, wrong = list(parts[at]), [place for place, word in enumerate(parts[at]) if word in slips]
        for place in wrong:
            new[place] = slips[new[place]][0]
        if wrong and all(settings[_setting(new, place)] >= _FEWEST_ALIKE for place in wrong):
            found[at] = "".join(new), min(slips[parts[at][place]][1] for place in wrong)
    if found:
        sources, (texts, beliefs) = np.array(list(found)), zip(*found.values(), strict=True)
        own.link(sources, texts, _gains(own, sources, texts), np.array(beliefs))


def _slips(own: Vocabulary, parts: list[list[str]]) -> dict[str, tuple[str, float]]:
    """Each misspelled word's correction and its probability. The column's words are a vocabulary of their own."""
    counts, vouched = Counter[str](), Counter[str]()
    for each, count, known in zip(parts, own.counts.tolist(), own.vouched.tolist(), strict=True):
        for word in each[1::2] if count or known else ():
            counts[word] += int(count)
            vouched[word] += int(known)
    known_counts = np.array([vouched[word] for word in counts])
    words = Vocabulary(list(counts), np.array(list(counts.values())), known_counts, known_counts == 0)
    settle([words])
    links = np.flatnonzero((words.beliefs > _LEAST_BELIEF) & (words.edits.counts == 1))
    pairs = ((words.texts[words.typed[at]], words.texts[words.meant[at]], words.beliefs[at]) for at in links)
    return {typed: (meant, belief) for typed, meant, belief in pairs if not differ_by_plural(typed, meant)}


def _setting(parts: list[str], place: int) -> str:
    """A word with those on either side of it, whatever the numbers between them."""
    return NUMBER.sub("9", "\0".join(parts[max(place - 2, 0) : place + 3]))


def _gains(own: Vocabulary, sources: ndarray, texts: tuple[str, ...]) -> ndarray:
    folds = own.model.folds[sources]
    gains = own.model.log_chances(texts, folds) - own.model.log_chances([own.texts[at] for at in sources], folds)
    return np.maximum(gains, 0)
