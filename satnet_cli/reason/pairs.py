"""Rules of two literals: proposed by the layer's couplings, and confirmed by the examples.

A coupling above 0 proposes the clauses (i, j) and (-i, -j), and one below 0 proposes (i, -j) and (-i, j). A clause's
`expected` count is how many examples would break it if its bits were independent.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq
from scipy.special import pdtr, pdtrc, xlogy

from satnet_cli.examples import Examples, Schema
from satnet_cli.layer.module import SATNet

# A clause is borne out if it is broken at most this share as often as expected, and at least this many were expected.
_BROKEN_SHARE, LEAST_EXPECTED = 0.25, 3
# The log-likelihood by which strong couplings must beat weaker ones at being borne out. Random weights stay below it.
_SIGNIFICANT = 9
_ODDS_OF_CHANCE = 1e-3


class Pairs(NamedTuple):
    literals: ndarray  # (clauses, 2)
    tested: ndarray  # examples in which both bits are labelled
    broken: ndarray
    expected: ndarray

    @property
    def borne_out(self) -> ndarray:
        return self.broken <= _BROKEN_SHARE * self.expected

    def select(self, rows: ndarray) -> "Pairs":
        return Pairs(*(column[rows] for column in self))


class _Counts:
    """For each pair of bits, the examples that label both: with both true, with the first true, and in all."""

    def __init__(self, examples: Examples) -> None:
        n = examples.bits.shape[1]
        self._both, self._first, self._tested = np.zeros((3, n, n), np.float32)
        for start in range(0, len(examples), 4096):
            chunk = examples[start : start + 4096]
            true, labelled = (chunk.bits & chunk.labelled).astype(np.float32), chunk.labelled.astype(np.float32)
            self._both += true.T @ true
            self._first += true.sum(axis=0)[:, None] if chunk.labelled.all() else true.T @ labelled
            self._tested += len(chunk) if chunk.labelled.all() else labelled.T @ labelled

    def of(self, literals: ndarray) -> Pairs:
        (i, j), (i_negated, j_negated) = np.abs(literals.T) - 1, literals.T < 0
        tested, i_true, j_true, both = self._tested[i, j], self._first[i, j], self._first[j, i], self._both[i, j]
        i_fails, j_fails = np.where(i_negated, i_true, tested - i_true), np.where(j_negated, j_true, tested - j_true)
        with_j_true = np.where(i_negated, both, j_true - both)
        broken = np.where(j_negated, with_j_true, i_fails - with_j_true)
        return Pairs(literals, tested, broken, i_fails * j_fails / np.maximum(tested, 1))


def confirmed_pairs(layer: SATNet, examples: Examples, schema: Schema) -> tuple[Pairs, float]:
    """The clauses that hold, and the share of their expected exceptions that wrong labels account for."""
    S, counts = layer.S.detach()[1 : 1 + layer.n].cpu().float().numpy(), _Counts(examples)
    # Centring shows rules between small groups that a bias would hide, but blurs some that are plain without it.
    couplings = S @ S.T, centred_couplings(S, schema)
    found = np.concatenate([_walk(C, sign, counts, schema) for C in couplings for sign in (1, -1)])
    others = counts.of(-found)
    both_hold = others.borne_out & (np.exp(-others.expected) <= _ODDS_OF_CHANCE)
    pairs = counts.of(np.unique(np.concatenate([found, -found[both_hold]]), axis=0))
    across = np.not_equal(*schema.unit_of[np.abs(pairs.literals.T) - 1])
    noise = _noise(pairs.broken[across], pairs.expected[across])
    return pairs.select(within_noise(pairs.broken, pairs.expected, noise)), noise


def _walk(C: ndarray, sign: int, counts: _Counts, schema: Schema) -> ndarray:
    pairs = _proposals(C, sign, counts)
    by_encoding = np.equal(*schema.unit_of[np.abs(pairs.literals.T) - 1]) & (pairs.literals < 0).all(axis=1)
    pairs = pairs.select((pairs.expected >= LEAST_EXPECTED) | by_encoding)
    rates = _head_rates(pairs.borne_out, sign * C[tuple(np.abs(pairs.literals.T) - 1)])
    head = pairs.select(np.arange(len(rates)))
    # The weights were fitted to these examples, so coincidences rank high. Where the weights are often wrong, the
    # examples alone must rule one out.
    trusted, chance = rates >= 0.9, pdtr(head.broken, head.expected)
    odds = np.where(trusted, chance * (1 - rates) / rates, chance * len(pairs.literals) / 10)
    return head.literals[(odds <= _ODDS_OF_CHANCE) & (head.borne_out | trusted)]


def within_noise(broken: ndarray, expected: ndarray, noise: float) -> ndarray:
    plausible = pdtrc(np.maximum(broken - 1, 0), noise * expected) > 1e-9
    return (broken <= 0.02 * expected) | (plausible & (broken <= 2 * _BROKEN_SHARE * expected))


def centred_couplings(S: ndarray, schema: Schema) -> ndarray:
    """The couplings, less what a group's members share: one of them is always true, so that part is only a bias."""
    centred = S.copy()
    for group in map(list, schema.groups):
        centred[group] -= S[group].mean(axis=0)
    C = centred @ centred.T
    for group in map(list, schema.groups):
        C[np.ix_(group, group)] = S[group] @ S[group].T
    return C


