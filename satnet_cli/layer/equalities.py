"""Linear equalities over bits, from clauses and from the tuples that a rule allows.

Where the layer's objective is zero, the bits' probabilities satisfy every equality. So the tighter these are as a
linear program, the more the layer can infer. `a + b = s` as one equality is loose: half of a 6 and half of an 8 make 7.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

Clause = Sequence[int]  # as in DIMACS: k says that bit k - 1 is set, and -k that it is not


class Equality(NamedTuple):
    """The weights of the true literals add up to `total`. Missing by d costs `strength` times d squared."""

    terms: list[tuple[float, int]]
    total: float
    strength: float = 1.0

    @classmethod
    def of(cls, added: Iterable[int], taken: Iterable[int] = (), total: float = 0) -> "Equality":
        return cls([*((1, literal) for literal in added), *((-1, literal) for literal in taken)], total)


def clause_equality(clause: Clause, most_true: int, fresh: Callable[[], int]) -> Equality:
    """Slack bits take up all true literals but one, so it misses by 1 just when the clause is false."""
    slack: list[int] = []  # the fewest weights whose subsets add up to each number below `most_true`, and no other
    while sum(slack) < most_true - 1:
        slack.append(min(2 ** len(slack), most_true - 1 - sum(slack)))
    return Equality([*((1, literal) for literal in clause), *((-weight, fresh()) for weight in slack)], 1)


def decision_diagram(allowed: ndarray) -> list[ndarray]:
    """The reduced diagram of a table of booleans. For each axis, (nodes, values): the next node, or -1 for none."""
    levels, nodes = [], np.where(allowed, 0, -1).ravel()
    for size in reversed(allowed.shape):
        children = nodes.reshape(-1, size)
        alive = (children >= 0).any(axis=1)
        distinct, merged = np.unique(children[alive], axis=0, return_inverse=True)
        nodes = np.full(len(children), -1)
        nodes[alive] = merged.ravel()
        levels.append(distinct)
    return levels[::-1]


def flow_equalities(
    levels: Sequence[ndarray], literals: Sequence[Sequence[int]], fresh: Callable[[], int]
) -> Iterator[Equality]:
    """A bit for each edge of the diagram. Each value equals the sum of its edges, and what enters a node leaves it.

    Any fractional solution is then a mixture of allowed tuples. `literals` has each level's values.
    """
    entering: dict[int, list[int]] = {}
    for children, own in zip(levels, literals, strict=True):
        leaving, onward = defaultdict(list), defaultdict(list)
        for targets, literal in zip(children.T, own, strict=True):
            sources = np.flatnonzero(targets >= 0).tolist()
            edges = [literal] if len(sources) == 1 else [fresh() for _ in sources]
            if len(sources) != 1:
                yield Equality.of(edges, [literal])
            for source, edge in zip(sources, edges, strict=True):
                leaving[source].append(edge)
                onward[int(targets[source])].append(edge)
        yield from (Equality.of(edges, leaving[node]) for node, edges in entering.items())
        entering = onward


def exclusive_sets(pairs: Iterable[Clause], groups: Iterable[Sequence[int]]) -> Iterator[tuple[int, ...]]:
    """Sets of literals of which at most one holds, that together say what the two-literal clauses say.

    One set takes one column and one auxiliary however many clauses it covers, and its relaxation is tighter.
    The literals of each of `groups` are already known to exclude each other.
    """
    uncovered: dict[int, set[int]] = defaultdict(set)
    for first, second in pairs:
        uncovered[-first].add(-second)
        uncovered[-second].add(-first)
    excludes = {literal: set(others) for literal, others in uncovered.items()}
    for group in (excludes.keys() & set(group) for group in groups):
        for literal in group:
            excludes[literal] |= group - {literal}

    for literal in sorted(uncovered):
        while uncovered[literal]:
            members, candidates, wanted = {literal}, excludes[literal], set(uncovered[literal])
            while useful := candidates & wanted:
                chosen = min(useful)
                members.add(chosen)
                candidates, wanted = candidates & excludes[chosen], wanted | uncovered[chosen]
            for member in members:
                uncovered[member] -= members
            yield tuple(sorted(members))


def as_columns(equalities: Sequence[Equality], bits: int) -> ndarray:
    """(1 + bits, equalities). With x = (1, 2 bits - 1), a column times x is twice what its equality misses by."""
    S = np.zeros((1 + bits, len(equalities)), np.float32)
    for column, (terms, total, strength) in enumerate(equalities):
        weights, literals = np.array(terms, float).reshape(-1, 2).T
        np.add.at(S[:, column], np.abs(literals).astype(int), strength**0.5 * weights * np.sign(literals))
        S[0, column] = strength**0.5 * (weights.sum() - 2 * total)
    return S
