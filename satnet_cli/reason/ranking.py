"""The K best completions of each row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.reason.complete import Completed, Completer, Completion, stacked
from satnet_cli.reason.frontier import Groups
from satnet_cli.reason.preferences import Preferences
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import InputError

MAX_COUNT = 10_000


@dataclass(frozen=True, eq=False)
class Ranking:
    """Completions in the order of the given rows, each row's best first. A row in conflict has none."""

    rows: Rows
    source: ndarray  # the position of the given row
    cost: ndarray  # in nats
    objective: ndarray | None
    first: Completion  # of the given rows. `proved` says that no completion which is left out is better

    @property
    def rank(self) -> ndarray:
        return Groups(self.source).places + 1


def best_rows(
    ruleset: RuleSet, rows: Rows, count: int, preferences: Preferences | None = None, fill: Sequence[int] | None = None
) -> Ranking:
    """Up to `count` for each row, the first being that of `complete`. Numbers in one range count as the same."""
    if not isinstance(count, Integral) or not 1 <= count <= MAX_COUNT:
        raise InputError(f"--best must be from 1 to {MAX_COUNT:,}, not {count}.")
    completer = Completer(ruleset, rows, preferences, fill)
    parts = [ranked(completer, batch, completer.complete(batch, False), count) for batch in completer.batches()]
    source, cost = np.concatenate([part.source for part in parts]), np.concatenate([part.cost for part in parts])
    objective = np.concatenate([p.objective for p in parts if p.objective is not None]) if ruleset.objective else None
    return Ranking(
        stacked([part.rows for part in parts]),
        source,
        cost,
        objective,
        Completion.joined([part.first for part in parts]),
    )


def ranked(completer: Completer, batch: ndarray, done: Completed, count: int) -> Ranking:
    """The answers in `done` come first, so that ties fall the same way in every command."""
    completion, answers = done
    kept = np.flatnonzero(completion.completed)
    sources, shown, found = [kept], [completion.rows[kept]], [answers.draft.rows[kept]]
    proved = completion.proved.copy()
    for source, own, in_full, is_proved in (
        completer.best(batch[kept], count, answers.forced[kept]) if count > 1 else ()
    ):
        sources, shown, found = [*sources, kept[source]], [*shown, own], [*found, in_full]
        proved[kept[source]] &= is_proved
    source, rows = np.concatenate(sources), stacked(shown)
    distinct = np.sort(np.unique(np.column_stack([source, rows.codes]), axis=0, return_index=True)[1])
    order = distinct[np.argsort(source[distinct], kind="stable")]
    order = order[Groups(source[order]).places < count]
    source, in_full, goal = source[order], stacked(found)[order], completer.ruleset.objective
    objective = None if goal is None else values(goal.term, rows[order])
    costs = completer.costs(batch, source, in_full)
    return Ranking(rows[order], batch[source], costs, objective, replace(completion, proved=proved))
