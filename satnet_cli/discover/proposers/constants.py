"""Columns that always have one value."""

from collections.abc import Iterator

import numpy as np

from satnet_cli.discover import thresholds
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Is
from satnet_cli.rules.kinds import Implication


def propose(study: Study) -> Iterator[Proposal]:
    rows = study.rows
    listed = [index for index in study.columns if not rows.variables[index].ranged and index not in study.moving]
    if study.times is not None:  # an open list may gain values
        listed = [index for index in listed if rows.variables[index].closed or study.typo_rate]
    counts = {index: np.bincount(rows.codes[:, index] + 2, minlength=3)[2:] for index in listed}
    others = {index: int(own.sum() - own.max()) for index, own in counts.items() if own.any()}
    spare = study.noise.spare(len(rows))
    constant = [index for index, count in others.items() if count <= spare]
    # Where as many columns have another value just once or twice, those that have none are merely rare.
    nearly = sum(spare < count <= spare + 3 for count in others.values()) / 3
    # In a table that is known to have typos, slips scatter over many values, where a true rare value repeats.
    scattered = [i for i in others if others[i] > spare and study.typo_rate and 2 * np.sort(counts[i])[-2] < others[i]]
    chosen = (constant if len(constant) > 3 * nearly else []) + scattered
    for index in chosen:
        tested = counts[index].sum()
        evidence = study.weigh(tested, tested / 2, others[index], 1, typos=True) - np.log(len(rows.variables))
        if study.accepts(evidence, len(chosen) - 1):
            study.settled.add(index)
            if len(rows.variables[index].values) > 1 or tested > thresholds.LEAST_GROUP:
                rule = Implication((), (Is(index, (int(counts[index].argmax()),)),))
                yield Proposal(rule, evidence, noisy=index in scattered)
