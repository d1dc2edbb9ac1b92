"""Columns that always have one value."""

from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import OSA

from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import nats
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Is
from satnet_cli.rules.kinds import Implication


def propose(study: Study) -> Iterator[Proposal]:
    rows = study.rows
    listed = [index for index in study.columns if not rows.variables[index].ranged]
    counts = {index: np.bincount(rows.codes[:, index] + 2, minlength=3)[2:] for index in listed}
    others = {index: int(own.sum() - own.max()) for index, own in counts.items() if own.any()}
    spare = study.noise.spare(len(rows))
    constant = [index for index, count in others.items() if count <= spare]
    # Where as many columns have another value just once or twice, those that have none are merely rare.
    nearly = sum(spare < count <= spare + 3 for count in others.values()) / 3
    misspelt = [index for index in others if index not in constant and _has_only_typos(study, index, counts[index])]
    chosen = (constant if len(constant) > 3 * nearly else []) + misspelt
    for index in chosen:
        tested, noisy = counts[index].sum(), index in misspelt
        by_noise, own_noise = study.noise.share * tested, thresholds.OWN_NOISE_OF_MAPS * noisy
        evidence = float(nats(tested, tested / 2, others[index], by_noise, len(rows.variables), own_noise))
        if study.accepts(evidence, len(chosen) - 1):
            study.settled.add(index)
            if len(rows.variables[index].values) > 1 or tested > 30:
                yield Proposal(Implication((), (Is(index, (int(counts[index].argmax()),)),)), evidence, noisy)


def _has_only_typos(study: Study, index: int, counts: np.ndarray) -> bool:
    """Whether the other values are many, each rare, and spelled nearly like the common one."""
    variable, usual = study.rows.variables[index], int(counts.argmax())
    others = [code for code in np.flatnonzero(counts) if code != usual]
    if variable.numeric or not others or counts[others].max() > max(1, 0.45 * counts[others].sum()):
        return False
    distances = [OSA.normalized_distance(variable.keys[usual], variable.keys[code]) for code in others[:200]]
    return bool(np.quantile(distances, 0.9) <= thresholds.MISSPELLING)
