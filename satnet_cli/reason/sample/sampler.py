"""Distinct valid rows: by rejection while that yields any, and then by a solver, which can tell that none is left."""

import time
from collections.abc import Iterator, Mapping

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import quoted
from satnet_cli.data.variables import CATEGORIES, Rows
from satnet_cli.reason.explain import explain
from satnet_cli.reason.oracle import OutOfTime
from satnet_cli.reason.sample.annealing import anneal
from satnet_cli.reason.sample.batch import Vocabulary
from satnet_cli.reason.sample.collection import Collected
from satnet_cli.reason.sample.given import given_cells
from satnet_cli.reason.sample.priors import is_made_up
from satnet_cli.reason.sample.result import Samples
from satnet_cli.reason.sample.solver import RowSolver
from satnet_cli.reason.sample.synthesis import Synthesizer
from satnet_cli.reason.space import open_variables
from satnet_cli.rules.atoms import Matches
from satnet_cli.rules.backends.cnf import why_not_encodable
from satnet_cli.rules.kinds import AllDifferent, Unique
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.tree import walk
from satnet_cli.support.errors import InputError

MAX_CELLS = 20_000_000
SECONDS, SECONDS_A_SAMPLE = 60.0, 1.0  # of the processor
# Batches double whatever the count is, so that asking for more rows gives the same ones first.
_FIRST_BATCH, _CELLS_A_BATCH = 400, 1_000_000
_LEAST_YIELD = 1 / 500  # of a batch. Below it the solver is quicker
_ROWS_A_ROUND = 16  # from the solver, which are then finished together
_MOST_FAILURES = 300  # in a row, of the solver's rows under rules that it does not know


def sample(
    ruleset: RuleSet,
    count: int,
    given: Mapping[int, str] | None = None,
    seed: int = 0,
    examples: Rows | None = None,
    seconds: float | None = None,
) -> Samples:
    """Distinct rows with the `given` values. They resemble the examples, and repeat none if others exist."""
    if count < 0 or count * len(ruleset.variables) > MAX_CELLS:
        raise InputError(f"the count must be from 0 to {MAX_CELLS // len(ruleset.variables):,}. Change --count.")
    for index in (index for rule in ruleset.binding if isinstance(rule, AllDifferent) for index in rule.scope):
        if (variable := ruleset.variables[index]).kind == CATEGORIES and not variable.values:
            advice = f"Add a line such as: column {variable.name}: a, b, c"
            raise InputError(f"the rules name no value of {quoted(variable.name)}, so none can be drawn. {advice}")
    seconds = SECONDS + SECONDS_A_SAMPLE * count if seconds is None else seconds
    return _Sampler(ruleset, count, given or {}, seed, examples if examples and len(examples) else None, seconds).run()


