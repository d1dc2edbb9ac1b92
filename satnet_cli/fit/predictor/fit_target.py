"""The weights for a target: conjunctions and soft auxiliaries, fitted fold by fold and blended on the rows held out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import logsumexp

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.discover.cuts import Cuts, readings
from satnet_cli.fit.predictor.conjunctions import TREE_SIZE, Tree, add_votes, grow_tree
from satnet_cli.fit.predictor.descent import Budget, log_losses, softmax
from satnet_cli.fit.predictor.hidden import feature_map, fit_networks
from satnet_cli.fit.predictor.layout import Layout
from satnet_cli.fit.predictor.weights import Pulls, TableWeights, to_columns

FOLDS = 5
_PENALTIES = np.array([(0.03, 0.3), (0.5, 2.0)])  # a ridge and a lasso, for a clean target and for a noisy one
_UNITS, _PATIENCE, _STAND_INS, _OFTEN = 16, 15, 512, 10
_MOST_ROWS, _MOST_CELLS, _MOST_VOTES = 200_000, 60_000_000, 300_000
_NONE = np.zeros((0, 5))  # conjunctions


class _Expert(NamedTuple):
    """The mean of one fit for each fold. Its scores are added to the logarithms of the classes' frequencies."""

    held_out: ndarray  # (classes, rows): each row's scores from the fit that did not see it
    pulls: Pulls
    conjunctions: ndarray


