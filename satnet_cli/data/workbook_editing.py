"""Changing cells of a workbook.

Only the markup of those cells is rewritten. Loading and saving the workbook with openpyxl would drop its charts and
pictures, and the stored result of every formula.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from datetime import date, time, timedelta
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from satnet_cli.data.new_files import check_workbook_text
from satnet_cli.data.workbook import Area, Workbook, cell_name
from satnet_cli.support.errors import InputError, counted

Place = tuple[int, int]  # a line and a column, from 1
_ROW = re.compile(r"<(\w+:|)row\b([^>]*?)(?:/>|>(.*?)</\1row>)", re.S)
_CELL = re.compile(r"<(\w+:|)c\b([^>]*?)(?:/>|>(.*?)</\1c>)", re.S)
_FORMULA = re.compile(r"<(?:\w+:)?f[ >/]")
_ADVICE = "Correct it in a spreadsheet, or write the table to a CSV file."


class NewCell(NamedTuple):
    value: Any
    model: int | None = None  # the line of a cell in the same column whose number format suits the value


def edited_workbook(book: Workbook, cells: Mapping[Place, NewCell], source: str) -> bytes:
    if kept := sorted(book.uncomputed & cells.keys()):
        message = f"{counted(len(kept), 'formula')} with no stored value, from {cell_name(*kept[0])} on"
        warnings.warn(f"{source}: kept {message}. A spreadsheet will compute them.", stacklevel=2)
    if not (cells := {place: cell for place, cell in cells.items() if place not in book.uncomputed}):
        return book.data
    archive, result = zipfile.ZipFile(io.BytesIO(book.data)), io.BytesIO()
    parts = {info.filename: archive.read(info) for info in archive.infolist()}
    try:
        markup = parts[book.part].decode()
    except UnicodeDecodeError:
        raise InputError("is stored in an unusual encoding. Save it again in a spreadsheet.", source) from None
    _refuse_shared_cells(book, markup, cells, source)
    styles = next((data for name, data in parts.items() if name.endswith("styles.xml")), b"").decode(errors="replace")
    parts[book.part] = _Page(book, markup, styles, source).edited(cells).encode()
    sheets = [data for name, data in parts.items() if "worksheets/" in name]
    if any(re.search(rb"[<:]f[ >]", data) for data in sheets):
        parts |= {name: _recomputing(data) for name, data in parts.items() if name.endswith("workbook.xml")}
        if any(re.search(rb"f>\s*<(\w+:)?v>[^<]", data) for data in sheets):
            advice = "until the workbook is opened in a spreadsheet and saved"
            warnings.warn(f"{source}: formulas that use a changed cell keep their old results {advice}.", stacklevel=2)
    with zipfile.ZipFile(result, "w") as copy:
        for info in archive.infolist():
            copy.writestr(info, parts[info.filename])
    return result.getvalue()


def _refuse_shared_cells(book: Workbook, markup: str, cells: Mapping[Place, NewCell], source: str) -> None:
    """One cell of a merged area, or of an array formula's result, cannot change without the others."""
    from openpyxl.utils import range_boundaries

    arrays = [tag for tag in re.findall(r"<(?:\w+:)?f\b[^>]*>", markup) if _attribute(tag, "t") == "array"]
    computed = [range_boundaries(cover) for tag in arrays if (cover := _attribute(tag, "ref"))]
    for area in [*computed, *book.merged]:
        inside = _inside(area, cells)
        size = (area[2] - area[0] + 1) * (area[3] - area[1] + 1)
        if inside and (area in computed or len(inside) < size or len({cells[own].value for own in inside}) > 1):
            reason = "computed by a formula" if area in computed else "merged with cells that do not change"
            raise InputError(f"cell {cell_name(*inside[0])} would change, but it is {reason}. {_ADVICE}", source)


def _inside(area: Area, cells: Mapping[Place, NewCell]) -> list[Place]:
    lines, columns = range(area[1], area[3] + 1), range(area[0], area[2] + 1)
    if len(lines) * len(columns) > len(cells):
        return sorted(place for place in cells if place[0] in lines and place[1] in columns)
    return [(line, column) for line in lines for column in columns if (line, column) in cells]


def _recomputing(settings: bytes) -> bytes:
    """Ask the spreadsheet to compute every formula when it opens the workbook."""
    settings = re.sub(rb' fullCalcOnLoad="\w+"', b"", settings)
    if re.search(rb"<(\w+:)?calcPr\b", settings):
        return re.sub(rb"(<(?:\w+:)?calcPr)\b", rb'\1 fullCalcOnLoad="1"', settings)
    # The format fixes the order of elements.
    before = rb"</(\w+:|)(?:sheets|functionGroups|externalReferences|definedNames)>"
    for last in list(re.finditer(before, settings))[-1:]:
        return settings[: last.end()] + b'<%scalcPr fullCalcOnLoad="1"/>' % last[1] + settings[last.end() :]
    return settings


