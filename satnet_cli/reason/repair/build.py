"""The model of a table: its columns and factors, from the rules, the examples and the rows at hand."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy import ndarray

from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import YES_NO, Rows
from satnet_cli.discover.spelling.vocabulary import DIRTY, misspelled_share, settle
from satnet_cli.reason.repair.blanks import lost_blanks
from satnet_cli.reason.repair.column import BLANK, LOST, Column
from satnet_cli.reason.repair.dependencies import add_dependencies
from satnet_cli.reason.repair.examples import copies, in_terms_of
from satnet_cli.reason.repair.factors import Columns, Drafts, RuleFactor, exception_rate
from satnet_cli.reason.repair.numbers import Numbers
from satnet_cli.reason.repair.posterior import Posterior
from satnet_cli.reason.repair.tuning import HARD, STALE, UNUSUAL, WARNED
from satnet_cli.reason.repair.votes import Source, Votes
from satnet_cli.reason.repair.words import Words
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.formulas import blanks_of
from satnet_cli.rules.kinds import Dependency, Required, Unique
from satnet_cli.rules.ruleset import GIVEN, Found, RuleSet

_ROUNDS_AFTER_INVENTING = 5
_MOST_BACKING = 100  # cells for each listed value


def build(ruleset: RuleSet, sheet: Sheet, rows: Rows, examples: Rows | None, step: Callable[[str], None]) -> Posterior:
    """`rows` are the sheet's, and `step` hears of each stage."""
    step("reading spellings")
    examples, rows = in_terms_of(rows, examples)
    originals = copies(rows, examples)
    table = _columns(ruleset, sheet, rows, examples[originals < 0] if len(examples) else None)
    noise = _spell(table, step)

    step("finding dependencies")
    same = bool(np.count_nonzero(originals >= 0) > len(examples) / 2)
    start = Drafts(table, np.arange(len(rows)), np.array([c.start for c in table]).reshape(len(table), -1).T)
    rules, ruled = list[RuleFactor](), list[Votes]()
    for found in (found for found in ruleset.found if not found.warn and len(found.constraint.scope) > 1):
        rule, given = found.constraint, found.source == GIVEN
        # A learned map is only a summary of the examples' votes.
        summarises = bool(len(examples)) and not given
        if isinstance(rule, Dependency) and (rule.open or summarises):
            ruled.append(_votes(rule, found, table, same, noise))
        if isinstance(rule, Required | Unique) or (isinstance(rule, Dependency) and (summarises or not rule.entries)):
            continue
        rules.append(factor := RuleFactor(rule, given, table))
        at_hand = factor.measure(start, noise > DIRTY)
        if not given:
            record = found.support + found.exceptions, found.exceptions
            factor.cost = math.log(exception_rate(record, at_hand, same, noise, len(rule.scope)))
    defined = Counter(factor.defined for factor in rules if factor.unconditional)
    for factor in rules:
        factor.share = 1 / max(defined[factor.defined] + (not factor.unconditional), 1)
    scopes = {votes.scope for votes in ruled}
    for votes in ruled:
        votes.weight = 1 / sum(_say_the_same(votes, other, scopes) for other in ruled)
    dependencies = add_dependencies(
        table, ruled, [factor.scope for factor in rules if factor.defined is not None], noise
    )
    reported = {column.index for column in table if column.reported}
    factors = [*(factor for factor in rules if factor.given or reported.isdisjoint(factor.scope)), *dependencies]
    _mark_lost(ruleset, sheet, table, originals[originals >= 0], noise > DIRTY)
    return Posterior(table, factors)


