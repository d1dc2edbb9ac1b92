"""What differs between engines, and that SQLGlot does not translate or translates with another meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from satnet_cli.rules.backends.sql.syntax import Expr, sql
from satnet_cli.support.errors import InputError, excerpt


@dataclass(frozen=True)
class Dialect:
    """`templates` are written in the dialect itself. Each is an operation on the names that it leaves free.

    | operation | gives |
    |---|---|
    | is_number, is_float, is_moment, is_interval | whether the column `x` has such a type |
    | stored_number, stored_days, stored_seconds | its value if so. They must compile for a column of any type |
    | text, float_text | the column as text, and a float without its `.0` |
    | double, whole | text that is known to be a number, as a double and as an exact integer |
    | matches, substitute | whether all of `x` matches `pattern`, and `x` with each match replaced by `new` |
    | nfc, unguard | Unicode's composed form, and text without the apostrophe that guards a spreadsheet's formula |
    | part | the `n`th of the parts that `gap` divides `x` into, or '' |
    | days, date | the days since 1970 of a year, month and day, and the date that is `x` whole days since then |
    | floor, ceil | the same of a double of any size |
    | not_nan, line | null in place of NaN, and a number that rises with the order of the rows |
    """

    name: str  # as SQLGlot knows it
    title: str
    templates: Mapping[str, str] = field(repr=False)
    fence: str = ""  # a clause that keeps a step's expressions from being copied into each place that uses them
    row: str = ""  # the row `t` as one value, where `*` cannot leave columns out
    escape: str = r"\x{%x}"  # how a regular expression spells a character by its code point
    approximations: tuple[str, ...] = ()

    def has(self, operation: str) -> bool:
        return operation in self.templates

    def visible(self, pattern: str) -> str:
        """A regular expression with no character that an editor would hide or change."""
        return "".join(own if own.isprintable() else self.escape % ord(own) for own in pattern)

    def __call__(self, operation: str, x: Any = None, **arguments: Any) -> Expr:
        """An operation that the dialect lacks leaves `x` as it is."""
        return sql(self.templates[operation], self.name, x=x, **arguments) if self.has(operation) else x


_STANDARD = {
    "text": "CAST(x AS TEXT)",
    "double": "CAST(x AS DOUBLE)",
    "whole": "CAST(x AS DECIMAL(38, 0))",
    "floor": "FLOOR(x)",
    "ceil": "CEIL(x)",
    "part": "SPLIT_PART(x, gap, n)",
    "days": "MAKE_DATE(CAST(y AS INT), CAST(m AS INT), CAST(d AS INT)) - DATE '1970-01-01'",
    "date": "DATE '1970-01-01' + CAST(x AS INT)",
    "year": "EXTRACT(YEAR FROM x)",
    "month": "EXTRACT(MONTH FROM x)",
    "day": "EXTRACT(DAY FROM x)",
    "not_nan": "NULLIF(x, CAST('NaN' AS DOUBLE))",
    "line": "ROW_NUMBER() OVER ()",
}
_DUCKDB = _STANDARD | {
    "is_number": "REGEXP_FULL_MATCH(TYPEOF(x), '[A-Z]*INT(EGER)?|DOUBLE|DECIMAL.*[)]')",
    "is_float": "TYPEOF(x) IN ('DOUBLE', 'FLOAT')",
    "is_moment": "TYPEOF(x) IN ('DATE', 'TIMESTAMP', 'TIMESTAMP_S', 'TIMESTAMP_MS', 'TIMESTAMP_NS')",
    "is_interval": "TYPEOF(x) = 'INTERVAL'",
    "stored_number": "TRY_CAST(x AS DOUBLE)",
    "stored_days": "FLOOR(EPOCH_US(TRY_CAST(x AS TIMESTAMP)) / 1000) / 86400000",
    "stored_seconds": "EPOCH(TRY_CAST(x AS INTERVAL))",
    "float_text": "REGEXP_REPLACE(CAST(x AS TEXT), '[.]0$', '')",
    "double": "TRY_CAST(x AS DOUBLE)",
    "whole": "TRY_CAST(x AS HUGEINT)",
    "matches": "REGEXP_FULL_MATCH(x, pattern)",
    "substitute": "REGEXP_REPLACE(x, pattern, new, 'g')",
    "nfc": "NFC_NORMALIZE(x)",
    "unguard": r"REGEXP_REPLACE(x, '^''([-+=@])', '\1')",
}
_POSTGRES = _STANDARD | {
    "is_number": "PG_TYPEOF(x) IN ('int2', 'int4', 'int8', 'numeric', 'float4', 'float8')",
    "stored_number": "CAST(CAST(x AS TEXT) AS DOUBLE)",
    "is_moment": "CAST(PG_TYPEOF(x) AS TEXT) IN ('date', 'timestamp without time zone')",
    "stored_days": "CAST(FLOOR(1000 * EXTRACT(EPOCH FROM CAST(CAST(x AS TEXT) AS TIMESTAMP))) AS DOUBLE) / 86400000",
    "is_interval": "CAST(PG_TYPEOF(x) AS TEXT) = 'interval'",
    "stored_seconds": "CAST(EXTRACT(EPOCH FROM CAST(CAST(x AS TEXT) AS INTERVAL)) AS DOUBLE)",
    "whole": "CAST(x AS DECIMAL)",
    "matches": "x ~ anchored",
    "substitute": "REGEXP_REPLACE(x, pattern, new, 'g')",
    "nfc": "NORMALIZE(x)",
    "unguard": r"REGEXP_REPLACE(x, '^''([-+=@])', '\1')",
}
_SQLITE = _STANDARD | {
    "is_number": "TYPEOF(x) IN ('integer', 'real')",
    "is_float": "TYPEOF(x) = 'real' AND x = CAST(x AS INTEGER)",
    # It has no type for dates, and keeps them as text of this form.
    "is_moment": "COALESCE(x GLOB '[12]???-*' AND DATETIME(x, '+0 days') IN (x, x || ' 00:00:00'), FALSE)",
    "stored_days": "CAST(STRFTIME('%s', x) AS REAL) / 86400",
    "stored_number": "CAST(x AS REAL)",
    "float_text": "CAST(CAST(x AS INTEGER) AS TEXT)",
    "whole": "CASE WHEN TYPEOF(x + 0) = 'integer' THEN x + 0 END",
    "no_overflow": "CASE WHEN TYPEOF(x) = 'integer' THEN x END",
    "unguard": "CASE WHEN x GLOB '''[-+=@]*' THEN SUBSTRING(x, 2) ELSE x END",
    "part": """COALESCE(JSON_EXTRACT('["' || REPLACE(x, gap, '","') || '"]', path), '')""",
    "days": "JULIANDAY(PRINTF('%04d-%02d-%02d', y, m, d)) - 2440587.5",
    "date": "x + 2440587.5",
    "year": "CAST(STRFTIME('%Y', x) AS INTEGER)",
    "month": "CAST(STRFTIME('%m', x) AS INTEGER)",
    "day": "CAST(STRFTIME('%d', x) AS INTEGER)",
}
del _SQLITE["not_nan"]  # its arithmetic gives null instead
_SPARK = _STANDARD | {
    "is_number": "TYPEOF(x) RLIKE '^([a-z]*int|float|double|decimal[(0-9,)]*)$'",
    "is_float": "TYPEOF(x) IN ('float', 'double') AND TRY_CAST(CAST(x AS STRING) AS DECIMAL(34, 18)) % 1 = 0",
    "is_interval": "TYPEOF(x) = 'interval day to second'",
    "stored_number": "TRY_CAST(CAST(x AS STRING) AS DOUBLE)",
    "stored_seconds": "CAST(CAST(TRY_CAST(CAST(x AS STRING) AS INTERVAL DAY TO SECOND) AS DECIMAL(24, 6)) AS DOUBLE)",
    "float_text": "CAST(TRY_CAST(CAST(x AS STRING) AS DECIMAL(38, 0)) AS STRING)",
    "double": "TRY_CAST(x AS DOUBLE)",
    "whole": "TRY_CAST(x AS DECIMAL(38, 0))",
    "matches": "x RLIKE anchored",
    "substitute": "REGEXP_REPLACE(x, pattern, new)",
    "unguard": r"REGEXP_REPLACE(x, '^\'([-+=@])', '$1')",
    "days": "UNIX_DATE(MAKE_DATE(CAST(y AS INT), CAST(m AS INT), CAST(d AS INT)))",
    "date": "DATE_FROM_UNIX_DATE(CAST(x AS INT))",
    "floor": "IF(ABS(x) < 4e15, FLOOR(x), x)",
    "ceil": "IF(ABS(x) < 4e15, CEIL(x), x)",
    "line": "MONOTONICALLY_INCREASING_ID()",
}
_SNOWFLAKE = _STANDARD | {
    "is_number": "TYPEOF(TO_VARIANT(x)) IN ('INTEGER', 'DECIMAL', 'DOUBLE')",
    "stored_number": "TRY_TO_DOUBLE(CAST(x AS TEXT))",
    "double": "TRY_TO_DOUBLE(x)",
    "matches": "REGEXP_LIKE(x, pattern)",
    "substitute": "REGEXP_REPLACE(x, pattern, new)",
    "unguard": r"REGEXP_REPLACE(x, '^''([-+=@])', '\\1')",
    "days": "DATEDIFF(DAY, DATE '1970-01-01', DATE_FROM_PARTS(y, m, d))",
    "date": "DATEADD(DAY, CAST(x AS INT), DATE '1970-01-01')",
    "line": "ROW_NUMBER() OVER (ORDER BY SEQ8())",
}
_BIGQUERY = _STANDARD | {
    "is_number": "TYPEOF(x) IN ('INT64', 'FLOAT64', 'NUMERIC', 'BIGNUMERIC')",
    "stored_number": "SAFE_CAST(CAST(x AS STRING) AS FLOAT64)",
    "double": "SAFE_CAST(x AS FLOAT64)",
    "whole": "SAFE_CAST(x AS BIGNUMERIC)",
    "matches": "REGEXP_CONTAINS(x, anchored)",
    "substitute": "REGEXP_REPLACE(x, pattern, new)",
    "nfc": "NORMALIZE(x)",
    "unguard": r"REGEXP_REPLACE(x, '^\'([-+=@])', '\\1')",
    "part": "COALESCE(SPLIT(x, gap)[SAFE_ORDINAL(n)], '')",
    "days": "UNIX_DATE(DATE(y, m, d))",
    "date": "DATE_FROM_UNIX_DATE(CAST(x AS INT64))",
    "not_nan": "IF(IS_NAN(x), NULL, x)",
}
_UNCOMPOSED = "A letter followed by a combining accent differs from the accented letter."

DIALECTS = {
    "duckdb": Dialect("duckdb", "DuckDB", _DUCKDB),
    "postgres": Dialect("postgres", "PostgreSQL", _POSTGRES, fence="OFFSET", row="COALESCE(t.*)", escape=r"\u%04x"),
    "sqlite": Dialect(
        "sqlite",
        "SQLite",
        _SQLITE,
        fence="LIMIT",
        approximations=(
            "Letter case is ignored only in the Latin, Greek and Cyrillic alphabets.",
            "Of the spaces and invisible signs beyond ASCII, only the no-break space is ignored.",
            _UNCOMPOSED,
            "Whole numbers are exact up to 2^63.",
        ),
    ),
    # A row as one STRUCT would suit Spark 3, but its optimiser then needs memory exponential in the columns.
    "spark": Dialect("spark", "Spark", _SPARK, approximations=(_UNCOMPOSED,)),
    "snowflake": Dialect("snowflake", "Snowflake", _SNOWFLAKE, escape="%c", approximations=(_UNCOMPOSED,)),
    "bigquery": Dialect("bigquery", "BigQuery", _BIGQUERY),
}
_ALIASES = {"postgresql": "postgres", "databricks": "spark", "pyspark": "spark"}
# On a connection of our own, SQLite is given Python's functions for what it lacks.
SQLITE_WITH_FUNCTIONS = replace(
    DIALECTS["sqlite"],
    templates=_SQLITE | {"tidy": "SATNET_TIDY(x)", "fold": "SATNET_FOLD(x)", "automaton": "SATNET_MATCHES(x, pattern)"},
    approximations=(),
)


def find_dialect(name: str) -> Dialect | None:
    return DIALECTS.get(_ALIASES.get(name.lower(), name.lower()))


def dialect_named(name: str) -> Dialect:
    if (dialect := find_dialect(name)) is None:
        *others, last = DIALECTS
        raise InputError(f"--dialect must be {', '.join(others)} or {last}, not {excerpt(name)}.")
    return dialect