def _attribute(tag: str, name: str) -> str | None:
    return found[1] if (found := re.search(rf"""\s{name}=["']([^"']*)""", tag)) else None


class _Page:
    """The markup of one sheet."""

    def __init__(self, book: Workbook, markup: str, styles: str, source: str) -> None:
        self.book, self.markup, self.source = book, markup, source
        listing = re.search(r"cellXfs\b.*cellXfs>", styles, re.S)
        tags = re.findall(r"<(?:\w+:)?xf\b[^>]*>", listing[0] if listing else "")
        self.formats = {str(style): _attribute(tag, "numFmtId") or "0" for style, tag in enumerate(tags)}
        self.rows: dict[int, re.Match[str]] = {}
        line = 0
        for row in _ROW.finditer(markup):
            line = int(float(_attribute(row[2], "r") or line + 1))
            self.rows[line] = row

    def edited(self, cells: Mapping[Place, NewCell]) -> str:
        by_line: dict[int, dict[int, NewCell]] = {}
        for (line, column), cell in sorted(cells.items()):
            by_line.setdefault(line, {})[column] = cell
        pieces, done = [], 0
        for line, new in by_line.items():
            if line not in self.rows:
                raise InputError(f"line {line} would change, but the sheet does not store it. {_ADVICE}", self.source)
            row = self.rows[line]
            pieces += [self.markup[done : row.start()], self._row(line, new)]
            done = row.end()
        return _widened("".join([*pieces, self.markup[done:]]), max(column for _, column in cells))

    def _cells(self, line: int) -> Iterator[tuple[int, re.Match[str]]]:
        from openpyxl.utils.cell import coordinate_to_tuple

        column = 0
        for cell in _CELL.finditer(self.rows[line][3] or ""):
            column = coordinate_to_tuple(name)[1] if (name := _attribute(cell[2], "r")) else column + 1
            yield column, cell

    def _row(self, line: int, new: Mapping[int, NewCell]) -> str:
        prefix, attributes = self.rows[line][1], re.sub(r'\sspans="[^"]*"', "", self.rows[line][2])
        old = dict(self._cells(line))
        cells = {column: cell[0] for column, cell in old.items()}
        for column, cell in new.items():
            if column in old and _FORMULA.search(old[column][0]):
                fault = f"cell {cell_name(line, column)} would change, but it holds a formula. {_ADVICE}"
                raise InputError(fault, self.source)
            style = self._style(_attribute(old[column][2], "s") if column in old else None, column, cell)
            kind, content = self._content(cell.value, prefix)
            styled = f' s="{style}"' if style else ""
            cells[column] = f'<{prefix}c r="{cell_name(line, column)}"{styled}{kind}>{content}</{prefix}c>'
        return f"<{prefix}row{attributes}>{''.join(cells[column] for column in sorted(cells))}</{prefix}row>"

    def _style(self, own: str | None, column: int, cell: NewCell) -> str | None:
        """The cell's own, unless that would show a date or a code as a bare number."""
        model = dict(self._cells(cell.model)).get(column) if cell.model in self.rows and cell.model else None
        usual = _attribute(model[2], "s") if model else None
        own_format, usual_format = (self.formats.get(style or "0", "0") for style in (own, usual))
        return usual if own_format in ("0", "49") and usual_format != "0" else own  # General, and Text

    def _content(self, value: Any, prefix: str) -> tuple[str, str]:
        from openpyxl.utils.datetime import to_excel

        if value is None or value == "":
            return "", ""
        if isinstance(value, str):
            check_workbook_text(value, self.source)
            text = f'<{prefix}t xml:space="preserve">{escape(value)}</{prefix}t>'
            return ' t="inlineStr"', f"<{prefix}is>{text}</{prefix}is>"
        if isinstance(value, bool):
            return ' t="b"', f"<{prefix}v>{int(value)}</{prefix}v>"
        stored = to_excel(value, self.book.epoch) if isinstance(value, date | time | timedelta) else value
        return "", f"<{prefix}v>{stored}</{prefix}v>"


def _widened(markup: str, column: int) -> str:
    """Some readers stop at the last column that the sheet declares."""
    from openpyxl.utils import column_index_from_string, get_column_letter

    def widen(found: re.Match[str]) -> str:
        return found[1] + get_column_letter(max(column_index_from_string(found[2]), column))

    return re.sub(r'(dimension ref="[A-Z]+\d+:)([A-Z]+)', widen, markup, count=1)
