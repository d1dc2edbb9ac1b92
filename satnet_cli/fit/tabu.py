"""Tabu search for the cheapest rows that agree with each question: the rivals that the weights so far get wrong."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.fit.literals import Masks
from satnet_cli.support.compiled import kernel

_KEPT = 4  # new rivals for an answer, from one search
_MARGIN = 6.0  # nats. A row that costs this much more than the answer is no threat to it.
_STEPS_A_BLANK, _MOST_STEPS = 8, 600


def search(
    levels: ndarray,
    blank: ndarray,
    sizes: ndarray,
    soft: Sequence[tuple[Masks, float]],
    hard: Sequence[Masks],
    keys: ndarray,
    known: ndarray,
    salts: ndarray,
    seed: int,
) -> tuple[ndarray, ndarray]:
    """The answer of each row that was found, and the rows as levels. `hard` terms may hold on the way, at a price.

    A row's hash is its answer's salt, xor `keys[column, level]` for each cell. Those in the sorted `known` are old.
    """
    every, weights = [*(term for term, _ in soft), *hard], np.array([weight for _, weight in soft])
    entries = np.array([(at, *entry) for at, term in enumerate(every) for entry in term.items()], np.int64)
    term_of, column_of, masks = entries.reshape(-1, 3).T.copy()
    by_column = np.argsort(column_of, kind="stable")
    clauses = np.searchsorted(term_of, np.arange(len(every) + 1)), column_of, masks
    uses = np.searchsorted(column_of[by_column], np.arange(len(sizes) + 1)), term_of[by_column], masks[by_column]
    prices = np.append(weights, np.full(len(hard), 1.1 * weights.max(initial=1.0)))
    rows, costs = _search(levels, blank, sizes, clauses, uses, prices, len(soft), keys, known, salts, seed)
    found = costs < _MARGIN
    return np.nonzero(found)[0], rows[found]


@kernel(inline="always")
def _spread(table: ndarray, row: ndarray, sizes: ndarray, clauses: tuple, term: int, false: int, weight: float) -> None:
    """Charges a term to the levels at which it would hold, in each column whose change alone decides it."""
    starts, column_of, masks = clauses
    for entry in range(starts[term], starts[term + 1]):
        column, mask = column_of[entry], masks[entry]
        if false == 0 or not mask >> row[column] & 1:
            for level in range(sizes[column]):
                table[column, level] += weight * (mask >> level & 1)


@kernel()
def _search(
    levels: ndarray,
    blank: ndarray,
    sizes: ndarray,
    clauses: tuple,
    uses: tuple,
    weights: ndarray,
    soft: int,
    keys: ndarray,
    known: ndarray,
    salts: ndarray,
    seed: int,
) -> tuple[ndarray, ndarray]:
    np.random.seed(seed)
    (starts, column_of, masks), (use_starts, use_terms, use_masks) = clauses, uses
    answers, columns = levels.shape
    found, costs = np.zeros((answers, _KEPT, columns), np.int8), np.full((answers, _KEPT), _MARGIN)
    for answer in range(answers):
        row, free = levels[answer].copy(), np.nonzero(blank[answer])[0]
        table, false = np.zeros(keys.shape), np.zeros(len(weights), np.int64)
        for term in range(len(weights)):
            for entry in range(starts[term], starts[term + 1]):
                column = column_of[entry]
                if not masks[entry] >> row[column] & 1:
                    false[term] += 1 if blank[answer, column] else columns + 2
            if false[term] < 2:
                _spread(table, row, sizes, clauses, term, false[term], weights[term])
        key, cost, best, broken = salts[answer], 0.0, 0.0, 0
        for column in range(columns):
            key ^= keys[column, row[column]]
        until, kept = np.zeros(columns, np.int64), np.zeros(_KEPT, np.int64)
        for step in range(min(_STEPS_A_BLANK * len(free), _MOST_STEPS)):
            rise, moved, to, first = np.inf, -1, 0, np.random.randint(len(free))
            for at in range(len(free)):
                column = free[at + first - len(free)]
                now = table[column, row[column]]
                for level in range(sizes[column]):
                    change = table[column, level] - now
                    if (
                        change < rise
                        and level != row[column]
                        and (until[column] <= step or cost + change < best - 1e-6)
                    ):
                        rise, moved, to = change, column, level
            if moved < 0:
                continue
            was = row[moved]
            for use in range(use_starts[moved], use_starts[moved + 1]):
                term = use_terms[use]
                if false[term] < 2 and (use_masks[use] >> was ^ use_masks[use] >> to) & 1:
                    _spread(table, row, sizes, clauses, term, false[term], -weights[term])
            row[moved] = to
            for use in range(use_starts[moved], use_starts[moved + 1]):
                term, lost = use_terms[use], (use_masks[use] >> was & 1) - (use_masks[use] >> to & 1)
                if lost:
                    broken += (term >= soft) * (int(false[term] + lost == 0) - int(false[term] == 0))
                    false[term] += lost
                    if false[term] < 2:
                        _spread(table, row, sizes, clauses, term, false[term], weights[term])
            until[moved] = step + 2 + np.random.randint(2 + min(len(free) // 3, 15))
            key ^= keys[moved, was] ^ keys[moved, to]
            cost += rise
            best, worst, is_new = min(best, cost), 0, True
            for place in range(_KEPT):
                worst = place if costs[answer, place] > costs[answer, worst] else worst
                is_new &= kept[place] != key
            if is_new and not broken and cost < costs[answer, worst] and not _is_among(known, key):
                costs[answer, worst], kept[worst] = cost, key
                for column in range(columns):
                    found[answer, worst, column] = row[column]
    return found, costs


@kernel()
def _is_among(ordered: ndarray, key: int) -> bool:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < key else (low, middle)
    return low < len(ordered) and ordered[low] == key
