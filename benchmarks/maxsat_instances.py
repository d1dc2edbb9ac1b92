"""Generated formulas of kinds that the data folder lacks. Each function yields (clause, weight), and None is hard."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

Clauses = Iterator[tuple[list[int], int | None]]


def warehouses(rng: np.random.Generator, sites: int = 60, customers: int = 150) -> Clauses:
    """Uncapacitated facility location in the plane."""
    distances = np.linalg.norm(rng.random((customers, 1, 2)) - rng.random((sites, 2)), axis=2)
    costs = 1 + (1000 * distances * rng.uniform(1, 5, (customers, 1))).astype(int)
    for site in range(1, sites + 1):
        yield [-site], int(rng.integers(2000, 4000))
    for customer, row in enumerate(costs.tolist(), 1):
        served = [customer * sites + site for site in range(1, sites + 1)]
        yield served, None
        for site, (literal, cost) in enumerate(zip(served, row, strict=True), 1):
            yield from [([-literal, site], None), ([-literal], cost)]


def dominating_set(rng: np.random.Generator, nodes: int = 50_000) -> Clauses:
    """The fewest nodes of a random graph such that every node is chosen or has a chosen neighbour."""
    near = [{node} for node in range(nodes + 1)]
    for a, b in rng.integers(1, nodes + 1, (5 * nodes, 2)).tolist():
        near[a].add(b)
        near[b].add(a)
    for node in range(1, nodes + 1):
        yield from [(sorted(near[node]), None), ([-node], 1)]


def timetable(rng: np.random.Generator, events: int = 3000, slots: int = 8) -> Clauses:
    """As many events as possible get a slot, and events that clash never share one."""
    literals = np.arange(1, events * slots + 1).reshape(events, slots).tolist()
    for own in literals:
        yield own, 1
        yield from (([-a, -b], None) for a, b in combinations(own, 2))
    for first, second in rng.integers(events, size=(20 * events, 2)).tolist():
        if first != second:
            yield from (([-a, -b], None) for a, b in zip(literals[first], literals[second], strict=True))


def circuit(rng: np.random.Generator, inputs: int = 4000, gates: int = 60_000, outputs: int = 12_000) -> Clauses:
    """As many outputs of a random circuit of AND gates as possible are true. The gates are in Tseitin's encoding."""
    for gate in range(inputs + 1, inputs + gates + 1):
        a, b = (rng.integers(1, max(inputs, gate // 2), 2) * rng.choice([-1, 1], 2)).tolist()
        yield from [([-gate, a], None), ([-gate, b], None), ([gate, -a, -b], None)]
    for gate in range(inputs + gates - outputs + 1, inputs + gates + 1):
        yield [gate], 1


GENERATORS = {generate.__name__: generate for generate in (warehouses, dominating_set, timetable, circuit)}
