"""Checking a table where it lives: in a database, or as a Spark DataFrame or a DuckDB relation."""

import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
import sqlglot
from numpy import ndarray

from satnet_cli.data.cells import fold, quoted, tidy
from satnet_cli.data.columns import read_rows, usual_mark, usual_order
from satnet_cli.data.databases import SINGLE, Column, StoredTable, type_of
from satnet_cli.data.dates import date_order
from satnet_cli.data.numbers import decimal_mark
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import (
    DAY_FIRST,
    DECIMAL_COMMA,
    MONTH_FIRST,
    PLAIN_NUMBERS,
    SINGLE_PRECISION,
    UNSEEN,
    YES_NO,
    Rows,
    Variable,
)
from satnet_cli.discover import thresholds
from satnet_cli.reason.check import Checked, Checker, Finding, no_values
from satnet_cli.rules.backends.numpy import Judge
from satnet_cli.rules.backends.sql.dialects import DIALECTS, SQLITE_WITH_FUNCTIONS, Dialect, dialect_named, find_dialect
from satnet_cli.rules.backends.sql.export import sql_text
from satnet_cli.rules.backends.sql.query import Query, table_named
from satnet_cli.rules.backends.sql.slips import Spelling
from satnet_cli.rules.patterns import automaton
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import InputError

_SPELLING = Spelling(thresholds.SHORTEST_WORD, thresholds.RARE, thresholds.RARER)


def exported(ruleset: RuleSet, dialect: str | None, table: str | None) -> str:
    return sql_text(ruleset, dialect or "duckdb", table or "data", _SPELLING)


def has_dialect(table: StoredTable) -> bool:
    if (dialect := find_dialect(table.connection.dialect)) is None:
        warnings.warn(f"satnet writes no SQL for {table.connection.dialect}, so every row is fetched.", stacklevel=2)
    return dialect is not None


def _dialect_of(table: StoredTable) -> Dialect:
    if (connection := table.connection).dialect != "sqlite":
        return dialect_named(connection.dialect)
    connection.define("satnet_tidy", 1, lambda text: text and tidy(text))
    connection.define("satnet_fold", 1, lambda text: text and text.casefold())
    connection.define("satnet_matches", 2, lambda text, own: None if text is None else automaton(own).matches(text))
    return SQLITE_WITH_FUNCTIONS


def checked_in_database(table: StoredTable, ruleset: RuleSet, head: Sheet) -> Iterator[Checked]:
    """The database finds the failing rows. They are judged again here, to word the findings as for a file.

    The first part has the table's first rows, which show its notations, and no findings.
    """
    dialect = _dialect_of(table)
    first_rows = read_rows(head, ruleset.variables)
    variables = tuple(_as_written(variable, head) for variable in first_rows.without_novel().variables)
    query = Query(replace(ruleset, variables=variables), dialect, _SPELLING, table.columns)
    for rule, why in query.left_out.items():
        warnings.warn(f"the database cannot test {quoted(rule)}, since {why}. So every row is fetched.", stacklevel=2)
    cells = [sqlglot.parse_one(own, read=dialect.name) for own in table.selected]
    candidates = query.candidates(table_named(table.parts, dialect), cells, every_row=bool(query.left_out))

    yield Checked(head, [], ruleset, first_rows, covers=table.count())
    checker, width = _Rechecker(ruleset), 1 + len(cells)
    for batch in table.batches(candidates.text):
        sheet = table.sheet([row[1:width] for row in batch], [int(row[0]) for row in batch])
        rows, extra = read_rows(sheet, ruleset.variables), zip(*(row[width:] for row in batch), strict=True)
        earlier = {rule: np.array([line or -1 for line in next(extra)], np.int64) for rule in candidates.conflicts}
        slips = {index: np.array(list(map(bool, next(extra)))) for index in candidates.slips}
        yield Checked(sheet, checker.rechecked(sheet, rows, earlier, slips), ruleset, rows, covers=0)


