"""What a repair did, and what it left."""

from dataclasses import dataclass

from satnet_cli.data import writing
from satnet_cli.data.variables import Variable
from satnet_cli.reason.wording import brief, shown
from satnet_cli.support.errors import printable

UNSURE, NO_VALUE = "no mend is nearly certain", "no value can be chosen"
EXCEPTION = "the row may be a true exception"
TOO_HARD, CONTRADICTION = "no repair was found in time", "no row can keep all the rules"

_MOST_COLUMNS = 8


def percent(probability: float) -> str:
    """Rounded down, and never 100%, which no estimate deserves."""
    return f"{min(int(100 * probability + 1e-6), 99)}%"


@dataclass(frozen=True)
class Change:
    """`rules` are those that the old value broke, or for a blank those that the new one bears out."""

    row: int
    variable: int
    column: str
    old: str
    new: str
    rules: tuple[str, ...]
    probability: float = 1.0  # that the new value is the one that was meant
    cause: str = ""  # where no rule is concerned

    def __str__(self) -> str:
        cause = brief(self.rules) or printable(self.cause)
        return (
            f"{printable(self.column)}: {shown(self.old)} -> {shown(self.new)}, {percent(self.probability)}  ({cause})"
        )


@dataclass(frozen=True)
class Mend:
    """A change that was not sure enough to make."""

    column: str
    old: str
    new: str
    probability: float

    def __str__(self) -> str:
        return f"{printable(self.column)} {shown(self.old)} -> {shown(self.new)} ({percent(self.probability)})"


@dataclass(frozen=True)
class LeftAlone:
    """Something is probably wrong among these columns, the likeliest first. The reason says why none was changed."""

    row: int
    columns: tuple[str, ...]
    reason: str
    rules: tuple[str, ...]
    mends: tuple[Mend, ...] = ()
    cause: str = ""  # where no rule is concerned
    fails: bool = True  # whether the row fails a check for this

    def __str__(self) -> str:
        more = f" and {len(self.columns) - _MOST_COLUMNS:,} more" * (len(self.columns) > _MOST_COLUMNS)
        columns = ", ".join(map(printable, self.columns[:_MOST_COLUMNS]))
        mends = f". Perhaps {' or '.join(map(str, self.mends))}" * bool(self.mends)
        return f"{columns}{more}: left alone, as {self.reason}  ({brief(self.rules) or printable(self.cause)}){mends}"


@dataclass(frozen=True, eq=False)
class Repair:
    variables: tuple[Variable, ...]  # with any new spellings among their values
    cells: list[writing.Change]
    changes: list[Change]
    left: list[LeftAlone]
    unfinished: int = 0  # the last rows, which an interrupt left unread
