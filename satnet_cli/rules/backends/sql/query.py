"""The query that lists each failing row: the cells as they are read, each rule's verdict, and the failures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlglot import exp

from satnet_cli.data.cells import fold
from satnet_cli.data.databases import Column
from satnet_cli.data.variables import FEW_NUMBERS, WRITTEN_LIKE
from satnet_cli.data.writing import free_names
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.backends.sql.cells import Cells
from satnet_cli.rules.backends.sql.conditions import Conditions, Conflict
from satnet_cli.rules.backends.sql.dialects import Dialect
from satnet_cli.rules.backends.sql.matching import Matcher
from satnet_cli.rules.backends.sql.printing import printed
from satnet_cli.rules.backends.sql.slips import Spelling, misspelled
from satnet_cli.rules.backends.sql.steps import ROW, Steps, definition, every_column, step, stored
from satnet_cli.rules.backends.sql.syntax import (
    Condition,
    Expr,
    Inexpressible,
    chain,
    every,
    first_of,
    named,
    node,
    some,
    sql,
)
from satnet_cli.rules.expectations import expectation
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.sums import Sum
from satnet_cli.rules.terms import Operation, Round
from satnet_cli.rules.tree import walk

_LINE, _WHOLE_ROW, _FAILING, _RULES = "satnet_line", "satnet_row", "satnet_failing", "satnet_rules"
_MOST_VERDICTS = 500  # that get a column each. PostgreSQL allows 1,664 columns, so more are packed into bits
_BITS = 30


class _Test(NamedTuple):
    text: str
    breaks: Condition
    rule: int | None = None
    conflict: Conflict | None = None


@dataclass(frozen=True)
class Candidates:
    """Its rows are the line, the table's cells, and then a value for each of `conflicts` and of `slips`."""

    text: str
    conflicts: list[int]  # rules about the table. The value is the line of the earlier row that breaks it, or null
    slips: list[int]  # spell-checked variables. The value is whether the cell is misspelled


