"""Columns that always have one value."""

from collections.abc import Iterator
from difflib import SequenceMatcher

import numpy as np

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover.evidence import nats
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Is
from satnet_cli.rules.kinds import Implication

_MOST_TYPOS = 0.1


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
        by_noise = others[index] if noisy else study.noise.share * tested
        evidence = float(nats(tested, tested / 2, others[index], by_noise, len(rows.variables)))
        if study.accepts(evidence, len(chosen) - 1):
            study.settled.add(index)
            if len(rows.variables[index].values) > 1 or tested > 30:
                yield Proposal(Implication((), (Is(index, (int(counts[index].argmax()),)),)), evidence, noisy)


def _has_only_typos(study: Study, index: int, counts: np.ndarray) -> bool:
    """Whether the other values are many, each rare, and spelled nearly like the common one."""
    variable, usual = study.rows.variables[index], int(counts.argmax())
    others = [code for code in np.flatnonzero(counts) if code != usual]
    if variable.kind == YES_NO or variable.numeric or not others or counts[others].sum() > _MOST_TYPOS * counts.sum():
        return False
    alike = [SequenceMatcher(None, variable.keys[usual], variable.keys[code]).ratio() >= 0.5 for code in others[:200]]
    scattered = counts[others].max() <= max(1, min(0.025 * counts.sum(), 0.45 * counts[others].sum()))
    return bool(scattered and np.mean(alike) >= 0.9)
