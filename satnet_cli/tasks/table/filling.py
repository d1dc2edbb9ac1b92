"""Writing answers into a table's blanks."""

from numpy import ndarray

from satnet_cli.cells import UNKNOWN, as_text, fold
from satnet_cli.tables.numbers import file_mark
from satnet_cli.tables.sheet import Sheet
from satnet_cli.tasks.table.task import TableTask
from satnet_cli.variables import FEW_NUMBERS, NUMBERS


def fill(
    task: TableTask, sheet: Sheet, answers: ndarray, confidences: ndarray | None, for_spreadsheet: bool
) -> tuple[list[str], list[list[str]]]:
    """The header and rows, with other cells as they were. Adds missing columns, and confidences if given."""
    write = as_text if for_spreadsheet else str
    written = sheet.header if for_spreadsheet and sheet.header else sheet.names
    names, rows = (written + [""] * len(sheet.names))[: len(sheet.names)], [list(row) for row in sheet.rows]

    def add_column(name: str) -> int:
        while name in names:
            name += "_"
        names.append(write(name))
        for row in rows:
            row.append("")
        return len(names) - 1

    for index in task.fillable:
        column, bits = task.columns[index], list(task.schema.groups[index])
        found = sheet.find(column.name)
        place = add_column(column.name) if found is None else found
        blanks = [number for number, row in enumerate(rows) if fold(row[place]) in UNKNOWN]
        beside = add_column(f"{column.name}_confidence") if confidences is not None and blanks else None
        mark = file_mark(sheet) or "."
        values = [v.replace(".", mark) if column.kind in (NUMBERS, FEW_NUMBERS) else write(v) for v in column.values]
        for number, code in zip(blanks, answers[blanks][:, bits].argmax(axis=1), strict=True):
            rows[number][place] = values[code]
            if confidences is not None and beside is not None:
                rows[number][beside] = f"{confidences[number, bits[code]]:.2f}".replace(".", mark)
    return names, rows
