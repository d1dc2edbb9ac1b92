"""Named expressions, laid out as a chain of common table expressions, each of which adds columns to the one before."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from sqlglot import exp

from satnet_cli.rules.backends.sql.dialects import Dialect
from satnet_cli.rules.backends.sql.syntax import Expr, named, node

ROW = "t"  # what each step calls the one before
_MOST_JOINS = 30  # in a step. SQLite allows 63
# Joins wait until all cells are read. An engine that copies a step for each reader would otherwise multiply them.
_FIRST_JOINED = 50


@dataclass
class _Added:
    expression: Expr
    level: int
    join: Expr | None  # the LEFT JOIN that it reads from
    remarks: Sequence[str]


class Steps:
    """Level 0 is the table. A column is added at the first level where all that it needs is there."""

    def __init__(self, dialect: Dialect, taken: Iterable[str] = ()) -> None:
        self.dialect, self._taken = dialect, {name.lower() for name in taken}
        self._added: dict[str, _Added] = {}
        self._tables: dict[str, tuple[int, Expr]] = {}  # by name: the level that it reads, and its definition

    def name(self, subject: str, role: str) -> str:
        """A new name that needs no quotes, such as `unit_price__number`."""
        stem = re.sub(r"[^a-z0-9]+", "_", subject.lower())[:32].strip("_")
        stem = stem if stem[:1].isalpha() else f"c{stem}"
        name, count = f"{stem}__{role}", 1
        while name in self._taken:
            name, count = f"{stem}_{count + 1}__{role}", count + 1
        self._taken.add(name)
        return name

    def add(
        self, subject: str, role: str, value: Any, join: Expr | None = None, remarks: Sequence[str] = (), level: int = 1
    ) -> Expr:
        """A reference to the value, which is then worked out once."""
        expression, name = node(value), self.name(subject, role)
        level = max(level, 1 + self.level_of(expression, join), _FIRST_JOINED if join else 0)
        while join and sum(own.level == level and bool(own.join) for own in self._added.values()) >= _MOST_JOINS:
            level += 1
        self._added[name] = _Added(expression, level, join, remarks)
        return exp.column(name)

    def level_of(self, *expressions: Expr | None) -> int:
        levels = (self._added[n].level if n in self._added else self._tables[n][0] for n in self._needs(*expressions))
        return max(levels, default=0)

    def table(self, name: str, query: Expr, columns: Sequence[str] = ()) -> Expr:
        """Another common table expression. A SELECT with no FROM reads the first step that has its columns."""
        level = self.level_of(query)
        if isinstance(query, exp.Select) and not query.args.get("from_"):
            query = query.from_(step(level), copy=False)
        self._tables[name] = level, definition(name, query, columns)
        return exp.table_(name)

    def constants(self, name: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Expr:
        values = exp.Values(expressions=[exp.Tuple(expressions=list(map(node, row))) for row in rows])
        if self.dialect.name == "sqlite":  # which cannot name the columns of a subquery
            # The limit tells it how many rows there are. It misjudges a long list, and then joins it with no index.
            select = exp.select("*").from_(exp.Subquery(this=values), copy=False)
            return self.table(name, select.limit(len(values.expressions), copy=False), columns)
        values.set("alias", exp.TableAlias(this=exp.to_identifier("entry"), columns=[*map(exp.to_identifier, columns)]))
        return self.table(name, exp.select("*").from_(values, copy=False))

    def _needs(self, *expressions: Expr | None) -> Iterator[str]:
        for expression in filter(None, expressions):
            for own in expression.find_all(exp.Column, exp.Table):
                if not own.this.args.get("quoted") and (own.name in self._added or own.name in self._tables):
                    yield own.name

    def laid_out(self, *wanted: Expr) -> tuple[list[Expr], list[str], int]:
        """The definitions that these expressions need, the columns that those add, and the last level."""
        used, waiting = set[str](), list(self._needs(*wanted))
        while waiting:
            if (name := waiting.pop()) not in used:
                used.add(name)
                own = self._added.get(name)
                waiting += self._needs(own.expression, own.join) if own else self._needs(self._tables[name][1])
        added = {name: own for name, own in self._added.items() if name in used}
        levels, definitions = sorted({0, *(own.level for own in added.values())}), []
        for before, level in pairwise([0, *levels]):
            if level:
                here = {name: own for name, own in added.items() if own.level == level}
                columns = (named(own.expression, name, *own.remarks) for name, own in here.items())
                select = exp.Select(expressions=[every_column(), *columns]).from_(step(before), copy=False)
                select.set("joins", [own.join for own in here.values() if own.join])
                definitions.append(definition(step(level).name, self.fenced(select)))
            definitions += [table for name, (at, table) in self._tables.items() if at == level and name in used]
        return definitions, list(added), levels[-1]

    def fenced(self, select: Expr) -> Expr:
        if self.dialect.fence == "LIMIT":
            select = select.limit(-1, copy=False)
        return select.offset(0, copy=False) if self.dialect.fence else select


def step(level: int) -> Expr:
    return exp.table_(f"satnet_step_{level}" if level else "satnet_source", alias=ROW)


def stored(name: str) -> Expr:
    """One of the table's own columns. If SQLite lacked it, the name alone would pass for a string."""
    return exp.column(exp.to_identifier(name, quoted=True), ROW)


def every_column() -> Expr:
    return exp.Column(this=exp.Star(), table=exp.to_identifier(ROW))


def definition(name: str, query: Expr, columns: Sequence[str] = ()) -> Expr:
    alias = exp.TableAlias(this=exp.to_identifier(name), columns=[*map(exp.to_identifier, columns)])
    return exp.CTE(this=query, alias=alias)


def left_join(table: Expr, on: Expr) -> Expr:
    return exp.Join(this=table, side="LEFT", on=on)
