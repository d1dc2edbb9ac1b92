"""Rules of two literals: proposed by the layer's couplings, and confirmed by the examples.

A coupling above 0 proposes the clauses (i, j) and (-i, -j), and one below 0 proposes (i, -j) and (-i, j). A clause's
`expected` count is how many examples would break it if its bits were independent.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.optimize import brentq
from scipy.special import pdtrc, xlogy

from satnet_cli.examples import Examples, Schema
from satnet_cli.layer.module import SATNet
from satnet_cli.reason.cliques import cover_with_cliques
from satnet_cli.reason.rules import Rule, Rules, list_names, literal_name, one_of_clauses

# A clause is borne out if it is broken at most this share as often as expected, and at least this many were expected.
_BROKEN_SHARE, _LEAST_EXPECTED = 0.25, 3
# The log-likelihood by which strong couplings must beat weaker ones at being borne out. Random weights stay below it.
_SIGNIFICANT = 12
_ODDS_OF_CHANCE = 1e-3


class Pairs(NamedTuple):
    literals: ndarray  # (clauses, 2)
    tested: ndarray  # examples in which both bits are labelled
    broken: ndarray
    expected: ndarray

    def select(self, rows: ndarray) -> "Pairs":
        return Pairs(*(column[rows] for column in self))


def confirmed_pairs(layer: SATNet, examples: Examples, schema: Schema) -> tuple[Pairs, float]:
    """The clauses that hold, and the share of their expected exceptions that wrong labels account for."""
    S, counts = layer.S.detach()[1 : 1 + layer.n].cpu().float().numpy(), _count(examples)
    # Centring shows rules between small groups that a bias would hide, but blurs those that the couplings show plainly.
    walks = [_walk(_proposals(C, *counts), schema) for C in (S @ S.T, _centred_couplings(S, schema))]
    pairs = Pairs(*map(np.concatenate, zip(*walks, strict=True)))
    pairs = pairs.select(np.unique(pairs.literals, axis=0, return_index=True)[1])
    across = np.not_equal(*schema.unit_of[np.abs(pairs.literals.T) - 1])
    noise = _noise(pairs.broken[across], pairs.expected[across])
    return pairs.select(within_noise(pairs.broken, pairs.expected, noise)), noise


def _walk(pairs: Pairs, schema: Schema) -> Pairs:
    by_encoding = np.equal(*schema.unit_of[np.abs(pairs.literals.T) - 1]) & (pairs.literals < 0).all(axis=1)
    pairs = pairs.select((pairs.expected >= _LEAST_EXPECTED) | by_encoding)
    borne_out = pairs.broken <= _BROKEN_SHARE * pairs.expected
    rates = _head_rates(borne_out)
    # Where the weights are often wrong, it takes more examples to rule out a coincidence.
    unlikely = np.exp(-pairs.expected[: len(rates)]) * (1 - rates) <= _ODDS_OF_CHANCE * rates
    return pairs.select(np.flatnonzero(borne_out[: len(rates)] & unlikely))


def within_noise(broken: ndarray, expected: ndarray, noise: float) -> ndarray:
    plausible = pdtrc(np.maximum(broken - 1, 0), noise * expected) > 1e-9
    return (broken <= 0.02 * expected) | (plausible & (broken <= _BROKEN_SHARE * expected))


def pairwise_rules(layer: SATNet, examples: Examples, schema: Schema) -> Rules:
    """Confirmed pairs, with cliques of exclusions merged."""
    pairs, noise = confirmed_pairs(layer, examples, schema)
    exclusion = (pairs.literals < 0).all(axis=1)
    cliques = cover_with_cliques(-pairs.literals[exclusion] - 1, schema)
    bits, labelled = np.ascontiguousarray(examples.bits.T), np.ascontiguousarray(examples.labelled.T)
    rules = [_clique_rule(clique, bits[clique], labelled[clique], schema, noise) for clique in cliques]
    known = {frozenset(clause) for rule in rules for clause in rule.clauses}
    for (a, b), tested, broken, _ in zip(
        *(column.tolist() for column in pairs.select(np.flatnonzero(~exclusion))), strict=True
    ):
        if frozenset((a, b)) not in known:
            a, b = sorted((a, b))
            text = f"{literal_name(-a, schema.names)} -> {literal_name(b, schema.names)}"
            rules.append(Rule("implies", text, ((a, b),), int(tested - broken), int(broken)))
    return Rules(rules, schema, len(examples))


def _centred_couplings(S: ndarray, schema: Schema) -> ndarray:
    """The couplings, less what a group's members share: one of them is always true, so that part is only a bias."""
    centred = S.copy()
    for group in map(list, schema.groups):
        centred[group] -= S[group].mean(axis=0)
    C = centred @ centred.T
    for group in map(list, schema.groups):
        C[np.ix_(group, group)] = S[group] @ S[group].T
    return C


