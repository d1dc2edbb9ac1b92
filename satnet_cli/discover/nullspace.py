"""Whole-numbered weights under which columns add up to a constant, with as few terms as can be found."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy import ndarray
from scipy.linalg import qr

_EXACT, _ZERO = 1e-11, 1e-7
_LARGEST_WEIGHT = 1000
_MOST_PIVOTS = 3000


def null_space(numbers: ndarray) -> ndarray:
    """(weights, columns). Columns must vary. The weights apply to columns that were divided by their spread."""
    scaled = (numbers - numbers.mean(axis=0)) / numbers.std(axis=0)
    triangle = qr(scaled, mode="r")[0][: numbers.shape[1]]
    if len(numbers) > len(triangle) and np.abs(triangle.diagonal()).min() > 1e-5:
        return np.zeros((0, numbers.shape[1]))
    _, sizes, directions = np.linalg.svd(triangle)
    return directions[np.count_nonzero(sizes > _EXACT * sizes[0]) :]


def sparse_vectors(
    space: ndarray, spreads: ndarray, rng: np.random.Generator, pivots_each: int
) -> list[tuple[int, ...]]:
    """Short vectors of the space, simplest first. Each line of an echelon form is one, so walk between such forms."""
    pivots = qr(space, mode="r", pivoting=True)[1][: len(space)]
    form = np.linalg.solve(space[:, pivots], space)
    seen: dict[bytes, ndarray] = {}
    changed = np.arange(len(form))
    for _ in range(min(_MOST_PIVOTS, pivots_each * len(form))):
        form[np.abs(form) < _ZERO] = 0
        for line in changed:
            seen.setdefault(np.packbits(form[line] != 0).tobytes(), form[line].copy())
        # Pivots in short lines keep the other lines short.
        line = min(rng.integers(len(form), size=2), key=lambda at: np.count_nonzero(form[at]))
        column = rng.choice(np.flatnonzero(np.abs(form[line]) > 1e-3 * np.abs(form[line]).max()))
        form[line] /= form[line, column]
        changed = np.flatnonzero((form[:, column] != 0) & (np.arange(len(form)) != line))
        form[changed] -= np.outer(form[changed, column], form[line])
    shortest = sorted(seen.values(), key=np.count_nonzero)[: 30 * len(form)]
    return sorted((weights for vector in shortest for weights in _whole(vector / spreads)), key=_awkwardness)


def _whole(vector: ndarray) -> Iterator[tuple[int, ...]]:
    """The vector in small whole numbers, if it can be."""
    ratios = vector / np.abs(vector[vector != 0]).min()
    scale = 1
    for ratio in ratios[np.abs(ratios - np.round(ratios)) > 1e-5].tolist():
        scale = math.lcm(scale, Fraction(ratio).limit_denominator(_LARGEST_WEIGHT).denominator)
        if scale > _LARGEST_WEIGHT:
            return
    if np.abs(ratios * scale).max() < _LARGEST_WEIGHT**2:
        yield tuple(np.round(ratios * scale).astype(int).tolist())


def _awkwardness(weights: tuple[int, ...]) -> tuple[int, int, int]:
    """Few terms, then small weights, then terms of one sign."""
    positive, negative = sum(weight > 0 for weight in weights), sum(weight < 0 for weight in weights)
    return positive + negative, sum(map(abs, weights)), min(positive, negative)
