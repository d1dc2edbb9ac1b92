"""From examples to rules: run the proposers, set the bar by cross-validation, prune, and say how it went."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows, Variable
from satnet_cli.discover import thresholds
from satnet_cli.discover.calibration import Calibration, affordable, breaking, calibrate
from satnet_cli.discover.copies import without_copies
from satnet_cli.discover.lines import merged
from satnet_cli.discover.noise_rate import measure_noise
from satnet_cli.discover.notes import Outcome
from satnet_cli.discover.proposers import (
    bounds,
    choices,
    clauses,
    constants,
    covers,
    dependencies,
    differences,
    equalities,
    gaps,
    orders,
    pairs,
)
from satnet_cli.discover.proposers.weights import Weights
from satnet_cli.discover.study import Proposal, Proposer, Study
from satnet_cli.rules.kinds import AllDifferent, Constraint
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.support.errors import InputError

DEFAULT_FALSE_ALARMS = thresholds.DEFAULT_FALSE_ALARMS
MOST_COLUMNS, MOST_VALUES, MOST_CELLS = 5_000, 200_000, 200_000_000
MOST_SEARCHED = 20_000  # rows. Any others only count for and against the rules that these give.
_NONE_FROM_WEIGHTS = "The weights propose no rule that the examples bear out. Train for longer, or use --recipe auto."

# In this order, each finds only what those before it leave open.
PROPOSERS: dict[str, Proposer] = {
    "dependencies": dependencies.propose,
    "constants": constants.propose,
    "differences": differences.propose,
    "sums": equalities.propose_sums,
    "orders": orders.propose,
    "bounds": bounds.propose,
    "gaps": gaps.propose,
    "pairs": pairs.propose,
    "choices": choices.propose,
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
    struck: Sequence[Constraint] = (),
    order: int | None = None,
    false_alarms: float = DEFAULT_FALSE_ALARMS,
    seed: int = 0,
    progress: Callable[[str], None] = lambda text: None,
) -> RuleSet:
    """`known` rules come first, and only what they leave open is learned."""
    check_size(rows.variables, len(rows))
    given = [Found.counted(rule.constraint.filled_in(rows), rows, rule.source) for rule in known]
    search = _Search(rows, [rule.constraint for rule in given], PROPOSERS, false_alarms, seed, progress)
    found, outcome = search.run()
    notes = (*outcome.notes(), *dict.fromkeys(search.study.notes))
    return RuleSet(rows.variables, (*given, *found), len(rows), outcome.calibration.false_alarms, notes)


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
    spent = ruleset.false_alarms  # None if nothing was searched for yet
    target, proposers = max(0, false_alarms - (spent or 0)), {"weights": Weights(couplings, bits)}
    search = _Search(rows, ruleset.constraints, proposers, target, seed)
    found, outcome = search.run(-np.inf if spent is None else thresholds.SECOND_OPINION)
    if spent is None:
        notes = tuple(outcome.notes()) if found else (_NONE_FROM_WEIGHTS,)
    else:
        notes = tuple(note for note in ruleset.notes if not (found and note.startswith("No ")))
    alarms = (spent or 0) + outcome.calibration.false_alarms
    return replace(ruleset, found=(*ruleset.found, *found), examples=len(rows), false_alarms=alarms, notes=notes)


class _Search:
    def __init__(
        self,
        rows: Rows,
        known: Sequence[Constraint],
        proposers: Mapping[str, Proposer],
        target: float,
        seed: int,
        progress: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.rows, self.known, self.proposers = rows, list(known), proposers
        self.target, self.seed, self.progress = target, seed, progress
        rng = np.random.default_rng(seed)
        distinct, copies = without_copies(rows[np.sort(rng.permutation(len(rows))[: 5 * MOST_SEARCHED])])
        chosen = rng.permutation(len(distinct))[:MOST_SEARCHED]
        self.study, self.copies = Study(distinct[chosen], rng), copies[chosen]
        if len(distinct) > MOST_SEARCHED:
            self.study.notes.append(f"Rules were searched for in {MOST_SEARCHED:,} of the rows, and counted on all.")

    def run(self, bar: float = -np.inf) -> tuple[list[Found], Outcome]:
        study, calibration = self.study, Calibration(bar, 0.0, 0)
        proposals: list[Proposal] = []
        if len(study.rows) > 1:
            study.noise, study.bar = measure_noise(study), bar
            proposals = self._proposals(study, self.copies)
        dropped = len(study.kept[len(self.known) :]) - len(proposals)
        if kept := self._pruned(proposals):
            self.progress("checking the rules on rows that were held out")
            excused = self._wrong(proposals) | breaking(self.known, study.rows)
            calibration = calibrate(lambda part: self._again(part, bar), study.rows, proposals, excused, self.target)
        if too_weak := sum(proposal.evidence <= calibration.bar for proposal in proposals):
            # A rule that falls may have stood in for sound ones, so the search is run again.
            kept = self._pruned(self._again(np.arange(len(study.rows)), calibration.bar))
        order = list(self.proposers)
        lines = merged([(proposal.constraint, proposal.source) for proposal in kept], self.rows.variables)
        found = [Found.counted(rule, self.rows, source) for rule, source in lines]
        found.sort(key=lambda own: (order.index(own.source), own.constraint.scope))
        total = max(1.0, self.copies.sum())
        copies, wrong = 1 - len(study.rows) / total, self.copies[self._wrong(kept)].sum() / total
        counts = len(study.rows), len(found), len(self.known), dropped + too_weak
        return found, Outcome(*counts, copies, wrong, self.target, calibration)

    def _again(self, part: ndarray, bar: float) -> list[Proposal]:
        first = self.study
        study = Study(first.rows[part], np.random.default_rng(self.seed), first.noise, bar, logic=first.logic)
        return self._proposals(study, self.copies[part])

    def _proposals(self, study: Study, copies: ndarray) -> list[Proposal]:
        study.kept = [Proposal(rule, np.inf) for rule in self.known]
        # One that found nothing in all the rows has no rule to raise a false alarm, so it need not run again.
        fruitful = {proposal.source for proposal in self.study.kept}
        for source, propose in self.proposers.items():
            if study is self.study:
                self.progress(f"looking for {source}")
            elif source not in fruitful:
                continue
            study.keep([proposal._replace(source=source) for proposal in propose(study)])
        proposals = study.kept[len(self.known) :]
        return (
            proposals
            if study.noise.evident
            else affordable(proposals, study.rows, copies, thresholds.FOR_EXCEPTIONS * self.target)
        )

    def _wrong(self, proposals: Sequence[Proposal]) -> ndarray:
        """The rows that break a rule because they are wrong."""
        return breaking([p.constraint for p in proposals if p.noisy or self.study.noise.evident], self.study.rows)

    def _pruned(self, proposals: list[Proposal]) -> list[Proposal]:
        """Without the rules that follow from those given, and from simpler ones."""
        logic = self.study.logic
        essential = [proposal for proposal in proposals if proposal.essential]
        if self.known and essential:
            new = logic.new_ones(self.known, [p.constraint for p in essential], adding=False)
            essential = list(compress(essential, new))
        rest = sorted((p for p in proposals if not p.essential), key=_simplest_first)
        if rest:
            given = self.known + [proposal.constraint for proposal in essential]
            rest = list(compress(rest, logic.new_ones(given, [p.constraint for p in rest], adding=True)))
        return essential + rest


def _simplest_first(proposal: Proposal) -> tuple[int, float]:
    """A clause is simpler for having fewer columns. An `all different` says more, as simply, for having more."""
    size = len(proposal.constraint.scope)
    return -size if isinstance(proposal.constraint, AllDifferent) else size, -proposal.evidence
