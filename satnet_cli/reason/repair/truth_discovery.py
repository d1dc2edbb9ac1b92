"""Truth discovery: which value is true, when providers report on the same things, and some err or copy others.

`claims[item, provider]` is the code that a provider gives for an item, or -1. A vote weighs by its provider's accuracy,
and is shared among those who make the same mistakes.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

MOST_PROVIDERS = 200

_ROUNDS = 12
_FALSE_VALUES = 10  # that a provider who errs might give
_LEAST_WEIGHT = 0.05
_NUMBERS_A_PART = 4_000_000


class Trust(NamedTuple):
    weights: ndarray  # (providers,): the nats that a lone vote is worth
    copying: ndarray  # (providers, providers): how often two agree, where one of them is wrong

    def scores(self, claims: ndarray) -> ndarray:
        """For each claim, the votes for its value."""
        same = _agreements(claims)
        votes = self.weights / np.maximum(np.einsum("ist,st->is", same, self.copying), 1)
        return np.where(claims >= 0, np.einsum("ist,it->is", same, votes), -np.inf)


def claim_scores(claims: ndarray, priors: ndarray) -> ndarray:
    """For each claim, the nats of the votes for its value, added to the log prior that `priors` gives that."""
    size = max(_NUMBERS_A_PART // claims.shape[1] ** 2, 1)
    told = np.flatnonzero((claims >= 0).sum(axis=1) > 1)
    some = np.random.default_rng(0).permutation(told)[:size]
    trust = _learn(claims[some], priors[some])
    return priors + np.concatenate(
        [trust.scores(claims[start : start + size]) for start in range(0, len(claims), size)]
    )


def _learn(claims: ndarray, priors: ndarray) -> Trust:
    """Truths and trust in turn."""
    told, same = (claims >= 0).astype(np.float32), _agreements(claims)
    backers = np.maximum(same.sum(axis=2), 1)

    def copying(right: ndarray) -> ndarray:
        wrong = (1 - right) * told
        shared, chances = np.einsum("ist,is->st", same, wrong), wrong.T @ told
        return np.maximum((shared + shared.T) / (chances + chances.T + 1), np.eye(len(shared), dtype=np.float32))

    # Copying is estimated before the first vote, or a bloc of copies would win it and then confirm itself.
    trust = Trust(np.ones(claims.shape[1], np.float32), copying(backers / told.sum(axis=1, keepdims=True)))
    for _ in range(_ROUNDS):
        scores = trust.scores(claims) + priors
        right = np.exp(scores - scores.max(axis=1, keepdims=True))
        right /= (right / backers).sum(axis=1, keepdims=True)
        accuracy = (right.sum(axis=0) + 1) / (told.sum(axis=0) + 2)
        trust = Trust(np.maximum(np.log(_FALSE_VALUES * accuracy / (1 - accuracy)), _LEAST_WEIGHT), copying(right))
    return trust


def _agreements(claims: ndarray) -> ndarray:
    return ((claims[:, :, None] == claims[:, None, :]) & (claims >= 0)[:, :, None]).astype(np.float32)
