"""A first answer by probSAT (Balint and Schöning, 2012), a focused random walk on the hard clauses alone.

It solves large random formulas, on which clause learning and clause weighting both fail.
"""

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat.formula import HARD, Formula
from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.problem import Incidence, Problem, normalise
from satnet_cli.maxsat.scheduler import Worker
from satnet_cli.support.compiled import kernel

_MOST_BREAKS = 63
_BASES = {4: 2.85, 5: 3.7, 6: 5.1, 7: 5.4}  # by clause length, as in the paper, like the formula for length 3
_SLICE_VISITS = 500_000  # to clauses, between pauses


def walk_to_feasible(method: Method, worker: Worker, rng: np.random.Generator) -> None:
    """Until this or another method has an answer."""
    if method.shared.best is not None:
        return
    hard, replacements = substitute_rails(method.problem)
    values = method.shared.starts[0].copy()
    if hard.size:
        walk = RandomWalk(hard, values[hard.original], rng)
        method.is_promising = bool(hard.lengths.min() >= 3)  # binary clauses are the mark of structure
        while not walk.advance():
            worker.pause()
            if method.shared.best is not None:
                return
        values[hard.original] = walk.values
    method.offer(values[abs(replacements) - 1] == (replacements > 0))


def substitute_rails(problem: Problem) -> tuple[Problem, ndarray]:
    """The hard clauses in fewer variables, and the literal that stands for each variable.

    If the only clause against literal a is (not a or b), then a may as well equal b. This undoes the dual-rail
    encoding, which has a variable for each sign and hides the formula from a random walk.
    """
    hard = problem.as_formula(problem.weights == HARD)
    literals, size = hard._literals, problem.size
    firsts = hard._starts[:-1][np.diff(hard._starts) == 2]
    pairs = np.stack([literals[firsts], literals[firsts + 1]], axis=1)
    alone = np.bincount(literals + size, minlength=2 * size + 1)[pairs + size] == 1
    against, other = np.where(alone[:, :1], pairs, pairs[:, ::-1])[alone.any(axis=1)].T
    unchained = ~np.isin(abs(other), abs(against))
    replacements = np.arange(1, size + 1, dtype=np.int32)
    replacements[abs(against[unchained]) - 1] = -(np.sign(against) * other)[unchained]
    replaced = np.sign(literals) * replacements[abs(literals) - 1]
    return normalise(Formula._from_arrays(replaced, hard._starts, hard._weights, size))[0], replacements


class RandomWalk:
    def __init__(self, problem: Problem, values: ndarray, rng: np.random.Generator) -> None:
        self.values, self._graph, self._rng = values.copy(), problem.incidence, rng
        breaks, length = np.arange(_MOST_BREAKS + 1.0), min(round(problem.lengths.mean()), max(_BASES))
        self._odds = _BASES[length] ** -breaks if length in _BASES else (0.9 + breaks) ** -2.06
        self._steps = 1 + _SLICE_VISITS * problem.size // problem.signs.nnz
        clauses = len(problem.weights)
        self._by_clause, self._breaks = np.zeros((4, clauses), np.int32), np.zeros(problem.size, np.int32)
        self._false = _count(self._graph, self.values, self._by_clause, self._breaks)

    def advance(self) -> bool:
        """Whether every clause holds, after some more flips."""
        draws = self._rng.random((self._steps, 2))
        self._false = _walk(self._graph, self.values, self._by_clause, self._breaks, self._false, self._odds, draws)
        return not self._false


@kernel(nogil=True, _nrt=False)
def _count(graph: Incidence, values: ndarray, by_clause: ndarray, breaks: ndarray) -> int:
    """Fill the tables, and return the number of false clauses. `breaks` counts the clauses that a flip would break."""
    true_count, true_xor, false_list, place, false = by_clause[0], by_clause[1], by_clause[2], by_clause[3], 0
    for j in range(len(true_count)):
        for k in range(graph.clause_starts[j], graph.clause_starts[j + 1]):
            if values[graph.variables[k]] == graph.positive[k]:
                true_count[j] += 1
                true_xor[j] ^= graph.variables[k]
        if true_count[j] == 1:
            breaks[true_xor[j]] += 1
        elif true_count[j] == 0:
            false_list[false], place[j], false = j, false, false + 1
    return false


@kernel(nogil=True, error_model="numpy", _nrt=False)
def _walk(
    graph: Incidence, values: ndarray, by_clause: ndarray, breaks: ndarray, false: int, odds: ndarray, draws: ndarray
) -> int:
    """In a random false clause, flip a variable with the `odds` of its number of breaks."""
    true_count, true_xor, false_list, place = by_clause[0], by_clause[1], by_clause[2], by_clause[3]
    for step in range(len(draws)):
        if not false:
            break
        chosen, total = false_list[int(draws[step, 0] * false)], 0.0
        first, end = graph.clause_starts[chosen], graph.clause_starts[chosen + 1]
        for k in range(first, end):
            total += odds[min(breaks[graph.variables[k]], _MOST_BREAKS)]
        total, i = total * draws[step, 1], 0
        for k in range(first, end):
            i = graph.variables[k]
            total -= odds[min(breaks[i], _MOST_BREAKS)]
            if total <= 0:
                break
        value = values[i] = not values[i]
        for k in range(graph.variable_starts[i], graph.variable_starts[i + 1]):
            j, change = graph.clauses[k], 1 if graph.occurs_positive[k] == value else -1
            others_true, other = true_count[j] - (change < 0), true_xor[j] ^ (i if change < 0 else 0)
            true_count[j] += change
            true_xor[j] ^= i
            if others_true == 1:
                breaks[other] -= change
            elif others_true == 0:
                breaks[i] += change
                if change < 0:
                    false_list[false], place[j], false = j, false, false + 1
                else:
                    false -= 1
                    false_list[place[j]], place[false_list[false]] = false_list[false], place[j]
    return false
