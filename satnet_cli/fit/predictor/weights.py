"""A table's weights, and how one update of the layer turns them into probabilities.

With x = (1, bits, auxiliaries) in [-1, 1] and the coupling C = S S^T, an assignment is as likely as exp(-x C x / 2).
So given the rest, a soft auxiliary has the mean tanh(-C[a] . x), and a column's values have the log-odds -2 C[v] . x.
A blank stands at its column's mean. A conjunction is pinned to its truth in the row.

S has four kinds of column. The first holds the biases. Each soft auxiliary has one, with _HEAVY on itself, so that it
couples the bits to that auxiliary and hardly to each other. Each class has one for the conjunctions. Each rule has one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.discover.cuts import readings
from satnet_cli.fit.predictor.conjunctions import add_votes, are_sound
from satnet_cli.fit.predictor.descent import softmax
from satnet_cli.fit.predictor.hidden import feature_map
from satnet_cli.fit.predictor.layout import Layout
from satnet_cli.support.compiled import kernel

KNOWN_SHARES = (0.15, 0.5, 1.0)
_HEAVY, _HEAVIER = 64.0, 4096.0
_CHUNK_CELLS, _STAND_INS, _NEVER = 2_000_000, 32, 1e-7


class Pulls(NamedTuple):
    """The couplings, in terms of bits from 0 to 1 less their means."""

    bias: ndarray  # (bits,)
    soft: ndarray  # (bits, soft auxiliaries), which pulls both ways
    soft_bias: ndarray  # (soft auxiliaries,)
    rules: sparse.csr_array  # (bits, rules): two bits of different columns pull by minus the product of their rows
    votes: ndarray  # (conjunctions, the target's last few bits)


def to_columns(pulls: Pulls, layout: Layout, means: ndarray, target: int | None) -> ndarray:
    """S, with rows for truth, the bits, the soft auxiliaries and the conjunctions."""
    (bits, soft), (conjunctions, classes) = pulls.soft.shape, pulls.votes.shape
    S = np.zeros((1 + bits + soft + conjunctions, 1 + soft + classes + pulls.rules.shape[1]), np.float32)
    bias = pulls.bias + _mean_pull(pulls.rules, layout, means)
    if target is not None:
        voted, columns = np.arange(-classes, 0) + layout.starts[target + 1], 1 + soft + np.arange(classes)
        S[1 + voted, columns], S[1 + bits + soft :, columns] = 1, pulls.votes / -4
        bias[voted] += pulls.votes.sum(axis=0, dtype=float) / 2
    S[0, 0], S[1 : 1 + bits, 0] = _HEAVIER, bias / (-2 * _HEAVIER)
    S[0, 1 : 1 + soft] = ((means - 0.5) @ pulls.soft - pulls.soft_bias) / _HEAVY
    S[1 : 1 + bits, 1 : 1 + soft] = pulls.soft / (-2 * _HEAVY)
    S[1 + bits + np.arange(soft), 1 + np.arange(soft)] = _HEAVY
    S[1 : 1 + bits, 1 + soft + classes :] = pulls.rules.toarray() / 2
    return S


def _mean_pull(rules: sparse.csr_array, layout: Layout, means: ndarray) -> ndarray:
    """What the bias must make up for, since the layer's bits are centred on a half and not on their means."""
    return np.asarray(_across(rules, layout) @ (means - 0.5))


def _across(rules: sparse.csr_array, layout: Layout) -> sparse.csr_array:
    pairs = (rules @ rules.T).tocoo()
    pairs.data *= layout.column_of[pairs.row] != layout.column_of[pairs.col]
    return sparse.csr_array(pairs)


