"""Which values the rules allow in some cells of a row, and the likeliest way to give them all one."""

import heapq
from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.reason.oracle import Oracle

MOST_TRIED = 128  # once a cell is seen to allow so many values, it is taken to allow all
MOST_JOINT_CELLS = 12
_JOINT_STEPS = 200
_FEW = 2


def allowed_options(oracle: Oracle, assumptions: Sequence[int], cells: Sequence[int]) -> dict[int, ndarray] | None:
    """For each cell, which of its options some solution has. None if there is no solution."""
    if not oracle.solve(assumptions):
        return None
    options = oracle.space.options
    allowed = {index: np.zeros(len(options[index]), bool) for index in cells}
    counts = dict.fromkeys(cells, 0)
    pending = {literal: (index, code) for index in cells for code, literal in enumerate(options[index])}
    model: list[int] | None = oracle.model() if pending else None
    while model is not None:
        for literal in [x for x in pending if model[abs(x) - 1] == x]:
            index, code = pending.pop(literal)
            allowed[index][code] = True
            counts[index] += 1
            if counts[index] == MOST_TRIED:
                allowed[index][:] = True
                pending = {x: place for x, place in pending.items() if place[0] != index}
        if len(pending) > _FEW:
            oracle.prefer(pending)
            model = oracle.solve_for_any(assumptions, list(pending))
        else:
            model = next((oracle.model() for x in pending if oracle.solve([*assumptions, x])), None)
    return allowed


def likeliest(
    oracle: Oracle, assumptions: Sequence[int], allowed: Mapping[int, ndarray], costs: Mapping[int, ndarray]
) -> dict[int, int]:
    """An option for each cell, such that all hold together at the least cost. For many cells, the surest go first."""
    ranked = {}
    for index, mask in allowed.items():
        codes = mask.nonzero()[0]
        ranked[index] = (codes if len(codes) == 1 else codes[costs[index][codes].argsort(kind="stable")]).tolist()
    chosen = {index: codes[0] for index, codes in ranked.items()}
    free = [index for index, codes in ranked.items() if len(codes) > 1]
    if not free or (len(free) == 1 and len(ranked[free[0]]) < MOST_TRIED):
        return chosen
    free.sort(key=lambda index: costs[index][ranked[index][0]] - costs[index][ranked[index][1]])
    literals = [[oracle.space.options[index][code] for code in ranked[index]] for index in free]
    prices = [costs[index][ranked[index]].tolist() for index in free]
    ranks = _jointly(oracle, assumptions, literals, prices) or _greedily(oracle, assumptions, literals)
    return chosen | {index: ranked[index][rank] for index, rank in zip(free, ranks, strict=True)}


def nearest_number(oracle: Oracle, assumptions: Sequence[int], index: int, number: float) -> list[int]:
    """The digits of a number that the rules allow, sharing as many leading digits with this one as it can."""
    wanted = oracle.space.digits(index, number)
    if oracle.solve([*assumptions, *wanted]):
        return wanted
    digits: list[int] = []
    side = 0  # after the first difference: 1 if below the number, so that later digits should be high, and else -1
    for digit in wanted:
        tried = side * abs(digit) or digit
        if not oracle.solve([*assumptions, *digits, tried]):
            side, tried = side or (1 if tried > 0 else -1), -tried
        digits.append(tried)
    return digits


def is_only(oracle: Oracle, assumptions: Sequence[int], literals: Sequence[int]) -> bool:
    """Whether every solution has all of these literals."""
    return oracle.solve_for_any(assumptions, [-literal for literal in literals]) is None


def _jointly(
    oracle: Oracle, assumptions: Sequence[int], literals: list[list[int]], prices: list[list[float]]
) -> Sequence[int] | None:
    """Best-first search. When some values conflict, one of those cells must move on to its next."""
    if len(literals) > MOST_JOINT_CELLS:
        return None
    queue = [(0.0, (0,) * len(literals))]
    reached = set()
    for _ in range(_JOINT_STEPS):
        _, ranks = heapq.heappop(queue)
        if oracle.solve([*assumptions, *(own[rank] for own, rank in zip(literals, ranks, strict=True))]):
            return ranks
        core = oracle.core()
        for cell, rank in enumerate(ranks):
            moved = (*ranks[:cell], rank + 1, *ranks[cell + 1 :])
            if literals[cell][rank] in core and rank + 1 < len(literals[cell]) and moved not in reached:
                reached.add(moved)
                heapq.heappush(queue, (sum(own[at] for own, at in zip(prices, moved, strict=True)), moved))
    return None


def _greedily(oracle: Oracle, assumptions: Sequence[int], literals: list[list[int]]) -> Sequence[int]:
    oracle.prefer(x for own in literals for x in (own[0], *(-other for other in own[1:])))
    fixed, ranks = list(assumptions), []
    oracle.solve(fixed)
    model = oracle.model()
    for own in literals:
        for rank, literal in enumerate(own):
            if model[abs(literal) - 1] != literal and oracle.solve([*fixed, literal]):
                model = oracle.model()
            if model[abs(literal) - 1] == literal:
                fixed.append(literal)
                ranks.append(rank)
                break
    return ranks
