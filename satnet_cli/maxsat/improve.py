"""SAT calls that start from the best answer and look for a better one nearby.

Each soft clause has a goal: a literal that implies it. A call prefers the best answer's values and assumes some goals.
The solvers are MiniSat's, since Glucose looks at its budget only when it restarts, which can be seconds later.
"""

import numpy as np
from numpy import ndarray
from pysat.card import ITotalizer
from pysat.solvers import Solver

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.literals import to_literals, to_values
from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.sat import paced, solve_in_slices
from satnet_cli.maxsat.scheduler import Worker

_CONFLICTS = 1000  # for one call
_MOST_CALLS = 200  # for one move
_MOST_COUNTING_CLAUSES = 300_000


def find_feasible(method: Method, worker: Worker) -> None:
    """An answer that keeps the hard clauses, near the best rounding, or a proof that there is none."""
    problem, shared = method.problem, method.shared
    with Solver(name="minisat22") as solver:  # which leaves the given phases for those of its own search
        _load_hard(solver, problem, worker)
        solver.set_phases(to_literals(shared.starts[0]))
        while shared.best is None:
            found = solve_in_slices(solver, [], _CONFLICTS, worker.pause)
            if found:
                method.offer(to_values(solver.get_model(), problem.size))
            elif found is False:
                return method.refute()


def improve(method: Method, worker: Worker, rng: np.random.Generator) -> None:
    if method.shared.best is None:
        find_feasible(method, worker)
    if not method.shared.incumbent.settled:
        with Solver(name="minisat-gh") as solver:  # which keeps to the phases that it is given
            _load_hard(solver, method.problem, worker)
            _Improver(method, solver, worker, rng).run()


def _load_hard(solver: Solver, problem: Problem, worker: Worker) -> None:
    for clause, _ in paced(problem.as_formula(problem.weights == HARD), worker.pause):
        solver.add_clause(clause)


class _Improver:
    def __init__(self, method: Method, solver: Solver, worker: Worker, rng: np.random.Generator) -> None:
        self._method, self._solver, self._worker, self._rng = method, solver, worker, rng
        problem = self._problem = method.problem
        self._soft = problem.weights != HARD
        self._weights, self._top, goals = problem.weights[self._soft].astype(float), problem.size, []
        for clause, _ in paced(problem.as_formula(self._soft), worker.pause):
            if len(clause) > 1:
                self._top += 1
                solver.add_clause([*clause, -self._top])
            goals.append(self._top if len(clause) > 1 else clause[0])
        self._goals, self._weight_of = np.array(goals, np.int64), dict(zip(goals, self._weights.tolist(), strict=True))
        self._over: list[int] = []  # literal k is true when the cost is above k steps
        assert method.shared.best
        self._move_to(*method.shared.best)

    def run(self) -> None:
        """Each kind of move gets the same time, and one that improves the answer gets it back."""
        moves, shared = {self._swap: 0.0, self._greedy: 0.0, self._undercut: 0.05}, self._method.shared
        while self._cost > self._method.bound:
            if shared.best and shared.best[1] < self._cost:
                self._move_to(*shared.best)
                continue
            move, cost, started = min(moves, key=moves.__getitem__), self._cost, self._worker.now()
            possible = move()
            moves[move] += (self._worker.now() - started) * (self._cost >= cost) + (1e-4 if possible else 0.1)

    def _move_to(self, values: ndarray, cost: int) -> None:
        self._values, self._cost, self._met = values, cost, ~self._problem.false_clauses(values)[self._soft]

    def _prefer(self, values: ndarray) -> None:
        """These values, but for the goals, which are often preferred true."""
        met = ~self._problem.false_clauses(values)[self._soft] | (self._rng.random() < 0.5)
        self._solver.set_phases(to_literals(values) + np.where(met, self._goals, -self._goals).tolist())

    def _call(self, assumptions: list[int], conflicts: int = _CONFLICTS) -> tuple[bool | None, ndarray]:
        """Whether there is a model, and its values. The search moves there unless it costs more."""
        found = solve_in_slices(self._solver, assumptions, conflicts, self._worker.pause)
        if not found:
            return found, self._values
        values = to_values(self._solver.get_model(), self._problem.size)
        cost = self._method.offer(values)
        if cost is not None and cost <= self._cost:
            self._move_to(values, cost)
        return True, values

    def _swap(self) -> bool:
        """Insist on one unmet goal and on most of those that are met. Give up the lightest of each core in the way."""
        rng, unmet = self._rng, np.flatnonzero(~self._met)
        target = rng.choice(unmet, p=self._weights[unmet] / self._weights[unmet].sum())
        kept = np.flatnonzero(self._met & (rng.random(len(self._met)) < rng.choice([0, 0.7, 0.95, 1, 1])))
        goal, goals = int(self._goals[target]), self._goals[rng.permutation(kept)].tolist()
        allowance = self._weights[target] * rng.choice([1, 2, 4])
        for _ in range(_MOST_CALLS):
            self._prefer(self._values)
            if self._call([goal, *goals])[0] is not False:
                break
            core = [other for other in self._solver.get_core() or () if other != goal]
            if not core:
                break
            lightest = min(core, key=lambda other: self._weight_of[other] * (1 + rng.random()))
            goals.remove(lightest)
            if (allowance := allowance - self._weight_of[lightest]) < 0:
                break
        return True

    def _greedy(self) -> bool:
        """Go through the goals from heavy to light, in a shaken order, and keep each that can join those before it."""
        rng, values, met = self._rng, self._values, self._met
        shaken = self._weights * (1 + rng.choice([0.01, 1, 4]) * (rng.random(len(met)) + rng.choice([0, 0.8]) * met))
        order, kept, position = np.argsort(-shaken), [], 0
        for _ in range(_MOST_CALLS):
            unmet = np.flatnonzero(~met[order[position:]])
            if not len(unmet):
                break
            kept += self._goals[order[position : position + unmet[0] + 1]].tolist()
            position += int(unmet[0]) + 1
            self._prefer(values)
            found, model = self._call(kept)
            if found:
                values, met = model, ~self._problem.false_clauses(model)[self._soft]
            else:
                kept.pop()
        return True

    def _undercut(self) -> bool:
        """Ask outright for a lower cost, if a counter of the costs is small enough. A refusal proves the optimum."""
        step, steps = self._problem.step, self._cost // self._problem.step
        if not self._over:
            repeats = np.minimum(self._problem.weights[self._soft] // step, steps)
            if repeats.sum(dtype=float) * steps > _MOST_COUNTING_CLAUSES:
                return False
            with ITotalizer(np.repeat(-self._goals, repeats).tolist(), steps, self._top) as counter:
                for clause in paced(counter.cnf.clauses, self._worker.pause):
                    self._solver.add_clause(clause)
                self._over = counter.rhs
        self._prefer(self._values)
        if self._call([-self._over[steps - 1]], 5 * _CONFLICTS)[0] is False:
            self._method.prove(steps * step)
        return True