def _proposals(C: ndarray, sign: int, counts: _Counts) -> Pairs:
    """Couplings of one sign from the strongest down, each with the better supported of its two clauses."""
    i, j = np.triu(sign * C > 0, 1).nonzero()
    literals = np.stack([-i - 1, -sign * (j + 1)], axis=1).astype(np.int32)[np.argsort(-sign * C[i, j])]
    first, second = counts.of(literals), counts.of(-literals)
    literals[(second.broken + 1e-3) * first.expected < (first.broken + 1e-3) * second.expected] *= -1
    return counts.of(literals)


def _head_rates(borne_out: ndarray, strengths: ndarray) -> ndarray:
    """Walk down the list for as long as a stretch is borne out more often than all that follows it.

    Weights come in tiers, so there may be several stretches. Returns its stretch's rate for each pair walked.
    """

    def likelihood(hits: ndarray, count: ndarray) -> ndarray:
        rate = hits / np.maximum(count, 1)
        return xlogy(hits, rate) + xlogy(count - hits, 1 - rate)

    rates = np.zeros(0)
    while (ends := np.flatnonzero(borne_out[len(rates) :]) + 1).size:
        count, hits = np.array(len(borne_out) - len(rates)), np.arange(1, len(ends) + 1)
        gain = likelihood(hits, ends) + likelihood(hits[-1] - hits, count - ends) - likelihood(hits[-1], count)
        gain[hits * count <= hits[-1] * ends] = 0
        best = gain.argmax()
        if gain[best] < _SIGNIFICANT:
            break
        # If the strength falls off a cliff just before the end, what lies past it is coincidence.
        end = len(rates) + ends[best]
        last = strengths[end - 1 - ends[best] // 100 : end]
        if (cliffs := np.flatnonzero(last[:-1] > 2 * last[1:])).size:
            end -= len(last) - 1 - cliffs[0]
        stretch = borne_out[len(rates) : end]
        rates = np.append(rates, np.full(len(stretch), stretch.sum() / (len(stretch) + 1)))
    return rates


def _noise(broken: ndarray, expected: ndarray) -> float:
    """Estimated from how many clauses have no exception at all, which a few mere tendencies cannot skew."""
    if not broken.any():
        return 0.0
    pooled = float(broken.sum() / expected.sum())

    def surplus(noise: float) -> float:
        return float(np.exp(-noise * expected.astype(float)).sum() - (broken == 0).sum())

    return pooled if surplus(pooled) >= 0 else brentq(surplus, 0, pooled)
