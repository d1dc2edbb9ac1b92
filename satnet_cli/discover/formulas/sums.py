"""Sums, differences, means and other weighted sums, in which a blank may count as 0.

Iteratively reweighted least squares, with weights on rows and on terms, finds a short sum that most rows keep exactly.
Its coefficients are rounded, and a local search adds the terms that few rows have. The rows that are left get a sum of
their own, since a formula may differ by category.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce

import numpy as np
from numpy import ndarray

from satnet_cli.discover import thresholds
from satnet_cli.discover.formulas.columns import Amount, Candidate, roundings
from satnet_cli.rules.sums import Term
from satnet_cli.rules.terms import Coalesce, column, minus, number, over, plus, times

MOST_COLUMNS = 60
_FITTED_ROWS, _ROUNDS, _MOST_SUMS = 500, 24, 3
_FINEST = 1e-5  # the scale of the residuals, below which the normal equations lose the weights of the terms


def candidates(amounts: Sequence[Amount]) -> Iterator[Candidate]:
    table = np.column_stack([own.numbers for own in amounts])
    blank = np.isnan(table)
    table = np.column_stack([np.nan_to_num(table), np.ones(len(table))])
    seen = set()
    for at, target in enumerate(amounts):
        for weights in _sums_for(at, target, table, blank):
            used = np.flatnonzero(weights[:-1])
            if (at, weights.tobytes()) in seen or not len(used):
                continue
            fits = np.abs(table @ weights - target.numbers) <= target.slack(1)
            # Does the sum still hold where a column is blank?
            zeros = {j for j in (at, *used) if blank[:, j].any() and fits[blank[:, j] & ~blank[:, at]].sum() > 0}
            zeros = {j for j in zeros if fits[blank[:, j] & ~blank[:, at]].mean() > fits[~blank[:, at]].mean() / 2}
            for subject, own in _solved_for_each(at, weights):
                seen.add((subject, own.tobytes()))
                yield _written(amounts, subject, own, zeros)


def _sums_for(at: int, target: Amount, table: ndarray, blank: ndarray) -> Iterator[ndarray]:
    """The weights of the columns, and last the constant."""
    others, slack = table.copy(), target.slack(1)
    others[:, at] = 0
    given = ~blank[:, at]
    # A column that mostly has one value would be fitted by that value.
    left, last = given & (table[:, at] != _mode(table[given, at])[1]), None
    least = max(thresholds.LEAST_REGIME * left.sum(), table.shape[1] + thresholds.CONFIRMING)
    complete = ~blank.any(axis=1)
    for _ in range(_MOST_SUMS):
        if left.sum() < least:
            return
        x, y, room = others[left], table[left, at], slack[left]
        starts = [_commonest_line(x[:_FITTED_ROWS], y[:_FITTED_ROWS])] + ([] if last is None else [last])
        for rows in (left, left & complete) if least <= (left & complete).sum() < left.sum() / 2 else (left,):
            with suppress(np.linalg.LinAlgError):
                fitted = _robust_fit(others[rows][:_FITTED_ROWS], table[rows, at][:_FITTED_ROWS], target.unit)
                starts.append(max(_rounded(fitted, x, room), key=lambda own: _score(x, y, room, own)))
        hopeful = [own for own in starts if own is last or (np.abs(x @ own - y) <= room).sum() >= least]
        if not hopeful:
            return
        last = max((_improved(x, y, room, own) for own in hopeful), key=lambda own: _score(x, y, room, own))
        fits = np.abs(others @ last - table[:, at]) <= slack
        if (fits & left).sum() < least:
            return
        yield last + 0.0
        # A numbered category can pass for a term, and so patch two plain sums into one.
        plain = np.append(last[:-1] * (np.abs(last[:-1]) == 1), 0)
        if plain.any() and (plain != last).any():
            own = np.abs(others @ (plain := _improved(x, y, room, plain)) - table[:, at]) <= slack
            if (own & left).sum() > (fits & left).sum() / 3:
                yield plain + 0.0
                last, fits = plain, own
        left &= ~fits


def _robust_fit(x: ndarray, y: ndarray, unit: float) -> ndarray:
    """Cauchy weights on the rows, at a scale that shrinks, and on the terms as in FOCUSS."""
    scales, size = np.sqrt((x**2).mean(axis=0)) + 1e-300, np.sqrt((y**2).mean())
    x, y, finest = x / scales, y / size, max(unit / 2 / size, _FINEST)
    rows, terms = 1 / (1 + (x**2).mean(axis=1) + y**2), np.full(x.shape[1], 1e-6)
    for _ in range(_ROUNDS):
        weighted = x.T * rows
        weights = np.linalg.solve(weighted @ x + np.diag(terms), weighted @ y)
        squares = (y - x @ weights) ** 2
        scale = max(np.partition(squares, len(y) // 3)[len(y) // 3], finest**2)
        rows, terms = 1 / (squares + scale), 3 / (weights**2 + scale / 100)
    return np.where(weights**2 > scale / 100, weights, 0) * size / scales


def _commonest_line(x: ndarray, y: ndarray) -> ndarray:
    """One column and a constant, by the slope that most pairs of rows share. Least squares misses parallel lines."""
    steps, weights = np.diff(x[:, :-1], axis=0), np.zeros(x.shape[1])
    slopes = (np.diff(y)[:, None] / np.where(steps, steps, np.inf)).round(3)
    modes = [_mode(own[own != 0]) for own in slopes.T]
    at = max(range(len(modes)), key=lambda at: modes[at][0])
    weights[at] = modes[at][1]
    weights[-1] = _mode((y - x @ weights).round(6))[1]
    return weights


def _mode(numbers: ndarray) -> tuple[int, float]:
    """How often the commonest number occurs, and that number."""
    marks, counts = np.unique(numbers, return_counts=True)
    return (int(counts.max()), float(marks[counts.argmax()])) if len(marks) else (0, 0.0)


def _rounded(weights: ndarray, x: ndarray, slack: ndarray) -> Iterator[ndarray]:
    """As whole numbers, with few digits, or as whole multiples of one fraction, as in a mean."""
    constant = round(weights[-1], max(0, -int(np.floor(np.log10(slack.min())))))
    yield np.append(np.rint(weights[:-1]), constant)
    yield np.append(np.rint(weights[:-1]), 0)
    for own in zip(*(roundings(weight, 4) for weight in weights), strict=True):
        yield np.array(own)
        yield np.append(own[:-1], 0)
    if 0 < (largest := np.abs(weights[:-1]).max()) < 1 and largest > 1e-6:
        parts = round(1 / largest)
        yield np.append(np.rint(weights[:-1] * parts) / parts, 0)


def _score(x: ndarray, y: ndarray, slack: ndarray, weights: ndarray) -> float:
    """The rows that a sum fits. Of two that fit as many, the one with fewer and plainer terms."""
    odd = np.count_nonzero(weights[:-1] % 1) + 10 * (weights[-1] != 0)
    return float(np.count_nonzero(np.abs(x @ weights - y) <= slack) - 0.2 * np.count_nonzero(weights) - 0.1 * odd)


def _improved(x: ndarray, y: ndarray, slack: ndarray, weights: ndarray) -> ndarray:
    """Set one coefficient at a time to -1, 0 or 1, while that helps. The constant makes up for a steady column."""
    best, usual = _score(x, y, slack, weights), np.median(x, axis=0)
    while True:
        start = best
        for at in np.flatnonzero(x[:, :-1].any(axis=0)):
            for value in {-1.0, 0.0, 1.0} - {weights[at]}:
                for shift in {0.0, (weights[at] - value) * usual[at]}:
                    trial = weights.copy()
                    trial[at], trial[-1] = value, round(weights[-1] + shift, 9)
                    if (score := _score(x, y, slack, trial)) > best:
                        best, better = score, trial
        if best == start:
            return weights
        weights = better


def _solved_for_each(at: int, weights: ndarray) -> Iterator[tuple[int, ndarray]]:
    """With each of its columns alone on one side, where that leaves whole numbers or one common factor."""
    yield at, weights
    for other in np.flatnonzero(weights[:-1]).tolist():
        own = weights / -weights[other]
        own[at], own[other] = 1 / weights[other], 0
        own = np.where(np.abs(own - own.round(6)) < 1e-12, own.round(6), own) + 0.0
        if not np.any(own[:-1] % 1) or (len(set(np.abs(own[own != 0]))) == 1 and not np.any(weights % 1)):
            yield other, own


def _written(amounts: Sequence[Amount], subject: int, weights: ndarray, zeros: set[int]) -> Candidate:
    """What is added comes first. A factor that all terms share goes outside a bracket."""
    used = sorted(np.flatnonzero(weights[:-1]).tolist(), key=lambda at: (weights[at] < 0, amounts[at].variable))
    sizes, constant = set(np.abs(weights[used]).tolist()), float(weights[-1])
    is_shared = len(sizes) == 1 and not constant and (len(used) > 1 or round(min(sizes), 6) not in sizes)  # or is 1/6
    factor = sizes.pop() if is_shared else 1.0
    parts: list[tuple[float, Term]] = [
        (weights[at] / factor, Coalesce(amounts[at].variable) if at in zeros else column(amounts[at].variable))
        for at in used
    ]
    if constant:
        parts.insert(0 if parts[0][0] < 0 < constant else len(parts), (np.sign(constant), number(abs(constant))))

    def add(total: Term | None, part: tuple[float, Term]) -> Term:
        weight = float(part[0] if total is None else abs(part[0]))
        term = part[1] if weight == 1 else times(number(weight), part[1])
        return term if total is None else (plus if part[0] > 0 else minus)(total, term)

    term = reduce(add, parts[1:], add(None, parts[0]))
    if factor != 1:
        is_mean = factor < 1 and abs(1 / factor - round(1 / factor)) < 1e-9
        term = over(term, number(round(1 / factor))) if is_mean else times(number(factor), term)
    constants = (factor != 1) + bool(constant) + sum(abs(weight) != 1 for weight, _ in parts)
    return Candidate(amounts[subject].variable, term, len(used) + 1.2 * constants, is_sum=True)
