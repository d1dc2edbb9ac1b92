"""Why each blank of a row gets its value, or why the row cannot be completed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, TEXT, Rows
from satnet_cli.reason.complete import Completed, Completer, broken_by_row
from satnet_cli.reason.explanation import Cells, Reason, RunnerUp
from satnet_cli.reason.explanation import Conflict as Conflict
from satnet_cli.reason.explanation import Explanation as Explanation
from satnet_cli.reason.mus import MusFinder, UnsatisfiableSubset
from satnet_cli.reason.oracle import Oracle, OutOfTime
from satnet_cli.reason.preferences import Preferences, guesses
from satnet_cli.reason.problem import binds_values, connected
from satnet_cli.reason.ranking import ranked
from satnet_cli.reason.scorer import SoftRuleScorer
from satnet_cli.reason.space import Space, spelled
from satnet_cli.reason.wording import rule_text
from satnet_cli.rules.backends.cnf import why_not_encodable
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.sums import plain
from satnet_cli.rules.words import write_value

# Calls of the solver that a row may spend on making a minimal unsatisfiable subset the smallest.
_CALLS_FOR_A_CONFLICT, _CALLS_FOR_VALUES, _FEWEST_CALLS = 3000, 400, 40
_ROWS_A_BATCH = 500  # so that the first explanations appear soon


def explain(
    ruleset: RuleSet, rows: Rows, row: int, preferences: Preferences | None = None, fill: Sequence[int] | None = None
) -> Explanation:
    """The values are those of `complete`."""
    return next(explain_rows(ruleset, rows[[row]], preferences, fill))


def explain_rows(
    ruleset: RuleSet, rows: Rows, preferences: Preferences | None = None, fill: Sequence[int] | None = None
) -> Iterator[Explanation]:
    """Quicker than `explain` on each row."""
    completer = Completer(ruleset, rows, preferences, fill)
    citations = _Citations(completer)
    for start in range(0, len(rows), _ROWS_A_BATCH):
        batch = np.arange(start, min(start + _ROWS_A_BATCH, len(rows)))
        done = completer.complete(batch, confidence=True)
        choices = _choices(completer, batch, done) if ruleset.soft or ruleset.objective else {}
        lines = guesses(ruleset, rows[batch]) if preferences is None or isinstance(preferences, SoftRuleScorer) else {}
        for place, row in enumerate(batch.tolist()):
            guides = {index: rule for index, own in lines.items() for rule, reached, _ in own if reached[place]}
            yield citations.explained(row, done, place, guides, choices.get(place, Explanation()))


def _choices(completer: Completer, batch: ndarray, done: Completed) -> dict[int, Explanation]:
    """By place in the batch, what the answer costs and how the next best row differs."""
    ruleset, ranking = completer.ruleset, ranked(completer, batch, done, 2)
    rows, choices = ranking.rows, dict[int, Explanation]()
    breaks = np.array([judge(rule.constraint, rows, alone=True).breaks for rule in ruleset.soft], bool)
    breaks, weights = breaks.reshape(len(ruleset.soft), len(rows)), np.array([rule.weight for rule in ruleset.soft])

    def only(own: int, other: int) -> tuple[str, ...]:
        rules = np.flatnonzero(breaks[:, own] & ~breaks[:, other])
        rules = rules[np.argsort(-weights[rules], kind="stable")]
        return tuple(f"prefer {plain(ruleset.soft[rule].weight)}: {ruleset.soft_texts[rule]}" for rule in rules)

    for at, (place, rank) in enumerate(zip((ranking.source - batch[0]).tolist(), ranking.rank.tolist(), strict=True)):
        cost, objective = float(ranking.cost[at]), None if ranking.objective is None else float(ranking.objective[at])
        objective = None if objective is None or np.isnan(objective) else objective
        if rank == 2:
            asked = np.flatnonzero(completer.asked[batch[place]]).tolist()
            answer = set(_cells(rows, at - 1, asked))
            cells = tuple(cell for cell in _cells(rows, at, asked) if cell not in answer)
            other = RunnerUp(cells, cost, objective, only(at, at - 1), only(at - 1, at))
            choices[place] = replace(choices[place], runner_up=other)
        elif (done.completion.filled[place] & ~done.completion.forced[place]).any():
            choices[place] = Explanation(cost=cost, objective=objective, proved=bool(done.completion.proved[place]))
        else:
            choices[place] = Explanation()
    return {place: own for place, own in choices.items() if own.cost is not None}


class _Citations:
    """Finds the cells and rules behind forced values and conflicts."""

    def __init__(self, completer: Completer) -> None:
        self._completer, self._ruleset, self._rows = completer, completer.ruleset, completer.given
        self._finder: MusFinder | None = None  # for the row at hand
        self._causes = np.full(self._rows.codes.shape, -1, np.int32)  # the rule that settled a cell by itself
        for (rule, index), parts in completer.propagation.causes.items():
            self._causes[np.concatenate(parts), index] = rule
        binding = ((rule, found.constraint) for rule, found in enumerate(self._ruleset.found) if not found.warn)
        self._evaluated = {rule for rule, own in binding if why_not_encodable(own, self._rows.variables)}

    def explained(
        self, row: int, done: Completed, place: int, guides: dict[int, int], choice: Explanation
    ) -> Explanation:
        completion = done.completion
        if completion.timed_out[place]:
            return Explanation(timed_out=True)
        asked, tied = np.flatnonzero(self._completer.asked[row]).tolist(), self._tied_to_objective(row)
        reasons = {index: self._reason(done, place, index, index in tied) for index in asked}
        forced = [index for index, reason in reasons.items() if reason.forced or reason.structural]
        for index in guides.keys() & reasons.keys() - set(forced):
            reasons[index] = replace(reasons[index], rules=(self._ruleset.texts[guides[index]],))
        calls = _CALLS_FOR_VALUES // max(len(forced), 1)
        self._finder = None
        try:
            if not completion.completed[place]:
                subset = self._of_conflict(row, done.answers.draft.rows[[place]])
                return Explanation(conflict=Conflict(*self._cited(row, subset), subset.smallest))
            for index in forced:
                subset = self._of_value(row, index, completion.rows[[place]], calls * (calls >= _FEWEST_CALLS))
                given, rules = self._cited(row, subset)
                reasons[index] = replace(reasons[index], given=given, rules=rules)
        except OutOfTime:
            return Explanation(tuple(reasons.values()) * bool(completion.completed[place]), timed_out=True)
        return replace(choice, cells=tuple(reasons.values()), unfinished=completion.why_unfinished(place))

    def _tied_to_objective(self, row: int) -> set[int]:
        """The unknown cells that the objective reaches through hard rules. The others are up to the preferences."""
        if (objective := self._ruleset.objective) is None:
            return set()
        unknown = self._rows.codes[row] < 0
        scopes = [objective.term.scope, *(rule.scope for rule in self._ruleset.binding if binds_values(rule))]
        leaders = connected(([index for index in scope if unknown[index]] for scope in scopes), len(unknown))
        optimised = {leaders[index] for index in objective.term.scope if unknown[index]}
        return {index for index, leader in enumerate(leaders) if leader in optimised}

    def _reason(self, done: Completed, place: int, index: int, tied_to_objective: bool) -> Reason:
        completion, variable = done.completion, self._rows.variables[index]
        barred: tuple[str, ...] = ()
        if (allowed := done.answers.allowed.get(index)) is not None and allowed[place].any() and variable.kind != TEXT:
            codes = np.flatnonzero(~allowed[place, : variable.learned]).tolist()
            barred = tuple(variable.names[c] if variable.ranged else write_value(variable.values[c]) for c in codes)
        value, probability = spelled(completion.rows, place, index) or None, float(completion.probability[place, index])
        forced, structural = bool(completion.forced[place, index]), bool(completion.structural[place, index])
        optimised = tied_to_objective and probability > 1 - 1e-6 and not forced
        return Reason(index, variable.name, value, forced, probability, (), (), barred, structural, optimised)

    def _of_value(self, row: int, index: int, answer: Rows, calls: int) -> UnsatisfiableSubset:
        chain = self._chain(row, index)
        if len(chain) == 1 or self._evaluated & chain:
            return self._with_known_cells(row, chain)
        space, code = self._oracle.space, int(answer.codes[0, index])
        if code == MISSING:
            literals = [space.encoder.blanks[index]] if index in space.encoder.blanks else []
        elif space.is_computed(index):
            literals = space.digits(index, answer.numbers(index)[0])
        else:
            literals = space.options.get(index, [])[code : code + 1] if code < space.variables[index].learned else []
        subset = self._mus_finder(row).of_value(index, literals, calls) if literals else None
        about_it = {rule for rule in self._evaluated if index in self._ruleset.constraints[rule].scope}
        return subset or self._with_known_cells(row, chain or about_it)

    def _of_conflict(self, row: int, guess: Rows) -> UnsatisfiableSubset:
        """Where CNF cannot show it, the conflict is a rule that the best guess breaks, with what settled its cells."""
        broken = broken_by_row(self._ruleset, guess).get(0, [])
        subset = self._mus_finder(row).of_conflict(broken, _CALLS_FOR_A_CONFLICT)
        if subset is not None:
            return subset
        blanks = {index for rule in broken[:1] for index in self._ruleset.constraints[rule].scope}
        blanks &= set(np.flatnonzero(self._completer.propagation.unknown[row]).tolist())
        rules = {*broken[:1], *(r for r in self._evaluated if blanks & set(self._ruleset.constraints[r].scope))}
        scope = (index for rule in rules for index in self._ruleset.constraints[rule].scope)
        return self._with_known_cells(row, rules.union(*(self._chain(row, index) for index in scope)))

    def _chain(self, row: int, index: int) -> set[int]:
        """The rules that settled a cell, and the cells that it came from."""
        rules, waiting = set(), [index]
        while waiting:
            if (rule := int(self._causes[row, waiting.pop()])) >= 0 and rule not in rules:
                rules.add(rule)
                waiting += self._ruleset.constraints[rule].scope
        return rules

    def _with_known_cells(self, row: int, rules: set[int]) -> UnsatisfiableSubset:
        cells = {index for rule in rules for index in self._ruleset.constraints[rule].scope}
        return UnsatisfiableSubset(sorted(i for i in cells if self._rows.codes[row, i] >= 0), sorted(rules), False)

    def _cited(self, row: int, subset: UnsatisfiableSubset) -> tuple[Cells, tuple[str, ...]]:
        known = self._completer.propagation.rows[[row]]
        settled = np.flatnonzero(np.isin(self._causes[row], subset.rules)).tolist()
        known.codes[0, np.setdiff1d(range(len(known.variables)), subset.cells + settled)] = MISSING
        return _cells(self._rows, row, subset.cells), tuple(rule_text(self._ruleset, r, known, 0) for r in subset.rules)

    def _mus_finder(self, row: int) -> MusFinder:
        if self._finder is None:
            self._oracle.begin()
            self._finder = MusFinder(self._oracle, row)
        return self._finder

    @cached_property
    def _oracle(self) -> Oracle:
        return Oracle(Space(self._ruleset, self._rows), guarded=True)


def _cells(rows: Rows, row: int, indices: Sequence[int]) -> Cells:
    return tuple((rows.variables[index].name, spelled(rows, row, index)) for index in indices)
