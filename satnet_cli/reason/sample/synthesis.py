"""Rows drawn a column at a time. A cell that a rule decides is computed, and one that breaks a rule is drawn again."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.spelling import rounded
from satnet_cli.data.variables import Rows, Variable
from satnet_cli.discover.slips import slips
from satnet_cli.reason.sample.batch import Batch, Vocabulary, cells_of, has_step, on_step
from satnet_cli.reason.sample.donors import Donors
from satnet_cli.reason.sample.identifiers import Identifiers, find_identifiers
from satnet_cli.reason.sample.keys import KeyRegister
from satnet_cli.reason.sample.plan import Step, column_order, steps_of
from satnet_cli.reason.sample.priors import Priors, is_made_up
from satnet_cli.reason.sample.pseudonyms import Pseudonyms
from satnet_cli.rules.atoms import Same
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.formulas import blanks_of, solved
from satnet_cli.rules.kinds import Constraint, Required, Unique
from satnet_cli.rules.ruleset import RuleSet

_TRIES = 14  # for each cell. Then its row is given up
_TIDY_DECIMALS = 9  # of a computed number whose column has no step, unless its rule needs them all


class Synthesizer:
    """`given` has the cell of each variable that the user fixed."""

    def __init__(
        self,
        ruleset: RuleSet,
        vocabulary: Vocabulary,
        given: Mapping[int, float],
        examples: Rows | None,
        rng: np.random.Generator,
    ) -> None:
        self.vocabulary, self.given, self._has_examples = vocabulary, given, examples is not None
        rules, variables = ruleset.constraints, vocabulary.variables
        self._warnings = {id(found.constraint) for found in ruleset.found if found.warn}
        self.pseudonyms = Pseudonyms(rules, vocabulary, examples, rng)
        self.source: Donors | Priors
        if examples is None:
            self.identifiers = Identifiers()
            tested = {index for rule in rules if not isinstance(rule, Required) for index in blanks_of(rule)}
            order = column_order(rules, variables, list(given), last=tested)
            self.source = Priors(
                [*rules, *(soft.constraint for soft in ruleset.soft)], vocabulary, self.pseudonyms, rng
            )
            self.invented = {index for index, v in enumerate(variables) if is_made_up(v) or v.serial} - set(given)
        else:
            self.identifiers = found = find_identifiers(rules, examples, given, rng)
            order = column_order(rules, variables, [*given, *sorted(found.columns), *sorted(found.key_parts)])
            self.source = Donors(examples, order, found, given, rng)
            self.invented = (found.columns | found.private.keys()) - set(given)
        self.steps = steps_of(rules, order)
        taken = cells_of(examples) if examples is not None and self.identifiers.taken else None
        self._registers = {
            step.index: [KeyRegister(rule, taken if rule in self.identifiers.taken else None) for rule in step.keys]
            for step in self.steps
        }

    def draw(self, size: int, fixed: Mapping[int, ndarray] | None = None) -> tuple[Batch, ndarray]:
        """Rows, and whether each was given up. With `fixed` columns, from a solver, they may break rules that warn."""
        batch, failed = self.source.start(size), np.zeros(size, bool)
        settled = {**self.given, **(fixed or {})}
        for step in self.steps:
            at = np.arange(size)
            if step.index in settled:
                batch.cells[:, step.index] = batch.originals[:, step.index] = settled[step.index]
            for attempt in range(1 if step.index in settled else _TRIES):
                lost = failed[at] if step.index in settled else failed[at] | self.fill(step, batch, at, attempt)
                at = at[self._breaks(step, batch.cells[at], lost, heeds_warnings=fixed is None)]
                if not len(at := at[~failed[at]]):
                    break
            failed[at] = True
        return batch, failed

    def propose(self, size: int) -> Batch:
        """Rows that may break rules, for a solver to start from."""
        batch = self.source.start(size)
        for step in self.steps:
            if step.index in self.given:
                batch.cells[:, step.index] = batch.originals[:, step.index] = self.given[step.index]
            else:
                self.fill(step, batch, np.arange(size), 0)
        return batch

    def breaks(self, cells: ndarray) -> ndarray:
        """Whether each row of a whole batch is to be dropped."""
        self.keep(cells[:0])
        broken = np.zeros(len(cells), bool)
        for step in self.steps:
            broken = self._breaks(step, cells, broken, heeds_warnings=True)
        return broken

    def bound_by(self, rules: Sequence[Constraint]) -> set[int]:
        """The columns to draw again, for a row to keep these rules too: the last of each, and what is computed then."""
        place = {step.index: at for at, step in enumerate(self.steps)}
        columns = {max(rule.scope, key=place.__getitem__) for rule in rules if not isinstance(rule, Unique)}
        for step in self.steps:
            columns |= {step.index for rule in step.equalities if columns & set(rule.scope)}
        return columns

    def keep(self, cells: ndarray) -> None:
        """Say which rows of the last batch stay."""
        for registers in self._registers.values():
            for register in registers:
                register.keep(cells)

    def fill(self, step: Step, batch: Batch, at: ndarray, attempt: int) -> ndarray:
        """Put a column's cells in these rows. Returns where that failed, for want of a value."""
        index = step.index
        cells, lost = self._decided(step, batch, at, attempt), np.zeros(len(at), bool)
        originals = cells.copy()
        wanted = np.isnan(cells) | self.source.may_be_blank(index) | (index in self.identifiers.columns)
        if len(own := np.flatnonzero(wanted)):
            drawn = self.source.draw(index, batch, at[own], attempt)
            is_open = np.isnan(cells[own]) | np.isnan(drawn)
            private = self.identifiers.is_private(index, drawn)
            originals[own] = np.where(is_open | private, drawn, originals[own])
            if (private := private & is_open).any():
                models, epochs = drawn[private], batch.epochs[at[own[private]]]
                drawn[private] = (
                    self.pseudonyms.like(index, models) if attempt else self.pseudonyms.of(index, models, epochs)
                )
            cells[own[is_open]] = drawn[is_open]
            lost[own] |= np.isnan(cells[own]) & (private | (not self.source.may_be_blank(index)))
        if (variable := self.vocabulary.variables[index]).ranged and not has_step(variable):
            cells = np.array([rounded(variable, cell) for cell in cells.tolist()])  # judge the digits that are written
        batch.cells[at, index], batch.originals[at, index] = cells, originals
        return lost

    def _decided(self, step: Step, batch: Batch, at: ndarray, attempt: int) -> ndarray:
        """The cells that formulas and maps give, or NaN."""
        index, variable = step.index, self.vocabulary.variables[step.index]
        cells, numbers = np.full((2, len(at)), np.nan)
        if step.equalities and variable.numeric:
            rows = self.vocabulary.rows(batch.cells[at])
            for rule in step.equalities:
                numbers = np.where(np.isfinite(own := solved(rule, index, rows)), own, numbers)
            if has_step(variable):
                numbers = on_step(variable, numbers)
            elif variable.span is None and not attempt:
                numbers = numbers.round(_TIDY_DECIMALS)
            cells = self.vocabulary.from_numbers(index, numbers, add=step.is_computed and not variable.closed)
            # An input that was solved for may lie anywhere within the rounding, so later tries draw it instead.
            if not step.is_computed and attempt > 1:
                cells[:] = np.nan
        for register in self._registers[index]:
            if register.target == index:
                cells = np.where(np.isnan(own := register.decided(batch.cells[at])), cells, own)
        twins = [atom for rule in step.rules for atom in rule.parts if isinstance(atom, Same) and index in atom.scope]
        if twins and attempt % 2 and index in self.invented:
            other = sum(twins[attempt // 2 % len(twins)].scope) - index
            values, codes = self.vocabulary.variables[other].values, batch.cells[at, other].tolist()
            cells = self.vocabulary.codes(index, [None if np.isnan(code) else values[int(code)] for code in codes])
        return cells

    def _breaks(self, step: Step, cells: ndarray, lost: ndarray, heeds_warnings: bool) -> ndarray:
        """Whether each of these rows needs another cell. Those that do not are entered under the table's rules."""
        variable, own, broken = self.vocabulary.variables[step.index], cells[:, step.index], lost.copy()
        if variable.closed and not variable.ranged:
            broken |= own >= variable.learned
        is_bounded = not (self._has_examples and (step.is_computed or not step.equalities))
        if variable.span and is_bounded and step.index not in self.invented and step.index not in self.given:
            broken |= (own < variable.span[0]) | (own > variable.span[1])
        if variable.spell_checked and variable.novel and step.index not in self.given:
            broken |= _looks_misspelled(variable, own)
        rows = self.vocabulary.rows(cells) if step.rules else None
        for rule in step.rules:
            if rows is not None and (heeds_warnings or id(rule) not in self._warnings):
                broken |= judge(rule, rows, alone=True).breaks
        for rule, register in zip(step.keys, self._registers[step.index], strict=True):
            if heeds_warnings or id(rule) not in self._warnings:
                broken[~broken] = register.claim(cells[~broken])
        return broken


def _looks_misspelled(variable: Variable, cells: ndarray) -> ndarray:
    """Whether `check` would take each cell for a typing slip, were it the only one with its value."""
    codes = np.arange(len(variable.values))
    return np.isin(cells, slips(variable.keys, np.isin(codes, cells).astype(int), codes < variable.learned))
