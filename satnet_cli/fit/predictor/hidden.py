"""Soft auxiliaries for a target. Each settles at its mean given the row's bits, and then pulls on the target.

That is a network with one hidden layer. Several are fitted at once, each without its own fold of the rows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.fit.predictor.descent import Adam, Budget, softmax
from satnet_cli.fit.predictor.layout import Layout

_FEW = 12


class Networks(NamedTuple):
    inner: ndarray  # (networks, features, units); the last feature is the constant 1
    outer: ndarray  # (networks, units, classes)
    bias: ndarray  # (networks, 1, classes)


def feature_map(layout: Layout, means: ndarray, target: int) -> tuple[sparse.csr_array, ndarray]:
    """(bits, features), and each feature's column. The many bits of a numeric column move together, along a line."""
    blocks = []
    for index, variable in enumerate(layout.variables):
        shares = means[layout.group(index)]
        block = np.eye(len(shares))
        if len(shares) == 2:
            block = np.array([[-0.7], [0.7]])
        elif variable.numeric and len(shares) > 2:
            ranks, numbers = shares.cumsum() - shares / 2, layout.representatives[index]
            line = _standard(_standard(ranks, shares) + _standard(numbers, shares).clip(-4, 4), shares)[:, None] / 2
            block = line if variable.ranged or len(shares) > _FEW else np.hstack([block, line / 2])
        blocks.append(block[:, :0] if index == target or len(shares) == 1 else block)
    columns = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return sparse.csr_array(sparse.block_diag(blocks), dtype=np.float32), columns


def _standard(values: ndarray, shares: ndarray) -> ndarray:
    centred = (values - shares @ values) / (np.ptp(values) or 1)
    return np.asarray(centred / (math.sqrt(shares @ centred**2) or 1))


def fit_networks(
    features: ndarray,
    wanted: ndarray,
    taught: ndarray,
    ridges: ndarray,
    lassos: ndarray,
    units: int,
    budget: Budget,
) -> Networks:
    """`wanted` is one-hot, (classes, rows), and `taught[network, row]` says who may see which row.

    The penalties are in nats for all the rows together. The lasso is on all of a feature's weights at once.
    """
    rng, count, classes = np.random.default_rng([budget.seed, 1]), len(taught), len(wanted)
    rows, width = features.shape
    steps = budget.steps(rows)
    inner = (
        rng.standard_normal((width, count, units), np.float32) * 0.5 / math.sqrt((features[:500] ** 2).sum(1).mean())
    )
    outer = rng.standard_normal((count, classes, units), np.float32) * 0.1
    bias = np.zeros((count, classes, 1), np.float32)
    shares = (taught / taught.mean(axis=1, keepdims=True)).astype(np.float32)[:, None]
    ridge, lasso = ((each / taught.sum(axis=1)).astype(np.float32)[:, None] for each in (ridges, lassos))
    adam = Adam([inner, outer, bias], [budget.lr] * 3, steps, budget.deadline)
    for batch in adam.batches(rows, budget.batch_size, rng):
        slopes, chances = gradients(
            inner, outer, bias, features[batch], wanted[:, batch], shares[..., batch], ridge, lasso
        )
        adam.step(slopes)
        loss = float(-np.log((chances[0] * wanted[:, batch]).sum(axis=0)).mean())
        budget.step("soft auxiliaries", adam.taken, steps, loss)
    return Networks(inner.transpose(1, 0, 2), outer.transpose(0, 2, 1), bias.transpose(0, 2, 1))


def gradients(
    inner: ndarray,
    outer: ndarray,
    bias: ndarray,
    x: ndarray,
    wanted: ndarray,
    shares: ndarray,
    ridge: ndarray,
    lasso: ndarray,
) -> tuple[list[ndarray], ndarray]:
    """Of the mean log loss on a batch, in which each row has its share, plus the penalties. Also the chances."""
    width, count, units = inner.shape
    hidden = np.tanh(inner.reshape(width, -1).T @ x.T).reshape(count, units, -1)
    chances = softmax(outer @ hidden + bias, 1)
    error = (chances - wanted) * shares / len(x)
    back = (outer.transpose(0, 2, 1) @ error) * (1 - hidden**2)
    to_inner = (x.T @ back.reshape(count * units, -1).T).reshape(inner.shape)
    lengths = np.sqrt((inner[:-1] ** 2).sum(axis=2, keepdims=True) + 1e-4)
    to_inner[:-1] += (ridge + lasso / lengths) * inner[:-1]
    to_outer = error @ hidden.transpose(0, 2, 1) + ridge[..., None] * outer
    return [to_inner, to_outer, error.sum(axis=2, keepdims=True)], chances
