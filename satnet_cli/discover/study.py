"""What a proposer is given, and what it gives back. A proposer is a function `(Study) -> Iterable[Proposal]`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from satnet_cli.rules.kinds import Constraint
from satnet_cli.variables import Rows


class Proposal(NamedTuple):
    constraint: Constraint
    evidence: float  # from `evidence.nats`
    dirty: bool = False  # the proposer has shown that rows that break it are wrong, so they are no false alarms
    source: str = ""  # filled in by the search


@dataclass
class Study:
    rows: Rows  # with no more copies of a row than chance explains
    rng: np.random.Generator
    dirt: float = 0.0  # the share of cells that seem to be wrong
    kept: list[Proposal] = field(default_factory=list)  # the user's rules, and those of earlier proposers
    notes: list[str] = field(default_factory=list)  # sentences for the user
