"""Formulas, each with its computed column alone on one side: `total = round(price * quantity, 2)`.

No column is computed twice, and none from itself by way of others. So no formula follows from the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover import thresholds
from satnet_cli.discover.conditions import best_condition
from satnet_cli.discover.evidence import price
from satnet_cli.discover.formulas import dates, limits, products, sums
from satnet_cli.discover.formulas.columns import MOST_FIXED_PLACES, MOST_PLACES, Amount, Candidate
from satnet_cli.discover.maps import keys_of
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.backends.numpy import truth, values
from satnet_cli.rules.formulas import formula_of, linear
from satnet_cli.rules.kinds import Implication, Relation
from satnet_cli.rules.terms import Round, column

_SEARCHED_ROWS = 2000
_MOST_CONDITIONAL = 40  # candidates for which a condition is looked for


class _Fit(NamedTuple):
    candidate: Candidate
    atom: Compare
    holds: ndarray
    fails: ndarray
    computed: ndarray
    slack: ndarray  # how near to a cell the computed number must be
    rank: tuple[float, ...]  # the plainest comes first


def propose(study: Study) -> Iterator[Proposal]:
    rows = study.rows
    numeric = [i for i in sorted(study.all_columns) if rows.variables[i].numeric and rows.variables[i].kind != YES_NO]
    amounts = {i: Amount.of(rows, i) for i in numeric if _varies(rows.numbers(i)[:_SEARCHED_ROWS])}
    inputs = {own.target: set(own.term.scope) for rule, *_ in study.kept if (own := formula_of(rule))}
    with np.errstate(all="ignore"):  # blanks and zeros give NaN, which agrees with nothing
        fits = [fit for own in dict.fromkeys(_candidates(study, amounts)) if (fit := _fitted(study, amounts, own))]
    fits.sort(key=lambda fit: fit.rank)
    given, chosen, evidences, partial = dict(inputs), list[_Fit](), list[float](), list[_Fit]()
    for fit in fits:
        used = fit.atom.right.scope
        is_echo = fit.candidate.is_fitted and len(used) > 1 and not inputs.keys().isdisjoint(used)
        if is_echo or not _is_new(fit.candidate, inputs):
            continue
        if study.accepts(evidence := _evidence(study, fit, fit.holds | fit.fails, len(amounts)), 0):
            inputs[fit.candidate.target] = set(used)
            chosen.append(fit)
            evidences.append(evidence)
        elif all(fit.atom != other.atom for other in partial):
            partial.append(fit)
    for fit, evidence in zip(_longest_sums_first(chosen, fits, dict(given)), evidences, strict=True):
        given[fit.candidate.target] = set(fit.atom.right.scope)
        yield Proposal(Relation(fit.atom), evidence, _are_mistakes(study, fit))
    yield from _conditional(study, partial, given, len(amounts))


def _longest_sums_first(chosen: list[_Fit], fits: list[_Fit], inputs: dict[int, set[int]]) -> list[_Fit]:
    """The same equations, where a long sum keeps its total: `gross = a + b + c`, and so `net = gross - tax`."""
    solved = list(chosen)
    for at, fit in sorted(enumerate(chosen), key=lambda own: (own[1].candidate.is_sum, -len(own[1].atom.scope))):
        forms = [fit]
        if fit.candidate.is_sum:
            alike = (own for own in fits if own.candidate.is_sum and set(own.atom.scope) == set(fit.atom.scope))
            forms = [own for own in alike if np.array_equal(own.holds, fit.holds)]
        if (form := next((own for own in forms if _is_new(own.candidate, inputs)), None)) is None:
            return chosen
        solved[at], inputs[form.candidate.target] = form, set(form.atom.right.scope)
    return solved


def _varies(numbers: ndarray) -> bool:
    return len(np.unique(numbers[~np.isnan(numbers)])) > 1


def _candidates(study: Study, amounts: dict[int, Amount]) -> Iterator[Candidate]:
    rows = study.rows[:_SEARCHED_ROWS]
    days = [index for index in amounts if rows.variables[index].dated]
    plain = [own.at(slice(_SEARCHED_ROWS)) for index, own in amounts.items() if index not in days]
    yield from dates.candidates(rows, days[: dates.MOST_DATES], plain)
    if 1 < len(plain) <= products.MOST_COLUMNS:
        yield from products.candidates(plain, study.rng)
    if 1 < len(plain) <= sums.MOST_COLUMNS:
        yield from sums.candidates(plain)
    if 1 < len(plain) <= products.MOST_FOR_THREE:
        yield from limits.candidates(plain)
    for most, what in [
        (products.MOST_COLUMNS, "Products and ratios"),
        (sums.MOST_COLUMNS, "Rounded sums, sums with blanks and products of three"),
        (products.MOST_FOR_THREE, "Products of three, `min` and `max`"),
    ]:
        if len(plain) > most:
            study.notes.append(f"{what} were not searched for, since there are over {most} columns of numbers.")
            break


def _fitted(study: Study, amounts: dict[int, Amount], candidate: Candidate) -> _Fit | None:
    """As strictly as it holds: exactly, rounded as the column is, or to within a unit of one of its last digits."""
    target, term = amounts[candidate.target], candidate.term
    left, computed = column(target.variable), values(term, study.rows)
    misses = np.abs(computed - target.numbers)
    near, given = misses <= target.slack(1), ~np.isnan(misses)
    rounded = (misses <= target.slack()).sum()
    beyond_luck = rounded - given.sum() * _chance(target.numbers, computed, target.slack(), given)
    least = max(thresholds.LEAST_REGIME * given.sum(), thresholds.LEAST_ROWS)
    # It must do far better than luck, unless it leaves luck no room by holding nearly everywhere.
    if rounded < least or beyond_luck < min(rounded / 2, given.sum() - rounded):
        return None
    forms = [Compare(left, "=", term)]
    if target.places < MOST_PLACES:
        forms.append(Compare(left, "=", Round(term, target.places)))
    is_date = study.rows.variables[target.variable].dated
    if target.places > MOST_FIXED_PLACES:
        forms.append(Compare(left, "=", term, float(f"1e{np.ceil(np.log10(misses[near].max() + 1e-15)):.0f}")))
    elif not candidate.is_fitted and not is_date:  # there, a tolerance would excuse too much
        units = {1, len(term.scope) // 2 if candidate.is_sum else 1} - {0}  # each part may have been rounded too
        forms += [Compare(left, "=", term, float(f"{own}e-{target.places}")) for own in sorted(units)]
    best = None
    for looseness, atom in enumerate(forms):
        holds, fails = truth(atom, study.rows)
        slack = target.slack(atom.tolerance / target.unit or looseness / 2)
        telling = (holds | fails) & (computed != 0)  # zeros agree, however fine the rounding is
        if looseness and _chance(target.numbers, computed, slack, telling) > thresholds.COARSEST_ROUNDING:
            break
        # A looser form must take in more than the odd wrong cell that happens to be near.
        if best is None or holds.sum() - best.holds.sum() > thresholds.LOOSER_GAIN * min(
            best.fails.sum(), best.holds.sum()
        ):
            rank = candidate.size + looseness * 0.6, candidate.is_sum, -_looks_computed(amounts, candidate)
            best = _Fit(
                candidate,
                atom,
                holds,
                fails,
                computed,
                slack,
                (round(fails.sum() / given.sum(), 1), *rank, -target.variable),
            )
    return best


def _chance(numbers: ndarray, computed: ndarray, slack: ndarray, among: ndarray) -> float:
    """That one of these rows keeps a formula with the result of another. The rows are in random order."""
    return float((np.abs(numbers[among] - np.roll(computed[among], 1)) <= slack[among]).sum() + 1) / (among.sum() + 1)


def _looks_computed(amounts: dict[int, Amount], candidate: Candidate) -> float:
    """A result has more digits than its inputs. But in a sum of three, a column that is often negative is it."""

    def is_signed(index: int) -> bool:
        return bool(np.mean(amounts[index].numbers < 0) > 1 - thresholds.NEARLY_ALL)

    inputs, form = candidate.term.scope, linear(candidate.term)
    if form and sum(own > 0 for own in form.weights.values()) > 1 and min(form.weights.values()) < 0:
        return 0  # any column of `a + b = c + d` could be it, so the last one is
    is_difference = candidate.is_sum and len(inputs) == 2 and not any(map(is_signed, inputs))
    return amounts[candidate.target].digits + 100 * (is_difference and is_signed(candidate.target))


def _is_new(candidate: Candidate, inputs: dict[int, set[int]]) -> bool:
    reached = set(candidate.term.scope)
    while more := set().union(*(inputs.get(index, ()) for index in reached)) - reached:
        reached |= more
    return candidate.target not in inputs and candidate.target not in reached


def _evidence(study: Study, fit: _Fit, among: ndarray, choices: int) -> float:
    among, scope = among & (fit.holds | fit.fails), fit.atom.scope
    cases = keys_of(study.codes[np.flatnonzero(among & fit.holds)[:_SEARCHED_ROWS]] + 2, scope)
    if len(np.unique(cases)) < 2 + thresholds.CASES_A_TERM * (fit.candidate.size - 1):
        return -np.inf
    tested, broken = among.sum(), (fit.fails & among).sum()
    expected = tested * (1 - _chance(study.rows.numbers(fit.candidate.target), fit.computed, fit.slack, among))
    cost = price(choices, len(scope)) + thresholds.NATS_A_TERM * fit.candidate.size
    return study.weigh(tested, expected, broken, len(scope), thresholds.OWN_NOISE, typos=True) - cost


def _are_mistakes(study: Study, fit: _Fit) -> bool:
    """Wrong cells miss by any amount, where a term that was left out misses by the same few."""
    misses = (study.rows.numbers(fit.candidate.target) - fit.computed)[fit.fails].round(6)
    return bool(len(misses) and study.typo_rate) or len(np.unique(misses)) > thresholds.SCATTERED * len(misses) > 2


def _lacks_a_term(study: Study, fit: _Fit, tied: set[int]) -> bool:
    """Whether it is a known formula in the rows where one term is 0, or one factor is 1."""
    others = tied.difference(fit.atom.scope) if tied.issuperset(fit.atom.scope) else ()
    counts = (np.bincount(study.codes[fit.holds, index] + 2, minlength=1) for index in others)
    return any(own.max() >= thresholds.NEARLY_ALL * own.sum() for own in counts)


def _conditional(study: Study, fits: list[_Fit], inputs: dict[int, set[int]], choices: int) -> Iterator[Proposal]:
    """A column's formulas for different rows, if together they compute a good part of it."""
    days = [index for index in study.columns if study.rows.variables[index].dated][: dates.MOST_DATES]
    labels, rate = study.labels, max(thresholds.OWN_NOISE / 3, 3 * study.typo_rate)
    tied, tried = set(inputs).union(*inputs.values()), 0
    by_target: dict[int, list[_Fit]] = {}
    for fit in sorted(fits, key=lambda fit: fit.rank):
        by_target.setdefault(fit.candidate.target, []).append(fit)
    for target, own in by_target.items():
        own = [fit for fit in own if _is_new(fit.candidate, inputs) and not _lacks_a_term(study, fit, tied)]
        # Beside its own input, a computed column only stands in for another one.
        own = [fit for fit in own if not any(inputs.get(i, set()) & set(fit.atom.scope) for i in fit.atom.right.scope)]
        left, found = study.rows.codes[:, target] >= 0, list[Proposal]()
        total = left.sum()
        least = max(thresholds.LEAST_REGIME * total, thresholds.LEAST_GROUP / 2)
        for fit in sorted(own, key=lambda fit: fit.candidate.size - 4 * np.log(fit.holds.sum() + 1)):
            # A known formula with one of its columns fixed is nothing new.
            known = [{i, *inputs[i]} for i in inputs if {i, *inputs[i]}.issuperset(fit.atom.scope)]
            usable = [index for index in labels if index not in set(fit.atom.scope).union(*known)]
            while (
                (fit.holds & left).sum() >= least and len(found) < thresholds.MOST_REGIMES and tried < _MOST_CONDITIONAL
            ):
                tried += 1
                condition = best_condition(study.rows, usable, days, fit.holds, fit.fails, left, rate)
                if condition is None or (condition.rows & fit.holds & left).sum() < max(
                    least, (fit.holds & left).sum() / 4
                ):
                    break
                evidence = _evidence(study, fit, condition.rows & left, choices)
                if not study.accepts(evidence := evidence - np.log(len(study.rows)) * len(condition.premises), 0):
                    break
                found.append(Proposal(Implication(condition.premises, (fit.atom,)), evidence))
                left = left & ~condition.rows
        if total - left.sum() >= thresholds.LEAST_EXPLAINED * total and found:
            inputs[target] = {i for rule, *_ in found for i in rule.parts[-1].scope} - {target}
            tied |= {target, *inputs[target]}
            yield from found
