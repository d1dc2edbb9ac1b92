"""Filling blanks with the best values that keep the rules: by the objective first, and then by the preferences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import quoted
from satnet_cli.data.variables import MISSING, TEXT, UNSEEN, Rows
from satnet_cli.reason.draft import Draft as Draft
from satnet_cli.reason.number_options import UNBOUNDED
from satnet_cli.reason.optimiser import Answers, Optimiser
from satnet_cli.reason.preferences import Preferences, batches, prices
from satnet_cli.reason.problem import Problem, connected, is_identifier, problems_of, variables_in
from satnet_cli.reason.propagation import Propagation
from satnet_cli.reason.scorer import SoftRuleScorer
from satnet_cli.reason.space import is_boundless, open_variables, with_stand_ins
from satnet_cli.rules.atoms import Blank
from satnet_cli.rules.backends.numpy import Judge, decided
from satnet_cli.rules.formulas import equalities_of
from satnet_cli.rules.kinds import Constraint, Dependency
from satnet_cli.rules.ruleset import RuleSet

_IDENTIFIER, _NO_VALUE, _UNREADABLE, _ENDLESS = 1, 2, 3, 4
_CAUSES = {
    _IDENTIFIER: "it is required, and an identifier or free text cannot be guessed",
    _NO_VALUE: "it is required, and the rules do not tell its value",
    _UNREADABLE: "it depends on a cell that cannot be read",
    _ENDLESS: "no rule bounds it, so the objective has no optimum",
}


@dataclass(frozen=True, eq=False)
class Completion:
    """A row that is not `completed` conflicts with the rules or has `timed_out`. It still holds a best guess."""

    rows: Rows  # whose variables may have gained a value that a formula gave
    completed: ndarray  # (rows,)
    timed_out: ndarray  # (rows,)
    proved: ndarray  # (rows,): no other completion is better
    lacking: ndarray  # (rows, variables): why a blank stays that should not, as a key of `_CAUSES`, or 0
    filled: ndarray  # (rows, variables). A blank stays where no value can be chosen
    forced: ndarray  # (rows, variables): the rules allow no other value
    structural: ndarray  # (rows, variables): a blank stays because the rules say so
    probability: ndarray  # (rows, variables): among the completions that the rules allow, or NaN if not filled

    @classmethod
    def joined(cls, parts: Sequence["Completion"]) -> "Completion":
        flags = (np.concatenate([getattr(part, own.name) for part in parts]) for own in fields(cls)[1:])
        return cls(stacked([part.rows for part in parts]), *flags)

    @property
    def unfinished(self) -> ndarray:
        return np.asarray(self.lacking.any(axis=1))

    def why_unfinished(self, row: int) -> str:
        """About the first of a row's blanks that should not have stayed, if it has any."""
        for index in np.flatnonzero(self.lacking[row]).tolist():
            return f"{quoted(self.rows.variables[index].name)} stays blank, as {_CAUSES[self.lacking[row, index]]}"
        return ""

    def notes(self, lines: Sequence[int], asked: ndarray) -> list[str]:
        """What a user should be told, but for conflicts. `asked` marks the blanks that were to be filled."""
        notes = []
        for marked, cause in (
            (self.timed_out, "it was too hard to finish, so it holds a guess"),
            (self.completed & ~self.proved, "it keeps the rules, but is not proved to be the best"),
            (self.unfinished, self.why_unfinished(int(self.unfinished.argmax())) if len(lines) else ""),
        ):
            if count := int(marked.sum()):
                more = f" and {count - 1:,} more" * (count > 1)
                notes.append(f"line {lines[int(marked.argmax())]}{more}: {cause}.")
        if count := int((asked & ~self.filled & ~self.structural)[~self.unfinished].sum()):
            cells = "1 cell stays" if count == 1 else f"{count:,} cells stay"
            notes.append(f"{cells} blank, since the rules do not tell what belongs there.")
        return notes

    def __str__(self) -> str:
        return (
            f"{self.completed.sum():,} of {len(self.rows):,} rows completed: "
            f"{self.filled.sum():,} cells filled, {self.forced.sum():,} of them forced by the rules"
        )


def complete(
    ruleset: RuleSet,
    rows: Rows,
    preferences: Preferences | None = None,
    fill: Sequence[int] | None = None,
    confidence: bool = False,
) -> Completion:
    """Fill the blanks of the variables in `fill`, or of all. Other blanks, and UNSEEN cells, count as unknown.

    Without `confidence`, a row with many blanks gets no probabilities from the soft rules, as those take time.
    """
    completer = Completer(ruleset, rows, preferences, fill)
    return Completion.joined([completer.complete(batch, confidence).completion for batch in completer.batches()])


