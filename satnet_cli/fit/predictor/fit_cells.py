"""The weights without a target: fitted to give back cells hidden at random, then calibrated on rows held out."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.data.variables import Rows
from satnet_cli.fit.predictor.descent import Adam, Budget
from satnet_cli.fit.predictor.layout import Layout
from satnet_cli.fit.predictor.weights import KNOWN_SHARES, Pulls, TableWeights, to_columns
from satnet_cli.rules.ruleset import RuleSet

_RIDGE, _MOST_ROWS, _HELD_BITS = 3.0, 200_000, 600_000
_TRUSTS = np.array([0, 0.25, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2], np.float32)
_MOST_RULE_WEIGHTS = 3_000_000


def rule_columns(layout: Layout, ruleset: RuleSet) -> sparse.csr_array:
    """(bits, columns): the equalities across columns, and then the clauses, shortest first."""
    A, _, clauses = ruleset.linear_parts() if ruleset else (np.zeros((0, 0)), None, [])
    bit_of = []  # of each of the rules' values, or -1 if it has none to itself
    for start, own, variable in zip(layout.starts, layout.own_bits, ruleset.variables, strict=False):
        bit_of += [*np.where(np.bincount(own)[own] == 1, start + own, -1), *[-1] * (len(variable.values) - len(own))]
    equalities = ([(value, row[value]) for value in np.flatnonzero(row)] for row in A)
    clauses = [clause for clause in clauses if all(abs(x) <= len(bit_of) for x in clause)]  # no helper variables
    signed = ([(abs(x) - 1, np.sign(x)) for x in clause] for clause in sorted(clauses, key=len))
    entries, count = [], 0
    for terms in chain[list[tuple]](equalities, signed):
        kept = [(bit_of[value], weight) for value, weight in terms if bit_of[value] >= 0]
        if len({layout.column_of[bit] for bit, _ in kept}) > 1:
            length = math.sqrt(sum(weight**2 for _, weight in kept) / 2)
            entries += [(weight / length, bit, count) for bit, weight in kept]
            count += 1
    weights, bits, places = np.array(entries).reshape(-1, 3).T
    return sparse.csr_array((weights, (bits.astype(int), places.astype(int))), (layout.size, count), np.float32)


def fit_cells(layout: Layout, rows: Rows, held_out: Rows, rules: sparse.csr_array, budget: Budget) -> TableWeights:
    """`rules` is (bits, columns): the hard rules as columns of S, each of which gets a strength of its own."""
    rng = np.random.default_rng(budget.seed)
    weights = replace(TableWeights.untrained(layout, None), frequencies=layout.frequencies(rows))
    codes = layout.codes(rows[rng.permutation(len(rows))[:_MOST_ROWS]])
    units = min(budget.aux, budget.m - 1)
    rules = rules[:, : min(budget.m - 1 - units, _MOST_RULE_WEIGHTS // layout.size)]
    pulls = _descend(layout, weights.means, codes, rules, units, budget.steps(len(rows)), budget, rng)
    held = layout.codes(held_out[: _HELD_BITS // layout.size])
    return _calibrated(replace(weights, S=to_columns(pulls, layout, weights.means, None)), held, rng)


def _descend(
    layout: Layout,
    means: ndarray,
    codes: ndarray,
    rules: sparse.csr_array,
    units: int,
    steps: int,
    budget: Budget,
    rng: np.random.Generator,
) -> Pulls:
    soft = _start_from_data(layout.centred(codes[:1000], means), units, rng)
    soft_bias, bias = 0.1 * rng.standard_normal(units, np.float32), np.log(means)
    strengths, sizes = np.full(rules.shape[1], 2, np.float32), np.diff(layout.starts)
    add_up = sparse.csr_array((np.ones(layout.size, np.float32), (layout.column_of, np.arange(layout.size))))
    adam = Adam([soft, soft_bias, bias, strengths], [budget.lr] * 3 + [5 * budget.lr], steps, budget.deadline)
    for batch in adam.batches(len(codes), budget.batch_size, rng):
        hidden, emphasis = _hiding(codes[batch], rng)
        # Bits by rows from here on, which is the way round that sparse products are quick.
        x = np.ascontiguousarray(layout.centred(np.where(hidden, -1, codes[batch]), means).T)
        settled, strain = np.tanh(soft.T @ x + soft_bias[:, None]), rules.T @ x
        odds = np.exp((soft @ settled + bias[:, None] - rules @ (strengths[:, None] * strain)).clip(-30, 30))
        error = odds / (add_up @ odds).repeat(sizes, axis=0)
        truth = codes[batch][hidden], np.nonzero(hidden)[0]
        loss = float(-np.log(error[truth] + 1e-9).sum() / max(hidden.sum(), 1))
        error[truth] -= 1
        error *= emphasis.T.repeat(sizes, axis=0)
        back = (soft.T @ error) * (1 - settled**2)
        to_soft = error @ settled.T + x @ back.T + _RIDGE / len(codes) * soft
        adam.step([to_soft, back.sum(axis=1), error.sum(axis=1), -(strain * (rules.T @ error)).sum(axis=1)])
        np.maximum(strengths, 0, out=strengths)
        budget.step("soft auxiliaries", adam.taken, steps, loss)
    if adam.taken < steps:
        budget.note(f"Stopped after {adam.taken:,} of {steps:,} steps: the time is up")
    return Pulls(bias, soft, soft_bias, sparse.csr_array(rules * np.sqrt(strengths)), np.zeros((0, 0)))


def _start_from_data(centred: ndarray, units: int, rng: np.random.Generator) -> ndarray:
    """The directions in which the rows vary most, with a little noise to wake the auxiliaries that get none."""
    soft = 0.03 * rng.standard_normal((centred.shape[1], units), np.float32)
    basis = np.linalg.qr(centred @ (centred.T @ (centred @ soft)))[0]
    _, spreads, directions = np.linalg.svd(basis.T @ centred, full_matrices=False)
    if spreads.size and spreads[0]:
        soft[:, : len(spreads)] += directions.T * 2 * spreads / spreads[0]
    return soft


def _hiding(codes: ndarray, rng: np.random.Generator) -> tuple[ndarray, ndarray]:
    """Which cells to hide, any share of a row being as likely as any other, and each one's weight in the loss."""
    hidden = rng.random(codes.shape, np.float32) < rng.random((len(codes), 1))
    hidden[np.arange(len(codes)), rng.integers(codes.shape[1], size=len(codes))] = True
    hidden &= codes >= 0
    # A row with few cells hidden has few terms, so each counts for more.
    emphasis = hidden / np.sqrt(np.maximum(hidden.sum(axis=1, keepdims=True), 1, dtype=np.float32))
    return hidden, emphasis * (codes.shape[1] / max(float(emphasis.sum()), 1))


def _calibrated(weights: TableWeights, codes: ndarray, rng: np.random.Generator) -> TableWeights:
    """With the factor on each column's log-odds that serves best, for each share of the cells known."""
    known, trust = codes >= 0, []
    for share in KNOWN_SHARES:
        leanings = weights.leanings(np.where(rng.random(codes.shape) < share, codes, -1))
        tried = (weights.chances(leanings, np.full(codes.shape, factor)) for factor in _TRUSTS)
        losses = np.array([-(np.log(np.take_along_axis(chances, codes, 1)) * known).sum(axis=0) for chances in tried])
        # A column leaves the factor that suits them all only on good evidence.
        overall = _TRUSTS[(losses.sum(axis=1) + (_TRUSTS - 0.7) ** 2).argmin()]
        trust.append(_TRUSTS[(losses + 3 * (_TRUSTS[:, None] - overall) ** 2).argmin(axis=0)])
    return replace(weights, trust=np.array(trust))
