"""A short list of `if ... then` lines for a target, which a person can follow by hand, distilled from a model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows, Variable
from satnet_cli.discover.cuts import Cuts
from satnet_cli.discover.search import DEFAULT_FALSE_ALARMS
from satnet_cli.fit.predictor.covering import AT_LEAST, BELOW, NOT_AMONG, Condition, Covering
from satnet_cli.rules.atoms import Atom, Is, having, within
from satnet_cli.rules.backends.numpy import judge, reaches
from satnet_cli.rules.kinds.case import Case
from satnet_cli.rules.ruleset import Found, RuleSet

SOURCE, MOST_LINES = "decision list", 16
_MOST_ROWS, _ENOUGH_ROWS, _MOST_COLUMNS, _MOST_CLASSES, _MOST_BINS = 12_000, 3000, 40, 32, 64
_SWAPPED, _SIGNAL = 0.2, 4.0
_PRICE, _PRICE_A_ROW = 0.5, 1e-4  # what a line and each of its conditions must gain, in rows


def decision_list(
    rows: Rows,
    target: int,
    predict: Callable[[Rows], ndarray],
    held_out: ndarray | None = None,
    *,
    false_alarms: float = DEFAULT_FALSE_ALARMS,
    seed: int = 0,
) -> RuleSet:
    """`predict` gives (rows, values): the model's chance of each value of the target. Every row must have one.

    `held_out` is the chance that the model gave each row's label without having seen it, or NaN. Without it, the list
    comes from the model's answers alone, and the labels only confirm it.
    """
    rng, name = np.random.default_rng(seed), rows.variables[target].name
    drawn = rng.permutation(len(rows))
    drawn = (drawn if held_out is None else drawn[~np.isnan(held_out[drawn])])[:_MOST_ROWS]
    some, labels = rows[drawn], rows.codes[drawn, target]
    answers, counts = predict(some), np.bincount(labels)
    chances = answers[np.arange(len(some)), labels] if held_out is None else held_out[drawn]
    if not _has_signal(chances, answers, labels, held_out is not None):
        note = (
            f"The model predicts {name} no better than its commonest value does, so there is no list to print. "
            "More rows, other columns or more training may help."
        )
        return RuleSet(rows.variables, (), len(rows), notes=(note,))

    classes = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_CLASSES)]
    worth = answers[:, classes] if held_out is None else (answers[:, classes] + (labels[:, None] == classes)) / 2
    taught = some
    if len(some) < _ENOUGH_ROWS:  # invented rows show what the model does between the real ones
        taught = _with_invented(some, min(_ENOUGH_ROWS - len(some), 20 * len(some)), rng)
        invented = predict(taught[len(some) :])[:, classes]
        worth = np.vstack([worth, invented * min(len(some) / len(invented), 1)])
    columns = _telling_columns(taught, target, worth)
    cuts = Cuts.of(taught, columns, _MOST_BINS)
    price = _PRICE + worth.sum() * _PRICE_A_ROW
    cases: list[Case] = []
    for conditions, verdict in Covering(cuts, np.ascontiguousarray(worth.T, float), price).search(MOST_LINES):
        earlier, conclusion = (
            tuple(case.premises for case in cases),
            having(rows.variables, target, int(classes[verdict])),
        )
        case = Case(earlier, _premises(conditions, cuts, rows.variables), conclusion, usually=True)
        reached = reaches(case, some)
        if conditions and not (reached & (labels == classes[verdict])).any():
            continue
        # Both the exceptions and the model's doubts count against a line, and no hard line may overrule the model.
        expected = (labels[reached] != classes[verdict]).sum() + (1 - chances[reached]).sum()
        agreed = (answers[reached].argmax(axis=1) == classes[verdict]).all()
        cases.append(replace(case, usually=not (agreed and expected < false_alarms * reached.sum())))
    notes = (f"No short condition predicts {name} better than its commonest value does.",) * (len(cases) == 1)
    return RuleSet(rows.variables, tuple(Found.counted(case, rows, SOURCE) for case in cases), len(rows), None, notes)


def list_report(ruleset: RuleSet, rows: Rows) -> dict[str, float]:
    """How often following the learned list gives a row its target. Empty if there is no such list."""
    right = [judge(found.constraint, rows).supports for found in ruleset.found if found.source == SOURCE]
    return {"list_accuracy": float(np.any(right, axis=0).mean())} if right else {}


def list_note(report: dict[str, Any], source: str | None) -> str:
    """How the list does beside the model, from a report on the test rows, which came from `source`."""
    data = f"the {report['examples']:,} rows " + ("held out for testing" if source is None else f"of {source}")
    model = f"the model {report['accuracy']:.1%} by {report['decode']}"
    return f"On {data}, this list alone gets {report['list_accuracy']:.1%} right, and {model}."


def _has_signal(chances: ndarray, answers: ndarray, labels: ndarray, held_out: bool) -> bool:
    shares = np.bincount(labels) / len(labels)
    if held_out:
        return bool(np.log(chances / shares[labels]).sum() > _SIGNAL)
    gains = (answers.argmax(axis=1) == labels).astype(int) - (labels == shares.argmax())
    return bool(gains.sum() > _SIGNAL * math.sqrt(np.count_nonzero(gains)))


def _with_invented(rows: Rows, count: int, rng: np.random.Generator) -> Rows:
    """The rows, and then copies of them in which some cells come from other rows."""
    shape = (count, len(rows.variables))
    sources = np.where(rng.random(shape) < _SWAPPED, rng.integers(len(rows), size=shape), np.arange(count)[:, None])
    sources = np.vstack([np.arange(len(rows))[:, None].repeat(shape[1], axis=1), sources % len(rows)])
    exact = {index: numbers[sources[:, index]] for index, numbers in rows.exact.items()}
    return Rows(rows.variables, np.take_along_axis(rows.codes, sources, 0), exact)


def _telling_columns(rows: Rows, target: int, worth: ndarray) -> list[int]:
    """Those whose values tell most about the answers, best first."""

    def telling(index: int) -> float:
        codes = rows.codes[:, index] + 2
        counts = np.bincount(codes)
        explained = sum((np.bincount(codes, each) ** 2 / np.maximum(counts, 1)).sum() for each in centred)
        return float(explained - np.count_nonzero(counts) * noise)

    centred = (worth - worth.sum(axis=1, keepdims=True) * worth.sum(axis=0) / worth.sum()).T
    noise = centred.var(axis=1).sum()
    others = (index for index in range(len(rows.variables)) if index != target)
    return sorted(others, key=telling, reverse=True)[:_MOST_COLUMNS]


def _premises(conditions: Sequence[Condition], cuts: Cuts, variables: Sequence[Variable]) -> tuple[Atom, ...]:
    """In the order of the columns, with two bounds on one column as one range."""
    atoms: list[Atom] = []
    for column in sorted({condition.column for condition in conditions}, key=cuts.columns.__getitem__):
        index, own = int(cuts.columns[column]), [each for each in conditions if each.column == column]
        lows, highs = ([cuts.lows[column][c.bins[0]] for c in own if c.kind == kind] for kind in (AT_LEAST, BELOW))
        if lows or highs:
            atoms.append(within(index, max(lows, default=None), min(highs, default=None)))
        for _, kind, bins in (each for each in own if each.kind not in (AT_LEAST, BELOW)):
            variable = variables[index]
            values = variable.numbers if variable.numeric else np.arange(len(variable.values))
            inside = [(cuts.lows[column][b] <= values) & (values < cuts.highs[column][b]) for b in bins]
            atoms.append(Is(index, tuple(np.flatnonzero(np.any(inside, axis=0)).tolist()), kind == NOT_AMONG))
    return tuple(atoms)
