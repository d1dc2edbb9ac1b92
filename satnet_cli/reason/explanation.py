"""What an explanation holds, and how it reads."""

from collections.abc import Sequence
from dataclasses import dataclass

from satnet_cli.reason.wording import cell_text, shortened
from satnet_cli.rules.words import write_name

_MOST_PREFERENCES = 5
_MOST_RULED_OUT = 8

Cells = tuple[tuple[str, str], ...]  # columns and their values


@dataclass(frozen=True)
class Reason:
    """For one blank. If it is `forced`, the `given` cells and the `rules` leave no other value, and all are needed.

    Otherwise it is only likely, and `rules` may hold the line of a decision list that chose it.
    """

    variable: int
    column: str
    value: str | None  # None if no value can be chosen
    forced: bool
    probability: float
    given: Cells = ()
    rules: tuple[str, ...] = ()
    ruled_out: tuple[str, ...] = ()  # listed values, or ranges, that the rules do not allow
    structural: bool = False  # it stays blank because the rules say so
    optimised: bool = False  # the objective chose it

    def __str__(self) -> str:
        cells = f" by {_listed(self.given)}" if self.given else ""
        if self.structural:
            return f"{write_name(self.column)} is left blank{cells}{_under(self.rules) or ', as the rules allow'}"
        if self.value is not None and self.forced:
            return f"{cell_text(self.column, self.value)} is forced{cells}{_under(self.rules)}"
        more = f" and {len(self.ruled_out) - _MOST_RULED_OUT:,} more" * (len(self.ruled_out) > _MOST_RULED_OUT)
        barred = f". The rules bar {', '.join(self.ruled_out[:_MOST_RULED_OUT])}{more}" * bool(self.ruled_out)
        if self.value is None:
            return f"{write_name(self.column)} stays blank, as the rules name no value that it must have{barred}"
        if self.optimised:
            return f"{cell_text(self.column, self.value)} is best for the objective{barred}"
        likely = f"{cell_text(self.column, self.value)} is only likely ({min(self.probability, 0.99):.0%})"
        return f"{likely}{barred}{_under(self.rules)}"


@dataclass(frozen=True)
class Conflict:
    """Cells and rules that cannot all hold, though they can without any one. If `smallest`, no fewer conflict."""

    given: Cells
    rules: tuple[str, ...]
    smallest: bool

    def __str__(self) -> str:
        cells = f"{_listed(self.given)} cannot hold{' together' * (len(self.given) > 1)}"
        return f"{cells if self.given else 'no row is possible'}{_under(self.rules)}"


@dataclass(frozen=True)
class RunnerUp:
    """The next best row, and the preferences that set it apart from the answer, the weightiest first."""

    cells: Cells  # those that differ
    cost: float
    objective: float | None
    breaks: tuple[str, ...]  # which the answer keeps
    keeps: tuple[str, ...]  # which the answer breaks

    def __str__(self) -> str:
        lines = [f"The next best row has {_listed(self.cells)}, and {_worth(self.cost, self.objective)}."]
        for title, rules in (("Only that row breaks:", self.breaks), ("Only the answer breaks:", self.keeps)):
            lines += [title] * bool(rules) + [f"    {shortened(rule)}" for rule in rules[:_MOST_PREFERENCES]]
            lines += [f"    and {len(rules) - _MOST_PREFERENCES:,} lighter"] * (len(rules) > _MOST_PREFERENCES)
        return "\n".join(lines)


@dataclass(frozen=True)
class Explanation:
    """A row with a conflict has no cells. If `timed_out`, some cells or the conflict lack their reasons.

    The last four are set where soft rules or an objective had a choice to make.
    """

    cells: tuple[Reason, ...] = ()
    conflict: Conflict | None = None
    timed_out: bool = False
    unfinished: str = ""  # why, if it is
    cost: float | None = None
    objective: float | None = None
    runner_up: RunnerUp | None = None
    proved: bool = True

    def __str__(self) -> str:
        lines = [*map(str, self.cells), *([f"The row cannot be completed: {self.conflict}"] if self.conflict else [])]
        if self.cost is not None:
            doubt = "" if self.proved else ", which is not proved to be the best"
            lines.append(f"The answer {_worth(self.cost, self.objective)}{doubt}.")
            lines += [str(self.runner_up)] * (self.runner_up is not None)
        lines += [f"The row is not finished: {self.unfinished}."] * bool(self.unfinished)
        lines += ["Time ran out before all of the row was explained."] * self.timed_out
        return "\n".join(lines) or "There is no blank to fill, and no rule is broken."


def _worth(cost: float, objective: float | None) -> str:
    if objective is None:
        return f"costs {cost:.6g}"
    return f"has the objective {objective:.15g}" + f" and costs {cost:.6g}" * bool(cost)


def _listed(cells: Cells) -> str:
    return ", ".join(cell_text(*cell) if cell[1] else f"{write_name(cell[0])} blank" for cell in cells)


def _under(rules: Sequence[str]) -> str:
    return f", under {'this rule' if len(rules) == 1 else 'these rules'}:" * bool(rules) + "".join(
        f"\n    {shortened(rule)}" for rule in rules
    )
