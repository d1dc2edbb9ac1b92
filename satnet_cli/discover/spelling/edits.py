"""The chance that one text is typed for another: a stochastic edit distance."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from string import ascii_lowercase, ascii_uppercase, digits

import numpy as np
from numpy import ndarray
from rapidfuzz.distance import Levenshtein, Postfix, Prefix

DROPPED, ADDED, DOUBLED, REPLACED, TRANSPOSED, LOOKALIKE, UNIT = range(7)
NUMBER_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]{2,}\.?|(?<= )[^\W\d_])")
MARKED = re.compile(r"(.*\w.*?)([^\w\s])\2+")  # by a run of one sign at its end

_USUAL_KINDS = np.array([0.25, 0.17, 0.1, 0.2, 0.17, 0.06, 0.05])
_USUAL_FURTHER = 0.05  # that an edit is followed by another
_PRIOR_EDITS, _PRIOR_TYPOS = 8, 40  # what the usual shares are worth, against those seen
_LOOKALIKES = {"0o", "o0", "1l", "l1", "1i", "i1", "5s", "8b"}
_SHORT_WORD = 3  # characters. Sizes, grades and codes this short often differ by one
_BUCKETS = 256
_FORMS = str.maketrans(ascii_lowercase + ascii_uppercase + digits, "a" * 26 + "A" * 26 + "9" * 10)
_WORD = re.compile(r"[\W_]")


def form_of(text: str) -> str:
    """`A9aa` for `N3xy`."""
    return text.translate(_FORMS)


def usual_characters(of_digits: float = 0.15) -> ndarray:
    shares = np.full(_BUCKETS, 0.2 / _BUCKETS)
    for characters, share in ((ascii_lowercase, 0.75 - of_digits), (digits, of_digits), (" ", 0.05)):
        shares[list(map(ord, characters))] += share / len(characters)
    return shares


class Edits:
    """What turns each `meant` text into its `typed` one. Case does not count."""

    def __init__(self, meant: Sequence[str], typed: Sequence[str]) -> None:
        found = [_edits(a.lower(), b.lower()) for a, b in zip(meant, typed, strict=True)]
        flat = np.array([(at, *edit) for at, (own, _, _) in enumerate(found) for edit in own], int).reshape(-1, 3)
        self.pairs, self.kinds, self.characters = flat.T  # for each edit. The character is -1 if none is brought in
        self.counts = np.bincount(self.pairs, minlength=len(found))
        self.log_places = np.array([places for _, places, _ in found], float)
        self.in_code = np.array([in_code for _, _, in_code in found], bool)  # the word is short, or has digits
        self.same_form = np.array([form_of(a) == form_of(b) for a, b in zip(meant, typed, strict=True)], bool)


@dataclass(frozen=True)
class Typist:
    """The shares of the kinds of edit, and of the characters that they bring in."""

    kinds: ndarray = field(default_factory=_USUAL_KINDS.copy)
    characters: ndarray = field(default_factory=usual_characters)
    further: float = _USUAL_FURTHER

    def log_chances(self, edits: Edits) -> ndarray:
        """Of each pair's very edits, given that there is a typo."""
        each = np.log(self.kinds[edits.kinds] * np.append(self.characters, 1)[edits.characters])
        number = math.log(1 - self.further) + (edits.counts - 1) * math.log(self.further)
        return np.bincount(edits.pairs, each, len(edits.counts)) + number + edits.log_places

    def after(self, seen: Sequence[tuple[Edits, ndarray]]) -> "Typist":
        """With these shares as the prior, and some pairs each believed so far."""
        kinds, characters = _PRIOR_EDITS * self.kinds, np.append(_PRIOR_EDITS * self.characters, 0)
        typos = float(_PRIOR_TYPOS)
        further = typos * self.further / (1 - self.further)
        for edits, beliefs in seen:
            each = (beliefs / np.maximum(edits.counts, 1))[edits.pairs]
            np.add.at(kinds, edits.kinds, each)
            np.add.at(characters, edits.characters, each)
            typos, further = typos + beliefs.sum(), further + beliefs @ np.maximum(edits.counts - 1, 0)
        return Typist(kinds / kinds.sum(), characters[:-1] / characters[:-1].sum(), further / (further + typos))


def _edits(meant: str, typed: str) -> tuple[list[tuple[int, int]], float, bool]:
    start = Prefix.similarity(meant, typed)
    end = Postfix.similarity(meant[start:], typed[start:])
    old, new = meant[start : len(meant) - end], typed[start : len(typed) - end]
    word = _WORD.split(meant[:start])[-1] + old + _WORD.split(meant[len(meant) - end :])[0]
    stray = word.isdigit() and any(map(str.isalpha, new))
    in_code = not stray and (len(word) <= _SHORT_WORD or any(map(str.isdigit, word + new)))
    places = -math.log(max(len(meant) + (len(new) > len(old)), 1))
    if not old and not end and (found := NUMBER_WITH_UNIT.fullmatch(typed)) and found[1] == meant:
        return [(UNIT, -1)], 0.0, False
    if not old and not end and len(new) > 1 and len(set(new)) == 1 and not new.isalnum():
        return [(ADDED, ord(new[0]) % _BUCKETS)], 0.0, False
    if len(old) == 2 and old == new[::-1]:
        return [(TRANSPOSED, -1)], places, in_code
    if len(old + new) == 1:
        run = start - len(meant[:start].rstrip(old + new))  # any of these could have been dropped or doubled
        if old or run:
            return [(DROPPED if old else DOUBLED, -1)], places + math.log(run + len(old)), in_code
    if len(old) == len(new) > 1 and typed == meant.replace(old[0], new[0]):  # one faulty key, or one bad encoding
        return [_replacement(old[0], new[0])], places, in_code
    found_edits = []
    for edit in Levenshtein.editops(old, new):
        tag, source, target = edit.tag, edit.src_pos, edit.dest_pos
        if tag == "delete":
            found_edits.append((DROPPED, -1))
        elif tag == "replace":
            found_edits.append(_replacement(old[source], new[target]))
        else:
            found_edits.append((ADDED, ord(new[target]) % _BUCKETS))
    return found_edits, len(found_edits) * places + math.lgamma(len(found_edits) + 1), in_code


def _replacement(old: str, new: str) -> tuple[int, int]:
    return (LOOKALIKE, -1) if old + new in _LOOKALIKES else (REPLACED, ord(new) % _BUCKETS)