class _Sampler:
    def __init__(
        self, ruleset: RuleSet, count: int, given: Mapping[int, str], seed: int, examples: Rows | None, seconds: float
    ) -> None:
        self._ruleset, self._count, self._examples = ruleset, count, examples
        self._deadline, self._rng = time.thread_time() + seconds, np.random.default_rng(abs(seed))
        self._vocabulary = Vocabulary((ruleset if examples is None else examples).variables)
        self._given = given_cells(ruleset, self._vocabulary, given)
        self._width = len(ruleset.variables)
        self._template = self._vocabulary.rows(np.array([[self._given.get(i, np.nan) for i in range(self._width)]]))
        self._synthesizer = Synthesizer(ruleset, self._vocabulary, self._given, examples, self._rng)
        self._collected = Collected(self._width, examples, self._synthesizer.identifiers.columns - set(given))
        self._dropped = np.zeros((0, self._width))  # some of the last rows that broke a rule

    def run(self) -> Samples:
        exhausted = timed_out = False
        is_propositional = self._is_propositional()
        try:
            if not is_propositional:
                self._by_rejection()
            if len(self._collected) < self._count:
                exhausted = self._by_solver(is_propositional)
        except OutOfTime:
            timed_out = True
        keys_recur = not any(rule.across_rows for rule in self._ruleset.binding)
        cells = self._collected.cells(with_copies=exhausted and keys_recur)
        rows = self._vocabulary.rows(cells[: self._count])
        is_short = len(cells) < self._count and not timed_out
        return Samples(
            rows,
            asked=self._count,
            exhausted=exhausted and len(cells) <= self._count,
            timed_out=timed_out,
            conflict=explain(self._ruleset, self._template, 0, fill=()).conflict
            if is_short and not len(rows)
            else None,
            obstacle=self._obstacle() if is_short and not exhausted else None,
            repeated=max(len(rows) - len(self._collected), 0),
            has_copies=self._collected.has_copies,
            **self._remarks(cells[: self._count]),
        )

    def _is_propositional(self) -> bool:
        """Whether clauses say all there is to say, as of a product line or a puzzle. The solver then gives each row."""
        variables = self._ruleset.variables
        if self._synthesizer.invented or any(variable.ranged or is_made_up(variable) for variable in variables):
            return False
        if self._examples is not None and (self._examples.codes < 0).any():
            return False
        rules = self._ruleset.found
        return not any(
            own.warn or own.constraint.across_rows or why_not_encodable(own.constraint, variables) for own in rules
        )

    def _sizes(self) -> Iterator[int]:
        size = _FIRST_BATCH
        while time.thread_time() < self._deadline:
            yield size
            size = max(min(2 * size, _CELLS_A_BATCH // self._width), _FIRST_BATCH)
        raise OutOfTime

    def _by_rejection(self) -> None:
        sizes = self._sizes()
        while len(self._collected) < self._count:
            batch, failed = self._synthesizer.draw(size := next(sizes))
            if self._examples is None and self._ruleset.soft:
                anneal(self._ruleset, self._synthesizer, batch, self._rng)
                failed |= self._synthesizer.breaks(batch.cells)
            if self._offer(batch.cells, failed).sum() < _LEAST_YIELD * size and size > _FIRST_BATCH:
                return

    def _offer(self, cells: ndarray, failed: ndarray) -> ndarray:
        """Whether each row was taken."""
        taken = np.zeros(len(cells), bool)
        taken[~failed] = self._collected.offer(cells[~failed])
        self._synthesizer.keep(cells[taken])
        self._dropped = cells[failed][:_FIRST_BATCH] if failed.any() else self._dropped
        return taken

    def _proposals(self) -> Iterator[ndarray]:
        for size in self._sizes():
            batch = self._synthesizer.propose(size)
            if self._examples is None and self._ruleset.soft:
                anneal(self._ruleset, self._synthesizer, batch, self._rng)
            yield from batch.cells

    def _by_solver(self, is_propositional: bool) -> bool:
        """Returns whether it is proved that no other row exists."""
        invented, proposals = self._synthesizer.invented, self._proposals()
        examples = self._examples if is_propositional else None
        solver = RowSolver(self._ruleset, self._template, invented, examples, self._deadline - time.thread_time())
        solved = [index for index in range(self._width) if index not in invented]
        keys = [r.scope for r in self._ruleset.binding if isinstance(r, Unique) and not invented & set(r.scope)]
        redrawn = invented | self._synthesizer.bound_by(solver.left_out)
        taken, failures, is_proof = self._collected.cells(), 0, True
        while len(self._collected) < self._count and failures < _MOST_FAILURES:
            for cells, key in ((cells, key) for key in keys for cells in taken if np.isfinite(cells[list(key)]).all()):
                solver.forbid(cells, key)
            found = [
                solver.nearest(next(proposals), self._rng) for _ in range(1 if is_propositional else _ROWS_A_ROUND)
            ]
            if found[0] is None:
                return is_proof
            cells = chosen = np.array(found)
            failed = np.zeros(len(chosen), bool)
            if not is_propositional:
                fixed = {index: chosen[:, index] for index in solved if index not in redrawn}
                batch, failed = self._synthesizer.draw(len(chosen), fixed)
                cells = batch.cells
            is_new = self._offer(cells, failed)
            for row in chosen[~is_new]:
                solver.forbid(row, solved)
            if redrawn - self._given.keys():
                is_proof &= bool(is_new.all())
            failures = 0 if is_new.any() or (is_proof and not failed.any()) else failures + len(chosen)
            taken = cells[is_new]
        return False

    def _obstacle(self) -> str | None:
        """The rule that most of the dropped rows broke."""
        kept = self._collected.cells()
        rows, rules = self._ruleset.broken(self._vocabulary.rows(np.vstack([kept, self._dropped])))
        return self._ruleset.head(int(np.bincount(rules).argmax())) if len(rows) else None

    def _remarks(self, cells: ndarray) -> dict:
        variables, identifiers = self._ruleset.variables, self._synthesizer.identifiers
        drawn = [index for index in range(self._width) if index not in self._given]
        guessed = drawn if self._examples is None else []
        unlisted = open_variables(self._ruleset, variables)
        shaped = {node.variable for rule in self._ruleset.binding for node in walk(rule) if isinstance(node, Matches)}
        columns = {
            "undeclared": (i for i in guessed if i in unlisted and variables[i].values),
            "placeholders": (i for i in guessed if not variables[i].values and i not in shaped),
            "disclosed": (i for i in drawn if identifiers.discloses(i, cells[:, i])),
        }
        return {name: tuple(variables[index].name for index in own) for name, own in columns.items()}
