"""A database's table as a source of rows: its name, its columns, and the results of queries on it as sheets."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from satnet_cli.data.cells import fold, listed, nearest, quoted
from satnet_cli.data.connections import Connection, connect
from satnet_cli.data.frames import text_of
from satnet_cli.data.header import unique_names
from satnet_cli.data.options import Format
from satnet_cli.data.sheet import Sheet, check_size
from satnet_cli.support.errors import InputError, excerpt, flag
from satnet_cli.support.files import Database

INTEGER, FLOAT, DECIMAL, SINGLE, MOMENT, INTERVAL = "integer", "float", "decimal", "single", "moment", "interval"
STRING, ZONED, OTHER = "string", "zoned", "other"
NUMBER_TYPES = (INTEGER, FLOAT, DECIMAL)
_TYPES = {
    INTEGER: "u?(tiny|small|big|huge)?int(eger|[248])?",
    FLOAT: "double|float8",
    DECIMAL: r"(decimal|numeric)(\(.*\))?",
    SINGLE: "float4?",
    MOMENT: "date|timestamp(_ntz|_[mn]?s)?",
    ZONED: "timestamptz|timestamp with time zone",
    INTERVAL: "interval( day to second)?",
    STRING: "varchar|text|string",
}
_NAME = r'"((?:[^"]|"")+)"|`([^`]+)`|([^."`]+)'
_ANY_ORDER = {"snowflake": "ORDER BY SEQ8()", "mssql": "ORDER BY (SELECT NULL)", "oracle": "ORDER BY NULL"}
_BATCH_CELLS = 100_000
_POSTGRES_NAME_BYTES = 63
SAMPLE_ROWS, _SAMPLE_CELLS = 100_000, 5_000_000
_RUN = 100  # neighbouring rows that are sampled together, since the lines of one order, say, lie side by side


class Column(NamedTuple):
    name: str
    type: str | None = None  # None if it is not known, or differs from row to row
    label: str = ""  # the name that rules know it by, if that is another


def type_of(name: str | None) -> str | None:
    """From an engine's name for it."""
    return name and next((own for own, pattern in _TYPES.items() if re.fullmatch(pattern, name.lower())), OTHER)


def name_parts(name: str) -> list[str]:
    """`shop.orders` is the table orders of the schema shop. A part with a dot in it goes in double quotes."""
    if "\0" in name or not re.fullmatch(rf"(?:{_NAME})(?:\.(?:{_NAME})){{0,2}}", name):
        raise InputError(f"--table must be a name such as orders or shop.orders, not {excerpt(name)}.")
    return [double.replace('""', '"') or back or bare for double, back, bare in re.findall(_NAME, name)]


