"""What to tell the user about a search: why it found little, how sure it is, and what would help."""

from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import betaincinv

from satnet_cli.discover import thresholds
from satnet_cli.discover.calibration import Calibration


class Outcome(NamedTuple):
    searched: int  # rows, without copies
    rules: int  # that were learned
    known: int  # that were given
    dropped: int  # rules that the false-alarm target left out
    copies: float  # the share of the rows that were left out as copies
    wrong: float  # the share of the rows that break a rule and seem to be mistakes
    target: float
    calibration: Calibration

    def notes(self) -> Iterator[str]:
        if not self.rules:
            yield self._why_none()
        elif self._at_most() > 2 * self.target and self.searched < thresholds.FEW_ROWS:
            yield (
                f"{self.searched:,} examples are too few to be sure: rules may be missing, and up to "
                f"{self._at_most():.0%} of unseen rows could break one. More examples would help."
            )
        if self.copies > 0.1:
            yield f"{self.copies:.0%} of the rows are copies of others, and were not counted as evidence."
        if self.wrong:
            yield (
                f"{percent(self.wrong)} of the examples break a rule and look like mistakes. They are counted as "
                "exceptions, and not as false alarms. `satnet check` lists them."
            )
        if self.dropped:
            yield (
                f"Weaker rules were left out to keep false alarms within {percent(self.target)}. More examples, or a "
                "higher --false-alarms, would keep more."
            )

    def _at_most(self) -> float:
        """The share of false alarms that the held-out rows rule out, with 95% confidence."""
        alarms = self.calibration.false_alarms * self.calibration.held_out
        return float(betaincinv(alarms + 1, max(self.calibration.held_out - alarms, 1e-9), 0.95))

    def _why_none(self) -> str:
        none = "No further rules were found" if self.known else "No rules were found"
        if self.dropped:
            return f"{none} that unseen rows keep often enough."
        if self.searched < thresholds.FEW_ROWS:
            examples = f"{self.searched:,} distinct example{'s' * (self.searched != 1)}"
            return f"{none}. With {examples}, a rule is hard to tell from chance. More examples would help."
        if self.known:
            return f"{none}: the given ones leave nothing that chance does not explain."
        return (
            f"{none}: whatever the examples never do, chance explains. The columns may be free or only have "
            "tendencies. More examples would show rarer rules, and --rules takes those that you know."
        )


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if 1e-6 <= share < 0.995 else f"{share:.0%}"
