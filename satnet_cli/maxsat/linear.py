"""The linear relaxation, by SciPy's HiGHS: a lower bound, and large-neighbourhood search around its solution.

It is nearly tight on facility location, covering and auctions, where one change of plan takes many flips and the
weights are too varied for cores. HiGHS works in floating point, so none of its claims is passed on: the bound is
recomputed from its dual values. It cannot be paused, so `solve` runs in a `SolverProcess`.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy import ndarray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array, hstack

from satnet_cli.maxsat.child import Job

_TOLERANCE = 1e-6
_LAZY_ROWS = 4  # for each column. Past this, as with pairwise at-most-one clauses, binary rows join only when broken
_FIRST_FREED, _NODES = 50, 200  # of a neighbourhood
_NEIGHBOURHOOD_SECONDS = 2.0  # by the clock, which runs on while the process is suspended


class LinearProgram:
    """Minimise `constant + costs @ x` with `rows @ x >= least`, and x from 0 to 1.

    Each soft clause of several literals has a column after the variables', which is 1 when the clause is false.
    """

    def __init__(self, signs: csr_array, weights: ndarray) -> None:
        unit = (weights >= 0) & (np.diff(signs.indptr) == 1)
        self.variables, rows, weights, unit_weights = signs.shape[1], signs[~unit], weights[~unit], weights[unit]
        self._soft = np.flatnonzero(weights >= 0)
        count = len(self._soft)
        excuses = csr_array((np.ones(count), (self._soft, np.arange(count))), shape=(len(weights), count))
        self.rows, self.least = csr_array(hstack([rows, excuses])), 1.0 - (rows < 0).sum(axis=1)
        self.costs = np.append(-(signs[unit].T @ unit_weights), weights[self._soft]).astype(float)
        self.constant = int(unit_weights[signs[unit].data > 0].sum())
        self._scale = np.abs(self.costs).mean() or 1.0
        self.solution = self.reduced_costs = np.zeros(len(self.costs))

    def bounds(self) -> Iterator[int]:
        """Lower bounds, as rows are added. Afterwards `solution` and `reduced_costs` are the relaxation's."""
        active = (np.diff(self.rows.indptr) > 2) | (len(self.least) <= _LAZY_ROWS * len(self.costs))
        while True:
            rows, least = self.rows[active], self.least[active]
            found = linprog(self.costs / self._scale, A_ub=-rows, b_ub=-least, bounds=(0, 1))
            if found.status != 0:
                return
            duals = np.maximum(-found.ineqlin.marginals, 0) * self._scale
            self.solution, self.reduced_costs = found.x, self.costs - rows.T @ duals
            # Weak duality holds for any duals that are not negative. The allowance covers rounding in these sums.
            bound = duals @ least + np.minimum(self.reduced_costs, 0).sum()
            magnitude = duals @ (abs(least) + np.diff(rows.indptr)) + abs(self.costs).sum()
            yield self.constant + math.ceil(bound - magnitude * (rows.nnz + len(self.costs) + 9) * 2.0**-52)
            broken = ~active & (self.rows @ self.solution < self.least - _TOLERANCE)
            if not broken.any():
                return
            active |= broken

    def extended(self, values: ndarray) -> ndarray:
        """The columns for these values of the variables."""
        x = np.append(values, np.zeros(len(self._soft)))
        x[self.variables :] = (self.rows @ x < self.least)[self._soft]
        return x

    def best_near(self, x: ndarray, free: ndarray) -> tuple[ndarray | None, bool]:
        """The best columns found that differ from `x` only where `free`, and whether the search was complete."""
        rows, least = self.rows[:, free], self.least - self.rows @ np.where(free, 0, x)
        needed = rows.minimum(0).sum(axis=1) < least
        found = milp(
            self.costs[free] / self._scale,
            integrality=np.ones(free.sum()),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(rows[needed], least[needed]),
            options={"node_limit": _NODES, "time_limit": _NEIGHBOURHOOD_SECONDS, "mip_rel_gap": 0},
        )
        if found.x is None:
            return None, found.status == 2
        x = x.copy()
        x[free] = found.x > 0.5
        return x, found.status == 0


def solve(job: Job) -> None:
    """The parent's news is its best answer."""
    literals = np.array(job.literals)
    parts = np.sign(literals).astype(float), abs(literals) - 1, np.array(job.starts)
    program = LinearProgram(csr_array(parts, shape=(len(job.weights), job.variables)), np.array(job.weights))
    for bound in program.bounds():
        print("bound", bound, flush=True)
    _say(program.solution[: job.variables] > 0.5)

    # As in RINS (Danna et al., 2005), free what the relaxation and the best answer disagree on. Then add the columns
    # that the relaxation is least sure of, more of them after a complete search and fewer after one that was cut short.
    rng, freed, best = np.random.default_rng(0), float(_FIRST_FREED), None
    while True:
        if job.news:
            told = program.extended(np.frombuffer(job.news.pop().strip(), np.uint8) == ord("1"))
            best = told if best is None or program.costs @ told < program.costs @ best else best
        x = program.solution.round() if best is None else best
        sureness = (abs(program.reduced_costs) + _TOLERANCE) * rng.exponential(size=len(x))
        sureness[abs(x - program.solution) > _TOLERANCE] = -1
        free = np.zeros(len(x), bool)
        free[np.lexsort((rng.random(len(x)), sureness))[: int(freed)]] = True
        found, complete = program.best_near(x, free)
        if found is not None and (best is None or program.costs @ found < program.costs @ best):
            best = found
            _say(best[: job.variables] > 0.5)
        if complete and free.all():
            return
        freed = freed * 1.5 if complete else max(freed / 2, _FIRST_FREED)


def _say(values: ndarray) -> None:
    print("model", (values.view(np.uint8) + ord("0")).tobytes().decode(), flush=True)
