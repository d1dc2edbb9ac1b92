"""Rows whose answers are known, to learn decisions from and to be tested on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, UNSEEN, Rows, Variable


@dataclass(frozen=True)
class Questions:
    answers: Rows
    asked: ndarray  # (rows, variables): the cells that a question leaves blank

    def __len__(self) -> int:
        return len(self.asked)

    def __getitem__(self, rows: Any) -> "Questions":
        return Questions(self.answers[rows], self.asked[rows])

    @property
    def blanked(self) -> Rows:
        rows = self.answers
        exact = {index: np.where(self.asked[:, index], np.nan, numbers) for index, numbers in rows.exact.items()}
        return replace(rows, codes=np.where(self.asked, MISSING, rows.codes), exact=exact)


def recoded(rows: Rows, variables: Sequence[Variable]) -> Rows:
    """The same cells over variables that have gained or lost values. A value that they lack becomes a novel one."""
    codes, widened = rows.codes.copy(order="F"), list(variables)
    for index, (old, new) in enumerate(zip(rows.variables, variables, strict=True)):
        if new.ranged:
            continue
        if old.values[: old.learned] == new.values:
            widened[index] = replace(new, values=old.values, novel=old.novel) if old.novel else new
            continue
        places = np.array([-1 if (code := new.code(value)) is None else code for value in old.values], int)
        novel = [value for value, place in zip(old.values, places, strict=True) if place < 0]
        places[places < 0] = len(new.values) + np.arange(len(novel))
        codes[:, index] = np.append(places, [UNSEEN, MISSING])[codes[:, index]]
        widened[index] = replace(new, values=(*new.values, *novel), novel=len(novel))
    return replace(rows, variables=tuple(widened), codes=codes)


def joined(parts: Sequence[Rows]) -> Rows:
    """Rows over the same variables, one after another."""
    exact = {index: np.concatenate([p.numbers(index) for p in parts]) for part in parts for index in part.exact}
    return Rows(parts[0].variables, np.concatenate([part.codes for part in parts]), exact)
