"""A check's findings, counted by rule as they arrive. Its size does not grow with the table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from satnet_cli.reason.check import Checked, Finding
from satnet_cli.rules.expectations import expectation
from satnet_cli.support.errors import InputError, counted

MOST_EXAMPLES_A_RULE, MOST_EXAMPLES = 25, 1500
# A stretch at the table's end is a change in its source once this many more of its rows fail a rule than keep it.
_SUDDEN = 20


class Example(NamedTuple):
    line: int
    position: int  # among the table's rows, from 0
    cells: list[str]
    text: str  # the rule, or the part of it that is about this row
    suspects: tuple[str, ...]  # the columns that are likeliest to be wrong


@dataclass
class Tally:
    """The rows that break one rule, or that hold what is no value of one column."""

    rule: str
    columns: tuple[str, ...]
    warns: bool = False
    rows: int = 0
    examples: list[Example] = field(default_factory=list)  # the first
    # The failing row from which failures outnumber passes by most: its position, its line and the failures before it.
    onset: tuple[int, int, int] | None = None

    def add(self, position: int, line: int) -> None:
        if self.onset is None or position - 2 * self.rows > self.onset[0] - 2 * self.onset[2]:
            self.onset = position, line, self.rows
        self.rows += 1


@dataclass
class Summary:
    """`rows` were checked. Of those, `failed` break a rule, and `warned` only a rule marked `warn:`."""

    tolerate: float = 0.0
    source: str = ""
    names: list[str] = field(default_factory=list)
    rules: int = 0
    rows: int = 0
    failed: int = 0
    warned: int = 0
    _tallies: dict[tuple[int | None, int | None], Tally] = field(default_factory=dict, repr=False)
    _examples: int = field(default=0, repr=False)
    _in_order: bool = field(default=True, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.tolerate, Real) or not 0 <= self.tolerate <= 1:
            raise InputError(f"--tolerate must be a share from 0 to 1, such as 0.01 for 1%, not {self.tolerate}.")

    @property
    def passed(self) -> bool:
        return not self.failed or self.failed / self.rows <= self.tolerate

    @property
    def by_rule(self) -> list[Tally]:
        """Those that fail the check first, and the most broken first."""
        return sorted(self._tallies.values(), key=lambda tally: (tally.warns, -tally.rows))

    @property
    def verdict(self) -> str:
        sentence = f"Checked {counted(self.rows, 'row')} against {counted(self.rules, 'rule')}: {self.failed:,} failed"
        if self.failed and self.tolerate:
            side = "within" if self.passed else "past"
            sentence += f" ({share(self.failed, self.rows)}, {side} the {100 * self.tolerate:g}% tolerated)"
        return f"{sentence}, and {self.warned:,} got only a warning." if self.warned else f"{sentence}."

    def add(self, checked: Checked) -> None:
        sheet = checked.sheet
        self.source, self.names, self.rules = sheet.source, sheet.names, len(checked.ruleset)
        self.rows += len(sheet.rows) if checked.covers is None else checked.covers
        self._in_order &= checked.covers is None
        failing, listed = set[int](), set[int]()
        for place, finding in enumerate(checked.findings):
            key, row = (finding.rule, finding.column), finding.row
            tally = self._tallies.get(key) or self._tallies.setdefault(key, _tally(checked, finding))
            tally.add(sheet.positions[row], sheet.lines[row])
            (listed if tally.warns else failing).add(row)
            if not tally.examples or (len(tally.examples) < MOST_EXAMPLES_A_RULE and self._examples < MOST_EXAMPLES):
                text = finding.text + (f"; see line {finding.earlier}" if finding.earlier is not None else "")
                places = sheet.lines[row], sheet.positions[row]
                tally.examples.append(Example(*places, sheet.rows[row], text, checked.suspects[place]))
                self._examples += 1
        self.failed, self.warned = self.failed + len(failing), self.warned + len(listed - failing)

    def drift(self, tally: Tally) -> str | None:
        """A sentence, if the rule fails so many rows that their source has more likely changed than erred."""
        position, line, before = tally.onset if tally.onset and self._in_order else (0, 0, 0)
        if 2 * (tally.rows - before) - (self.rows - position) < _SUDDEN:
            return None
        whole = position < _SUDDEN
        rows = "all rows" if whole else f"the rows from line {line:,} on"
        part = share(tally.rows, self.rows) if whole else share(tally.rows - before, self.rows - position)
        return f"It fails {part} of {rows}, so the data's source has likely changed. Look there first."

    def to_json(self) -> dict[str, Any]:
        rules = [
            {"rule": t.rule, "rows": t.rows, "share": t.rows / self.rows, "warn": t.warns, "drift": self.drift(t)}
            | {"line": t.examples[0].line, "example": self.example_cells(t)}
            for t in self.by_rule
        ]
        counts = {"examples": self.rows, "failed": self.failed, "warned": self.warned}
        return counts | {"passed": self.passed, "rules": rules}

    def example_cells(self, tally: Tally) -> dict[str, str]:
        """The first failing row's cells that the rule is about, with the suspects first."""
        first = tally.examples[0]
        cells = dict(zip(self.names, first.cells, strict=False))
        return {name: cells[name] for name in (*first.suspects, *tally.columns) if name in cells} or cells

    def example(self, tally: Tally) -> str:
        cells = ", ".join(f"{name}={cell[:60]}" for name, cell in list(self.example_cells(tally).items())[:4])
        return f"line {tally.examples[0].line}: {cells}"

    def lines(self) -> Iterator[str]:
        """One for each broken rule."""
        for tally in self.by_rule:
            line = f"{tally.rows:>9,} {share(tally.rows, self.rows):>6}  {tally.rule}  ({self.example(tally)})"
            yield f"{line}  {drift}" if (drift := self.drift(tally)) else line

    def __str__(self) -> str:
        return "\n".join([*self.lines(), self.verdict])


def share(part: int, whole: int) -> str:
    """Never rounded to none or to all."""
    fraction = part / max(whole, 1)
    return "<0.1%" if 0 < fraction < 0.001 else ">99.9%" if 0.999 < fraction < 1 else f"{fraction:.1%}"


def _tally(checked: Checked, finding: Finding) -> Tally:
    ruleset = checked.ruleset
    if finding.rule is None:
        return Tally(expectation(ruleset.variables[finding.column or 0]), checked.names_of([finding.column or 0]))
    found = ruleset.found[finding.rule]
    return Tally(
        "warn: " * found.warn + ruleset.head(finding.rule), checked.names_of(found.constraint.scope), found.warn
    )
