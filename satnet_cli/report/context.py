"""The rows that a report repairs: those that it shows, and enough others to tell slips from what is usual."""

from dataclasses import replace

from satnet_cli.data.sheet import Sheet
from satnet_cli.reason.summary import Summary

_FIRST_ROWS = 3000


class RepairSample:
    def __init__(self) -> None:
        self._first: Sheet | None = None
        self._rows: dict[int, tuple[int, list[str]]] = {}  # by position: the line and the cells

    def add(self, sheet: Sheet) -> None:
        self._first = self._first or sheet
        for row in range(min(len(sheet.rows), _FIRST_ROWS - len(self._rows))):
            self._rows[sheet.positions[row]] = sheet.lines[row], sheet.rows[row]

    def sheet(self, summary: Summary) -> Sheet | None:
        """None if no row is shown."""
        shown = {own.position: (own.line, own.cells) for tally in summary.by_rule for own in tally.examples}
        if self._first is None or not shown:
            return None
        positions, rows = zip(*sorted((self._rows | shown).items()), strict=True)
        lines, cells = map(list, zip(*rows, strict=True))
        return replace(self._first, rows=cells, lines=lines, positions=positions, aside=[], labels=None, original=None)
