"""Repairs by a noisy channel: the chance of the row that was meant, times the chance of the slips that were made."""

from satnet_cli.reason.repair.results import Change, LeftAlone, Mend, Repair
from satnet_cli.reason.repair.table import Progress, repair

__all__ = ["Change", "LeftAlone", "Mend", "Progress", "Repair", "repair"]
