"""The rows as yes/no statements, and how often each pair of statements is true together.

Bit i is a statement about one column, such as `trim=sport`. Literal 2i says it and literal 2i + 1 denies it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import YES_NO, Rows
from satnet_cli.discover import thresholds
from satnet_cli.rules.atoms import Atom, Compare, Is
from satnet_cli.rules.backends.numpy import truth
from satnet_cli.rules.sums import Sum

MOST_BITS = 5000
_MOST_VALUES = 100  # of one column. The others are too rare for their absence to mean anything.


def as_integers(truth: ndarray) -> list[int]:
    """Each line of a boolean matrix as a set of its places, in one integer."""
    packed = np.packbits(np.ascontiguousarray(truth), axis=1, bitorder="little")
    return [int.from_bytes(line.tobytes(), "little") for line in packed]


def as_booleans(integers: Sequence[int], width: int) -> ndarray:
    size = (width + 7) // 8
    packed = np.frombuffer(b"".join(x.to_bytes(size, "little") for x in integers), np.uint8).reshape(-1, size)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little").view(bool)


class Literals:
    def __init__(self, rows: Rows, columns: Sequence[int], notes: list[str]) -> None:
        bits = [(atom, index, rival) for index in columns for atom, rival in _statements(rows, index)]
        truths = np.array([truth(atom, rows) for atom, _, _ in bits], bool).reshape(len(bits), 2, len(rows))
        rarer = truths.sum(axis=2).min(axis=1)
        chosen = np.sort(np.argsort(-rarer, kind="stable")[: min(MOST_BITS, np.count_nonzero(rarer))])
        if np.count_nonzero(rarer) > MOST_BITS:
            notes.append(f"Only the {MOST_BITS:,} commonest values were searched for clauses. Leave out some columns.")
        self.variables, self.total = rows.variables, len(rows)
        self.atoms: list[Atom] = [bits[bit][0] for bit in chosen]
        self.owner = np.repeat([bits[bit][1] for bit in chosen], 2).astype(int)  # each literal's column
        self.truth = truths[chosen].reshape(-1, len(rows))  # (literals, rows)
        self.sets = as_integers(self.truth)
        self.counts = self.truth.sum(axis=1)
        self.known = self.counts + self.counts[np.arange(len(self)) ^ 1]
        self.has_blanks = bool((self.known < len(rows)).any())
        # The chance that a wrong cell makes a literal true.
        self.hit = np.array([(1 / bits[bit][2], 1) for bit in chosen]).reshape(-1)

    def __len__(self) -> int:
        return 2 * len(self.atoms)

    def atom(self, literal: int) -> Atom:
        return ~self.atoms[literal // 2] if literal % 2 else self.atoms[literal // 2]

    def in_order(self, literals: Sequence[int]) -> list[int]:
        """As their columns stand in the table."""
        return sorted(literals, key=lambda literal: (self.owner[literal], literal))

    def joint_counts(self, a: Any, b: Any) -> tuple[ndarray, ndarray, ndarray, ndarray]:
        """Of the rows that give both literals: how many have the first, have the second, have both, and there are."""
        (yes, first, tested), i, j = self._products, a >> 1, b >> 1
        among, yes_a, yes_b, yes = tested[i, j], first[i, j], first[j, i], yes[i, j]
        has_a, has_b = np.where(a & 1, among - yes_a, yes_a), np.where(b & 1, among - yes_b, yes_b)
        with_yes_b = np.where(a & 1, yes_b - yes, yes)
        return has_a, has_b, np.where(b & 1, has_a - with_yes_b, with_yes_b), among

    def exposed(self, a: Any, b: Any, has_a: ndarray, has_b: ndarray) -> ndarray:
        """In how many rows one wrong cell would bring two literals together."""
        return has_a * self.hit[b] + has_b * self.hit[a]

    def noise_counts(self, a: ndarray, b: ndarray) -> ndarray:
        """A line for each pair: how often it is broken, would be by chance, and is exposed to noise."""
        has_a, has_b, both, among = self.joint_counts(a, b)
        return np.column_stack([both, has_a * has_b / among.clip(1), self.exposed(a, b, has_a, has_b)])

    def blocks(self) -> Iterator[tuple[ndarray, ndarray, ndarray]]:
        """All pairs of literals, a part at a time: some literals, some others, and how often each two are true."""
        yes, first, tested = self._products
        bits = np.arange(len(self.atoms))
        for start in range(0, len(bits), 256):
            part, rest = slice(start, start + 256), slice(start, None)
            own, others = 2 * bits[part], 2 * bits[rest]
            only_first, only_second = first[part, rest] - yes[part, rest], first.T[part, rest] - yes[part, rest]
            yield own, others, yes[part, rest]
            yield own, others + 1, only_first
            yield own + 1, others, only_second
            yield own + 1, others + 1, tested[part, rest] - first[part, rest] - only_second

    @cached_property
    def _products(self) -> tuple[ndarray, ndarray, ndarray]:
        """For each two bits, the rows with both true, with the first true and the second given, and with both given."""
        yes = self.truth[::2].astype(np.float32)
        shape = (len(yes), len(yes))
        if not self.has_blanks:
            return (
                yes @ yes.T,
                np.broadcast_to(yes.sum(axis=1)[:, None], shape),
                np.broadcast_to(np.float32(self.total), shape),
            )
        _, firsts, places = np.unique(self.owner[::2], return_index=True, return_inverse=True)
        given = (self.truth[2 * firsts] | self.truth[2 * firsts + 1]).astype(np.float32)
        return yes @ yes.T, (yes @ given.T)[:, places], (given @ given.T)[np.ix_(places, places)]


def is_measure(rows: Rows, index: int) -> bool:
    """Whether a column's numbers are amounts, not labels. Those are many, have fractions, or rise and fall gently."""
    variable = rows.variables[index]
    if variable.numeric and len(variable.values) > 2 and np.any(np.nan_to_num(variable.numbers) % 1):
        return True
    if (
        variable.ranged
        or not variable.numeric
        or not thresholds.FEW_NUMBERS < len(variable.values) <= thresholds.MOST_LABELS
    ):
        return variable.ranged or (variable.numeric and len(variable.values) > thresholds.MOST_LABELS)
    counts = np.log1p(_counts(rows, index))
    return bool(counts.std() > 0.5 and np.diff(counts).std() < 0.75 * counts.std())


def _counts(rows: Rows, index: int) -> ndarray:
    return np.bincount(rows.codes[:, index] + 2, minlength=len(rows.variables[index].values) + 2)[2:]


def _statements(rows: Rows, index: int) -> list[tuple[Atom, int]]:
    """What can be said of a column, each with the number of values that a wrong cell could take instead."""
    variable = rows.variables[index]
    if is_measure(rows, index):
        # Bins end at arbitrary places, so they would give arbitrary rules. Zero is the one natural cut.
        numbers = rows.numbers(index)
        sides = np.count_nonzero([numbers > 0, numbers < 0, numbers == 0], axis=1)
        above, below, zero = sides > thresholds.LEAST_OUTSIDE * sides.sum()
        signs = [">"] * bool(above and (below or zero)) + ["<"] * bool(below and zero)
        return [(Compare(Sum.of(index), sign, Sum(())), 1) for sign in signs]
    if variable.kind == YES_NO or len(variable.values) == 2:
        return [(Is(index, (1,)), 1)]
    counts = _counts(rows, index)
    common = np.sort(np.argsort(-counts, kind="stable")[:_MOST_VALUES])
    return [
        (Is(index, (int(code),)), max(1, len(counts) - 1)) for code in common if counts[code] >= thresholds.LEAST_ROWS
    ]