class Query:
    """`columns` are the table's own, if they are known. Otherwise the query suits columns of any type."""

    def __init__(
        self, ruleset: RuleSet, dialect: Dialect, spelling: Spelling, columns: Sequence[Column] | None = None
    ) -> None:
        self._dialect, self._columns = dialect, columns
        self._names = [own.name for own in columns or ruleset.variables]
        (self.rule_column,) = free_names(["rule"], self._names)
        self._steps = steps = Steps(dialect, self._names)
        matcher, self.undeclared = Matcher(steps), _of_any_notation(ruleset)
        own: Mapping[str, Column] = {fold(column.label or column.name): column for column in columns or ()}
        cells = []
        for index, variable in enumerate(ruleset.variables):
            column = Column(_as_stored(variable.name, dialect)) if columns is None else own.get(fold(variable.name))
            cells.append(Cells(steps, matcher, variable, column, index in self.undeclared))

        self._tests, self._slips = list[_Test](), dict[int, Expr]()
        self.left_out: dict[str, str] = {}  # why, by the rule's text
        conditions = Conditions(steps, matcher, cells)
        for index, found in enumerate(ruleset.found):
            rule, text = found.constraint, "warn: " * found.warn + ruleset.head(index)
            try:
                node(text)
                conflict = conditions.conflict(rule) if rule.across_rows else None
                self._tests.append(_Test(text, conditions.breaks(rule), index, conflict))
            except Inexpressible as why:
                self.left_out[text] = str(why)
        for index, variable in enumerate(ruleset.variables):
            try:
                if variable.spell_checked and (slip := misspelled(steps, cells[index], spelling)) is not False:
                    self._slips[index] = slip
                self._tests.append(
                    _Test(expectation(variable), some([cells[index].no_value, self._slips.get(index, False)]))
                )
            except Inexpressible as why:
                self.left_out[expectation(variable)] = str(why)
        self._tests = [test for test in self._tests if test.breaks is not False or test.conflict]
        self._verdicts = self._add_verdicts()

    def _add_verdicts(self) -> list[Condition]:
        steps, tests = self._steps, self._tests
        level = 1 + steps.level_of(
            *(node(test.breaks) for test in tests), *(t.conflict.shared for t in tests if t.conflict)
        )
        if len(tests) <= _MOST_VERDICTS:
            return [
                test.breaks is not False
                and steps.add(f"rule_{at + 1}", "broken", test.breaks, None, [test.text], level)
                for at, test in enumerate(tests)
            ]
        verdicts = []
        for start in range(0, len(tests), _BITS):
            group = tests[start : start + _BITS]
            bits = chain(exp.Add, [first_of((test.breaks, 1 << at), otherwise=0) for at, test in enumerate(group)])
            packed = steps.add(f"rules_from_{start + 1}", "broken", bits, None, [t.text for t in group], level)
            verdicts += [sql("x % high >= low", x=packed, high=2 << at, low=1 << at) for at in range(len(group))]
        return verdicts

    def failures(self, table: Expr) -> str:
        """Each failing row once for each rule that it breaks, with all its columns and `rule`."""
        dialect, known = self._dialect, self._columns is not None
        by_rowid = dialect.name == "sqlite" and not known  # it can neither leave columns out nor hold a row as a value
        is_ordered = by_rowid or any(test.conflict and test.conflict.targets for test in self._tests)
        line = exp.column("_rowid_", ROW) if by_rowid else dialect("line") if is_ordered else None
        row = sql(dialect.row, dialect.name).as_(_WHOLE_ROW) if dialect.row and not known else None
        definitions, added, verdicts, _ = self._failing(table, line, row)

        texts = [(at + 1, test.text) for at, test in enumerate(self._tests)] or [(0, "")]
        rules = self._steps.constants(_RULES, ["number", "rule"], texts)
        number = exp.column("number", _RULES)
        ifs = [exp.If(this=node(at + 1), true=node(verdict)) for at, verdict in enumerate(verdicts)]
        if known:
            columns = list(map(stored, self._names))
        elif by_rowid:
            columns = [exp.Column(this=exp.Star(), table=exp.to_identifier("stored"))]
        elif row is not None:
            whole = exp.column(_WHOLE_ROW, ROW)
            columns = [
                exp.Dot(this=exp.Paren(this=whole) if dialect.name == "postgres" else whole, expression=exp.Star())
            ]
        else:
            (columns := [every_column()])[0].this.set("except_", list(map(exp.column, added)))
        select = exp.Select(expressions=[*columns, exp.column("rule", _RULES).as_(self.rule_column)])
        select = select.from_(exp.table_(_FAILING, alias=ROW)).join(rules, join_type="cross")
        if by_rowid:
            same = sql("a = b", a=exp.column("_rowid_", "stored"), b=exp.column(_LINE, ROW))
            select = select.join(table.as_("stored"), on=same, join_type="left")
        select = select.where(exp.Case(this=number, ifs=ifs) if ifs else node(False))
        return printed([*self._steps.laid_out(rules)[0], *definitions], select, dialect)

    def candidates(self, table: Expr, cells: Sequence[Expr], every_row: bool = False) -> Candidates:
        """Each failing row once and in order, with what only the whole table can tell of it."""
        if not isinstance(line := self._dialect("line"), exp.Window):
            line = sql("ROW_NUMBER() OVER (ORDER BY x)", x=line)
        definitions, _, verdicts, earlier = self._failing(table, line, None, every_row)
        select = exp.Select(
            expressions=[exp.column(_LINE), *cells, *earlier.values(), *map(node, self._slips.values())]
        )
        select = select.from_(exp.table_(_FAILING, alias=ROW)).order_by(exp.column(_LINE))
        select = select if every_row or not earlier else select.where(some(verdicts))
        return Candidates(printed(definitions, select, self._dialect), list(earlier), list(self._slips))

    def _failing(
        self, table: Expr, line: Expr | None, row: Expr | None, every_row: bool = False
    ) -> tuple[list[Expr], list[str], list[Condition], dict[int, Expr]]:
        """The definitions, the columns that they add, each test's verdict, and each table rule's earlier line."""
        windows, verdicts, earlier = {}, [], {}
        for at, (test, verdict) in enumerate(zip(self._tests, self._verdicts, strict=True)):
            if test.conflict and test.rule is not None:
                name = self._steps.name(f"rule_{at + 1}", "conflict")
                windows[name] = named(_conflicting(test.conflict, line is not None), name, test.text)
                earlier[test.rule] = exp.column(name)
                verdict = some([verdict, sql("x IS NOT NULL", x=exp.column(name))])
            verdicts.append(verdict)
        shared = [test.conflict.shared for test in self._tests if test.conflict]
        doubtful = node(some([*self._verdicts, *shared]))
        if self._dialect.name == "spark":  # which would copy every step into the filter, but for a column like this
            fence = self._steps.add("satnet", "fence", self._dialect("line"), level=self._steps.level_of(doubtful) or 1)
            doubtful = every([doubtful, sql("x >= 0", x=fence)])
        definitions, added, last = self._steps.laid_out(doubtful, *windows.values())

        extra = [own for own in (line and line.as_(_LINE), row) if own is not None]
        source = exp.Select(expressions=[every_column(), *extra]).from_(table.as_(ROW))
        failing = exp.Select(expressions=[every_column(), *windows.values()])
        failing = failing.from_(step(last)) if every_row else failing.from_(step(last)).where(doubtful)
        definitions = [
            definition(step(0).name, source),
            *definitions,
            definition(_FAILING, self._steps.fenced(failing)),
        ]
        return definitions, [*(own.alias for own in extra), *added, *windows], verdicts, earlier


