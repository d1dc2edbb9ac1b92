"""A value that rules out several options of one choice, each of which is too rare to show that alone."""

from collections.abc import Iterator
from functools import reduce
from operator import or_

import numpy as np
from numpy import ndarray

from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import apart, price
from satnet_cli.discover.lines import forbidding
from satnet_cli.discover.network import Network
from satnet_cli.discover.study import Proposal, Study


def propose(study: Study) -> Iterator[Proposal]:
    network, literals = study.network, study.literals
    groups = [group for group in network.groups if network.open[group].sum() > 2]
    cost = np.log(max(1, len(groups) * network.open.sum()))
    found, narrowed = [], network.is_narrowed()
    for at, group in enumerate(groups):
        allowed, sizes = ~network.excluded[group], literals.counts[group]
        unmet = network.holds[group] & allowed & network.open
        expected = literals.counts * np.where(narrowed, 1, sizes @ unmet / (sizes @ allowed).clip(1))
        for literal in np.flatnonzero((unmet.sum(axis=0) > 1) & (expected > cost / 2)).tolist():
            found.append((_tested(network, literal, group)[0], literal, at))
    alike = 0
    for first_look, literal, at in sorted(found, reverse=True):
        if not study.accepts(first_look - cost, alike):
            break
        evidence, options = _tested(network, literal, groups[at])  # those before it may have settled some
        if study.accepts(evidence - cost, alike):
            alike += 1
            for option in options:
                network.exclude(literal, option)
                yield Proposal(forbidding(literals, (literal, option)), evidence - cost)


def _tested(network: Network, literal: int, group: ndarray) -> tuple[float, list[int]]:
    """Against the options that are still open to the literal being taken as often with it as in its context."""
    sets, allowed = network.literals.sets, group[~network.excluded[literal, group]].tolist()
    rows = reduce(or_, map(sets.__getitem__, allowed), 0) & (sets[literal] | sets[literal ^ 1])
    rows &= network.contexts[literal // 2]
    own, among = (sets[literal] & rows).bit_count(), rows.bit_count()
    unmet = [option for option in allowed if network.holds[literal, option]]
    unmet = [option for option in unmet if own * (sets[option] & rows).bit_count() >= thresholds.LEAST_EXPECTED * among]
    if len(unmet) < 2 or len(unmet) == len(allowed):
        return -np.inf, []
    taken = reduce(or_, map(sets.__getitem__, unmet)) & rows
    both, exposed = (taken & sets[literal]).bit_count(), own + taken.bit_count()
    return float(apart(own, taken.bit_count(), both, among, exposed, network.noise)) - price(
        len(allowed), len(unmet)
    ), unmet
