"""How far to trust the layer's scores. It pushes them towards 0 and 1 even when the choice is a toss-up."""

import numpy as np
from numpy import ndarray
from scipy.optimize import isotonic_regression

from satnet_cli.examples import Examples
from satnet_cli.reason.decoding import Decoder
from satnet_cli.reason.probing import ask, sample, to_codes

_SAMPLE = 2000


def confidences(decoder: Decoder, seen: Examples, asked: Examples, answers: ndarray, target: int | None) -> ndarray:
    """Each bit's share of its group's score, capped by how often such a share was right on the examples seen."""
    solver, schema = decoder.solver, decoder.schema
    scores, codes = solver.probabilities(asked.bits, asked.given), sample(to_codes(seen, schema), _SAMPLE)
    for group in range(len(schema.groups)) if target is None else [target]:
        bits, known = list(schema.groups[group]), codes[codes[:, group] >= 0]
        shares = _shares(scores[:, bits])
        if len(known) and not asked.given[:, bits].all():
            past = _shares(ask(solver, schema, known, group)).ravel()
            right, order = (known[:, [group]] == range(len(bits))).ravel(), past.argsort()
            shares = np.minimum(shares, np.interp(shares, past[order], isotonic_regression(right[order]).x))
        scores[:, bits] = shares
    if target is None:  # a target's rules are fitted to the examples, and less sure than these
        scores[np.array([decoder.rule_solver.forced(*row) for row in zip(answers, asked.given, strict=True)])] = 1
    return scores


def _shares(scores: ndarray) -> ndarray:
    return (scores + 1e-9) / (scores + 1e-9).sum(axis=1, keepdims=True)
