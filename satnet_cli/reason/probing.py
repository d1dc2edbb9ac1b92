"""Rules longer than two literals. The auxiliaries carry those, so they are found by asking the layer.

Every bit here is in a group. A table of `codes` holds each group's value by its position, or -1 if it is unknown.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.examples import Examples, Schema
from satnet_cli.layer.inference import Solver

MOST_RULES, MOST_TRIPLE_BITS = 200, 300
_SAMPLE, _INVENTED = 4000, 4000
_CONVINCING = 20  # nats of evidence from the examples alone
_MOST_EXCEPTIONS = 0.15

Premise = dict[int, tuple[int, ...]]  # the values that each of some groups may have


class Prediction(NamedTuple):
    premise: Premise
    value: int
    support: int
    exceptions: int


def to_codes(examples: Examples, schema: Schema) -> ndarray:
    true = examples.bits & examples.labelled
    return np.stack(
        [np.where(true[:, g].any(axis=1), true[:, g].argmax(axis=1), -1) for g in map(list, schema.groups)], 1
    )


def matching(codes: ndarray, premise: Premise) -> ndarray:
    rows = np.ones(len(codes), bool)
    for group, values in premise.items():
        rows &= codes[:, group] == values[0] if len(values) == 1 else np.isin(codes[:, group], values)
    return rows


def ask(solver: Solver, schema: Schema, codes: ndarray, group: int) -> ndarray:
    """The layer's score for each value of one group, given all the others."""
    position = np.empty(len(schema.names), int)
    for members in schema.groups:
        position[list(members)] = range(len(members))
    spread = codes[:, schema.unit_of]
    given = (spread >= 0) & (schema.unit_of != group)
    return solver.probabilities(spread == position, given)[:, list(schema.groups[group])]


def sample(codes: ndarray, count: int) -> ndarray:
    return codes[np.sort(np.random.default_rng(0).permutation(len(codes))[:count])]


def predictions(solver: Solver, schema: Schema, codes: ndarray, target: int) -> list[Prediction]:
    """Short premises under which the layer always gives the target one value, and the examples agree."""
    codes = codes[codes[:, target] >= 0]
    search = _PremiseSearch(solver, schema, sample(codes, _SAMPLE), target)
    labels = search.real[:, target]
    if search.error > 0.6 * (1 - search.shares.max()):
        return []  # little better than guessing, so whatever it agrees with is luck
    todo, found = search.answers == labels, list[Prediction]()
    for _ in range(3 * MOST_RULES):
        if not todo.any() or len(found) == MOST_RULES:
            break
        row = int(todo.argmax())
        todo[row], value = False, int(labels[row])
        if (premise := search.generalise(row)) is not None:
            outcomes = codes[matching(codes, premise), target] == value
            if outcomes.sum() >= 2 and (~outcomes).mean() <= _MOST_EXCEPTIONS:
                found.append(Prediction(premise, value, int(outcomes.sum()), int((~outcomes).sum())))
                todo &= ~matching(search.real, premise)

    found.sort(key=lambda prediction: -prediction.support)
    covers = [matching(search.real, prediction.premise) for prediction in found]
    times = np.sum(covers, axis=0)
    for index in reversed(range(len(found))):
        if (times[covers[index]] > 1).all():
            times -= covers[index]
            del found[index]
    return found


class _PremiseSearch:
    """The layer's answers on the examples, and on invented rows, which fill in where examples are few."""

    def __init__(self, solver: Solver, schema: Schema, real: ndarray, target: int) -> None:
        rng = np.random.default_rng(0)
        self.real, self.target, self.sizes = np.asfortranarray(real), target, list(map(len, schema.groups))
        self.invented = np.stack([rng.choice(column, _INVENTED) for column in real.T]).T
        self.answers, self.invented_answers = (
            ask(solver, schema, rows, target).argmax(axis=1) for rows in (real, self.invented)
        )
        self.error = float((self.answers != real[:, target]).mean())
        self.shares = np.bincount(real[:, target]) / len(real)

    def generalise(self, row: int) -> Premise | None:
        """Add the row's most telling values until they suffice, drop those not needed, and widen the rest."""
        value, premise = int(self.answers[row]), Premise()
        unused: Premise = {g: (int(code),) for g, code in enumerate(self.real[row]) if code >= 0 and g != self.target}
        while not self._holds(premise, value):
            if not unused:
                return None
            group = self._most_telling(premise, unused, value)
            premise[group] = unused.pop(group)
        for group in list(premise):
            if self._holds(shorter := {g: values for g, values in premise.items() if g != group}, value):
                premise = shorter
        for group in list(premise):
            more = [code for code in range(self.sizes[group]) if self._extends(premise, group, code, value)]
            premise[group] = tuple(sorted({*premise[group], *more}))
        return {g: values for g, values in sorted(premise.items()) if len(values) < self.sizes[g]} or None

    def _most_telling(self, premise: Premise, unused: Premise, value: int) -> int:
        rows, answers = self.real, self.answers
        if (answers[matching(rows, premise)] == value).all():
            rows, answers = self.invented, self.invented_answers
        inside = matching(rows, premise)
        agrees, kept = answers[inside] == value, rows[inside][:, list(unused)] == [v[0] for v in unused.values()]
        return list(unused)[int(((kept[agrees].sum(axis=0) + 0.5) / (kept.sum(axis=0) + 1)).argmax())]

    def _holds(self, premise: Premise, value: int, convincing: float = _CONVINCING, agreement: float = 0.97) -> bool:
        agrees = self.answers[matching(self.real, premise)] == value
        if (~agrees).sum() > len(agrees) * min(0.003 + self.error, 0.05):
            return False
        if -np.log(self.shares[value]) * agrees.sum() >= convincing:
            return True
        invented = self.invented_answers[matching(self.invented, premise)] == value
        return len(invented) > 0 and invented.mean() >= agreement

    def _extends(self, premise: Premise, group: int, code: int, value: int) -> bool:
        return self._holds(premise | {group: (code,)}, value, _CONVINCING / 3, 0.9)


def forbidden_triples(solver: Solver, schema: Schema, codes: ndarray) -> Iterator[tuple[int, int, int]]:
    """Bits of which two together turn the layer against the third, and which the examples never have all at once."""
    if len(schema.names) > MOST_TRIPLE_BITS:
        return
    codes = sample(codes, _SAMPLE)
    x = np.zeros((len(codes), len(schema.names)), np.float32)
    for group, members in enumerate(schema.groups):
        x[:, members] = codes[:, [group]] == range(len(members))
    scores = [ask(solver, schema, codes, group) for group in range(len(schema.groups))]
    hits = sum((score.argmax(axis=1) == column).sum() for score, column in zip(scores, codes.T, strict=True))
    if hits < x.sum(axis=0)[schema.members].max(axis=1).sum():
        return  # no better than guessing

    for group, members in enumerate(schema.groups):
        known = codes[:, group] >= 0
        others = x[known] * (schema.unit_of != group)
        pairs = others.T @ others
        for bit, score in zip(members, scores[group][known].T, strict=True):
            leaning, seen = ((others.T * weight) @ others / np.maximum(pairs, 1) for weight in (score, x[known, bit]))
            proposed = leaning < np.minimum.outer(leaning.diagonal(), leaning.diagonal())
            expected = pairs * np.minimum.outer(seen.diagonal(), seen.diagonal())
            confirmed = (expected >= _CONVINCING) & (seen * pairs <= 0.02 * expected)
            for a, b in np.argwhere(np.triu(proposed & confirmed, 1)).tolist():
                yield a, b, bit
