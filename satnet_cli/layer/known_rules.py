"""From rules to columns of S.

The layer minimises the sum of (column . x)^2 over S's columns, where x = (1, 2 bits - 1). So an equality over bits is
one column, and a clause becomes an equality once auxiliary bits take up its slack. Every solution of the rules then
costs nothing, and every other assignment costs something.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy import ndarray

from satnet_cli.support.errors import InputError

MAX_WEIGHTS = 100_000_000

Clause = Sequence[int]  # as in DIMACS: k says that bit k - 1 is set, and -k that it is not


class KnownRules(Protocol):
    @property
    def names(self) -> Sequence[str]: ...

    def equalities(self) -> tuple[ndarray, ndarray]: ...

    def other_clauses(self) -> Sequence[Clause]: ...


def equality_columns(A: ndarray, b: ndarray) -> ndarray:
    """(1 + bits, equalities) for `A bits = b`. A column's weights on the bits have length 1, so all count alike."""
    A = np.asarray(A, np.float32)
    lengths = np.linalg.norm(A, axis=1)
    return np.vstack([A.sum(axis=1) - 2 * np.asarray(b, np.float32), A.T]) / np.where(lengths > 0, lengths, 1)


def rule_columns(A: ndarray, b: ndarray, clauses: Iterable[Clause] = ()) -> ndarray:
    """(1 + bits + auxiliaries, columns) for `A bits = b` and the clauses. Their variables past A's are auxiliary."""
    bits = A.shape[1]
    distinct = _distinct(clauses, bits)
    # Each sum is of literals, and of slack bits with these weights, and must come to 1.
    sums = [(literals, [1]) for literals in _exclusive_sets([c for c in distinct if len(c) == 2], A, b)]
    sums += [(clause, [-w for w in _binary_weights(len(clause) - 1)]) for clause in distinct if len(clause) != 2]

    used = max([bits, *(abs(literal) for clause in distinct for literal in clause)])
    variables, columns = used + sum(len(slack) for _, slack in sums), len(A) + len(sums)
    if (1 + variables) * columns > MAX_WEIGHTS:
        raise InputError(
            f"these rules need {variables:,} variables and {columns:,} columns, past the layer's limit of "
            f"{MAX_WEIGHTS:,} weights. Give it fewer rules."
        )
    wide, totals = np.zeros((columns, variables), np.float32), np.ones(columns, np.float32)
    wide[: len(A), :bits], totals[: len(A)] = A, b
    for row, (literals, slack) in enumerate(sums, start=len(A)):
        for literal in literals:
            wide[row, abs(literal) - 1] += np.sign(literal)
            totals[row] -= literal < 0
        wide[row, used : used + len(slack)] = slack
        used += len(slack)
    return equality_columns(wide, totals)


def _distinct(clauses: Iterable[Clause], bits: int) -> list[tuple[int, ...]]:
    """Without repeats and tautologies, and with the variables past `bits` numbered without gaps."""
    sets = dict.fromkeys(frozenset(map(int, clause)) for clause in clauses)
    kept = [clause for clause in sets if not any(-literal in clause for literal in clause)]
    helpers = sorted({abs(literal) for clause in kept for literal in clause if abs(literal) > bits})
    renamed = {sign * old: sign * new for new, old in enumerate(helpers, start=bits + 1) for sign in (1, -1)}
    return [tuple(sorted(renamed.get(literal, literal) for literal in clause)) for clause in kept]


def _binary_weights(most: int) -> list[int]:
    """The fewest weights whose subsets add up to every number from 0 to `most`, and to no other."""
    weights: list[int] = []
    while sum(weights) < most:
        weights.append(min(2 ** len(weights), most - sum(weights)))
    return weights


def _exclusive_sets(pairs: Sequence[Clause], A: ndarray, b: ndarray) -> Iterator[tuple[int, ...]]:
    """Sets of literals of which at most one holds, that together say what the two-literal clauses say.

    One set takes one column and one auxiliary however many clauses it covers, and its relaxation is tighter.
    """
    uncovered: dict[int, set[int]] = defaultdict(set)
    for first, second in pairs:
        uncovered[-first].add(-second)
        uncovered[-second].add(-first)
    excludes = {literal: set(others) for literal, others in uncovered.items()}
    for row in A[(b == 1) & ((A == 0) | (A == 1)).all(axis=1)]:  # "exactly one of" excludes too
        group = excludes.keys() & set((np.flatnonzero(row) + 1).tolist())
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
