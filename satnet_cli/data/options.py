"""What the user can say about a table, where the table alone is ambiguous."""

from collections.abc import Sequence
from dataclasses import dataclass

from satnet_cli.support.errors import InputError, excerpt


@dataclass(frozen=True)
class Format:
    """About one file."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    dates: str | None = None  # day-first or month-first
    keep_totals: bool = False  # read rows that look like totals or units as data
    keep_empty: bool = False  # read a row of empty cells as data: a question in which every choice is open
    table: str | None = None  # of a database

    def __post_init__(self) -> None:
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter must be one character or `tab`, not {excerpt(self.delimiter)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {excerpt(str(self.decimal))}.")
        if self.dates not in (None, "day-first", "month-first"):
            raise InputError(f"--dates must be day-first or month-first, not {excerpt(str(self.dates))}.")
        try:
            b"text".decode(self.encoding or "utf-8", "ignore")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding {self.encoding} is unknown. Try utf-8, cp1252 or utf-16.") from None


@dataclass(frozen=True)
class Choices:
    """About the columns, in training. The variables keep what follows from these."""

    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()
    numeric: Sequence[str] = ()
    bins: int = 8
    missing: Sequence[str] = ()  # further spellings of a missing cell
    not_missing: Sequence[str] = ()  # spellings such as NA that are values
    blanks: str | None = None  # what a blank means in a yes/no column: no or unknown

    def __post_init__(self) -> None:
        for name in ("ignore", "categorical", "numeric", "missing", "not_missing"):
            given = getattr(self, name)
            several = () if given is None else [given] if isinstance(given, str | int | float) else given
            object.__setattr__(self, name, tuple(map(str, several)))
        if self.blanks not in (None, "no", "unknown"):
            raise InputError(f"--blanks must be no or unknown, not {excerpt(str(self.blanks))}.")
        if both := {text.casefold() for text in self.missing} & {text.casefold() for text in self.not_missing}:
            raise InputError(f"{excerpt(min(both))} is named by --missing and by --not-missing. Choose one.")
        if {"", "?"} & {text.strip() for text in self.not_missing}:
            raise InputError("an empty cell and ? are never values. Write a word in those cells, or see --blanks.")
