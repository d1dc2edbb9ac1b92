"""How many cells are wrong, judged by the exceptions of the strongest candidates for rules."""

import numpy as np
from numpy import ndarray

from satnet_cli.discover.evidence import Dirt, estimate_dirt
from satnet_cli.discover.literals import Literals
from satnet_cli.discover.study import Study

_ALLOWED_FOR = 0.005  # the share of rows that any table may have a wrong cell in
_MOST_PAIRS = 500


def measure_dirt(study: Study) -> Dirt:
    least, shared = _ALLOWED_FOR / len(study.rows.variables), study.shared
    pairs = np.triu_indices(len(shared.columns), 1)
    by_columns = estimate_dirt(shared.agree[pairs], shared.expected[pairs], 2 * shared.expected[pairs], least)
    share = by_columns if by_columns > least else estimate_dirt(*_strongest_pairs(study.literals), least)
    return Dirt(share, share > least)


def _strongest_pairs(literals: Literals) -> tuple[ndarray, ndarray, ndarray]:
    """The counts of pairs that seldom meet. No two share a bit, so that one odd row is not counted many times."""
    found = [np.zeros((0, 3))]
    shares = (literals.counts / literals.known.clip(1)).astype(np.float32)
    for own, others, both in literals.blocks():
        expected = np.outer(shares[own] * literals.known[own], shares[others] * literals.known[others] / literals.total)
        strength = np.where(
            (both < expected / 4) & (literals.owner[own, None] != literals.owner[others]), expected - 4 * both, 0
        )
        best = strength.argmax(axis=1)
        found.append(np.column_stack([strength[np.arange(len(own)), best], own, others[best]]))
    table = np.concatenate(found)
    chosen, used = [], set[int]()
    for _, a, b in table[np.argsort(-table[:, 0], kind="stable")[: np.count_nonzero(table[:, 0])]].astype(int).tolist():
        if not used & {a // 2, b // 2}:
            used |= {a // 2, b // 2}
            chosen.append((a, b))
    a, b = np.array(chosen[:_MOST_PAIRS], int).reshape(-1, 2).T
    has_a, has_b, both, among = literals.together(a, b)
    return both, has_a * has_b / among.clip(1), literals.exposed(a, b, has_a, has_b)
