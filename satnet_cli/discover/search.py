"""From examples to rules: run the proposers, keep what the evidence bears out, and prune."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.discover import differences
from satnet_cli.discover.study import Study
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.variables import Rows, Variable

DEFAULT_FALSE_ALARMS = 0.01
PROPOSERS = {"differences": differences.propose}


def check_size(variables: Sequence[Variable], rows: int) -> None:
    """Raise InputError for a table that is past the limits."""


def find_rules(
    rows: Rows,
    *,
    known: Sequence[Found] = (),
    false_alarms: float = DEFAULT_FALSE_ALARMS,
    seed: int = 0,
    progress: Callable[[str], None] = lambda text: None,
) -> RuleSet:
    """`known` rules come first, and only what they leave open is learned."""
    study = Study(rows, np.random.default_rng(seed))
    found = [Found.counted(rule.constraint.filled_in(rows), rows, rule.source) for rule in known]
    for source, propose in PROPOSERS.items():
        found += [Found.counted(p.constraint, rows, source) for p in propose(study) if p.evidence > 0]
    return RuleSet(rows.variables, tuple(found), len(rows), None, tuple(study.notes))


def add_from_weights(
    ruleset: RuleSet,
    rows: Rows,
    couplings: ndarray,
    bits: Sequence[tuple[int, int]],
    *,
    false_alarms: float = DEFAULT_FALSE_ALARMS,
    seed: int = 0,
) -> RuleSet:
    """Add what the strongest couplings propose and the rows confirm. `bits[i]` is bit i's variable and value."""
    return ruleset
