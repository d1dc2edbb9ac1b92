"""Which of the layer's bits stands for each value of each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Schema
from satnet_cli.data.variables import Rows, Variable

MOST_BITS, MOST_BITS_A_COLUMN = 6000, 400


def sharing(rows: Rows, target: int | None) -> dict[int, list[int]]:
    """Each value's bit, in the columns that have too many values for one each.

    Neighbouring numbers share a bit. The rare categories all share the last.
    """
    sizes, most = np.array([variable.learned for variable in rows.variables]), MOST_BITS_A_COLUMN
    while most > 2 and np.minimum(sizes, most).sum() > MOST_BITS:
        most -= 1
    shared = {}
    for index, (variable, size) in enumerate(zip(rows.variables, sizes, strict=True)):
        if size > (bits := MOST_BITS_A_COLUMN if index == target else most):
            ranks = np.argsort(np.argsort(-value_counts(rows, index), kind="stable"))
            shared[index] = (np.arange(size) * bits // size if variable.numeric else ranks.clip(0, bits - 1)).tolist()
    return shared


def value_counts(rows: Rows, index: int) -> ndarray:
    codes, size = rows.codes[:, index], rows.variables[index].learned
    return np.bincount(codes[(codes >= 0) & (codes < size)], minlength=size)


@dataclass(frozen=True)
class Layout:
    variables: Sequence[Variable]
    shared: Mapping[int, Sequence[int]] = field(default_factory=dict)

    @cached_property
    def own_bits(self) -> list[ndarray]:
        """For each column, each value's bit, counted from the column's first."""
        return [np.array(self.shared.get(index, range(v.learned)), int) for index, v in enumerate(self.variables)]

    @cached_property
    def starts(self) -> ndarray:
        """Each column's first bit, and then the number of bits."""
        return np.cumsum([0, *(own.max() + 1 for own in self.own_bits)])

    @cached_property
    def bit_of(self) -> ndarray:
        """The bit of every value of every column, in order."""
        return np.concatenate([start + own for start, own in zip(self.starts, self.own_bits, strict=False)])

    @cached_property
    def column_of(self) -> ndarray:
        return np.repeat(np.arange(len(self.variables)), np.diff(self.starts))

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def group(self, index: int) -> slice:
        return slice(self.starts[index], self.starts[index + 1])

    @cached_property
    def schema(self) -> Schema:
        names: list[str] = []
        for variable, own in zip(self.variables, self.own_bits, strict=True):
            _, firsts, counts = np.unique(own, return_index=True, return_counts=True)
            names += [variable.names[f] + " or others" * (n > 1) for f, n in zip(firsts, counts.tolist(), strict=True)]
        return Schema(tuple(names), tuple(tuple(range(*ends)) for ends in pairwise(self.starts.tolist())))

    @cached_property
    def representatives(self) -> dict[int, ndarray]:
        """For each numeric column, the number that each bit stands for."""
        return {
            index: np.bincount(own, variable.numbers[: len(own)]) / np.bincount(own)
            for index, (variable, own) in enumerate(zip(self.variables, self.own_bits, strict=True))
            if variable.numeric
        }

    def frequencies(self, rows: Rows) -> ndarray:
        """Each value's share of its column, and never nothing."""
        counts = (value_counts(rows, index)[: len(own)] + 1 / len(own) for index, own in enumerate(self.own_bits))
        return np.concatenate([each / each.sum() for each in counts]).astype(np.float32)

    def codes(self, rows: Rows) -> ndarray:
        """(rows, columns): each cell's bit, or -1. A number that was never learned takes the nearest one's."""
        codes = np.empty(rows.codes.shape, np.int32)
        for index, (variable, own) in enumerate(zip(self.variables, self.own_bits, strict=True)):
            column = rows.codes[:, index]
            codes[:, index] = np.append(self.starts[index] + own, -1)[np.minimum(column.view(np.uint32), len(own))]
            if variable.numeric and (new := np.flatnonzero(column >= len(own))).size:
                gaps = np.abs(rows.numbers(index)[new, None] - self.representatives[index])
                codes[new, index] = np.where(np.isnan(gaps[:, 0]), -1, self.starts[index] + gaps.argmin(axis=1))
        return codes

    def one_hot(self, codes: ndarray) -> ndarray:
        bits = np.zeros((len(codes), self.size + 1), bool)
        np.put_along_axis(bits, codes, True, axis=1)
        return bits[:, :-1]

    def centred(self, codes: ndarray, means: ndarray) -> ndarray:
        """The bits less their means. So a blank, which stands at its column's mean, is all zeros."""
        return self.one_hot(codes) - (codes >= 0).repeat(np.diff(self.starts), axis=1) * means

    def graded(self, values: ndarray, means: ndarray, hidden: int) -> ndarray:
        """The same from readings, (columns, rows), less one column. A number is shared by the bits on either side."""
        bits = np.zeros((values.shape[1], self.size), np.float32)
        for index, (variable, own) in enumerate(zip(self.variables, self.own_bits, strict=True)):
            blank = np.isnan(values[index]) | (index == hidden)
            known = np.flatnonzero(~blank)
            if variable.numeric:
                position = np.interp(values[index, known], self.representatives[index], np.arange(own.max() + 1))
            else:
                position = own[values[index, known].astype(int)]
            lower, upper, part = position.astype(int), np.ceil(position).astype(int), bits[:, self.group(index)]
            part[known, upper] = position - lower
            part[known, lower] += 1 - (position - lower)
            part[blank] = means[self.group(index)]
        bits -= means
        return bits
