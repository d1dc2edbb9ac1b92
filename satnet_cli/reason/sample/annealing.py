"""Soft rules as tendencies, for when there are no examples to imitate.

Metropolis sweeps move rows towards the distribution in which a row is exp(-cost) times as likely as one of no cost.
Hard rules start out soft and stiffen, so that a row can pass between valid rows that differ in several cells.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.reason.sample.batch import Batch
from satnet_cli.reason.sample.plan import Step
from satnet_cli.reason.sample.synthesis import Synthesizer
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import Constraint, Dependency
from satnet_cli.rules.ruleset import RuleSet

_SWEEPS = (3, 40)
_JUDGEMENTS = 10_000  # of a rule on a batch, which decides how many sweeps are affordable
_STIFFNESS = 8.0  # how far a hard rule's last weight exceeds any soft one's


def anneal(ruleset: RuleSet, synthesizer: Synthesizer, batch: Batch, rng: np.random.Generator) -> None:
    """In place. A row that kept the hard rules still does."""
    moves = _moves(ruleset, synthesizer)
    work = sum(len(soft) + len(hard) for _, soft, hard in moves)
    sweeps = int(np.clip(_JUDGEMENTS // max(work, 1), *_SWEEPS))
    every, start = np.arange(len(batch.cells)), batch.cells.copy()

    def rows() -> Rows:
        return synthesizer.vocabulary.rows(batch.cells)

    for stiffness in np.geomspace(0.5, max(soft.weight for soft in ruleset.soft) + _STIFFNESS, sweeps):
        for steps, soft, hard in moves:
            weighted = [*soft, *((rule, stiffness) for rule in hard)]
            columns = [step.index for step in steps]
            before, cost = batch.cells[:, columns], _cost(weighted, rows())
            lost = np.any([synthesizer.fill(step, batch, every, 0) for step in steps], axis=0)
            refused = lost | (_cost(weighted, rows()) - cost > rng.exponential(size=len(every)))
            batch.cells[np.ix_(refused, columns)] = before[refused]
    broken = synthesizer.breaks(batch.cells)
    undone = broken & ~synthesizer.breaks(start)
    batch.cells[undone] = start[undone]


def _moves(
    ruleset: RuleSet, synthesizer: Synthesizer
) -> list[tuple[list[Step], list[tuple[Constraint, float]], list[Constraint]]]:
    """Each column that is drawn, with those that are computed from it, and the soft and hard rules about them."""
    soft_on, hard_on = ([list[int]() for _ in ruleset.variables] for _ in range(2))
    for rules, on in (([soft.constraint for soft in ruleset.soft], soft_on), (list(ruleset.constraints), hard_on)):
        for place, rule in enumerate(rules):
            for index in rule.scope:
                on[index].append(place)
    free = [step for step in synthesizer.steps if step.index not in synthesizer.given]
    derived, moves = [step for step in free if step.equalities or any(isinstance(k, Dependency) for k in step.keys)], []
    for step in free:
        changed = {step.index: step}
        for later in derived:
            if any(changed.keys() & rule.scope for rule in (*later.equalities, *later.keys)):
                changed.setdefault(later.index, later)
        soft, hard = (sorted({place for index in changed for place in on[index]}) for on in (soft_on, hard_on))
        if soft or (hard and step.index not in synthesizer.invented):
            weighted = [(ruleset.soft[place].constraint, ruleset.soft[place].weight) for place in soft]
            moves.append((list(changed.values()), weighted, [ruleset.constraints[place] for place in hard]))
    return moves


def _cost(weighted: Sequence[tuple[Constraint, float]], rows: Rows) -> ndarray:
    return sum((weight * judge(rule, rows, alone=True).breaks for rule, weight in weighted), np.zeros(len(rows)))