class Completed(NamedTuple):
    completion: Completion
    answers: Answers  # with the cells that are not shown, and the values that each cell could have had


class Completer:
    """One rule settles a blank where it can. The others fall into separate problems, and each gets its optimum."""

    def __init__(
        self, ruleset: RuleSet, rows: Rows, preferences: Preferences | None, fill: Sequence[int] | None
    ) -> None:
        self.ruleset, self.given = ruleset, rows
        self._scorer = None if isinstance(preferences, SoftRuleScorer) else preferences
        self._fill = np.isin(np.arange(len(rows.variables)), range(len(rows.variables)) if fill is None else fill)
        self.asked = (rows.codes == MISSING) & self._fill
        self.propagation = Propagation(ruleset, rows, self.asked)
        self._unknown, self._open = self.propagation.unknown, open_variables(ruleset, rows.variables)
        self._open |= {index for index, variable in enumerate(rows.variables) if variable.kind == TEXT}
        self._gappy = np.flatnonzero(self._unknown.any(axis=0)).tolist()
        self._rows = with_stand_ins(ruleset, self.propagation.rows, self._open.intersection(self._gappy))
        self._problems = problems_of(ruleset, self._rows, self._gappy, self._open, joined=False)
        sums = [atom.scope for rule in ruleset.binding for _, atom in equalities_of(rule)]
        self._sums = np.array(connected(sums, len(rows.variables)))

    def batches(self) -> list[ndarray]:
        return list(batches(self.given, np.arange(len(self.given)))) or [np.zeros(0, int)]

    def complete(self, batch: ndarray, confidence: bool) -> Completed:
        answers = Answers.of(rows := self._rows[batch])
        unknown, asked, own_prices = self._unknown[batch], self.asked[batch], self._prices(batch)
        for problem in self._problems:
            Optimiser(problem, rows, unknown, asked, own_prices).answer(answers, confidence)
        found, settled = answers.draft.rows, asked & ~unknown
        answers.forced[settled], answers.probability[settled] = True, 1
        shown, lacking = self._shown(batch, found, answers.forced)
        structural, filled = asked & (found.codes == MISSING), asked & (shown.codes >= 0)
        # To be judged, a cell that has a value which is not shown must not look blank.
        unshown = (shown.codes == MISSING) & (found.codes != MISSING)
        judged = replace(shown, codes=np.where(unshown, UNSEEN, shown.codes)) if unshown.any() else shown
        kept = ~_breaks(self.ruleset.binding, judged)
        completed = kept & answers.feasible
        if len(gappy := np.flatnonzero(unshown.any(axis=1))):
            lacking[gappy] = np.where(lacking[gappy], lacking[gappy], self._required(shown[gappy]) * unshown[gappy])
        flags = completed, answers.timed_out & ~completed, answers.proved & completed, lacking * completed[:, None]
        forced, probability = (
            answers.forced & filled & completed[:, None],
            np.where(filled, answers.probability, np.nan),
        )
        return Completed(Completion(shown, *flags, filled, forced, structural, probability), answers)

    def best(self, batch: ndarray, count: int, forced: ndarray) -> Iterator[tuple[ndarray, Rows, Rows, bool]]:
        """Each row's best completions, in parts: their places in the batch, as shown, in full, and if proved."""
        own_prices = self._prices(batch)
        for problem in self._joined:
            optimiser = Optimiser(problem, self._rows[batch], self._unknown[batch], self.asked[batch], own_prices)
            for source, found, proved in optimiser.best(count):
                yield source, self._shown(batch[source], found, forced[source])[0], found, proved

    def costs(self, batch: ndarray, source: ndarray, found: Rows) -> ndarray:
        """Of completions of the rows at these places in the batch, in nats: the soft rules' and the scorer's."""
        costs = self.ruleset.costs(found)
        for index, own in self._prices(batch).items():
            codes = found.codes[:, index]
            priced = self._unknown[batch[source], index] & (codes >= 0)
            costs += own[source, codes.clip(0, own.shape[1] - 1)] * priced
        return costs

    @cached_property
    def _joined(self) -> list[Problem]:
        return problems_of(self.ruleset, self._rows, self._gappy, self._open, joined=True)

    def _prices(self, batch: ndarray) -> dict[int, ndarray]:
        wanted = np.flatnonzero(self._unknown[batch].any(axis=0) & self._fill).tolist()
        return prices(self.ruleset, self.given[batch], self._scorer, wanted) if wanted else {}

    def _required(self, rows: Rows) -> ndarray:
        """(rows, variables): a cause for each cell that a broken rule about blanks speaks of."""
        causes = np.zeros(rows.codes.shape, np.int8)
        for rule in self.ruleset.binding:
            if (named := variables_in([rule], Blank)) and (broken := _breaks([rule], rows)).any():
                for index in named:
                    is_name = is_identifier(self.ruleset, index, rows.variables[index])
                    causes[broken, index] = _IDENTIFIER if is_name else _NO_VALUE
        return causes

    def _shown(self, positions: ndarray, found: Rows, forced: ndarray) -> tuple[Rows, ndarray]:
        """The given rows with those of the found cells that are no invention, and what that leaves `lacking`."""
        given, variables = self.given[positions], self.propagation.rows.variables
        unknown, asked = self._unknown[positions], self.asked[positions]
        shown, lacking = asked & (found.codes >= 0), np.zeros(asked.shape, np.int8)
        objective = self.ruleset.objective
        optimised = set(self._sums[list(objective.term.scope)].tolist()) if objective else set()
        for index in self._gappy:
            variable, guessed = variables[index], unknown[:, index] & ~forced[:, index]
            shown[:, index] &= ~unknown[:, index] | (found.codes[:, index] < variable.learned)
            if variable.ranged and self._sums[index] in optimised:
                endless = guessed & (np.abs(found.numbers(index)) >= UNBOUNDED)
                shown[:, index] &= ~endless
                lacking[endless, index] = _ENDLESS
            elif is_boundless(variable) or is_identifier(self.ruleset, index, variable):
                shown[:, index] &= ~guessed
        for leader in np.flatnonzero(np.bincount(self._sums[self._gappy], minlength=1) > 1):
            # A number that is worked out from a guess which nobody sees would look like a fact.
            own = np.flatnonzero(self._sums == leader)
            guessed = unknown[:, own] & ~forced[:, own] & (found.codes[:, own] >= 0)
            unreadable = guessed & (given.codes[:, own] == UNSEEN)
            hidden = unreadable | (guessed & ~shown[:, own] & [variables[index].ranged for index in own])
            hanging = unreadable.any(axis=1, keepdims=True) & guessed & asked[:, own]
            lacking[:, own] = np.where(hanging, _UNREADABLE, lacking[:, own])
            shown[:, own] &= ~(guessed & hidden.any(axis=1, keepdims=True))
        codes = np.where(shown, found.codes, given.codes)
        exact = {i: np.where(shown[:, i], own, given.numbers(i)) for i, own in found.exact.items()}
        return self._with_text(Rows(variables, codes, exact, found.remainders), asked), lacking

    def _with_text(self, rows: Rows, asked: ndarray) -> Rows:
        """A map gives the text that goes with a key which was itself filled in."""
        for rule in (rule for rule in self.ruleset.binding if isinstance(rule, Dependency) and rule.entries):
            if rows.variables[rule.target].kind == TEXT and rule.target in self._gappy:
                places = np.flatnonzero(asked[:, rule.target] & (rows.codes[:, rule.target] == MISSING))
                rows.codes[places, rule.target] = np.nan_to_num(decided(rule, rows[places]), nan=MISSING)
        return rows


def stacked(parts: Sequence[Rows]) -> Rows:
    """One part below another."""
    first = parts[0]
    exact = {index: np.concatenate([part.exact[index] for part in parts]) for index in first.exact}
    remainders = {index: np.concatenate([part.remainders[index] for part in parts]) for index in first.remainders}
    return Rows(first.variables, np.concatenate([part.codes for part in parts]), exact, remainders)


def _breaks(rules: Sequence[Constraint], rows: Rows) -> ndarray:
    breaks = np.zeros(len(rows), bool)
    for verdict in Judge(rules, alone=True).verdicts(rows):
        breaks |= verdict.breaks
    return breaks


def broken_by_row(ruleset: RuleSet, rows: Rows) -> dict[int, list[int]]:
    """The rules that each row breaks by itself, but for those that only warn."""
    broken: dict[int, list[int]] = {}
    for row, rule in zip(*(part.tolist() for part in ruleset.broken(rows, alone=True)), strict=True):
        if not ruleset.found[rule].warn:
            broken.setdefault(row, []).append(rule)
    return broken