def _conflicting(conflict: Conflict, is_ordered: bool) -> Expr:
    """The line of the first row with this key, where this one conflicts with it. With no lines, 0."""
    order = exp.column(_LINE) if is_ordered else conflict.keys[0]

    def over(function: Expr) -> Expr:
        by = exp.Order(expressions=[exp.Ordered(this=node(order))])
        return exp.Window(this=function, partition_by=[*map(node, [conflict.shared, *conflict.keys])], order=by)

    differs = some(sql("x <> first_", x=own, first_=over(sql("FIRST_VALUE(x)", x=own))) for own in conflict.targets)
    later = differs or sql("n > 1", n=over(exp.RowNumber()))
    return first_of((every([conflict.shared, later]), over(sql("FIRST_VALUE(x)", x=order)) if is_ordered else 0))


def table_named(parts: Sequence[str], dialect: Dialect) -> Expr:
    """From the parts of a name. A str is put in as it is."""
    if isinstance(parts, str):
        return exp.Table(this=exp.Var(this=parts))
    names = (exp.to_identifier(_as_stored(part, dialect), quoted=True) for part in reversed(parts))
    return exp.Table(**dict(zip(("this", "db", "catalog"), names, strict=False)))


def _as_stored(name: str, dialect: Dialect) -> str:
    """Snowflake keeps a name in upper case unless it was created in quotes."""
    return name.upper() if dialect.name == "snowflake" and name.isascii() and name.isidentifier() else name


def _of_any_notation(ruleset: RuleSet) -> set[int]:
    """Undeclared columns that may hold dates or times as well as amounts. Those of a product are amounts."""

    def undeclared() -> Iterator[int]:
        for index, own in enumerate(ruleset.variables):
            is_open = (own.span is None and not own.edges) if own.ranged else own.kind == FEW_NUMBERS and not own.values
            if is_open and not (own.dated or own.clocked or own.texts(WRITTEN_LIKE)):
                yield index

    def multiplies(part: object) -> bool:
        if isinstance(part, Sum):
            return any(abs(weight) != 1 for weight, _ in part.terms)
        return isinstance(part, Round) or (isinstance(part, Operation) and part.sign in "*/")

    atoms = (own for rule in ruleset.constraints for own in walk(rule) if isinstance(own, Compare))
    amounts = (atom.scope for atom in atoms if len(atom.scope) == 1 or any(map(multiplies, walk(atom))))
    return set(undeclared()).difference(*amounts)
