"""From examples to rules: run the proposers, set the bar by cross-validation, prune, and say how it went."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TEXT, Rows, Variable
from satnet_cli.discover import thresholds
from satnet_cli.discover.calibration import Calibration, affordable, breaking, calibrate, family_of
from satnet_cli.discover.closed_lists import with_lists_decided
from satnet_cli.discover.copies import without_copies
from satnet_cli.discover.noise_rate import measure_noise
from satnet_cli.discover.notes import Outcome
from satnet_cli.discover.page import page
from satnet_cli.discover.proposers import (
    blanks,
    bounds,
    choices,
    clauses,
    constants,
    covers,
    dependencies,
    differences,
    equalities,
    formulas,
    gaps,
    keys,
    orders,
    pairs,
    ranges,
    shapes,
    xors,
)
from satnet_cli.discover.proposers.weights import Weights
from satnet_cli.discover.records import evident_date, holds_records, times_of
from satnet_cli.discover.study import Proposal, Proposer, Study
from satnet_cli.rules.kinds import AllDifferent, Constraint, Dependency
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.support.errors import InputError

DEFAULT_FALSE_ALARMS = thresholds.DEFAULT_FALSE_ALARMS
MOST_COLUMNS, MOST_VALUES, MOST_CELLS = 5_000, 200_000, 200_000_000
# Rows, or cells if that is more. Any others only count for and against the rules that these give.
MOST_SEARCHED, MOST_SEARCHED_CELLS = 20_000, 600_000
_NONE_FROM_WEIGHTS = "The weights propose no rule that the examples bear out. Train for longer, or use --recipe auto."

# In this order, each finds only what those before it leave open.
PROPOSERS: dict[str, Proposer] = {
    "required": blanks.propose_required,
    "formulas": formulas.propose,
    "keys": keys.propose,
    "blanks": blanks.propose,
    "constants": constants.propose,
    "signs": ranges.propose_signs,
    "ranges": ranges.propose,
    "shapes": shapes.propose,
    "dependencies": dependencies.propose,
    "differences": differences.propose,
    "sums": equalities.propose_sums,
    "orders": orders.propose,
    "bounds": bounds.propose,
    "gaps": gaps.propose,
    "pairs": pairs.propose,
    "choices": choices.propose,
    "counts": equalities.propose_counts,
    "xors": xors.propose,
    "covers": covers.propose,
    "clauses": clauses.propose,
}
_FOR_RECORDS = {"required", "formulas", "keys", "blanks", "signs", "ranges", "shapes"}


def check_size(variables: Sequence[Variable], rows: int) -> None:
    """Raise InputError for a table that is past the limits."""
    values = sum(len(variable.values) for variable in variables if variable.kind != TEXT)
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
    chosen: Collection[int] = (),
    noise: float = 0.0,
    false_alarms: float = DEFAULT_FALSE_ALARMS,
    seed: int = 0,
    progress: Callable[[str], None] = lambda text: None,
) -> RuleSet:
    """`known` rules come first, and only what they and the `struck` ones leave open is learned.

    Rows are in the file's order, unless the column `order` gives another. `noise` is the share of cells known to be
    wrong. The variables come back with the same codes, and with their lists of values closed or opened, but for those
    whose values are `chosen` in decisions.
    """
    check_size(rows.variables, len(rows))
    times = None
    if len(rows) and (order is not None or holds_records(rows)):
        order = evident_date(rows) if order is None else order
        times = times_of(rows, order)
        rows = with_lists_decided(rows, times, chosen)
    given = [Found.counted(rule.constraint.filled_in(rows), rows, rule.source, rule.warn) for rule in known]
    proposers = {name: own for name, own in PROPOSERS.items() if times is not None or name not in _FOR_RECORDS}
    search = _Search(rows, [rule.constraint for rule in given], proposers, false_alarms, seed, progress, struck, times)
    search.study.typo_rate = noise * (noise > thresholds.LEAST_TYPO_RATE)
    found, outcome = search.run()
    if times is not None:
        outcome = outcome._replace(order="the file's order" if order is None else rows.variables[order].name)
    notes = [*outcome.notes(), *dict.fromkeys(search.study.notes)]
    variables = _with_mapped_text(rows.variables, [own.constraint for own in (*given, *found)])
    alarms = outcome.calibration.false_alarms
    return RuleSet(variables, (*given, *found), len(rows), alarms, tuple(notes), struck=tuple(struck))


def _with_mapped_text(variables: Sequence[Variable], rules: Sequence[Constraint]) -> tuple[Variable, ...]:
    """A column of text learns its values only if a map needs them."""
    mapped = {index for rule in rules if isinstance(rule, Dependency) and rule.entries for index in rule.scope}
    return tuple(replace(v, novel=0) if v.kind == TEXT and at in mapped else v for at, v in enumerate(variables))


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
        struck: Sequence[Constraint] = (),
        times: ndarray | None = None,
    ) -> None:
        self.rows, self.known, self.proposers = rows, list(known), proposers
        self.given = [*known, *struck]  # neither is learned again, and nor is what it implies
        self.target, self.seed, self.progress = target, seed, progress
        rng, most = np.random.default_rng(seed), max(MOST_SEARCHED, MOST_SEARCHED_CELLS // max(1, len(rows.variables)))
        sample = np.sort(rng.permutation(len(rows))[: 5 * most])
        distinct, copies = without_copies(rows[sample])
        chosen = rng.permutation(len(distinct))[:most]
        places, self.copies = sample[distinct[chosen]], copies[chosen]
        self.study = Study(rows[places], rng, times=None if times is None else times[places])
        if len(distinct) > most:
            self.study.notes.append(f"Rules were searched for in {most:,} of the rows, and counted on all.")

    def run(self, bar: float = -np.inf) -> tuple[list[Found], Outcome]:
        study, calibration = self.study, Calibration(bar, 0.0, 0)
        proposals: list[Proposal] = []
        if len(study.rows) > 1:
            study.noise = measure_noise(study)
            proposals = self._proposals(study, self.copies, lambda _: bar)
        dropped = len(study.kept[len(self.given) :]) - len(proposals)
        if kept := self._pruned(proposals):
            self.progress("checking the rules on rows that were held out")
            excused = self._wrong(proposals) | breaking(self.known, study.rows)
            calibration = calibrate(partial(self._again, bar_for=lambda _: bar), study, proposals, excused, self.target)
        stale = sum(family_of(proposal) in calibration.stale for proposal in kept) if calibration.stale else 0
        if too_weak := sum(proposal.evidence <= calibration.bar_for(proposal.source) for proposal in proposals):
            # A rule that falls may have stood in for sound ones, so the search is run again.
            proposals = self._again(np.arange(len(study.rows)), calibration.bar_for)
        if too_weak or stale:
            kept = self._pruned([own for own in proposals if family_of(own) not in calibration.stale])
        if study.times is not None and not study.noise.evident and len(study.rows) < len(self.rows):
            # A key or a map is easier to keep in a sample, and without the copies of a row.
            kept = affordable(kept, self.rows, np.ones(len(self.rows)), self.target)
        found, unshown = page(kept, self.rows, list(self.proposers), study.times is not None)
        total = max(1.0, self.copies.sum())
        copies, wrong = 1 - len(study.rows) / total, self.copies[self._wrong(kept)].sum() / total
        between = sum(own.source not in _FOR_RECORDS - {"formulas", "blanks"} for own in found)
        counts = len(study.rows), len(found), between, len(self.known), dropped + too_weak, stale, unshown
        return found, Outcome(*counts, copies, wrong, self.target, calibration)

    def _again(self, part: ndarray, bar_for: Callable[[str], float]) -> list[Proposal]:
        first, rng = self.study, np.random.default_rng(self.seed)
        times = None if first.times is None else first.times[part]
        study = Study(first.rows[part], rng, first.noise, times=times, typo_rate=first.typo_rate, logic=first.logic)
        return self._proposals(study, self.copies[part], bar_for)

    def _proposals(self, study: Study, copies: ndarray, bar_for: Callable[[str], float]) -> list[Proposal]:
        study.keep([Proposal(rule, np.inf) for rule in self.given])
        for source, propose in self.proposers.items():
            study.bar = bar_for(source)
            first = [proposal for proposal in self.study.kept if proposal.source == source]
            if study is self.study:
                self.progress(f"looking for {source}")
            # One that found nothing in all the rows has no rule to raise a false alarm. Formulas would come out alike.
            elif not first or source == "formulas":
                study.keep(first)
                continue
            study.keep([proposal._replace(source=source) for proposal in propose(study)])
        proposals, share = study.kept[len(self.given) :], thresholds.FOR_EXCEPTIONS * self.target
        return proposals if study.noise.evident else affordable(proposals, study.rows, copies, share)

    def _wrong(self, proposals: Sequence[Proposal]) -> ndarray:
        """The rows that break a rule because they are wrong."""
        return breaking([p.constraint for p in proposals if p.noisy or self.study.noise.evident], self.study.rows)

    def _pruned(self, proposals: list[Proposal]) -> list[Proposal]:
        """Without the rules that follow from those given, and from simpler ones."""
        logic = self.study.logic
        about_records = blanks.without_explained([own for own in proposals if own.source in _FOR_RECORDS])
        proposals = [proposal for proposal in proposals if proposal.source not in _FOR_RECORDS]
        essential = [proposal for proposal in proposals if proposal.essential]
        if self.given and essential:
            new = logic.new_ones(self.given, [p.constraint for p in essential], adding=False)
            essential = list(compress(essential, new))
        rest = sorted((p for p in proposals if not p.essential), key=_simplest_first)
        if rest:
            given = self.given + [proposal.constraint for proposal in essential]
            rest = list(compress(rest, logic.new_ones(given, [p.constraint for p in rest], adding=True)))
        return about_records + essential + rest


def _simplest_first(proposal: Proposal) -> tuple[int, float]:
    """A clause is simpler for having fewer columns. An `all different` says more, as simply, for having more."""
    size = len(proposal.constraint.scope)
    return -size if isinstance(proposal.constraint, AllDifferent) else size, -proposal.evidence
