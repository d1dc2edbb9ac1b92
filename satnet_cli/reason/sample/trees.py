"""Regression trees (CART) whose leaves keep their rows, so that a new row can take a value from a *donor* like it."""

import numpy as np
from numpy import ndarray

LEAST_LEAF = 5  # synthpop's: fewer would tie a new row to one example
_LEAST_GAIN = 4.0  # in variances of the node. Below it a split is nearly always chance
_MOST_DEPTH = 30
MOST_ROWS = 20_000  # so that a level's nodes can be numbered in 16 bits, which NumPy sorts in linear time


class Tree:
    """`features` is (features, rows) with no NaN, and `targets` is (dimensions, rows). It grows a level at a time."""

    def __init__(self, features: ndarray, targets: ndarray) -> None:
        count = targets.shape[1]
        most = 2 * (count // LEAST_LEAF) + 1
        self._members = np.arange(count)  # each node's rows are a run of these
        self._start, self._size, self._parent, self._left, self._feature = np.zeros((5, most), int)
        self._threshold = np.zeros(most)
        self._size[0] = count
        order = np.argsort(features, axis=1, kind="stable")  # for each feature: by node, and then by that feature
        nodes, made = np.zeros(1, int), 1
        for _ in range(_MOST_DEPTH if len(features) and count >= 2 * LEAST_LEAF else 0):
            order, nodes = self._split(features, targets, order, nodes, made)
            made += len(nodes)
            if not len(nodes):
                break

    def donors(self, features: ndarray, rng: np.random.Generator, levels_up: int = 0) -> ndarray:
        """For each row, a random example from its leaf, or from a node above that."""
        nodes = np.zeros(features.shape[1], int)
        while len(inner := np.flatnonzero(self._left[nodes])):
            own = nodes[inner]
            nodes[inner] = self._left[own] + (features[self._feature[own], inner] > self._threshold[own])
        for _ in range(levels_up):
            nodes = self._parent[nodes]
        return self._members[self._start[nodes] + rng.integers(self._size[nodes])]

    def _split(
        self, features: ndarray, targets: ndarray, order: ndarray, nodes: ndarray, first: int
    ) -> tuple[ndarray, ndarray]:
        """Give these nodes children numbered from `first`, where that pays. Returns their `order`, and them."""
        sizes = self._size[nodes]
        starts, node_at = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(nodes)), sizes)
        ranks = np.arange(len(node_at)) - starts[node_at]
        values = np.take_along_axis(features, order, axis=1)
        gains = _gains(targets, order, starts, sizes)
        gains[:, :-1] *= values[:, :-1] != values[:, 1:]
        best_at = gains.max(axis=0)
        best = np.maximum.reduceat(best_at, starts)
        cuts = np.maximum.reduceat(np.where(best_at == best[node_at], np.arange(len(node_at)), 0), starts)
        chosen, splits = gains[:, cuts].argmax(axis=0), best > _LEAST_GAIN

        rows = order[chosen[node_at], np.arange(len(node_at))]
        self._members[self._start[nodes][node_at] + ranks] = rows
        lefts = (cuts - starts + 1)[splits]
        parents, children = nodes[splits], first + np.arange(2 * splits.sum())
        below, above = (values[chosen[splits], cuts[splits] + side] for side in (0, 1))
        middle = below / 2 + above / 2
        self._feature[parents], self._threshold[parents] = chosen[splits], np.where(middle < above, middle, below)
        self._left[parents], self._parent[children] = children[::2], np.repeat(parents, 2)
        self._start[children] = np.stack([self._start[parents], self._start[parents] + lefts], axis=1).ravel()
        self._size[children] = np.stack([lefts, sizes[splits] - lefts], axis=1).ravel()

        child = np.empty(features.shape[1], np.uint16)
        goes_right = np.arange(len(node_at)) > cuts[node_at]
        child[rows] = np.where(splits[node_at], 2 * (np.cumsum(splits) - 1)[node_at] + goes_right, len(children))
        regrouped = np.argsort(child[order], axis=1, kind="stable")[:, : sizes[splits].sum()]
        return np.take_along_axis(order, regrouped, axis=1), children


def _gains(targets: ndarray, order: ndarray, starts: ndarray, sizes: ndarray) -> ndarray:
    """(features, places): the squared error that a cut after each place removes, in variances of its node."""
    own = targets[:, order[0]]
    own -= np.repeat(np.add.reduceat(own, starts, axis=1) / sizes, sizes, axis=1)
    spread = np.sqrt(np.add.reduceat((own**2).sum(axis=0), starts) / sizes)
    centred = np.empty(targets.shape, np.float32)
    centred[:, order[0]] = own / np.repeat(np.where(spread > 1e-9, spread, np.inf), sizes)
    # Each node's targets add up to zero, so one running sum serves for all the nodes.
    gains = np.zeros(order.shape, np.float32)
    for dimension in centred:
        gains += np.cumsum(dimension[order], axis=1) ** 2
    left = np.arange(order.shape[1]) - np.repeat(starts, sizes) + 1
    right = np.repeat(sizes, sizes) - left
    allowed = np.minimum(left, right) >= LEAST_LEAF
    return gains * (allowed * (left + right) / np.maximum(left * right, 1)).astype(np.float32)
