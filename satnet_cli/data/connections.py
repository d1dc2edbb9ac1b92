"""Read-only connections to SQLite, DuckDB, and servers through SQLAlchemy. Drivers are imported only here."""

import os
import re
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from satnet_cli.support.errors import InputError, printable
from satnet_cli.support.files import Database

_CONNECT_SECONDS = 10
_DUCKDB_MEGABYTES, _DUCKDB_MEGABYTES_A_THREAD = 1000, 250  # past which it works on disk
_PACKAGES = {
    "psycopg": '"psycopg[binary]"',
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "snowflake": "snowflake-sqlalchemy",
    "bigquery": "sqlalchemy-bigquery",
    "databricks": "databricks-sqlalchemy",
}
# One snapshot for all queries, rows in the order in which they are stored, and no compiling of a long query.
_POSTGRES_SETTINGS = (
    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL synchronize_seqscans = off; "
    "SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL jit = off; SET LOCAL cursor_tuple_fraction = 1; "
    "SET LOCAL standard_conforming_strings = on; SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = UTC"
)


class Connection(ABC):
    dialect: str

    def __init__(self, database: Database) -> None:
        self.name, self._database = database.name, database

    def quoted(self, *parts: str) -> str:
        return ".".join('"{}"'.format(part.replace('"', '""')) for part in parts)

    def tables(self, schema: str | None) -> list[str]:
        """And views."""
        with self.guard("cannot be read"):
            return self._tables(schema)

    def describe(self, query: str) -> list[tuple[str, str | None]]:
        """The name of each column of a result, and of its type if that is known."""
        with self.guard("cannot be read"), self._cursor(query) as cursor:
            cursor.fetchall()
            return [(own[0], self._type_name(own[1])) for own in cursor.description]

    def batches(self, query: str, size: int) -> Iterator[list[Any]]:
        with self.guard("stopped answering"), self._cursor(query) as cursor:
            while batch := cursor.fetchmany(size):
                yield batch

    def define(self, name: str, arguments: int, function: Callable[..., Any]) -> None:
        raise NotImplementedError

    @contextmanager
    def guard(self, failure: str) -> Iterator[None]:
        """Drivers raise errors of many kinds, and may quote a password in them. So none is kept as a cause."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if "Query interrupted" in str(error):  # DuckDB's account of Ctrl-C
                raise KeyboardInterrupt from None
            cause = self._database.hiding_secrets(str(getattr(error, "orig", None) or error)).strip().split("\n")[0]
        else:
            return
        raise InputError(f"{failure} ({printable(cause[:300])}). {self._advice}", self.name) from None

    _advice = "Check that the file is whole, and that no other program is writing to it."

    @abstractmethod
    def open(self, stack: ExitStack) -> None: ...

    @abstractmethod
    def _tables(self, schema: str | None) -> list[str]: ...

    @abstractmethod
    def _cursor(self, query: str) -> Any:
        """A context that gives a cursor, whose rows arrive as they are fetched."""

    def _type_name(self, code: Any) -> str | None:
        return None


class _SQLite(Connection):
    dialect = "sqlite"

    def open(self, stack: ExitStack) -> None:
        import sqlite3

        uri = f"{Path(self._database.location).absolute().as_uri()}?mode=ro"
        self._link = stack.enter_context(closing(sqlite3.connect(uri, uri=True, isolation_level=None)))
        self._link.text_factory = lambda data: data.decode(errors="replace")
        self._link.set_progress_handler(lambda: None, 100_000)  # so that Ctrl-C is noticed
        self._link.execute("BEGIN")

    def define(self, name: str, arguments: int, function: Callable[..., Any]) -> None:
        self._link.create_function(name, arguments, function, deterministic=True)

    def _tables(self, schema: str | None) -> list[str]:
        query = (
            r"SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'"
        )
        return [name for (name,) in self._link.execute(query)] if schema in (None, "main") else []

    def _cursor(self, query: str) -> Any:
        return _closed_quietly(self._link.execute(query))


class _DuckDB(Connection):
    dialect = "duckdb"

    def open(self, stack: ExitStack) -> None:
        try:
            import duckdb
        except ImportError:
            raise InputError("DuckDB needs its driver. Run: pip install duckdb", self.name) from None
        path = os.path.abspath(self._database.location)
        self._link = stack.enter_context(closing(duckdb.connect()))
        # By itself it would take most of the memory, and then write beside the database.
        megabytes = max(_DUCKDB_MEGABYTES, _DUCKDB_MEGABYTES_A_THREAD * (os.cpu_count() or 1))
        self._link.execute("SET temp_directory = ?", [stack.enter_context(tempfile.TemporaryDirectory())])
        self._link.execute(f"SET memory_limit = '{megabytes}MB'; SET enable_progress_bar = false")
        self._link.execute("SET autoinstall_known_extensions = false")
        catalog = Path(path).stem if Path(path).stem.lower() not in ("memory", "main", "temp", "system") else "stored"
        escaped = path.replace("'", "''")
        self._link.execute(f"ATTACH '{escaped}' AS {self.quoted(catalog)} (READ_ONLY); USE {self.quoted(catalog)}.main")

    def _tables(self, schema: str | None) -> list[str]:
        query = """SELECT table_name FROM information_schema.tables WHERE table_catalog = current_database()
            AND lower(?) IN (lower(table_schema), lower(table_catalog || '.' || table_schema))"""
        return [name for (name,) in self._link.execute(query, [schema or "main"]).fetchall()]

    @contextmanager
    def _cursor(self, query: str) -> Iterator[Any]:
        yield self._link.execute(query)

    def _type_name(self, code: Any) -> str | None:
        return str(code)


class _Server(Connection):
    _advice = "Check that the server is up, and the URL and its user's rights."

    def open(self, stack: ExitStack) -> None:
        scheme, rest = self._database.location.split("://", 1)
        is_postgres = scheme.lower() in ("postgres", "postgresql")
        try:
            import sqlalchemy
        except ImportError:
            needs = f"sqlalchemy {_PACKAGES['psycopg']}" if is_postgres else "sqlalchemy"
            raise InputError(f"a database's URL needs SQLAlchemy. Run: pip install {needs}", self.name) from None
        url = None
        with suppress(sqlalchemy.exc.ArgumentError, ValueError):
            url = sqlalchemy.make_url(f"{'postgresql+psycopg' if is_postgres else scheme}://{rest}")
        # Otherwise a part of the password would be looked up as the host.
        if url is None or "@" in f"{url.host}{url.database}":
            advice = "Write it as postgresql://user:password@host:5432/name, with %40 for an @ in the password."
            raise InputError(f"is not a database's URL. {advice}", self.name)
        if url.get_backend_name() == "postgresql" and url.get_driver_name().startswith("psycopg"):
            url = url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS), **url.query})
        try:
            engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
            missing = url.get_driver_name() if isinstance(error, ImportError) else url.get_backend_name()
            missing = getattr(error, "name", None) or missing
            known = missing in _PACKAGES or isinstance(error, ImportError)
            advice = (
                f"Run: pip install {_PACKAGES.get(missing, missing)}" if known else "Install its SQLAlchemy dialect."
            )
            raise InputError(f"needs the driver {missing}, which is not installed. {advice}", self.name) from None
        self._link, self.dialect = engine.connect(), engine.dialect.name
        stack.callback(self._link.invalidate)  # which closes it without a word to a server that may be gone
        self._inspector = sqlalchemy.inspect(self._link)
        if self.dialect == "postgresql":
            self._link.exec_driver_sql(_POSTGRES_SETTINGS)
        elif self.dialect in ("mysql", "mariadb"):
            self._link.exec_driver_sql("START TRANSACTION READ ONLY")

    def quoted(self, *parts: str) -> str:
        dialect = self._link.dialect
        names = (dialect.denormalize_name(part) if dialect.requires_name_normalize else part for part in parts)
        marks = dialect.identifier_preparer.initial_quote, dialect.identifier_preparer.final_quote
        return ".".join(marks[0] + name.replace(marks[1], 2 * marks[1]) + marks[1] for name in names)

    def _tables(self, schema: str | None) -> list[str]:
        names = [*self._inspector.get_table_names(schema), *self._inspector.get_view_names(schema)]
        for more in ("get_materialized_view_names", "get_foreign_table_names"):
            with suppress(NotImplementedError, AttributeError):
                names += getattr(self._inspector, more)(schema)
        return names

    @contextmanager
    def _cursor(self, query: str) -> Iterator[Any]:
        # Without parameters, so that no % or : in a name is taken for one.
        options = {"stream_results": True, "no_parameters": True}
        with _closed_quietly(self._link.exec_driver_sql(query, execution_options=options)) as result:
            yield _Described(result)

    def _type_name(self, code: Any) -> str | None:
        if self.dialect != "postgresql":
            return None
        return str(self._link.exec_driver_sql(f"SELECT typname FROM pg_type WHERE oid = {int(code)}").scalar())


class _Described:
    """SQLAlchemy's result as a cursor. It forgets its description once it is read."""

    def __init__(self, result: Any) -> None:
        self.description, self.fetchall, self.fetchmany = result.cursor.description, result.fetchall, result.fetchmany


@contextmanager
def _closed_quietly(cursor: Any) -> Iterator[Any]:
    """Its connection may be gone, which has then been reported."""
    try:
        yield cursor
    finally:
        with suppress(Exception):
            cursor.close()


@contextmanager
def connect(database: Database) -> Iterator[Connection]:
    if re.match(r"(sqlite|duckdb)\b", database.location, re.I) and database.engine is None:
        raise InputError("names no file. Write it as sqlite:///shop.db, or give the path alone.", database)
    kinds: dict[str | None, type[Connection]] = {"sqlite": _SQLite, "duckdb": _DuckDB, None: _Server}
    connection = kinds[database.engine](database)
    with ExitStack() as stack:
        with connection.guard("cannot be opened" if database.engine else "cannot be reached"):
            connection.open(stack)
        yield connection
