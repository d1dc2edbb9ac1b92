"""Columns that never share a value."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

from satnet_cli.discover.evidence import nats
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import shared_codes
from satnet_cli.rules.kinds import AllDifferent
from satnet_cli.rules.sums import Sum


def propose(study: Study) -> Iterator[Proposal]:
    indices = [
        i for i, variable in enumerate(study.rows.variables) if not variable.ranged and 2 < variable.learned < 99
    ]
    if len(indices) < 2:
        return
    codes = shared_codes(study.rows[:1000], indices)
    broken, expected = np.zeros((2, len(indices), len(indices)))
    for value in np.unique(codes[np.isfinite(codes)]):
        has = (codes == value).astype(float)
        broken += has.T @ has
        expected += np.outer(has.sum(axis=0), has.sum(axis=0)) / len(codes)
    evidence = nats(len(codes), expected, broken, 0, broken.size)
    for clique in nx.find_cliques(nx.Graph(np.argwhere(evidence > 0).tolist())):
        yield Proposal(AllDifferent(tuple(Sum.of(indices[i]) for i in sorted(clique))), 10.0)