class StoredTable:
    """`known_names` are the rules' names for its columns, which PostgreSQL may have cut short."""

    def __init__(self, connection: Connection, form: Format, known_names: Sequence[str] = ()) -> None:
        for option in (own for own in ("delimiter", "encoding", "sheet", "keep_totals") if getattr(form, own)):
            raise InputError(f"{flag(option)} does not apply to a database. Leave it out.")
        self.connection, self._form, self._settled = connection, form, dict[tuple[str, int], str]()
        self.parts = _find(connection, form.table)
        self.source, self._quoted = f"{connection.name}, table {'.'.join(self.parts)}", connection.quoted(*self.parts)
        described = connection.describe(f"SELECT * FROM {self._quoted} WHERE 1 = 0")
        check_size(0, len(described), self.source)
        whole = {fold(name.encode()[:_POSTGRES_NAME_BYTES].decode(errors="ignore")): name for name in known_names}
        names = [whole.get(fold(name), name) if len(name.encode()) > 59 else name for name, _ in described]
        self.names = unique_names(names, self.source)
        self.columns = [
            Column(name, type_of(kind), own) for (name, kind), own in zip(described, self.names, strict=True)
        ]

    @property
    def selected(self) -> list[str]:
        """SQL for each cell of the table `t`. Types that a driver would change or refuse come as text."""
        as_text = (SINGLE, MOMENT, ZONED, OTHER)
        names = ((f"t.{self.connection.quoted(own.name)}", own.type) for own in self.columns)
        return [f"CAST({name} AS TEXT)" if kind in as_text else name for name, kind in names]

    def count(self) -> int:
        return int(next(self.connection.batches(f"SELECT COUNT(*) FROM {self._quoted}", 1))[0][0])

    def batches(self, query: str) -> Iterator[list[Any]]:
        return self.connection.batches(query, max(_BATCH_CELLS // max(len(self.columns), 1), 100))

    def sheet(self, rows: Sequence[Sequence[Any]], lines: Sequence[int], first: bool = False) -> Sheet:
        """Of fetched rows. All sheets of a table share what has been found of its notations."""
        cells, typed = [list(map(text_of, row)) for row in rows], set()
        for place, column in enumerate(self.columns):
            is_number = column.type in (*NUMBER_TYPES, SINGLE, INTERVAL)
            if is_number or (column.type is None and _holds_numbers([row[place] for row in rows])):
                typed.add(place)
            for row in cells if column.type in (SINGLE, MOMENT) else ():
                row[place] = row[place].removesuffix(".0" if column.type == SINGLE else " 00:00:00")
        sheet = Sheet(self.source, self.names, cells, lines, self.names, form=self._form, first=first)
        sheet.positions, sheet.settled, sheet.typed = [line - 1 for line in lines], self._settled, frozenset(typed)
        sheet.single = frozenset(place for place, own in enumerate(self.columns) if own.type == SINGLE)
        return sheet

    def head(self, count: int) -> Sheet:
        rows = [row for batch in self.batches(f"{self._everything} LIMIT {count}") for row in batch]
        return self.sheet(rows, range(1, len(rows) + 1), first=True)

    def sheets(self) -> Iterator[Sheet]:
        """All rows, numbered from 1. There is at least one sheet."""
        count = 0
        for batch in self.batches(self._everything):
            yield self.sheet(batch, range(count + 1, count + len(batch) + 1), first=not count)
            count += len(batch)
        if not count:
            yield self.sheet([], [], first=True)

    def sample(self, note: Callable[[str], None]) -> Sheet:
        """Runs of rows from all over the table, in its order. Only these leave the database."""
        count, most = self.count(), min(SAMPLE_ROWS, max(_SAMPLE_CELLS // len(self.columns), _RUN))
        stride = max(-(-count // (most // _RUN)), _RUN)
        order = _ANY_ORDER.get(self.connection.dialect, "")
        numbered = f"SELECT t.*, ROW_NUMBER() OVER ({order}) AS satnet_line FROM {self._quoted} t"
        # The last run ends with the table, whose latest rows tell most about those to come.
        remainder = "MOD({}, {})" if self.connection.dialect in ("bigquery", "oracle") else "({}) % {}"
        kept = f"{remainder.format(f'{count} - satnet_line', stride)} < {_RUN}"
        query = f"SELECT satnet_line, {', '.join(self.selected)} FROM ({numbered}) t WHERE {kept} ORDER BY satnet_line"
        rows = [row for batch in self.batches(query) for row in batch]
        if len(rows) < count:
            note(f"Sampled {len(rows):,} of the {count:,} rows of {self.source}, in runs of {_RUN}")
        sheet = self.sheet([row[1:] for row in rows], [int(row[0]) for row in rows], first=True)
        sheet.positions = range(len(rows))
        return sheet

    @property
    def _everything(self) -> str:
        return f"SELECT {', '.join(self.selected)} FROM {self._quoted} t"


@contextmanager
def open_stored(database: Database, form: Format, known_names: Sequence[str] = ()) -> Iterator[StoredTable]:
    with connect(database) as connection:
        yield StoredTable(connection, form, known_names)


def _holds_numbers(values: Sequence[Any]) -> bool:
    """SQLite lets a column of numbers hold a stray text."""
    filled = [value for value in values if value not in (None, "")]
    return 2 * sum(hasattr(value, "as_integer_ratio") for value in filled) > len(filled)


def _find(connection: Connection, wanted: str | None) -> list[str]:
    """The table's name as the database spells it."""
    if wanted is not None and wanted in connection.tables(None):
        return [wanted]
    *schema, name = [None] if wanted is None else name_parts(wanted)
    tables = connection.tables(".".join(map(str, schema)) or None)
    found = [own for own in tables if own == name] or [own for own in tables if name is None or fold(own) == fold(name)]
    if len(found) == 1:
        return [*map(str, schema), found[0]]
    choices = f"Its tables are {listed(sorted(tables))}." if tables else "Name one with its schema, as in shop.orders."
    if name is None:
        raise InputError(f"has {len(tables) or 'no'} tables, so choose one with --table. {choices}", connection.name)
    advice = f"Did you mean {quoted(meant)}?" if (meant := nearest(name, tables)) else choices
    raise InputError(f"has no table {quoted(wanted or '')}. {advice}", connection.name)
