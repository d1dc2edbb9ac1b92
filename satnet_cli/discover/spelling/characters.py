"""How likely a text is as a new value of its column: a character n-gram model with Witten-Bell smoothing."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

ORDER = 6  # characters, with the one that is predicted
_FOLDS = 16  # a text is scored without its own fold, so that it does not vouch for itself
_MOST_CHARACTERS = 60_000  # that are learned from, to bound the time
_ALPHABET = 100
_SMOOTHINGS = np.array([0.25, 0.5, 1, 2, 4, 10, 30, 100])
_REGULAR = np.array([20])  # uses of a context for each character that follows it, past which it is smoothed apart
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class CharacterModel:
    """Learned from a column's distinct values, each weighed by the belief that it is a true one."""

    def __init__(self, texts: Sequence[str], weights: ndarray) -> None:
        order = np.random.default_rng(0).permutation(np.flatnonzero(weights > 0.05))
        order = order[np.cumsum([len(texts[at]) + 1 for at in order]) <= _MOST_CHARACTERS]
        self.learned, self.folds = order, np.full(len(texts), _FOLDS)
        self.folds[order] = np.arange(len(order)) % _FOLDS
        characters, owners, contexts = _contexts([texts[at] for at in order])
        folds, weights = self.folds[order][owners], weights[order][owners]
        self._levels = []
        chances = np.full(len(characters), 1 / _ALPHABET)
        for context in contexts:
            level = _Level(context, characters, folds, weights)
            trials = level.smoothed(context, characters, folds, chances, _SMOOTHINGS[:, None])
            kinds = level.kinds[level.find(context)]
            scores = np.log(trials) @ (weights[:, None] * (kinds[:, None] == np.arange(len(_REGULAR) + 1)))
            best = (scores + 1e-6 * (_SMOOTHINGS == 1)[:, None]).argmax(axis=0)
            self._levels.append((level, _SMOOTHINGS[best][level.kinds]))
            chances = trials[best[kinds], np.arange(len(kinds))]

    def surprises(self, texts: Sequence[str], folds: ndarray | None = None) -> tuple[ndarray, ndarray]:
        """The nats of each character and of each text's end, and the text that each belongs to."""
        characters, owners, contexts = _contexts(texts)
        own = np.full(len(owners), _FOLDS) if folds is None else folds[owners]
        chances = np.full(len(characters), 1 / _ALPHABET)
        for context, (level, smoothing) in zip(contexts, self._levels, strict=True):
            chances = level.smoothed(context, characters, own, chances, smoothing[level.find(context)])
        return -np.log(chances), owners

    def log_chances(self, texts: Sequence[str], folds: ndarray | None = None) -> ndarray:
        nats, owners = self.surprises(texts, folds)
        return -np.bincount(owners, nats, len(texts))


class _Counts:
    """Of each key, without each fold in turn, and last with them all."""

    def __init__(self, keys: ndarray, folds: ndarray, weights: ndarray) -> None:
        self.keys, self.places = np.unique(keys, return_inverse=True)
        size = (len(self.keys) + 1) * (_FOLDS + 1)
        own = np.bincount(self.places * (_FOLDS + 1) + folds, weights, size).reshape(-1, _FOLDS + 1)
        self.table = (own.sum(axis=1, keepdims=True) - own).astype(np.float32)

    def find(self, keys: ndarray) -> ndarray:
        places = np.searchsorted(self.keys, keys)
        return np.where(np.append(self.keys, np.uint64(0))[places] == keys, places, len(self.keys))


class _Level:
    """The contexts of one length."""

    def __init__(self, contexts: ndarray, characters: ndarray, folds: ndarray, weights: ndarray) -> None:
        self._contexts, self._grams = _Counts(contexts, folds, weights), _Counts(contexts + characters, folds, weights)
        context_of = np.zeros(len(self._grams.keys), int)
        context_of[self._grams.places] = self._contexts.places
        followers = np.bincount(context_of, np.minimum(self._grams.table[:-1, -1], 1), len(self._contexts.table))
        self._followers = np.maximum(followers, 1)
        self.kinds = np.searchsorted(_REGULAR, self._contexts.table[:, -1] / self._followers)

    def find(self, contexts: ndarray) -> ndarray:
        return self._contexts.find(contexts)

    def smoothed(
        self, contexts: ndarray, characters: ndarray, folds: ndarray, shorter: ndarray, smoothing: ndarray
    ) -> ndarray:
        places = self._contexts.find(contexts)
        spare = smoothing * self._followers[places]
        hits = self._grams.table[self._grams.find(contexts + characters), folds]
        return (hits + spare * shorter) / (self._contexts.table[places, folds] + spare)


def _contexts(texts: Sequence[str]) -> tuple[ndarray, ndarray, list[ndarray]]:
    """All the characters in a row, whose they are, and hashes of the 0, 1, 2... characters before each."""
    lengths = np.fromiter(map(len, texts), int, len(texts)) + 1
    joined = "".join(text + "\0" for text in texts).encode("utf-32-le", "surrogatepass")
    characters = np.frombuffer(joined, np.uint32).astype(np.uint64)
    owners = np.repeat(np.arange(len(texts)), lengths)
    positions = np.arange(len(owners)) - (np.cumsum(lengths) - lengths)[owners]
    contexts = [np.full(len(owners), _MULTIPLIER)]
    for back in range(1, ORDER):
        earlier = np.where(positions >= back, np.roll(characters, back), np.uint64(0))
        mixed = (contexts[-1] ^ (contexts[-1] >> np.uint64(29))) + earlier
        contexts.append(mixed * _MULTIPLIER)
    return characters, owners, contexts
