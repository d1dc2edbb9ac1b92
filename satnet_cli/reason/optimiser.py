"""The best completions of one problem in some rows, each by the quickest exact method."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.draft import Draft
from satnet_cli.reason.enumeration import Enumerated, Enumeration
from satnet_cli.reason.frontier import DETOURS, FAULTS, Frontier, Groups
from satnet_cli.reason.oracle import OutOfTime
from satnet_cli.reason.problem import Problem
from satnet_cli.reason.solving import Cells, RowSolver, Solved
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.ruleset import RuleSet

# Listing this many completions of a row takes about as long as a solver's answer does. Each soft rule slows the solver.
WIDTH, _SOFT_RULES_A_WIDTH, _MOST_WIDTHS = 1024, 64, 16
_PRUNING = 16  # by which hard rules may well shrink the product of a row's options
_PARTICLES = 256  # probabilities within a few points, in a few milliseconds a row
_CELLS_A_PASS = 8_000_000


@dataclass
class Answers:
    """For some rows. `allowed` has, by variable, (rows, learned values + 2): those, any other value, and a blank."""

    draft: Draft
    feasible: ndarray
    timed_out: ndarray
    proved: ndarray
    forced: ndarray  # (rows, variables)
    probability: ndarray  # (rows, variables)
    allowed: dict[int, ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Rows) -> "Answers":
        shape, true = rows.codes.shape, np.ones(len(rows), bool)
        forced, probability = np.zeros(shape, bool, "F"), np.full(shape, np.nan, np.float32, "F")
        return cls(Draft(rows), true, ~true, true.copy(), forced, probability)


class Optimiser:
    """The arguments are those of `Enumeration`."""

    def __init__(
        self, problem: Problem, rows: Rows, unknown: ndarray, asked: ndarray, prices: Mapping[int, ndarray]
    ) -> None:
        self._problem, self._rows, self._unknown, self._asked = problem, rows, unknown, asked
        self._columns = [index for index in problem.columns if unknown[:, index].any()]
        self._prices = {index: prices[index] for index in self._columns if index in prices}
        self._width = WIDTH * min(len(problem.soft) // _SOFT_RULES_A_WIDTH + 1, _MOST_WIDTHS)
        self._positions = np.flatnonzero(unknown[:, self._columns].any(axis=1))

    def answer(self, answers: Answers, confidence: bool) -> None:
        """Write each row's optimum. The solver's rows get probabilities from soft rules only if `confidence`."""
        for index in self._columns:
            answers.allowed[index] = np.zeros((len(self._rows), self._rows.variables[index].learned + 2), bool)
        listed = np.zeros(len(self._rows), bool)
        for leaves, _, loose in self._exactly(listed):
            self._write_best(leaves, answers)
            self._write_beliefs(leaves, loose, answers)
        if len(hard := self._positions[~listed[self._positions]]):
            self._solve(hard, answers)
            self._improve(hard[~answers.proved[hard] & answers.feasible[hard]], answers)
            if confidence and self._problem.has_costs:
                self._estimate(hard, answers)
        for index in self._columns if not self._problem.has_costs else ():
            places = np.flatnonzero(self._unknown[:, index])
            weights = answers.allowed[index][places].astype(float)
            weights[:, :-1] *= np.exp(-self._prices[index][places]) if index in self._prices else 1
            answers.probability[places, index] = _chosen_share(weights, answers.draft.rows.codes[places, index])

    def best(self, count: int) -> Iterator[tuple[ndarray, Rows, bool]]:
        """Up to `count` completions of each row that has any, the best first: their sources, and if that is proved."""
        listed = np.zeros(len(self._rows), bool)
        for leaves, *_ in self._exactly(listed):
            yield *self._first(leaves, count), True
        if not len(hard := self._positions[~listed[self._positions]]):
            return
        solver = RowSolver(self._problem, self._rows[hard], list(self._prices))
        for place, row in enumerate(hard.tolist()):
            if (
                solved := None
                if (self._unknown[row] & solver.lacking).any()
                else self._solved(solver, place, row, count)
            ) is None:
                for leaves, exact, _ in self._enumerated(np.array([row]), self._rows, self._unknown, resample=True):
                    yield *self._first(leaves, count), bool(exact[row])
                continue
            draft = Draft(self._rows[source := np.full(len(solved.completions), row)])
            for rank, cells in enumerate(solved.completions):
                _put(draft, rank, cells)
            yield source, draft.rows, solved.proved

    def marginals(self) -> dict[int, tuple[ndarray, ndarray]]:
        """By variable, the rows in which it is unknown, and each learned value's probability there."""
        parts: dict[int, list[tuple[ndarray, ndarray]]] = {index: [] for index in self._columns}
        for leaves, *_ in self._enumerated(self._positions, self._rows, self._unknown, resample=True):
            for index, places, marked in self._cells(leaves):
                parts[index].append((places, leaves.by_value(index, marked, leaves.chances)[:, :-2]))
        return {i: (np.concatenate([p for p, _ in own]), np.vstack([s for _, s in own])) for i, own in parts.items()}

    # By enumeration

    def _exactly(self, listed: ndarray) -> Iterator[Enumerated]:
        """The rows whose completions can all be listed, which are marked in `listed`."""
        problem, unknown = self._problem, self._unknown[self._positions][:, self._columns]
        free = np.log([1 if index in problem.determined else problem.size(index) for index in self._columns])
        is_small = (unknown @ free <= np.log(self._width * _PRUNING)) | (unknown.sum(axis=1) == 1)
        for leaves, exact, loose in self._enumerated(self._positions[is_small], self._rows, self._unknown, False):
            if not (kept := exact[leaves.source]).all():
                leaves = leaves[np.flatnonzero(kept)]
            listed[leaves.source] = True
            yield Enumerated(leaves, exact, loose)

    def _enumerated(self, positions: ndarray, rows: Rows, unknown: ndarray, resample: bool) -> Iterator[Enumerated]:
        """In passes that fit in memory."""
        if not len(positions):
            return
        width, own = _PARTICLES if resample else self._width, unknown[positions][:, self._columns]
        sizes = np.array([self._problem.size(index) for index in self._columns])
        leaves = np.exp(np.minimum(own @ np.log(sizes), np.log(width * np.maximum((own * sizes).max(axis=1), 1))))
        passes = Groups(np.cumsum(leaves * (len(self._problem.columns) + 16)) // _CELLS_A_PASS)
        enumeration = Enumeration(self._problem, rows, unknown, self._asked, self._prices, width, resample)
        yield from map(enumeration.run, np.split(positions, passes.starts[1:]))

    def _cells(self, leaves: Frontier, unknown: ndarray | None = None) -> Iterator[tuple[int, ndarray, ndarray]]:
        """Each variable, the rows in which it is unknown, and which of the leaves' groups those are."""
        sources, unknown = leaves.source[leaves.groups.starts], self._unknown if unknown is None else unknown
        for index in self._columns:
            if (marked := unknown[sources, index]).any():
                yield index, sources[marked], marked

    def _write_best(self, leaves: Frontier, answers: Answers) -> None:
        best = leaves.best()
        answers.feasible[leaves.source[best]] &= leaves.scores[FAULTS, best] == 0
        for index, places, marked in self._cells(leaves):
            numbers = leaves.rows.exact[index][best[marked]] if index in leaves.rows.exact else None
            answers.draft.put(places, index, leaves.rows.codes[best[marked], index], numbers)

    def _write_beliefs(self, leaves: Frontier, loose: ndarray, answers: Answers) -> None:
        possible = leaves.tied_for_best(FAULTS)
        for index, places, marked in self._cells(leaves):
            answers.allowed[index][places] = allowed = leaves.by_value(index, marked, possible) > 0
            forced = allowed.sum(axis=1) == 1
            if index in leaves.rows.exact:
                numbers = leaves.rows.exact[index]
                forced &= (leaves.groups.least(numbers) == -leaves.groups.least(-numbers))[marked] & ~loose[
                    places, index
                ]
            answers.forced[places, index] = forced
            if self._problem.has_costs:
                shares = leaves.by_value(index, marked, leaves.chances)
                answers.probability[places, index] = _chosen_share(shares, answers.draft.rows.codes[places, index])

    def _first(self, leaves: Frontier, count: int) -> tuple[ndarray, Rows]:
        """Completions count as one if their asked cells have the same values, or lie in the same ranges."""
        order = leaves.ranked()
        order = order[(leaves.tied_for_best(DETOURS) & (leaves.scores[FAULTS] == 0))[order]]
        source, learned = leaves.source[order], [self._rows.variables[index].learned for index in self._columns]
        codes = np.minimum(leaves.rows.codes[:, self._columns][order], learned) * self._asked[source][:, self._columns]
        if self._problem.may_repeat or (self._unknown & ~self._asked).any():
            order = order[np.sort(np.unique(np.column_stack([source, codes]), axis=0, return_index=True)[1])]
        kept = leaves[order[Groups(leaves.source[order]).places < count]]
        draft = Draft(self._rows[kept.source])
        for index in self._columns:
            places = np.flatnonzero(self._unknown[kept.source, index])
            draft.put(places, index, kept.rows.codes[places, index], kept.rows.numbers(index)[places])
        return kept.source, draft.rows

    def _improve(self, positions: ndarray, answers: Answers) -> None:
        """An answer that is not proved gives way to a better one from a sample of completions."""
        for leaves, *_ in self._enumerated(positions, self._rows, self._unknown, resample=True):
            best = leaves[leaves.best()]
            new, old = self._worth(best.rows, best.source), self._worth(answers.draft.rows[best.source], best.source)
            better = np.array([ours < theirs for ours, theirs in zip(new, old, strict=True)])
            self._write_best(best[np.flatnonzero(better & ~best.scores[: DETOURS + 1].any(axis=0))], answers)

    def _worth(self, rows: Rows, source: ndarray) -> list[tuple[float, float]]:
        objective, costs = self._problem.objective, RuleSet(rows.variables, soft=tuple(self._problem.soft)).costs(rows)
        for index, own in self._prices.items():
            costs += own[source, rows.codes[:, index].clip(0, own.shape[1] - 1)] * self._unknown[source, index]
        return list(zip(np.zeros(len(rows)) if objective is None else values(objective, rows), costs, strict=True))

    def _estimate(self, positions: ndarray, answers: Answers) -> None:
        """Probabilities from a sample of completions. What the objective settles is taken as given."""
        unknown, draft = self._unknown.copy(), Draft(self._rows)
        for index in self._problem.objective.scope if self._problem.objective else ():
            own = answers.draft.rows
            draft.put(positions, index, own.codes[positions, index], own.numbers(index)[positions])
            answers.probability[positions, index], unknown[:, index] = 1, False
        for leaves, *_ in self._enumerated(positions, draft.rows, unknown, resample=True):
            for index, places, marked in self._cells(leaves, unknown):
                allowed = answers.allowed[index][places]
                shares = (leaves.by_value(index, marked, leaves.chances) + 1 / _PARTICLES) * allowed
                answers.probability[places, index] = _chosen_share(shares, answers.draft.rows.codes[places, index])

    # By the solver

    def _solve(self, positions: ndarray, answers: Answers) -> None:
        """Cells of rules that CNF cannot hold are chosen afterwards, and a row with no answer gets a guess."""
        solver = RowSolver(self._problem, self._rows[positions], list(self._prices))
        deferred, guessed = self._unknown & solver.lacking, np.zeros(len(self._rows), bool)
        for place, row in enumerate(positions.tolist()):
            solved = self._solved(solver, place, row, 1)
            if solved is None or not solved.completions:
                guessed[row], answers.feasible[row] = True, False
                answers.timed_out[row] |= solved is None
                continue
            _put(answers.draft, row, {i: cell for i, cell in solved.completions[0].items() if not deferred[row, i]})
            answers.proved[row] &= solved.proved
            answers.forced[row, [index for index in solved.forced if not deferred[row, index]]] = True
            for index, allowed in solved.allowed.items():
                answers.allowed[index][row] = allowed
        later = positions[deferred[positions].any(axis=1) & ~guessed[positions]]
        answers.proved[later] &= not self._problem.has_costs
        for leaves, *_ in self._enumerated(later, answers.draft.rows, deferred, resample=True):
            fits = leaves.groups.spread(leaves.groups.least(leaves.scores[FAULTS]) == 0)
            self._write_best(leaves[np.flatnonzero(fits)], answers)
            guessed[leaves.source[~fits]] = True
        for leaves, exact, _ in self._enumerated(np.flatnonzero(guessed), self._rows, self._unknown, resample=True):
            sources, was_feasible = leaves.source[leaves.groups.starts], answers.feasible.copy()
            self._write_best(leaves, answers)
            answers.timed_out[sources] |= (was_feasible & ~answers.feasible & ~exact)[sources]
            for index, places, _ in self._cells(leaves):
                answers.allowed[index][places, :-2] = True

    def _solved(self, solver: RowSolver, place: int, row: int, count: int) -> Solved | None:
        unknown = [index for index in self._columns if self._unknown[row, index]]
        with suppress(OutOfTime):
            return solver.solve(place, unknown, {i: self._prices[i][row] for i in unknown if i in self._prices}, count)
        return None


def _put(draft: Draft, row: int, cells: Cells) -> None:
    for index, (code, number) in cells.items():
        draft.put(row, index, code, number)


def _chosen_share(weights: ndarray, codes: ndarray) -> ndarray:
    """`weights` is laid out like `Answers.allowed`."""
    other = weights.shape[1] - 2
    slots = np.where(codes == MISSING, other + 1, np.where(codes < 0, other, np.minimum(codes, other)))
    return weights[np.arange(len(codes)), slots] / np.maximum(weights.sum(axis=1), 1e-300)
