"""How many cells are wrong, judged by the exceptions of the strongest candidates for rules."""

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import YES_NO, Rows
from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import NoiseRate, estimate_noise
from satnet_cli.discover.literals import Literals
from satnet_cli.discover.proposers import constants
from satnet_cli.discover.proposers.pairs import Pairs
from satnet_cli.discover.study import Study
from satnet_cli.rules.backends.numpy import judge

_MOST_PAIRS, _FEWEST_FOR_GROUPS = 500, 10


def allowance(rows: Rows) -> NoiseRate:
    """What is allowed for in a table that shows no noise."""
    return NoiseRate(thresholds.NOISY_ROWS_ALLOWED / len(rows.variables))


def measure_noise(study: Study) -> NoiseRate:
    least, shared = allowance(study.rows).share, study.shared
    pairs = np.triu_indices(len(shared.columns), 1)
    noise = estimate_noise(np.stack([shared.agree, shared.expected, 2 * shared.expected], axis=2)[pairs], least)
    if noise.evident:
        return noise
    noise = estimate_noise(_strongest_pairs(study.literals), least)
    if noise.evident or sum(variable.kind == YES_NO for variable in study.rows.variables) < _FEWEST_FOR_GROUPS:
        return noise
    return estimate_noise(_of_a_lenient_search(study, least), least)


def _of_a_lenient_search(study: Study, least: float) -> ndarray:
    """The counts of its rules. Pairs may be too few to show noise, or too rare, where groups and constants do."""
    lenient = Study(study.rows, study.rng, NoiseRate(thresholds.NOISE_SUSPECTED * least, True))
    lenient.literals, total = study.literals, len(study.rows)
    counts = [(judge(own.constraint, study.rows).breaks.sum(), total / 2, total) for own in constants.propose(lenient)]
    search = Pairs(lenient)
    list(search.strongest_first())
    return np.array([*counts, *search.counts, *search.groups.counts], float).reshape(-1, 3)


def _strongest_pairs(literals: Literals) -> ndarray:
    """The counts of pairs that seldom meet. No two share a bit, so that one odd row is not counted many times."""
    found = [np.zeros((0, 3))]
    shares = (literals.counts / literals.known.clip(1)).astype(np.float32)
    for own, others, both in literals.blocks():
        expected = np.outer(shares[own] * literals.known[own], shares[others] * literals.known[others] / literals.total)
        strength = np.where(
            (both < expected / 4) & (literals.owner[own, None] != literals.owner[others]),
            expected - 4 * (both - 3).clip(0),
            0,
        )
        best = strength.argmax(axis=1)
        found.append(np.column_stack([strength[np.arange(len(own)), best], own, others[best]]))
    table = np.concatenate(found)
    chosen, used = [], set[int]()
    for _, a, b in table[np.argsort(-table[:, 0], kind="stable")[: np.count_nonzero(table[:, 0])]].astype(int).tolist():
        if not used & {a // 2, b // 2}:
            used |= {a // 2, b // 2}
            chosen.append((a, b))
    return literals.noise_counts(*np.array(chosen[:_MOST_PAIRS], int).reshape(-1, 2).T)
