"""One short formula from many samples of the posterior.

The samples' mean cost answers new questions better than any one sample, but it has hundreds of variants of each
uncertain term. A few of them reproduce it where it matters, which is among rows that are nearly optimal.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.fit.chain import MOST_TERMS
from satnet_cli.fit.likelihood import MOST_WEIGHT, refit
from satnet_cli.fit.literals import Term
from satnet_cli.fit.rivals import Rivals

_ROOM = 1.4  # terms, for each that a sample has
_NEARLY = 0.3  # of a sample's mean weight: a rival counts for e times less with each such step behind its answer
_LEAST_SHARE = 0.005  # of the heaviest weight. A lighter term is not worth reading.


def average(samples: Sequence[Mapping[Term, float]], rivals: Rivals, floors: ndarray) -> dict[Term, float]:
    means: dict[Term, float] = defaultdict(float)
    for sample in samples:
        for term, weight in sample.items():
            means[term] += weight / len(samples)
    size = float(np.median([len(sample) for sample in samples]))
    if not size:
        return {}
    terms = sorted(means, key=lambda term: -means[term])[: 2 * MOST_TERMS]
    weights, differences = np.array([means[term] for term in terms]), rivals.differences(terms).tocsr()
    behind = np.maximum(differences @ weights + rivals.offsets, 0) / (_NEARLY * weights.sum() / size)
    near = np.flatnonzero(behind < 10)
    rivals, differences = rivals[near], differences[near]
    gram = (differences.T @ (differences * np.exp(-behind[near])[:, None])).toarray()
    kept, weights = _select(gram, weights, min(round(_ROOM * size), MOST_TERMS))
    if not len(kept):
        return {}
    weights = refit(rivals, differences[:, kept], weights, weights, floors)
    return {terms[place]: weight for place, weight in zip(kept.tolist(), weights.tolist(), strict=True)}


def _select(gram: ndarray, weights: ndarray, most: int) -> tuple[ndarray, ndarray]:
    """Forward selection for least squares, by a pivoted Cholesky factor. Gives the terms and their positive weights."""
    target = gram @ weights
    residual, unexplained, factor = target.copy(), gram.diagonal().copy(), np.zeros((most, len(gram)))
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
    kept = np.array(chosen, int)
    while ((fitted := np.linalg.solve(gram[np.ix_(kept, kept)], target[kept])) < _LEAST_SHARE * weights.max()).any():
        kept = kept[fitted >= _LEAST_SHARE * weights.max()]
    return kept, np.minimum(fitted, MOST_WEIGHT)