class _Rechecker(Checker):
    """For rows taken out of their table, with the database's word on what depends on the other rows."""

    def rechecked(
        self, sheet: Sheet, rows: Rows, earlier: dict[int, ndarray], slips: dict[int, ndarray]
    ) -> list[Finding]:
        found, wrong = [], no_values(rows)
        for index, slipped in slips.items():
            wrong[:, index] |= slipped & (rows.codes[:, index] >= rows.variables[index].learned)
        for row, index in np.argwhere(wrong).tolist():
            cell = sheet.rows[row][sheet.require(rows.variables[index].name)].strip()[:200]
            found.append(Finding(row, self._cell_text(index, cell, rows.codes[row, index] == UNSEEN), None, index))
        self._judge.earlier = earlier
        for rule, verdict in enumerate(Judge(self.ruleset.constraints, alone=True).verdicts(rows)):
            if (breakers := np.flatnonzero(verdict.breaks | (earlier.get(rule, -1) >= 0))).size:
                found += self._broken(rule, rows, breakers)
        return sorted(found, key=itemgetter(0))


def _as_written(variable: Variable, head: Sheet) -> Variable:
    """With the notation that the table's first rows show, if they show one."""
    if (place := head.find(variable.name)) is None or not variable.numeric or variable.kind == YES_NO:
        return variable
    if variable.dated:
        order = date_order(head, place, usual_order(variable))
        return _in_notation(variable, order=order or (head.form.dates or "").replace("-", " "))
    decimal_mark(head, place, usual_mark(variable))
    mark = head.settled.get(("mark", place)) or head.form.decimal or usual_mark(variable)
    is_shown = ("shown", place) in head.settled and not variable.clocked
    return _in_notation(replace(variable, reading=(*variable.reading, *[PLAIN_NUMBERS] * is_shown)), mark)


def _in_notation(variable: Variable, mark: str | None = None, order: str | None = None) -> Variable:
    old = [*[DECIMAL_COMMA] * bool(mark), *[DAY_FIRST, MONTH_FIRST] * bool(order)]
    new = [*[DECIMAL_COMMA] * (mark == ","), *filter(None, [order])]
    return replace(variable, reading=(*(phrase for phrase in variable.reading if phrase not in old), *new))


def failing_rows(frame: Any, engine: str, ruleset: RuleSet, form: Format) -> Any:
    """A frame of the same kind. Nothing is computed until its rows are asked for."""
    types = [own for _, own in frame.dtypes] if engine == "spark" else map(str, frame.types)
    columns = [Column(name, type_of(own)) for name, own in zip(frame.columns, types, strict=True)]
    single = {fold(column.name) for column in columns if column.type == SINGLE}
    order = (form.dates or "").replace("-", " ")
    variables = [_in_notation(own, form.decimal, order) if own.numeric else own for own in ruleset.variables]
    variables = [_single(own) if own.numeric and fold(own.name) in single else own for own in variables]
    query = Query(replace(ruleset, variables=tuple(variables)), DIALECTS[engine], _SPELLING, columns)
    for rule, why in query.left_out.items():
        warnings.warn(f"{quoted(rule)} is not checked, since {why}.", stacklevel=3)
    name = f"satnet_{uuid.uuid4().hex}"
    text = query.failures(table_named([name], DIALECTS[engine]))
    if engine == "duckdb":
        return frame.query(name, text)
    _refuse_variables(frame.columns)
    return frame.sparkSession.sql(text.replace("{", "{{").replace("}", "}}").replace(f"`{name}`", "{rows}"), rows=frame)


def _single(variable: Variable) -> Variable:
    return replace(variable, reading=(*variable.reading, SINGLE_PRECISION))


def _refuse_variables(names: Sequence[str]) -> None:
    for name in (name for name in names if "${" in name):
        raise InputError(f"Spark would take the column {quoted(name)} for a variable. Rename it.")