@dataclass(frozen=True)
class TableWeights:
    layout: Layout
    target: int | None
    S: ndarray
    frequencies: ndarray  # of every value of every column
    conjunctions: ndarray
    trust: ndarray  # (KNOWN_SHARES, columns): the factor on the log-odds that calibrates them
    often_blank: ndarray  # the columns in which a blank was learned like a value
    stand_ins: ndarray  # (columns, some training rows), to try in place of other blanks
    held_out_chances: ndarray  # of each training row's label, by the fits that did not see it

    @classmethod
    def untrained(cls, layout: Layout, target: int | None) -> "TableWeights":
        """Every value is as likely as any other."""
        frequencies = np.concatenate([np.full(len(own), 1 / len(own), np.float32) for own in layout.own_bits])
        columns = len(layout.variables)
        trust, often_blank = np.zeros((len(KNOWN_SHARES), columns), np.float32), np.ones(columns, bool)
        S, stand_ins = np.zeros((1 + layout.size, 1), np.float32), np.full((columns, 1), np.nan)
        return cls(layout, target, S, frequencies, np.zeros((0, 5)), trust, often_blank, stand_ins, np.zeros(0))

    @cached_property
    def means(self) -> ndarray:
        return np.bincount(self.layout.bit_of, self.frequencies).astype(np.float32)

    @cached_property
    def pulls(self) -> Pulls:
        """Read back from S. The little that the heavy columns add between two bits is left out."""
        S, last = self.S, len(self.S) - len(self.conjunctions)
        bits, soft = S[1 : 1 + self.layout.size], S[1 + self.layout.size : last]
        rules = sparse.csr_array(2 * bits[:, ~S[1 + len(bits) :].any(axis=0) & (S[0] == 0)])
        bias = -2 * (bits @ S[0]) - _mean_pull(rules, self.layout, self.means)
        votes = np.zeros((0, 0), np.float32)
        if self.target is not None:
            group = self.layout.group(self.target)
            votes = -4 * S[last:] @ bits[group].T
            bias[group] -= votes.sum(axis=0, dtype=float) / 2
        pull = -2 * bits @ soft.T
        return Pulls(bias.astype(np.float32), pull, (self.means - 0.5) @ pull - soft @ S[0], rules, votes)

    @property
    def is_whole(self) -> bool:
        """Whether the arrays fit each other and the table, which the kernels take on trust."""
        columns, grown = len(self.layout.variables), self.conjunctions
        shapes = (self.frequencies.shape, self.trust.shape, self.often_blank.shape, self.stand_ins.shape[:1])
        return (
            shapes == (self.layout.bit_of.shape, (len(KNOWN_SHARES), columns), (columns,), (columns,))
            and self.S.ndim == 2
            and len(self.S) > self.layout.size + len(grown)
            and are_sound(grown, columns)
        )

    def preferences(self, rows: Rows) -> list[ndarray]:
        """For each column, (rows, values): the chance of each value given the row's other cells."""
        layout, chances, results, first = self.layout, self._informed(rows), [], 0
        for index, own in enumerate(layout.own_bits):
            frequencies, group = self.frequencies[first : (first := first + len(own))], layout.group(index)
            if self.target not in (None, index):
                results.append(np.broadcast_to(frequencies, (len(rows), len(own))))
                continue
            part = chances[:, group] if self.target is None else chances
            results.append(part[:, own] * frequencies / self.means[group][own] if index in layout.shared else part)
        return results

    def _informed(self, rows: Rows) -> ndarray:
        """The chances of the target's bits, or with no target, of all."""
        size, answer = (
            max(_CHUNK_CELLS // self.layout.size, 1),
            self._of_cells if self.target is None else self._of_target,
        )
        parts = [answer(rows[start : start + size]) for start in range(0, max(len(rows), 1), size)]
        return np.maximum(np.vstack(parts), _NEVER)

    # Without a target

    def leanings(self, codes: ndarray) -> ndarray:
        """(rows, bits): how far the row's other cells move each value's log-odds from its frequency's."""
        pulls, centred = self.pulls, self.layout.centred(codes, self.means)
        scores = pulls.bias - np.log(self.means) - np.ascontiguousarray(centred @ self.pairs)
        odds = np.exp(2 * (centred @ pulls.soft + pulls.soft_bias).clip(-25, 25))
        _add_soft_pulls(odds, codes, self._undoing, pulls.soft, self.layout.starts, scores)
        return np.asarray(scores)

    def _of_cells(self, rows: Rows) -> ndarray:
        codes = self.layout.codes(rows)
        known = codes >= 0
        others = (known.sum(axis=1, keepdims=True) - known) / max(codes.shape[1] - 1, 1)
        levels = np.eye(len(KNOWN_SHARES))
        trust = sum(np.interp(others, KNOWN_SHARES, level) * own for level, own in zip(levels, self.trust, strict=True))
        # With nothing else known, the answer is the frequencies.
        return self.chances(self.leanings(codes), (trust * (others > 0)).astype(np.float32))

    def chances(self, leanings: ndarray, trust: ndarray) -> ndarray:
        starts, sizes = self.layout.starts[:-1], np.diff(self.layout.starts)
        scores = np.log(self.means) + trust.repeat(sizes, axis=1) * leanings
        odds = np.exp(np.maximum(scores - np.maximum.reduceat(scores, starts, axis=1).repeat(sizes, axis=1), -30))
        return np.asarray(odds / np.add.reduceat(odds, starts, axis=1).repeat(sizes, axis=1))

    @cached_property
    def pairs(self) -> sparse.csr_array:
        """(bits, bits): how the rules push each other's bits down."""
        return _across(self.pulls.rules, self.layout)

    @cached_property
    def _undoing(self) -> ndarray:
        """For each bit and then for a blank, the factor that takes its own pull out of an auxiliary's odds."""
        soft = self.pulls.soft
        own = soft - np.add.reduceat(self.means[:, None] * soft, self.layout.starts[:-1])[self.layout.column_of]
        return np.exp(-2 * np.vstack([own, 0 * own[:1]]).clip(-15, 15))

    # With a target

    def _of_target(self, rows: Rows) -> ndarray:
        """A blank that training did not explain takes in turn the values of the most alike training rows."""
        assert self.target is not None
        values = np.array([readings(rows, index) for index in range(len(rows.variables))])
        gaps = np.isnan(values) & ~((rows.codes.T == MISSING) & self.often_blank[:, None])
        gaps[self.target] = False
        chances = self.given(values)
        if (open_rows := np.flatnonzero(gaps.any(axis=0))).size:
            own, gaps = values[:, open_rows], gaps[:, open_rows]
            tries = (np.where(gaps, self.stand_ins[:, alike], own) for alike in self._most_alike(own))
            chances[open_rows] = np.mean([self.given(each) for each in tries], axis=0)
        nothing_known = np.isnan(np.delete(values, self.target, axis=0)).all(axis=0)
        chances[nothing_known] = self.means[self.layout.group(self.target)]
        return chances

    def given(self, values: ndarray) -> ndarray:
        """(rows, classes), from readings of shape (columns, rows)."""
        assert self.target is not None
        pulls, group = self.pulls, self.layout.group(self.target)
        # In float64, so that an answer does not depend on the row's place in its batch.
        bits = self.layout.graded(values, self.means, self.target).astype(float)
        soft = np.tanh(bits @ pulls.soft + pulls.soft_bias)
        scores = pulls.soft[group] @ soft.T + pulls.bias[group, None]
        add_votes(self.conjunctions, pulls.votes, np.ascontiguousarray(values), scores)
        return softmax(scores, 0).T

    def _most_alike(self, values: ndarray) -> ndarray:
        """(_STAND_INS, rows), by the distance over each row's known cells."""
        assert self.target is not None
        to_features, columns = self._features
        own, theirs = (self.layout.graded(v, self.means, self.target) @ to_features for v in (values, self.stand_ins))
        distances = ~np.isnan(values[columns].T) @ theirs.T**2 - 2 * own @ theirs.T
        return np.argsort(distances.round(3), axis=1, kind="stable")[:, :_STAND_INS].T

    @cached_property
    def _features(self) -> tuple[sparse.csr_array, ndarray]:
        assert self.target is not None
        return feature_map(self.layout, self.means, self.target)


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _add_soft_pulls(
    odds: ndarray, codes: ndarray, undoing: ndarray, soft: ndarray, starts: ndarray, scores: ndarray
) -> None:
    """For each cell, the auxiliaries settle as if it were blank, and then pull on its values."""
    one, means = np.float32(1), np.empty(soft.shape[1], np.float32)
    for row in range(len(codes)):
        for column in range(codes.shape[1]):
            own = undoing[codes[row, column]]
            for unit in range(len(means)):
                means[unit] = one - (one + one) / (odds[row, unit] * own[unit] + one)
            for bit in range(starts[column], starts[column + 1]):
                total = np.float32(0)
                for unit in range(len(means)):
                    total += means[unit] * soft[bit, unit]
                scores[row, bit] += total
