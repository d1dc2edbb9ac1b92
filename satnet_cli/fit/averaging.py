"""One short formula from many samples of the posterior.

The samples' mean cost answers new questions better than any one sample, but it has hundreds of variants of each
uncertain term. It is distilled into as few of them as give its answers, to the recorded questions and to new ones.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.fit.chain import MOST_TERMS
from satnet_cli.fit.likelihood import MOST_WEIGHT, refit
from satnet_cli.fit.literals import Term
from satnet_cli.fit.rival_search import RivalSearch
from satnet_cli.fit.rivals import Rivals

_ROOMS = (0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4, 1.7, 2.0, 2.4)  # terms to try, for each that a sample has
_NEARLY = 0.3  # of a sample's mean weight: a rival counts for e times less with each such step behind the best row
_LEAST_SHARE = 0.005  # of the heaviest weight. A lighter term is not worth reading.
_SEARCHES = 3  # for the rivals of a new question
_TIE = 1.0  # nats. Rows that the mean puts this close are as good as each other.
_LOST = 0.005  # the share of answers that a shorter formula may give up


def average(
    samples: Sequence[Mapping[Term, float]], rivals: Rivals, floors: ndarray, new: RivalSearch
) -> dict[Term, float]:
    """`rivals` are those of the recorded answers, and `new` searches questions that have none."""
    means: dict[Term, float] = defaultdict(float)
    for sample in samples:
        for term, weight in sample.items():
            means[term] += weight / len(samples)
    size = float(np.median([len(sample) for sample in samples]))
    if not size:
        return {}
    terms = sorted(means, key=lambda term: -means[term])[: 2 * MOST_TERMS]
    weights = np.array([means[term] for term in terms])
    for _ in range(_SEARCHES):
        new.extend({term: means[term] for term in terms})
    step = _NEARLY * weights.sum() / size
    recorded, fresh = (_Contest(own, terms, weights, step) for own in (rivals, new.rivals))
    gram = recorded.gram + fresh.gram
    order = _select(gram, weights, min(round(_ROOMS[-1] * size), MOST_TERMS))
    tried = []
    for count in sorted({min(max(round(room * size), 1), len(order)) for room in _ROOMS}):
        kept, fitted = _least_squares(gram, weights, order[:count])
        if len(kept):
            fitted = refit(recorded.rivals, recorded.differences[:, kept], fitted, fitted, floors)
            tried.append((recorded.lost(kept, fitted) + fresh.lost(kept, fitted), kept, fitted))
    for lost, kept, fitted in tried:
        if lost <= min(own[0] for own in tried) + _LOST:
            return {terms[place]: weight for place, weight in zip(kept.tolist(), fitted.tolist(), strict=True)}
    return {}


class _Contest:
    """The rows that are nearly the best for their questions, under the mean weights."""

    def __init__(self, rivals: Rivals, terms: Sequence[Term], weights: ndarray, step: float) -> None:
        differences = rivals.differences(terms).tocsr()
        costs = differences @ weights + rivals.offsets
        behind = costs - costs[_cheapest(rivals, costs)][rivals.owner]
        near = np.union1d(np.flatnonzero(behind < 10 * step), rivals.starts[:-1])
        self.rivals, self.differences, self._behind = rivals[near], differences[near], behind[near]
        gaps = self.differences - self.differences[_cheapest(self.rivals, self._behind)[self.rivals.owner]]
        self.gram: ndarray = (gaps.T @ sparse.diags_array(np.exp(-self._behind / step)) @ gaps).toarray()

    def lost(self, kept: ndarray, weights: ndarray) -> float:
        """The share of the questions to which these terms give a worse answer."""
        costs = self.differences[:, kept] @ weights + self.rivals.offsets
        # A tie counts against them.
        return float((self._behind[_cheapest(self.rivals, costs - 1e-6 * self._behind)] > _TIE).mean())


def _cheapest(rivals: Rivals, costs: ndarray) -> ndarray:
    """A row for each question."""
    rows = np.flatnonzero(costs == np.minimum.reduceat(costs, rivals.starts[:-1])[rivals.owner])
    return rows[np.unique(rivals.owner[rows], return_index=True)[1]]


def _select(gram: ndarray, weights: ndarray, most: int) -> ndarray:
    """Forward selection for least squares, by a pivoted Cholesky factor."""
    residual, unexplained, factor = gram @ weights, gram.diagonal().copy(), np.zeros((most, len(gram)))
    chosen: list[int] = []
    for step in range(most):
        is_open = (unexplained > 1e-6 * gram.diagonal() + 1e-12) & (residual > 1e-9)
        if not is_open.any():
            break
        best = int(np.where(is_open, residual**2 / np.maximum(unexplained, 1e-12), 0).argmax())
        root = np.sqrt(unexplained[best])
        factor[step] = (gram[best] - factor[:step, best] @ factor[:step]) / root
        residual -= factor[step] * (residual[best] / root)
        unexplained -= factor[step] ** 2
        chosen.append(best)
    return np.array(chosen, int)


def _least_squares(gram: ndarray, weights: ndarray, kept: ndarray) -> tuple[ndarray, ndarray]:
    """Those of the terms that get a positive weight, and those weights."""
    target = gram @ weights
    while ((fitted := np.linalg.solve(gram[np.ix_(kept, kept)], target[kept])) < _LEAST_SHARE * weights.max()).any():
        kept = kept[fitted >= _LEAST_SHARE * weights.max()]
    return kept, np.minimum(fitted, MOST_WEIGHT)
