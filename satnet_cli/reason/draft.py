"""Rows to write in."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows


class Draft:
    """A copy of some rows."""

    def __init__(self, rows: Rows) -> None:
        exact = {index: rows.numbers(index).copy() for index, variable in enumerate(rows.variables) if variable.ranged}
        remainders = {index: own.copy() for index, own in rows.remainders.items()}
        self.rows = Rows(rows.variables, rows.codes.copy(order="F"), exact, remainders)

    def put(self, row: int | ndarray, index: int, code: int | ndarray, number: float | ndarray | None = None) -> None:
        """With no number, a range gives its typical one."""
        self.rows.codes[row, index] = code
        if index in self.rows.exact:
            typical = np.append(self.rows.variables[index].numbers, [np.nan, np.nan])
            self.rows.exact[index][row] = typical[code] if number is None else number
            if index in self.rows.remainders:
                self.rows.remainders[index][row] = 0

    def code_of(self, index: int, text: str) -> int:
        """The code of a value, which the variable gains if it lacks it."""
        variable, variables = self.rows.variables[index], list(self.rows.variables)
        if (code := variable.code(text)) is None:
            code = len(variable.values)
            variables[index] = replace(variable, values=(*variable.values, text), novel=variable.novel + 1)
            self.rows = replace(self.rows, variables=tuple(variables))
        return code
