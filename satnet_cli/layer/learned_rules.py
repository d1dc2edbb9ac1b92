"""From a trained layer's couplings to the rules that some examples confirm."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import fold, number, quoted, truth
from satnet_cli.data.variables import CATEGORIES, FEW_NUMBERS, YES_NO, Variable, rows_of_bits
from satnet_cli.discover.proposers.weights import centred_couplings
from satnet_cli.discover.search import add_from_weights, check_size
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import InputError

_COLUMN_AND_VALUE = re.compile(r"([^=<>]+)=(.+)", re.S)

Solve = Callable[[ndarray, ndarray], ndarray]  # the layer, from `z` and `is_input` to probabilities


def rules_from_couplings(
    couplings: ndarray, solve: Solve | None, examples: Any, names: Sequence[str] | None
) -> RuleSet:
    """`couplings` are those between the visible bits."""
    bits = _as_bits(examples, len(couplings))
    variables, places = _variables(_checked_names(names, len(couplings)))
    check_size(variables, len(bits))
    for variable, own in zip(variables, places, strict=True):
        if (several := np.flatnonzero(bits[:, own].sum(axis=1) > 1)).size:
            raise InputError(
                f"examples[{several[0]}] gives {quoted(variable.name)} several values. "
                "Check the order of the names, or name bits that are independent without '='."
            )
    rows = rows_of_bits(variables, places, bits, np.ones_like(bits))
    meanings = {bit: (index, code) for index, own in enumerate(places) for code, bit in enumerate(own)}
    if solve is not None:
        couplings = _with_responses(couplings, solve, places)
    empty = RuleSet(variables, places=places)
    return add_from_weights(empty, rows, couplings, [meanings[bit] for bit in range(len(couplings))])


def _with_responses(couplings: ndarray, solve: Solve, places: Sequence[Sequence[int]]) -> ndarray:
    """Add, at an equal scale, how far giving one value lowers the layer's probability of another.

    Training leaves a coupling near zero where auxiliaries, or a path through other bits, already do its work.
    """
    same = np.zeros(couplings.shape, bool)
    for own in places:
        same[np.ix_(own, own)] = True
    if same.all():
        return couplings
    answers = solve(np.eye(len(same)), same)
    lowered = answers.mean(axis=0, where=~same) - answers
    views = (np.where(same, 0, view) for view in (centred_couplings(couplings, places), lowered + lowered.T))
    return np.sum([view / (view.std() or 1) for view in views], axis=0)


def _as_bits(examples: Any, n: int) -> ndarray:
    try:
        values = np.asarray(examples, float)
    except (TypeError, ValueError):
        raise InputError(f"examples must be a tensor or an array of 0s and 1s, of shape (count, {n}).") from None
    if values.ndim != 2 or values.shape[1] != n or not len(values):
        raise InputError(f"examples must have shape (count, {n}), with at least one row, not {values.shape}.")
    if not np.isin(values, (0, 1)).all():
        raise InputError("examples must be whole solutions, with only 0s and 1s. Round any probabilities first.")
    return values > 0


def _checked_names(names: Sequence[str] | None, n: int) -> list[str]:
    listed = [f"x{bit + 1}" for bit in range(n)] if names is None else list(names)
    if isinstance(names, str) or len(listed) != n or not all(isinstance(name, str) and name.strip() for name in listed):
        raise InputError(f"names must be a list of {n} strings, one for each bit, such as 'colour=red' or 'open'.")
    name, count = Counter(map(fold, listed)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} bits are named {quoted(name)}. Give each its own name.")
    return listed


def _variables(names: Sequence[str]) -> tuple[tuple[Variable, ...], list[list[int]]]:
    """Bits named `column=value` are one variable, if there are several. Any other bit is a yes/no variable."""
    matches = [_COLUMN_AND_VALUE.fullmatch(name) for name in names]
    sizes = Counter(match[1] for match in matches if match)
    columns: dict[str, dict[str, int]] = {}
    for bit, (name, match) in enumerate(zip(names, matches, strict=True)):
        if sizes[name] > 1:
            raise InputError(f"{quoted(name)} names both a bit and a column with values. Rename one.")
        column, value = match.groups() if match and sizes[match[1]] > 1 else (name, "")
        columns.setdefault(column, {})[value] = bit
    variables = tuple(_variable(column, list(bits)) for column, bits in columns.items())
    return variables, [
        [bits[value] for value in (variable.values if len(bits) > 1 else bits)]
        for variable, bits in zip(variables, columns.values(), strict=True)
    ]


def _variable(name: str, values: list[str]) -> Variable:
    if len(values) == 1:
        return Variable(name, YES_NO, (), closed=True)
    readings: dict[str, list[Any]] = {
        YES_NO: [truth(fold(value)) for value in values],
        FEW_NUMBERS: [number(fold(value), ".") for value in values],
    }
    for kind, meanings in readings.items():
        if None not in meanings and len(set(meanings)) == len(values):
            return Variable(name, kind, tuple(v for _, v in sorted(zip(meanings, values, strict=True))), closed=True)
    return Variable(name, CATEGORIES, tuple(values), closed=True)
