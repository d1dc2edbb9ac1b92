"""Each recorded answer with its rivals: other rows that agree with its question, and that it beat.

A row is kept as the tests on which it differs from its answer, which are few however wide the table is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.fit.literals import Term
from satnet_cli.support.compiled import kernel

ONE = np.uint64(1)


@dataclass(frozen=True)
class Rivals:
    truth: ndarray  # (answers, tests)
    owner: ndarray  # each row's answer, in rising order. The first row of each is the answer itself.
    flips: sparse.csr_array  # (rows, tests)
    offsets: ndarray  # what each row costs under the user's own soft rules, beyond what its answer does

    @classmethod
    def none(cls, truth: ndarray) -> "Rivals":
        return cls(truth, np.arange(len(truth)), sparse.csr_array(truth.shape, dtype=bool), np.zeros(len(truth)))

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, rows: ndarray) -> "Rivals":
        return Rivals(self.truth, self.owner[rows], self.flips[rows], self.offsets[rows])

    def joined(self, owner: ndarray, flips: sparse.csr_array, offsets: ndarray) -> "Rivals":
        flips = sparse.vstack([self.flips, flips], "csr")
        both = Rivals(self.truth, np.append(self.owner, owner), flips, np.append(self.offsets, offsets))
        return both[np.argsort(both.owner, kind="stable")]

    @cached_property
    def starts(self) -> ndarray:
        return np.searchsorted(self.owner, np.arange(len(self.truth) + 1))

    @cached_property
    def bits(self) -> ndarray:
        """(2, tests, words): each test's truth in every row, and in every row's answer."""
        return _as_bits(self.truth, self.starts, self.flips.indptr, self.flips.indices)

    def holding(self, term: Term) -> ndarray:
        """The rows in which a term holds, as bits. Any past the last row mean nothing."""
        return _conjoined(self.bits[0], np.array(term, np.int64))

    def differences(self, terms: Sequence[Term]) -> sparse.csc_array:
        """(rows, terms): 1 where a term holds in a row and not in its answer, and -1 for the reverse."""
        literals = np.array([literal for term in terms for literal in term], np.int64)
        ends = np.cumsum([0, *map(len, terms)])
        return sparse.csc_array(_differences(self.bits, literals, ends, len(self)), (len(self), len(terms)))


@kernel(inline="always")
def count_bits(word: np.uint64) -> np.int64:
    """The compiler knows this for the processor's own instruction."""
    word -= (word >> ONE) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel(inline="always")
def lowest_bit(word: np.uint64) -> int:
    return int(count_bits(~word & (word - ONE)))


@kernel(inline="always")
def span(place: int, start: int, end: int) -> np.uint64:
    """The bits of one word that stand for the rows from `start` up to `end`."""
    low, high = max(start - 64 * place, 0), min(end - 64 * place, 64)
    return (~np.uint64(0) >> np.uint64(64 - high + low)) << np.uint64(low)


@kernel()
def _as_bits(truth: ndarray, starts: ndarray, flip_starts: ndarray, flips: ndarray) -> ndarray:
    bits = np.zeros((2, truth.shape[1], (starts[-1] + 63) // 64), np.uint64)
    for answer in range(len(truth)):
        for place in range(starts[answer] // 64, (starts[answer + 1] + 63) // 64):
            word = span(place, starts[answer], starts[answer + 1])
            for test in range(truth.shape[1]):
                if truth[answer, test]:
                    bits[0, test, place] |= word
                    bits[1, test, place] |= word
    for row in range(starts[-1]):
        for entry in range(flip_starts[row], flip_starts[row + 1]):
            bits[0, flips[entry], row >> 6] ^= ONE << np.uint64(row & 63)
    return bits


@kernel()
def _conjoined(bits: ndarray, literals: ndarray) -> ndarray:
    words = np.full(bits.shape[1], ~np.uint64(0))
    for literal in literals:
        own, negate = bits[literal >> 1], np.uint64(0) if literal & 1 else ~np.uint64(0)
        for place in range(len(words)):
            words[place] &= own[place] ^ negate
    return words


@kernel()
def _differences(bits: ndarray, literals: ndarray, ends: ndarray, rows: int) -> tuple[ndarray, ndarray, ndarray]:
    starts = np.zeros(len(ends), np.int32)
    indices, signs = np.empty(0, np.int32), np.empty(0)
    for filling in (False, True):
        entry = 0
        for term in range(len(ends) - 1):
            own = literals[ends[term] : ends[term + 1]]
            in_row, in_answer = _conjoined(bits[0], own), _conjoined(bits[1], own)
            for place in range(len(in_row)):
                word = in_row[place] ^ in_answer[place]
                if not filling:
                    entry += int(count_bits(word))
                while filling and word:
                    bit = lowest_bit(word)
                    indices[entry], signs[entry] = 64 * place + bit, 1 if in_row[place] >> np.uint64(bit) & ONE else -1
                    word &= word - ONE
                    entry += 1
            starts[term + 1] = entry
        if not filling:
            indices, signs = np.empty(entry, np.int32), np.empty(entry)
    return signs, indices, starts
