"""Sampled rows, and what a user should know about them."""

from dataclasses import dataclass

from satnet_cli.data.cells import listed
from satnet_cli.data.variables import Rows
from satnet_cli.reason.explanation import Conflict
from satnet_cli.rules.words import write_name


@dataclass(frozen=True, eq=False)
class Samples:
    rows: Rows
    asked: int
    exhausted: bool = False  # no other row exists
    timed_out: bool = False
    conflict: Conflict | None = None  # why none exists, if the rules and the given cells are enough to say
    obstacle: str | None = None  # the rule that the last tries broke, where that proves nothing
    repeated: int = 0  # rows that are among the examples, since no others were left
    has_copies: bool = False  # whether rows are examples under new keys and names, for want of others
    undeclared: tuple[str, ...] = ()  # open columns, of which only the values that the rules name were drawn
    placeholders: tuple[str, ...] = ()  # columns of which the rules give neither values nor a pattern
    disclosed: tuple[str, ...] = ()  # columns in which the rules forced values of the examples that are private

    @property
    def note(self) -> str | None:
        """What a user should be told, if the rows are fewer, less new or less varied than was asked."""
        if self.conflict is not None:
            return f"No row exists: {self.conflict}"
        sentences = [self._shortfall] if self.timed_out or len(self.rows) < self.asked else []
        if self.repeated:
            sentences.append(f"No more new rows exist, so {self.repeated:,} of these repeat an example.")
        if self.has_copies:
            sentences.append("The examples allow little variety, so most rows repeat one under a new key or name.")
        if self.undeclared:
            sentences.append(f"For {listed(self.undeclared)}, only the values that the rules name were drawn.")
        if self.placeholders and len(self.rows):
            sentences.append(f"The rules give no values for {listed(self.placeholders)}, so those are placeholders.")
        if unlisted := self.undeclared + self.placeholders * bool(len(self.rows)):
            sentences.append(f"List them all in a line such as: column {write_name(unlisted[0])}: a, b, c")
        if self.disclosed:
            sentences.append(
                f"The rules allow no made-up values in {listed(self.disclosed)}, so the examples' own are shown."
            )
        return " ".join(sentences) or None

    @property
    def _shortfall(self) -> str:
        count = len(self.rows)
        if self.timed_out:
            return f"Time ran out after {count:,} of {self.asked:,} rows."
        if self.exhausted:
            found = f"Only {count:,} rows exist" if count > 1 else "Only 1 row exists" if count else "No row exists"
            known = " within the columns' known values" * bool(self.undeclared or self.rows.exact)
            return f"{found}{known}, of the {self.asked:,} asked for."
        cause = f" The other tries broke `{self.obstacle}`." if self.obstacle else ""
        return f"Found {count:,} of the {self.asked:,} rows asked for, though more may exist.{cause}"

    def __str__(self) -> str:
        return self.note or f"{len(self.rows):,} distinct row{'s' * (len(self.rows) != 1)}"