def fit_target(layout: Layout, rows: Rows, target: int, budget: Budget) -> TableWeights:
    """Every row must have a target."""
    frequencies, group = layout.frequencies(rows), layout.group(target)
    empty = replace(TableWeights.untrained(layout, target), frequencies=frequencies)
    most = min(_MOST_ROWS, _MOST_CELLS // max(layout.size, 10 * (group.stop - group.start)))
    used, all_rows = np.random.default_rng(budget.seed).permutation(len(rows))[:most], len(rows)
    if len(used) < all_rows:
        budget.note(f"The weights are fitted to {len(used):,} of the {all_rows:,} rows, drawn at random")
    fit = _Fit(empty, rows[used], target)
    # The conjunctions have the second half of any time limit, since they can stop at any point.
    experts = fit.soft_experts(budget.halved())
    taken = sum(expert.pulls.soft.shape[1] for expert in experts)
    experts.append(fit.conjunctions(replace(budget, aux=budget.aux - taken, m=budget.m - taken)))

    shares = _blend(np.array([expert.held_out for expert in experts]), fit.prior, fit.labels)
    scores = fit.prior + sum(share * expert.held_out for share, expert in zip(shares, experts, strict=True))
    chances, losses = np.full(all_rows, np.nan, np.float32), log_losses(scores, fit.labels)
    chances[used] = np.exp(-losses)
    pulls, conjunctions = fit.joined([(s, expert) for s, expert in zip(shares, experts, strict=True) if s > 0])
    right = (scores.argmax(axis=0) == fit.labels).mean()
    budget.note(f"Cross-validated on the training rows: {right:.2%} right, log loss {losses.mean():.3f}")
    return replace(
        empty,
        S=to_columns(pulls, layout, empty.means, target),
        conjunctions=conjunctions,
        often_blank=(fit.rows.codes == MISSING).sum(axis=0) >= _OFTEN,
        stand_ins=np.ascontiguousarray(fit.values[:, :_STAND_INS]),
        held_out_chances=chances,
    )


class _Fit:
    def __init__(self, weights: TableWeights, rows: Rows, target: int) -> None:
        self.layout, self.means, self.rows, self.target = weights.layout, weights.means, rows, target
        self.group = self.layout.group(target)
        self.labels = self.layout.own_bits[target][rows.codes[:, target]]
        self.prior = np.log(self.means[self.group, None])
        self.wanted = (np.arange(len(self.prior))[:, None] == self.labels).astype(np.float32)
        self.values = np.array([readings(rows, index) for index in range(len(rows.variables))])
        # Each class is dealt out evenly. Otherwise a fold rich in one would be judged by a fit that was poor in it.
        self.fold = np.argsort(np.argsort(self.labels, kind="stable")) % FOLDS
        self.taught = self.fold != np.arange(FOLDS)[:, None]

    def soft_experts(self, budget: Budget) -> list[_Expert]:
        classes, count = len(self.prior), FOLDS * len(_PENALTIES)
        units = min(_UNITS * (1 + (classes > 2)), min(budget.aux // 2, budget.m - 1 - classes) // count)
        if units < 1 or not budget.epochs:
            return []
        to_features = feature_map(self.layout, self.means, self.target)[0]
        features = np.ones((len(self.rows), to_features.shape[1] + 1), np.float32)
        for start in range(0, len(features), 2000):
            bits = self.layout.graded(self.values[:, start : start + 2000], self.means, self.target)
            features[start : start + 2000, :-1] = bits @ to_features
        ridges, lassos = _PENALTIES.repeat(FOLDS, axis=0).T
        taught = np.tile(self.taught, (len(_PENALTIES), 1))
        inner, outer, bias = fit_networks(features, self.wanted, taught, ridges, lassos, units, budget)
        experts = []
        for own in np.arange(count).reshape(-1, FOLDS):
            held_out = np.empty_like(self.wanted)
            for network, held in zip(own, ~self.taught, strict=True):
                held_out[:, held] = (np.tanh(features[held] @ inner[network]) @ outer[network] + bias[network]).T
            inwards = np.hstack(list(inner[own]))
            soft = to_features @ inwards[:-1]
            soft[self.group] = np.vstack(list(outer[own])).T / FOLDS
            pulls = self._pulls(bias[own].mean(axis=(0, 1)) - self.prior[:, 0])
            experts.append(_Expert(held_out - self.prior, pulls._replace(soft=soft, soft_bias=inwards[-1]), _NONE))
        return experts

    def conjunctions(self, budget: Budget) -> _Expert:
        """A tree for each fold in turn, until the rows held out gain no more."""
        cuts = Cuts.of(self.rows, [index for index in range(len(self.values)) if index != self.target], 254)
        rng, outputs, every = np.random.default_rng([budget.seed, 2]), self._outputs, np.arange(len(self.rows))
        scores, slopes = np.zeros((FOLDS, *self.wanted.shape), np.float32), np.ones((len(every), 1 + 2 * outputs))
        trees: list[Tree] = []
        least, kept, held_out = np.inf, 0, scores[0].copy()
        most = min(budget.aux, _MOST_VOTES // outputs) * (budget.m > outputs)
        room = most // FOLDS
        while room > 0 and len(trees) <= kept + FOLDS * _PATIENCE and not (trees and budget.spent):
            for own, taught in zip(scores, self.taught, strict=True):
                chances = softmax(self.prior + own, 0)[-outputs:]
                slopes[:, 1:] = np.vstack([chances - self.wanted[-outputs:], chances * (1 - chances)]).T
                tree = grow_tree(cuts, slopes, every[taught], min(room, TREE_SIZE), rng)
                add_votes(tree.conjunctions, tree.weights, self.values, own[-outputs:])
                own[-outputs:] += tree.bias[:, None]
                trees.append(tree)
            room -= max(1, *(len(tree.weights) for tree in trees[-FOLDS:]))
            latest = scores[self.fold, :, every].T
            if (loss := float(log_losses(self.prior + latest, self.labels).mean())) < least - 1e-4:
                least, kept, held_out = loss, len(trees), latest
            budget.step("conjunctions", most - FOLDS * room, most, loss)
        if room > 0 and trees:
            reason = "the time is up" if budget.spent else "more did not help on the rows held out"
            budget.note(f"Stopped at {sum(len(tree.weights) for tree in trees[:kept]):,} conjunctions: {reason}")
        bias, pulls = np.zeros(len(self.prior)), self._pulls(0)
        bias[-outputs:] = sum(tree.bias for tree in trees[:kept]) / FOLDS
        votes = np.vstack([pulls.votes, *(tree.weights / FOLDS for tree in trees[:kept])])
        conjunctions = np.vstack([_NONE, *(tree.conjunctions for tree in trees[:kept])])
        return _Expert(held_out, self._pulls(bias)._replace(votes=votes), conjunctions)

    def joined(self, experts: list[tuple[float, _Expert]]) -> tuple[Pulls, ndarray]:
        """The experts' scores add up, so their auxiliaries stand side by side."""
        total, conjunctions = self._pulls(self.prior[:, 0]), _NONE
        for share, (_, pulls, own) in experts:
            soft = pulls.soft.copy()
            soft[self.group] *= share
            total = total._replace(
                bias=total.bias + share * pulls.bias,
                soft=np.hstack([total.soft, soft]),
                soft_bias=np.append(total.soft_bias, pulls.soft_bias),
                votes=np.vstack([total.votes, share * pulls.votes]),
            )
            conjunctions = np.vstack([conjunctions, own])
        return total._replace(votes=total.votes if len(conjunctions) else total.votes[:, :0]), conjunctions

    @property
    def _outputs(self) -> int:
        """Of two classes, only the second needs a score."""
        return 1 if len(self.prior) == 2 else len(self.prior)

    def _pulls(self, bias: ndarray | float) -> Pulls:
        """With no auxiliaries."""
        size = self.layout.size
        biases = np.zeros(size)
        biases[self.group] = bias
        return Pulls(
            biases, np.zeros((size, 0)), np.zeros(0), sparse.csr_array((size, 0)), np.zeros((0, self._outputs))
        )


def _blend(scores: ndarray, prior: ndarray, labels: ndarray) -> ndarray:
    """Each expert's factor, for the least log loss on the rows held out. That both chooses and calibrates."""
    scores, labels = scores[..., :50_000].astype(float), labels[:50_000]
    # A clean run of rows is no ground for certainty, so half a row's worth of the labels is left to chance.
    doubt = 0.5 / len(labels)
    wanted = (np.arange(len(prior))[:, None] == labels) * (1 - doubt) + np.exp(prior) * doubt

    def loss(shares: ndarray) -> tuple[float, ndarray]:
        total = prior + np.tensordot(shares, scores, 1)
        logs = total - logsumexp(total, axis=0)
        return -(wanted * logs).sum(), np.tensordot(scores, np.exp(logs) - wanted)

    start = np.full(len(scores), 1 / len(scores))
    shares = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(0, 4)] * len(scores)).x
    return np.where(shares > 0.01, shares, 0)
