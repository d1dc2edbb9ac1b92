"""Rows under construction, as one matrix of *cells*: a code, a ranged variable's number, or NaN for a blank."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows, Variable
from satnet_cli.rules.cnf import span_of

_FINEST_STEP = 1e-9  # below it a column holds floats with all their digits


@dataclass(frozen=True)
class Batch:
    cells: ndarray  # (rows, variables)
    originals: ndarray  # the same, but with the example's value where a cell holds a pseudonym
    templates: ndarray  # for each row, the example that says which other rows share its identifiers
    epochs: ndarray  # for each row, how often the templates had run out before. Each epoch has its own pseudonyms

    @classmethod
    def blank(cls, width: int, templates: ndarray, epochs: ndarray) -> "Batch":
        cells = np.full((len(templates), width), np.nan, order="F")
        return cls(cells, cells.copy(order="F"), templates, epochs)


class Vocabulary:
    """The variables, which gain novel values as those are invented or computed."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = tuple(variables)
        self._codes: dict[int, dict[str, int]] = {}

    def rows(self, cells: ndarray) -> Rows:
        return rows_of(self.variables, cells)

    def codes(self, index: int, texts: Sequence[str | None], add: bool = True) -> ndarray:
        """NaN for None, and unless `add` for a value that the variable lacks."""
        variable, new = self.variables[index], list[str]()
        if index not in self._codes:
            self._codes[index] = {key: code for code, key in enumerate(variable.keys)}
        known, codes = self._codes[index], np.full(len(texts), np.nan)
        for place, text in enumerate(texts):
            if text is not None:
                if (key := variable.key(text)) not in known and add:
                    known[key] = len(variable.values) + len(new)
                    new.append(text)
                codes[place] = known.get(key, np.nan)
        if new:
            grown = replace(variable, values=(*variable.values, *new), novel=variable.novel + len(new))
            self.variables = (*self.variables[:index], grown, *self.variables[index + 1 :])
        return codes

    def from_numbers(self, index: int, numbers: ndarray, add: bool = True) -> ndarray:
        """The cells of a numeric variable."""
        if (variable := self.variables[index]).ranged:
            return numbers
        distinct, which = np.unique(numbers, return_inverse=True)
        texts = [variable.spell(number) if np.isfinite(number) else None for number in distinct.tolist()]
        return self.codes(index, texts, add)[which]


def cells_of(rows: Rows) -> ndarray:
    cells = np.where(rows.codes < 0, np.nan, rows.codes)
    for index, variable in enumerate(rows.variables):
        if variable.ranged:
            cells[:, index] = rows.numbers(index)
    return cells


def rows_of(variables: tuple[Variable, ...], cells: ndarray) -> Rows:
    codes, exact = cells.copy(order="F"), {}
    for index, variable in enumerate(variables):
        if variable.ranged:
            exact[index] = cells[:, index].copy()
            codes[:, index] = np.searchsorted(variable.edges, exact[index], "right")
    codes[np.isnan(cells)] = MISSING
    return Rows(variables, codes, exact)


def keys_of(cells: ndarray) -> list[bytes]:
    """Equal for equal rows, in which blanks count as equal."""
    return list(map(bytes, np.ascontiguousarray(np.where(np.isnan(cells), np.nan, cells + 0.0))))


def has_step(variable: Variable) -> bool:
    return variable.span is not None and variable.span[2] > _FINEST_STEP


def on_step(variable: Variable, numbers: ndarray) -> ndarray:
    """The nearest numbers that a column shows, as the very floats that reading them back would give."""
    low, _, step = span_of(variable)
    if step <= _FINEST_STEP:
        return numbers
    scale = round(1 / step)
    if abs(scale * step - 1) < 1e-6 and abs(low * scale - round(low * scale)) < 1e-3:
        return np.rint(numbers * scale) / scale + 0.0
    return np.round(low + np.rint((numbers - low) / step) * step, 9)
