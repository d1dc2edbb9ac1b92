"""A few rows' problem without the thousands of keys and values that have nothing to do with them.

Each call of the solver takes time in proportion to all the values. Without this, a long table with many keys would
take time in proportion to its square.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.rules.ruleset import RuleSet

WIDE = 400  # values
_ROWS = 16
_MOST_KEYS = 8  # that are kept for leading to one row's value


class Part(NamedTuple):
    ruleset: RuleSet
    rows: Rows
    positions: ndarray  # of these rows in the table
    kept: dict[int, ndarray]  # for a narrowed variable, the table's code of each value here

    def table_code(self, index: int, code: int | ndarray) -> int | ndarray:
        return self.kept[index][code] if index in self.kept else code


class Narrower:
    """It narrows the wide variables that only maps speak of."""

    def __init__(self, ruleset: RuleSet, rows: Rows) -> None:
        self._ruleset, self._rows = ruleset, rows
        tables = ((rule, constraint.table) for rule, constraint in enumerate(ruleset.constraints))
        self._tables = {rule: t[t[:, -1].argsort(kind="stable")] for rule, t in tables if t is not None}
        mapped = {index for rule in self._tables for index in ruleset.constraints[rule].scope}
        others = {i for rule, c in enumerate(ruleset.constraints) if rule not in self._tables for i in c.scope}
        self.wide = {index for index in mapped - others if len(rows.variables[index].values) > WIDE}

    def whole(self, positions: ndarray) -> Part:
        return Part(self._ruleset, self._rows[positions], positions, {})

    def parts(self, positions: ndarray, spare: bool = False) -> Iterator[Part]:
        """With `spare`, a further value stands for all those left out, so that nothing is forced for lack of them."""
        if self.wide:
            yield from (self._narrowed(positions[at : at + _ROWS], spare) for at in range(0, len(positions), _ROWS))
        elif len(positions):
            yield self.whole(positions)

    def _narrowed(self, positions: ndarray, spare: bool) -> Part:
        rows = self._rows[positions]
        masks = self._related(rows)
        variables, codes, kept, recoded = list(rows.variables), rows.codes.copy(), {}, {}
        for index in self.wide:
            variable, own = variables[index], np.flatnonzero(masks[index])
            novel = own[own >= variable.learned]
            kept[index] = np.concatenate([own[own < variable.learned], [MISSING] * spare, novel]).astype(int)
            recoded[index] = np.full(len(variable.values) + 1, MISSING)
            recoded[index][kept[index]] = range(len(kept[index]))
            codes[:, index] = np.where(codes[:, index] < 0, codes[:, index], recoded[index][codes[:, index]])
            values = tuple(variable.values[code] if code >= 0 else "\0" for code in kept[index].tolist())
            variables[index] = replace(variable, values=values, novel=len(novel))
        found = list(self._ruleset.found)
        for rule, table in self._tables.items():
            constraint = found[rule].constraint
            columns = zip(constraint.scope, table[_with_keys(table, constraint.scope, masks)].T, strict=True)
            table = np.transpose([recoded[index][column] if index in recoded else column for index, column in columns])
            found[rule] = found[rule]._replace(constraint=constraint.with_table(table))
        ruleset = replace(self._ruleset, variables=tuple(variables), found=tuple(found), places=None)
        return Part(ruleset, Rows(tuple(variables), codes, rows.exact), positions, kept)

    def _related(self, rows: Rows) -> list[ndarray]:
        """Which values of each variable to keep: the rows' own, some keys to them, and all that these lead to."""
        masks = [np.full(len(v.values), index not in self.wide) for index, v in enumerate(rows.variables)]
        for index in self.wide:
            masks[index][rows.codes[rows.codes[:, index] >= 0, index]] = True
            masks[index][0] = True  # so that a blank has some value to take
        scopes = {rule: self._ruleset.constraints[rule].scope for rule in self._tables}
        for rule, table in self._tables.items():
            values = rows.codes[:, scopes[rule][-1]]
            entries = np.searchsorted(table[:, -1], values)[:, None] + np.arange(_MOST_KEYS)
            leading = table[entries[entries < np.searchsorted(table[:, -1], values, "right")[:, None]]]
            for index, column in zip(scopes[rule], leading.T, strict=True):
                masks[index][column] = True
        before = -1
        while before < (before := sum(masks[index].sum() for index in self.wide)):
            for rule, table in self._tables.items():
                masks[scopes[rule][-1]][table[_with_keys(table, scopes[rule], masks), -1]] = True
        return masks


def _with_keys(table: ndarray, scope: tuple[int, ...], masks: list[ndarray]) -> ndarray:
    """The entries whose keys are kept."""
    return np.all([masks[index][column] for index, column in zip(scope[:-1], table.T, strict=False)], axis=0)
