"""Merging exclusions into sets of which at most one member is true."""

import numpy as np
from numpy import ndarray

from satnet_cli.examples import Schema


def cover_with_cliques(edges: ndarray, schema: Schema) -> list[list[int]]:
    """Maximal cliques, found greedily, that between them hold every edge."""
    adjacent = np.zeros((len(schema.names),) * 2, bool)
    adjacent[edges[:, 0], edges[:, 1]] = adjacent[edges[:, 1], edges[:, 0]] = True
    uncovered, cliques = adjacent.copy(), []

    def add(clique: list[int]) -> None:
        uncovered[np.ix_(clique, clique)] = False
        cliques.append(sorted(clique))

    for group in schema.groups:
        if len(group) > 1 and adjacent[np.ix_(group, group)].sum() == len(group) * (len(group) - 1):
            add(list(group))
    for first in range(len(adjacent)):
        while uncovered[first].any():
            clique = [first, int(uncovered[first].argmax())]
            candidates = np.flatnonzero(adjacent[clique].all(axis=0))
            while candidates.size:
                best = int(candidates[adjacent[np.ix_(candidates, candidates)].sum(axis=1).argmax()])
                clique.append(best)
                candidates = candidates[adjacent[best, candidates]]
            add(clique)
    return cliques
