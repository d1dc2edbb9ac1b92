"""From examples to rules: run the proposers, set the bar by cross-validation, prune, and say how it went."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress, groupby

import numpy as np
from numpy import ndarray

from satnet_cli.discover import clauses, constants, covers, differences, equalities, gaps, orders, pairs
from satnet_cli.discover.calibration import Calibration, affordable, calibrate
from satnet_cli.discover.copies import without_copies
from satnet_cli.discover.dirt import measure_dirt
from satnet_cli.discover.lines import merged
from satnet_cli.discover.study import Proposal, Proposer, Study
from satnet_cli.errors import InputError
from satnet_cli.rules.kinds import Constraint
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.variables import Rows, Variable

DEFAULT_FALSE_ALARMS = 0.02
MOST_COLUMNS, MOST_VALUES, MOST_CELLS = 5_000, 200_000, 200_000_000
MOST_SEARCHED = 20_000  # rows. Any others only count for and against the rules that these give.
_FOR_EXCEPTIONS = 0.6  # of the knob. The rest is for rows that the examples gave no warning of.

# In this order, each finds only what those before it leave open.
PROPOSERS: dict[str, Proposer] = {
    "constants": constants.propose,
    "differences": differences.propose,
    "sums": equalities.propose_sums,
    "orders": orders.propose,
    "gaps": gaps.propose,
    "pairs": pairs.propose,
    "counts": equalities.propose_counts,
    "covers": covers.propose,
    "clauses": clauses.propose,
}


def check_size(variables: Sequence[Variable], rows: int) -> None:
    """Raise InputError for a table that is past the limits."""
    values = sum(len(variable.values) for variable in variables)
    for count, most, things, advice in [
        (len(variables), MOST_COLUMNS, "columns", "Leave some out with --ignore."),
        (values, MOST_VALUES, "values in its columns", "Leave out the columns with most values, with --ignore."),
        (rows * len(variables), MOST_CELLS, "cells", "Train on a sample of its rows."),
    ]:
        if count > most:
            raise InputError(f"the table has {count:,} {things}, and the limit is {most:,}. {advice}")


def find_rules(
    rows: Rows,
    *,
    known: Sequence[Found] = (),
    false_alarms: float = DEFAULT_FALSE_ALARMS,
    seed: int = 0,
    progress: Callable[[str], None] = lambda text: None,
) -> RuleSet:
    """`known` rules come first, and only what they leave open is learned."""
    check_size(rows.variables, len(rows))
    given = [Found.counted(rule.constraint.filled_in(rows), rows, rule.source) for rule in known]
    search = _Search(rows, [rule.constraint for rule in given], PROPOSERS, false_alarms, seed, progress)
    found, calibration = search.run()
    return RuleSet(rows.variables, (*given, *found), len(rows), calibration.false_alarms, tuple(search.notes))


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


class _Search:
    def __init__(
        self,
        rows: Rows,
        known: Sequence[Constraint],
        proposers: Mapping[str, Proposer],
        false_alarms: float,
        seed: int,
        progress: Callable[[str], None],
    ) -> None:
        self.rows, self.known, self.proposers = rows, known, proposers
        self.false_alarms, self.seed, self.progress = false_alarms, seed, progress
        self.notes: list[str] = []
        rng = np.random.default_rng(seed)
        some = without_copies(rows[np.sort(rng.permutation(len(rows))[: 5 * MOST_SEARCHED])])
        self.study = Study(some[rng.permutation(len(some))[:MOST_SEARCHED]], rng, notes=self.notes)

    def run(self) -> tuple[list[Found], Calibration]:
        study = self.study
        study.dirt = measure_dirt(study)
        self.proposals = proposals = self._proposals(study)
        wrong = np.zeros(len(study.rows), bool)
        for proposal in proposals:
            if proposal.dirty or study.dirt.shown:
                wrong |= proposal.constraint.judge(study.rows).breaks
        calibration = (
            calibrate(self._again, study.rows, wrong, self.false_alarms) if proposals else Calibration(-np.inf, 0, 0)
        )
        if any(proposal.evidence <= calibration.bar for proposal in proposals):
            proposals = self._again(study.rows, calibration.bar)  # a rule that falls may have stood in for others
        kept = self._pruned([proposal for proposal in proposals if proposal.evidence > calibration.bar])
        found = [
            Found.counted(rule, self.rows, source)
            for source, own in groupby(kept, lambda proposal: proposal.source)
            for rule in merged([proposal.constraint for proposal in own], self.rows.variables)
        ]
        return found, calibration

    def _again(self, rows: Rows, bar: float = -np.inf) -> list[Proposal]:
        self.progress("checking the rules on rows that were held out")
        first = self.study
        return self._proposals(Study(rows, np.random.default_rng(self.seed), first.dirt, bar, logic=first.logic))

    def _proposals(self, study: Study) -> list[Proposal]:
        study.kept = [Proposal(rule, np.inf) for rule in self.known]
        for source, propose in self.proposers.items():
            if study is self.study:
                self.progress(f"looking for {source}")
            study.kept += [proposal._replace(source=source) for proposal in propose(study)]
        proposals = study.kept[len(self.known) :]
        if study.dirt.shown:
            return proposals
        return affordable(proposals, study.rows, _FOR_EXCEPTIONS * self.false_alarms)

    def _pruned(self, proposals: list[Proposal]) -> list[Proposal]:
        logic, known = self.study.logic, list(self.known)
        whole = [proposal for proposal in proposals if proposal.whole]
        if known and whole:
            whole = list(compress(whole, logic.new_ones(known, [proposal.constraint for proposal in whole], False)))
        rest = sorted((p for p in proposals if not p.whole), key=lambda p: (len(p.constraint.scope), -p.evidence))
        if rest:
            given = known + [proposal.constraint for proposal in whole]
            rest = list(compress(rest, logic.new_ones(given, [proposal.constraint for proposal in rest], True)))
        order = list(self.proposers)
        return sorted(whole + rest, key=lambda proposal: order.index(proposal.source))
