"""What to tell the user about a search: why it found little, how sure it is, and what would help."""

from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import betaincinv

from satnet_cli.discover import thresholds
from satnet_cli.discover.calibration import Calibration


class Outcome(NamedTuple):
    searched: int  # rows, without copies
    rules: int  # that were learned
    between: int  # of those, the ones that tie columns to each other
    known: int  # that were given
    dropped: int  # rules that the false-alarm target left out
    stale: int  # rules that the latest rows did not bear out
    unshown: int  # rules that a short page had no room for
    copies: float  # the share of the rows that were left out as copies
    wrong: float  # the share of the rows that break a rule and seem to be mistakes
    target: float
    calibration: Calibration
    order: str = ""  # what put the rows in order of time, if they are records

    def notes(self) -> Iterator[str]:
        if not self.between:
            yield self._why_none()
        if self.rules and self._at_most() > 2 * self.target and self.searched < thresholds.FEW_ROWS:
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
        if self.order and self.rules and self.calibration.held_out:
            stale = f" {_rules(self.stale)} that did not last {_were(self.stale)} left out." * bool(self.stale)
            latest = f"the latest {self.calibration.held_out:,} rows, by {self.order} (--order changes that)"
            yield f"False alarms were measured on {latest}.{stale}"
        if self.unshown:
            yield f"{_rules(self.unshown)} with little evidence {_were(self.unshown)} left out, for a short page."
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
        none = f"No {'further ' * bool(self.known)}rules {'between columns ' * bool(self.rules)}were found"
        if self.dropped:
            return f"{none} that unseen rows keep often enough."
        if self.searched < thresholds.FEW_ROWS:
            examples = f"{self.searched:,} distinct example{'s' * (self.searched != 1)}"
            return f"{none}. With {examples}, a rule is hard to tell from chance. More examples would help."
        if self.known:
            return f"{none}: the given ones leave nothing that chance does not explain."
        return (
            f"{none} among the kinds that were searched for: {'formulas, ' * bool(self.order)}dependencies, sums, "
            "orders, differences, XORs and short clauses. The columns may be free, only have tendencies, or keep a "
            "rule of another kind. More examples would show rarer rules, and --rules takes those that you know."
        )


def _rules(count: int) -> str:
    return f"{count:,} rule{'s' * (count != 1)}"


def _were(count: int) -> str:
    return "was" if count == 1 else "were"


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if 1e-6 <= share < 0.995 else f"{share:.0%}"
