"""A table's couplings, for export and for pictures."""

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.fit.predictor.weights import TableWeights


def whole(weights: TableWeights) -> sparse.coo_array:
    """The upper triangle of S S^T, less the couplings that play no part in an answer."""
    S, bits = weights.S.astype(float), slice(1, 1 + weights.layout.size)
    to_truth, to_auxiliaries = S[:1] @ S.T, sparse.csr_array(S[bits]) @ sparse.csr_array(S[bits.stop :].T)
    from_bits = sparse.hstack([sparse.csr_array((weights.layout.size, 1)), weights.pairs / 4, to_auxiliaries])
    unused = sparse.csr_array((len(S) - bits.stop, len(S)))
    return sparse.coo_array(sparse.triu(sparse.vstack([sparse.csr_array(to_truth), from_bits, unused]), 1))


def through_auxiliaries(weights: TableWeights) -> ndarray:
    """(bits, bits): how far each bit pushes another down, with the auxiliaries following. The scale is arbitrary."""
    layout, pulls = weights.layout, weights.pulls
    if weights.target is None:
        return np.asarray(weights.pairs - pulls.soft * (1 - np.tanh(pulls.soft_bias) ** 2) @ pulls.soft.T)
    # Conjunctions have no slope, so this is read off the answers on some training rows.
    bits, chances = layout.graded(weights.stand_ins, weights.means, weights.target), weights.given(weights.stand_ins)
    C = np.zeros((layout.size, layout.size), np.float32)
    C[layout.group(weights.target)] = (chances.mean(axis=0) - chances).T @ bits / ((bits**2).sum(axis=0) + 5)
    return C + C.T
