"""How examples are written. Rules meet every notation as a sheet with a column for each variable. No torch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from satnet_cli.data import writing
from satnet_cli.data.options import Format
from satnet_cli.data.saving import save_table
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.sources import is_table, open_table, stream_table
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.support.errors import InputError, flag
from satnet_cli.support.files import PathLike, Source, is_path

NO_HEADER = "rows with no header"


@dataclass(frozen=True)
class Notation:
    """That of tables."""

    has_header: bool = True

    def stream(self, data: Any, form: Format) -> Iterator[Sheet]:
        return stream_table(_held(data), form, self.has_header)

    def whole(self, data: Any, form: Format, asked: bool = False) -> Sheet:
        """If `asked`, a notation that has answers beside its questions gives the questions."""
        return open_table(_held(data), form, self.has_header)

    def single(self, example: Any) -> Any:
        """One example, as a collection of examples."""
        if hasattr(example, "to_frame"):  # a row of pandas
            return [example.to_dict()]
        return [example] if isinstance(example, Mapping) else example

    def as_they_came(self, sheet: Sheet) -> Sheet:
        return sheet

    def text(
        self,
        sheet: Sheet,
        variables: Sequence[Variable],
        changes: Sequence[writing.Change],
        extra: writing.Extra | None = None,
        terminal: bool = False,
    ) -> str:
        return writing.csv_text(sheet, variables, changes, extra, terminal)

    def same_kind(
        self,
        sheet: Sheet,
        variables: Sequence[Variable],
        changes: Sequence[writing.Change],
        extra: writing.Extra | None = None,
    ) -> Any:
        return writing.same_kind(sheet, variables, changes, extra)

    def save(
        self,
        path: PathLike,
        sheet: Sheet,
        variables: Sequence[Variable],
        changes: Sequence[writing.Change],
        extra: writing.Extra | None = None,
    ) -> None:
        save_table(path, sheet, variables, changes, extra)

    def new_text(self, rows: Rows, terminal: bool) -> str:
        return writing.rows_csv(rows, self.has_header, terminal)

    def new_examples(self, rows: Rows) -> list[Any]:
        return writing.rows_dicts(rows)


def refuse_format(form: Format, subject: str) -> None:
    for name in (name for name, value in asdict(form).items() if value and name != "keep_empty"):
        raise InputError(f"{flag(name)} does not apply to {subject}. Leave it out.")


def _held(data: Any) -> Any:
    """Rows from a generator or a `csv.DictReader` go into a list."""
    if is_path(data) or isinstance(data, Source) or is_table(data):
        return data
    if isinstance(data, Mapping):
        raise InputError("give a list of rows. Wrap a single one in [ ].")
    return list(data) if isinstance(data, Iterable) else data
