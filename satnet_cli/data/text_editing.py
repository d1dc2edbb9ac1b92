"""Changing cells of a text file, so that every other byte stays as it was."""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence

from satnet_cli.data.cells import as_text
from satnet_cli.data.records import is_quoted, raw_cells, unquoted
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.text import TextFile, is_wide_encoding
from satnet_cli.support.errors import InputError, excerpt

_LINE_END = re.compile(r"\r\n?|\n")
_MARKED = {
    "utf-8-sig": {codecs.BOM_UTF8: "utf-8"},
    "utf-16": {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"},
    "utf-32": {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF32_BE: "utf-32-be"},
}


def edited_text(file: TextFile, sheet: Sheet, added: Sequence[str], cells: Mapping[int, Mapping[int, str]]) -> bytes:
    """`cells` has the new text by row and then by column. The `added` columns follow the sheet's own."""
    if not cells and not added:
        return file.data
    mark, encoding = _byte_order(file)
    data, wide = file.data[len(mark) :], is_wide_encoding(encoding)
    editor = _Editor(sheet, data.decode(encoding).encode() if wide else data, "utf-8" if wide else encoding, len(added))
    for row in range(len(sheet.rows)) if added else cells:
        editor.edit(sheet.lines[row], sheet.rows[row], cells.get(row, {}))
    if added:
        editor.extend_other_lines(added)
    data = b"".join(editor.lines)
    return mark + (data.decode().encode(encoding) if wide else data)


def _byte_order(file: TextFile) -> tuple[bytes, str]:
    """The byte-order mark, and an encoding that adds none."""
    marks = _MARKED.get(codecs.lookup(file.encoding).name, {b"": file.encoding})
    unmarked = b"", next(iter(marks.values()))
    return next((pair for pair in marks.items() if file.data.startswith(pair[0])), unmarked)


class _Editor:
    def __init__(self, sheet: Sheet, data: bytes, encoding: str, added: int) -> None:
        self.sheet, self.encoding, self.added = sheet, encoding, added
        self.delimiter, self.width = sheet.delimiter or ",", len(sheet.names)
        self.lines = data.splitlines(keepends=True)
        self.done: set[int] = set()

    def edit(self, line: int, old: Sequence[str], new: Mapping[int, str]) -> None:
        """The record on this line, whose cells were read as `old`."""
        span = range(line - 1, line + len(_LINE_END.findall("\0".join(old))))
        whole = b"".join(self.lines[span.start : span.stop]).decode(self.encoding)
        record = whole.rstrip("\r\n\x1a")
        raw = raw_cells(record, self.delimiter, self.width)
        if any(
            _bare(unquoted(own)) != _bare(unquoted(cell)) and unquoted(own) != cell
            for own, cell in zip(raw, old, strict=False)
        ):
            fault = "its quotes are too irregular for a cell to be changed safely. Correct them, or print the table."
            raise InputError(fault, self.sheet.source, line)
        all_quoted = any(raw) and all(map(is_quoted, filter(None, raw)))
        short = max(self.width - len(raw), 0)  # R's header has no name for the row names
        raw[self.width : self.width] = [""] * self.added
        for place, text in new.items():
            raw[place - short] = self._written(text, raw[place - short], all_quoted)
        # A row of one empty cell would be an empty line.
        changed = (self.delimiter.join(raw) or '""') + whole[len(record) :]
        try:
            self.lines[span.start : span.stop] = [changed.encode(self.encoding), *[b""] * (len(span) - 1)]
        except UnicodeEncodeError as error:
            fault = f"{excerpt(changed[error.start : error.end])} cannot be written in its encoding, {self.encoding}."
            raise InputError(f"{fault} Save the file as UTF-8 first.", self.sheet.source, line) from None
        self.done.update(span)

    def extend_other_lines(self, names: Sequence[str]) -> None:
        """The header and its repeats get the new names, and totals and units get empty cells."""
        first = self.sheet.header_line or self.sheet.lines[0]
        header = None
        for line, cells in self._other_records(first):
            if line == self.sheet.header_line:
                header = cells
            if cells == header:
                self.edit(line, cells, dict(enumerate(map(as_text, names), self.width)))
            elif len(cells) >= max(self.width, 2):
                self.edit(line, cells, {})

    def _other_records(self, first: int) -> Iterator[tuple[int, list[str]]]:
        at = first - 1
        while at < len(self.lines):
            start, at = at, at + 1
            if start in self.done:
                continue
            record = self.lines[start]
            while record.count(b'"') % 2 and at < len(self.lines) and at not in self.done:
                record, at = record + self.lines[at], at + 1
            raw = raw_cells(record.decode(self.encoding).rstrip("\r\n\x1a"), self.delimiter, self.width)
            yield start + 1, list(map(unquoted, raw))

    def _written(self, text: str, old: str, all_quoted: bool) -> str:
        """With the old cell's quotes and padding."""
        special = self.delimiter + "\r\n" + '"' * (self.delimiter != "\t")
        if is_quoted(old) or (all_quoted and not old) or text.startswith('"') or any(mark in text for mark in special):
            text = '"' + text.replace('"', '""') + '"'
        core = old.strip(" ")
        return old.replace(core, text, 1) if core else old[:1] + text


def _bare(cell: str) -> str:
    return cell.strip().strip("\ufeff")