def _columns(ruleset: RuleSet, sheet: Sheet, rows: Rows, examples: Rows | None) -> Columns:
    written = not ruleset.examples and all(found.source == GIVEN for found in ruleset.found)
    behind = max([ruleset.examples, *(found.support for found in ruleset.found)])
    columns: list[Column] = []
    for index, variable in enumerate(rows.variables):
        closed, place = variable.closed and written, sheet.find(variable.name)
        # A rules file has no examples, but tells how many stand behind its lists of values.
        backing = 0 if examples is not None else min(behind / max(variable.learned, 1), _MOST_BACKING)
        if variable.numeric and variable.kind != YES_NO:
            known = None if examples is None else examples.numbers(index)
            columns.append(Numbers(index, rows, known, closed, backing, sheet))
        else:
            known = None if examples is None else examples.codes[:, index]
            columns.append(Words(index, rows, known, closed, backing, () if place is None else sheet.column(place)))
    for found in ruleset.found:
        rule, given = found.constraint, found.source == GIVEN
        if found.warn and (given or isinstance(rule, Required | Unique)):
            continue
        if isinstance(rule, Required):
            for index in rule.scope:
                columns[index].required = True
        elif len(rule.scope) == 1 and isinstance(rule, Unique):
            columns[rule.scope[0]].unique = True
        elif len(rule.scope) == 1:
            # A learned bound that the rows have outgrown is broken far more often than it was by the examples.
            usual = 3 + len(rows) * (2 * STALE + 2 * found.exceptions / (found.support + 1))
            if given or judge(rule, rows).breaks.sum() <= min(usual, 3 + len(rows) / 3):
                columns[rule.scope[0]].rules.append((rule, HARD if given else WARNED if found.warn else UNUSUAL))
    return Columns(columns, rows)


def _spell(table: Columns, step: Callable[[str], None]) -> float:
    """Settle the columns' spellings and priors, and return the share of words that are misspelled."""
    vocabularies = [column.vocabulary for column in table if column.vocabulary]
    settle(vocabularies)
    noise, links = misspelled_share(vocabularies), sum(len(each.typed) for each in vocabularies)
    for column in table:
        step("reading spellings")
        column.invent(noise)
    if sum(len(each.typed) for each in vocabularies) > links:
        settle(vocabularies, _ROUNDS_AFTER_INVENTING)
    for column in table:
        column.settle()
    return noise


def _votes(rule: Dependency, found: Found, table: Columns, same: bool, noise: float) -> Votes:
    votes = Votes([Source(table[index]) for index in rule.sources], table[rule.target])
    votes.tells = [rule.target]
    votes.given, count = found.source == GIVEN, len(votes.target.seen)
    at_hand = int(votes.tested[:count].sum()), int(votes.differs[:count].sum())
    record = at_hand if same else (found.support + found.exceptions, found.exceptions)
    exceptions = math.exp(HARD) if votes.given else exception_rate(record, at_hand, same, noise, len(rule.scope))
    votes.trust(exceptions, noise > DIRTY)
    return votes


def _say_the_same(votes: Votes, other: Votes, scopes: set[tuple[int, ...]]) -> bool:
    """Whether one is the other's reverse, or has the same target and a source that is the other's by another name."""
    if votes.scope in (other.scope, other.scope[::-1]):
        return True
    sources = votes.scope[:-1] + other.scope[:-1]
    return votes.target is other.target and len(sources) == 2 and {sources, sources[::-1]} <= scopes


def _mark_lost(ruleset: RuleSet, sheet: Sheet, table: Columns, copied: ndarray, dirty: bool) -> None:
    """`copied` are the rows at hand that are examples too."""
    meant = {i for rule in ruleset.binding if not isinstance(rule, Required) for i in blanks_of(rule)}
    named = {index for rule in ruleset.binding for index in rule.scope}
    written = {i for found in ruleset.found if found.source == GIVEN and not found.warn for i in found.constraint.scope}
    examples = np.array([np.append(c.start[copied], c.known) for c in table], np.int32).reshape(len(table), -1).T
    lost = {}
    for column in table:
        if sheet.find(column.variable.name) is None or not (blank := column.seen == BLANK).any():
            continue
        if column.required or column.reported:
            lost[column.index] = blank
        elif column.index in named - meant:
            lost[column.index] = lost_blanks(column, table, examples, not dirty and column.index not in written)
            column.blank_is_zero = bool(np.any(examples[:, column.index] == BLANK))
    for index, rows in lost.items():
        table[index].seen, table[index].start = (
            np.where(rows, LOST, ids) for ids in (table[index].seen, table[index].start)
        )