def _count(examples: Examples) -> tuple[ndarray, ndarray, ndarray]:
    """For each pair, the examples that label both bits: with both true, with the first true, and in all."""
    both, first, tested = np.zeros((3, examples.bits.shape[1], examples.bits.shape[1]), np.float32)
    for start in range(0, len(examples), 4096):
        chunk = examples[start : start + 4096]
        true, labelled = (chunk.bits & chunk.labelled).astype(np.float32), chunk.labelled.astype(np.float32)
        both += true.T @ true
        first += true.sum(axis=0)[:, None] if chunk.labelled.all() else true.T @ labelled
        tested += len(chunk) if chunk.labelled.all() else labelled.T @ labelled
    return both, first, tested


def _proposals(C: ndarray, both: ndarray, first: ndarray, tested: ndarray) -> Pairs:
    """Pairs from the strongest coupling down, each with the better supported of its two clauses."""
    i, j = (index.astype(np.int32) for index in np.triu_indices(len(C), 1))
    coupling = C[i, j]
    order = np.argsort(-np.abs(coupling), kind="stable")[: np.count_nonzero(coupling)]
    i, j, opposed = i[order], j[order], coupling[order] > 0

    count, i_true, j_true, both = tested[i, j], first[i, j], first[j, i], both[i, j]

    # One clause forbids i being true along with some value of j, and the other forbids the opposite of each.
    j_value, together = np.where(opposed, j_true, count - j_true), np.where(opposed, both, i_true - both)
    broken = together, count - i_true - j_value + together
    expected = i_true * j_value / np.maximum(count, 1), (count - i_true) * (count - j_value) / np.maximum(count, 1)
    use_first = broken[0] * expected[1] <= broken[1] * expected[0]
    use_first = np.where(broken[0] + broken[1] == 0, expected[0] <= expected[1], use_first)
    sign = np.where(use_first, np.int32(-1), np.int32(1))
    literals = np.stack([sign * (i + 1), np.where(opposed, sign, -sign) * (j + 1)], axis=1)
    return Pairs(literals, count, np.where(use_first, *broken), np.where(use_first, *expected))


def _head_rates(borne_out: ndarray) -> ndarray:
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
        rates = np.append(rates, np.full(ends[best], hits[best] / (ends[best] + 1)))
    return rates


def _noise(broken: ndarray, expected: ndarray) -> float:
    """Estimated from how many clauses have no exception at all, which a few mere tendencies cannot skew."""
    if not broken.any():
        return 0.0
    pooled = float(broken.sum() / expected.sum())

    def surplus(noise: float) -> float:
        return float(np.exp(-noise * expected.astype(float)).sum() - (broken == 0).sum())

    return pooled if surplus(pooled) >= 0 else brentq(surplus, 0, pooled)


def _clique_rule(clique: list[int], bits: ndarray, labelled: ndarray, schema: Schema, noise: float) -> Rule:
    true, whole = (bits & labelled).sum(axis=0), labelled.all(axis=0)
    none, several = (whole & (true == 0)).sum(), int((true > 1).sum())
    shares = (bits & labelled).sum(axis=1) / np.maximum(labelled.sum(axis=1), 1)
    expected = whole.sum() * np.prod(1 - shares)
    # Whole cliques are seldom labelled when labels are sparse, but their members' shares must still add up to one.
    adds_up = abs(shares.sum() - 1) < shares.mean() / 2
    exactly = bool(adds_up and (expected >= _LEAST_EXPECTED or not whole.all()) and whole.any())
    exactly = exactly and bool(within_noise(none, expected, 2 * noise))
    names = [schema.names[bit] for bit in clique]
    kind = "exactly one" if exactly else "at most one" if len(clique) > 2 else "excludes"
    text = " excludes ".join(names) if kind == "excludes" else f"{kind} of {list_names(names)}"
    return Rule(kind, text, one_of_clauses(clique, exactly), int((true == 1).sum()), several + int(none) * exactly)
