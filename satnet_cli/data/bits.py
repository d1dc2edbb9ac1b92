"""The one shape of data: bits, which of them are given, and which are labelled."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.questions import joined
from satnet_cli.data.variables import Rows


@dataclass(frozen=True)
class Schema:
    """Names for the bits, and the groups in which one bit is set. A unit is a group, or a bit outside any group."""

    names: tuple[str, ...]
    groups: tuple[tuple[int, ...], ...] = ()

    @cached_property
    def units(self) -> tuple[tuple[int, ...], ...]:
        grouped = {bit for group in self.groups for bit in group}
        return self.groups + tuple((bit,) for bit in range(len(self.names)) if bit not in grouped)

    @cached_property
    def unit_of(self) -> ndarray:
        unit_of = np.empty(len(self.names), np.int64)
        for index, unit in enumerate(self.units):
            unit_of[list(unit)] = index
        return unit_of

    @cached_property
    def members(self) -> ndarray:
        """(units, widest): each unit's bits, padded by repeating its first."""
        widest = max(map(len, self.units))
        return np.array([unit + unit[:1] * (widest - len(unit)) for unit in self.units])

    def any_in_unit(self, flags: ndarray) -> ndarray:
        return np.asarray(flags[..., self.members].any(axis=-1))

    def choose(self, scores: ndarray) -> ndarray:
        """The best-scoring bit of each group, and the other bits that score above one half."""
        bits = scores > 0.5
        if self.groups:
            members = self.members[: len(self.groups)]
            bits[..., members] = False
            best = members[np.arange(len(members)), scores[..., members].argmax(axis=-1)]
            np.put_along_axis(bits, best, True, axis=-1)
        return bits

    def margins(self, scores: ndarray) -> ndarray:
        """How far each unit's chosen value leads the next one."""
        chosen = self.choose(scores)
        lead = np.where(chosen, scores, 0)[..., self.members].max(axis=-1)
        margins = lead - np.where(chosen, 0, scores)[..., self.members].max(axis=-1)
        margins[..., len(self.groups) :] = np.abs(2 * scores[..., self.members[len(self.groups) :, 0]] - 1)
        return margins


@dataclass(frozen=True)
class Examples:
    """Boolean arrays of shape (examples, bits). `bits` is False wherever its value is not known.

    Where the given bits are shown as pictures, `shown` is (examples, units): an index into `pictures`, or -1.
    Where bits cannot hold all that is known, such as exact numbers, `rows` has every cell, given or not.
    """

    bits: ndarray
    given: ndarray
    labelled: ndarray
    shown: ndarray | None = None
    pictures: ndarray | None = None
    rows: Rows | None = None

    def __len__(self) -> int:
        return len(self.bits)

    def __getitem__(self, rows: Any) -> "Examples":
        shown = None if self.shown is None else self.shown[rows]
        cells = None if self.rows is None else self.rows[rows]
        return Examples(self.bits[rows], self.given[rows], self.labelled[rows], shown, self.pictures, cells)

    def __add__(self, other: "Examples") -> "Examples":
        """Both sets of rows. They must share their pictures."""
        names = ["bits", "given", "labelled"] + ["shown"] * (self.shown is not None)
        arrays = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names}
        return replace(
            self, **arrays, rows=None if self.rows is None or other.rows is None else joined([self.rows, other.rows])
        )

    @property
    def asked(self) -> ndarray:
        return self.labelled & ~self.given

    def right(self, answers: ndarray) -> ndarray:
        """Whether each answer agrees with every label."""
        return ~((answers != self.bits) & self.labelled).any(axis=1)

    def hiding(self, schema: Schema, share: float | ndarray, rng: np.random.Generator) -> "Examples":
        """The same examples, with each given unit hidden with probability `share`."""
        hidden = rng.random((len(self), len(schema.units))) < share
        return replace(self, given=self.given & ~hidden[:, schema.unit_of])


class Splits(NamedTuple):
    train: Examples
    validation: Examples
    test: Examples

    @property
    def seen(self) -> Examples:
        """All that the learner may use."""
        return self.train + self.validation
