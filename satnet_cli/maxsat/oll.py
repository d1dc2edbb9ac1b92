"""Core-guided search under assumptions, in this process: OLL (Morgado et al., 2014) on one incremental SAT solver.

RC2 is the same algorithm, but it takes no assumptions, and it takes over Ctrl-C. Each soft clause has a goal: a literal
that implies it. A core is a set of goals that cannot all hold. Nothing here imports numba.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray
from pysat.solvers import Minisat22

from satnet_cli.maxsat.totalizer import Totalizer

_SLICE_CONFLICTS = 1000  # between looks at the budget and at Ctrl-C
_MINIMISING_CONFLICTS, _LONGEST_MINIMISED = 50, 100  # minimising a core takes a call for each of its goals
_WORK_A_CALL = 100  # Python's part of a call, in propagations
_STRATUM_RATIO = 2  # goals are assumed from heavy to light, each stratum down to this fraction of its heaviest
_SPARE_VARIABLES = 1000  # of earlier searches, which every call must assign, before a new solver is cheaper


class OutOfBudgetError(Exception):
    """The search was stopped. It can go on later from where it was."""


@dataclass
class _Relaxed:
    """The objective, rewritten by the cores found under `assumed`: cost = `lower` + the weights of the unmet goals."""

    assumed: frozenset[int]
    weights: dict[int, int]
    lower: int = 0
    delayed: list[tuple[list[int], int]] = field(default_factory=list)  # cores whose totalizers are not yet goals
    counts: dict[int, tuple[Totalizer, int]] = field(default_factory=dict)  # for a goal: fewer than this many


class CoreSearch:
    """`work` counts propagations, as a measure of time that is the same on every machine."""

    def __init__(self, clauses: Iterable[tuple[Sequence[int], int | None]]) -> None:
        self._solver, self._top, self._helpers, self.work = Minisat22(), 0, 0, 0
        self._inner: dict[int, int] = {}  # the solver's literal for each of the caller's
        self._columns = np.zeros((2, 0), np.int64)  # the same, for variables, from 0
        self._soft: list[tuple[int, int]] = []  # goal and weight
        self._excludes: dict[int, set[int]] = defaultdict(set)  # by a hard clause of two literals
        self._totalizers: dict[frozenset[int], Totalizer] = {}
        self._any_of: dict[frozenset[int], int] = {}
        self._relaxed: _Relaxed | None = None
        self._stop: Callable[[], bool] = lambda: False
        for clause, weight in clauses:
            self.add_clause(clause, weight)

    @property
    def lower_bound(self) -> int:
        """Of the latest search."""
        return self._relaxed.lower if self._relaxed else 0

    def is_cluttered(self, assume: Sequence[int]) -> bool:
        """Whether a search would start afresh, and be slowed by the totalizers of earlier ones."""
        return not self._continues(self._translate(assume)) and self._helpers > _SPARE_VARIABLES + len(self._inner) // 4

    def add_clause(self, clause: Sequence[int], weight: int | None = None) -> None:
        literals = self._translate(clause)
        if weight is None:
            self._solver.add_clause(literals)
            if len(literals) == 2 and literals[0] != literals[1]:
                self._excludes[-literals[0]].add(-literals[1])
                self._excludes[-literals[1]].add(-literals[0])
            return
        goal = literals[0] if len(literals) == 1 else self._goal_for(literals)
        self._soft.append((goal, weight))
        if self._relaxed and weight:
            self._relaxed.weights[goal] = self._relaxed.weights.get(goal, 0) + weight

    def set_weights(self, weights: Sequence[int]) -> None:
        """Of the soft clauses, in the order in which they were added."""
        self._soft = [(goal, weight) for (goal, _), weight in zip(self._soft, weights, strict=True)]
        self._relaxed = None

    def models(self, assume: Sequence[int], variables: int, stop: Callable[[], bool]) -> Iterator[ndarray]:
        """Answers, of which the last is optimal, or none if there is none. Raises OutOfBudgetError on `stop()`."""
        assumed, self._stop = self._translate(assume), stop
        relaxed = self._relaxed if self._continues(assumed) else None
        self._relaxed = relaxed = relaxed or self._start(assumed)
        relaxed.assumed = frozenset(assumed)
        weights = relaxed.weights
        least = max(weights.values(), default=0) // _STRATUM_RATIO
        while True:
            goals = sorted((goal for goal in weights if weights[goal] >= least), key=weights.__getitem__, reverse=True)
            if not self._solve(assumed + goals):
                core = self._minimise([goal for goal in self._core() if goal not in relaxed.assumed], assumed, weights)
                if not core:
                    return
                self._pay(core, relaxed)
                continue
            model = self._solver.get_model()
            yield self._values(model, variables)
            if relaxed.delayed:
                self._relax(relaxed)
                continue
            unmet = [weight for goal, weight in weights.items() if weight < least and model[abs(goal) - 1] != goal]
            if not unmet:
                return
            least = max(unmet) // _STRATUM_RATIO

    def _continues(self, assumed: list[int]) -> bool:
        """Cores stay true under more assumptions and more clauses."""
        return self._relaxed is not None and self._relaxed.assumed.issubset(assumed)

    def _start(self, assumed: list[int]) -> _Relaxed:
        relaxed = _Relaxed(frozenset(assumed), {})
        for goal, weight in self._soft:
            if -goal in relaxed.assumed:
                relaxed.lower += weight
            elif weight and goal not in relaxed.assumed:
                relaxed.weights[goal] = relaxed.weights.get(goal, 0) + weight
        self._relax_cliques(relaxed)
        return relaxed

    def _relax_cliques(self, relaxed: _Relaxed) -> None:
        """Of goals that all exclude each other, all but one are unmet, which cores would find only pair by pair."""
        weights = relaxed.weights
        for first in sorted(weights.keys() & self._excludes.keys(), key=weights.__getitem__):
            clique, candidates = [first], self._excludes[first] & weights.keys()
            while candidates and first in weights:
                clique.append(max(candidates, key=weights.__getitem__))
                candidates &= self._excludes[clique[-1]]
            while len(clique) > 1:
                weight = _take_least(clique, weights)
                relaxed.lower += weight * (len(clique) - 1)
                if (key := frozenset(clique)) not in self._any_of:
                    self._any_of[key] = self._goal_for(clique)
                    self._helpers += 1
                weights[self._any_of[key]] = weights.get(self._any_of[key], 0) + weight
                clique = [goal for goal in clique if goal in weights]

    def _pay(self, core: list[int], relaxed: _Relaxed) -> None:
        weight = _take_least(core, relaxed.weights)
        relaxed.lower += weight
        relaxed.delayed.append((core, weight))

    def _relax(self, relaxed: _Relaxed) -> None:
        """A core has paid for one unmet goal, so new goals charge for any more. Delaying this keeps cores small."""
        for core, weight in relaxed.delayed:
            counts = [relaxed.counts[goal] for goal in core if goal in relaxed.counts]
            if len(core) > 1:
                if (key := frozenset(core)) not in self._totalizers:
                    self._totalizers[key] = Totalizer([-goal for goal in core], self._helper, self._solver.add_clause)
                counts.append((self._totalizers[key], 1))
            for totalizer, count in counts:
                if count < totalizer.size:
                    goal = -totalizer.at_least(count + 1)
                    relaxed.counts[goal] = totalizer, count + 1
                    relaxed.weights[goal] = relaxed.weights.get(goal, 0) + weight
        relaxed.delayed.clear()

    def _minimise(self, core: list[int], assumed: list[int], weights: dict[int, int]) -> list[int]:
        """Light goals are dropped first, since a core pays only the weight of its lightest."""
        if len(core) > _LONGEST_MINIMISED:
            return core
        needed, untried = list[int](), sorted(core, key=weights.__getitem__, reverse=True)
        while untried and len(needed) + len(untried) > 1:
            goal = untried.pop()
            if self._call(assumed + needed + untried, _MINIMISING_CONFLICTS) is False:
                smaller = set(self._core())
                untried = [other for other in untried if other in smaller]
            else:
                needed.append(goal)
        return needed + untried

    def _solve(self, assumptions: list[int]) -> bool:
        while (found := self._call(assumptions, _SLICE_CONFLICTS)) is None:
            pass
        return found

    def _call(self, assumptions: list[int], conflicts: int) -> bool | None:
        if self._stop():
            raise OutOfBudgetError
        before = self._solver.accum_stats()["propagations"]
        self._solver.conf_budget(conflicts)
        found = self._solver.solve_limited(assumptions, expect_interrupt=True)  # the flag leaves Ctrl-C to Python
        self.work += self._solver.accum_stats()["propagations"] - before + len(assumptions) + _WORK_A_CALL
        return found

    def _core(self) -> list[int]:
        return list(dict.fromkeys(self._solver.get_core() or ()))

    def _translate(self, literals: Sequence[int]) -> list[int]:
        inner = self._inner
        for literal in literals:
            if literal not in inner:
                variable = self._new_variable()
                inner[abs(literal)], inner[-abs(literal)] = variable, -variable
        return [inner[literal] for literal in literals]

    def _values(self, model: list[int], variables: int) -> ndarray:
        if 2 * self._columns.shape[1] != len(self._inner):
            self._columns = np.array([pair for pair in self._inner.items() if pair[0] > 0]).T - 1
        outer, inner = self._columns[:, self._columns[0] < variables]
        values = np.zeros(variables, bool)
        values[outer] = np.array(model[: inner.max(initial=0) + 1], np.int64)[inner] > 0
        return values

    def _goal_for(self, clause: list[int]) -> int:
        goal = self._new_variable()
        self._solver.add_clause([*clause, -goal])
        return goal

    def _helper(self) -> int:
        self._helpers += 1
        return self._new_variable()

    def _new_variable(self) -> int:
        self._top += 1
        self._solver.add_clause([self._top, -self._top])  # so that every model has it
        return self._top


def _take_least(goals: list[int], weights: dict[int, int]) -> int:
    """Take the weight of the lightest from each of these goals, and return it."""
    least = min(weights[goal] for goal in goals)
    for goal in goals:
        weights[goal] -= least
        if not weights[goal]:
            del weights[goal]
    return least
