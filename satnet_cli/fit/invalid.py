"""Hard rules from rows that must be ruled out: short clauses that every valid row keeps."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.questions import recoded
from satnet_cli.data.variables import CATEGORIES, Rows
from satnet_cli.discover.cuts import round_thresholds
from satnet_cli.fit.levels import UNKNOWN, levels_of, packed, read_levels
from satnet_cli.fit.literals import Literals, Term
from satnet_cli.rules.atoms import Is, within
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.kinds import Constraint, Implication
from satnet_cli.rules.ruleset import Found, RuleSet

SOURCE = "the invalid rows"
_LONGEST = 6  # conditions. A longer rule would only describe the one row.
_BEAM = 8
_MOST_LISTED = 10  # rows, in a note


def rule_out(
    ruleset: RuleSet,
    rows: Rows,
    invalid: Rows,
    *,
    seconds: float | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> RuleSet:
    """Adds hard rules that all `rows` keep, until each invalid row breaks one. A note names any that cannot."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    progress("ruling out the invalid rows")
    invalid = recoded(invalid, rows.without_novel().variables)
    left, found = still_allowed(ruleset, invalid), []

    def add(rule: Constraint) -> None:
        caught = left & judge(rule, invalid).breaks
        if caught.any() and rule not in ruleset.struck and not (own := Found.counted(rule, rows, SOURCE)).exceptions:
            found.append(own)
            left[caught] = False

    for rule in _outside_the_examples(rows, invalid):
        add(rule)
    if left.any() and (columns := levels_of(rows, range(len(rows.variables)))):
        literals = Literals(columns)
        search = _TermSearch(literals, read_levels(columns, rows), read_levels(columns, invalid))
        for row in np.flatnonzero(left).tolist():
            if left[row] and time.monotonic() < deadline and (term := search.best(row, left)):
                add(literals.clause(literals.by_column(term)))
    notes = (_still_valid(np.flatnonzero(left), time.monotonic() > deadline),) if left.any() else ()
    kept = (note for note in ruleset.notes if not (found and note.startswith("No ")))
    return replace(ruleset, found=(*ruleset.found, *found), notes=(*kept, *notes))


def still_allowed(ruleset: RuleSet, invalid: Rows) -> ndarray:
    """Which rows break no hard rule. Each is judged by itself, since they are not one table."""
    allowed = np.ones(len(invalid), bool)
    for rule in ruleset.binding:
        allowed &= ~judge(rule, invalid, alone=True).breaks
    return allowed


def _outside_the_examples(rows: Rows, invalid: Rows) -> Iterator[Constraint]:
    """Rules against a word that no valid row has, and against a number beyond all of theirs."""
    for index, variable in enumerate(invalid.variables):
        if variable.kind == CATEGORIES and variable.novel and variable.learned:
            yield Implication((), (Is(index, tuple(range(variable.learned))),))
        elif variable.ranged or (variable.numeric and variable.novel):
            good, bad = (numbers[np.isfinite(numbers)] for numbers in (rows.numbers(index), invalid.numbers(index)))
            if good.size and (below := bad[bad < good.min()]).size:
                yield Implication((), (within(index, _between(below.max(), good.min()), None),))
            if good.size and (above := bad[bad > good.max()]).size:
                yield Implication((), (within(index, None, _between(good.max(), above.min())),))


def _between(low: float, high: float) -> float:
    return round_thresholds(np.array([low, high]), 2).item()


class _TermSearch:
    """A beam search for a term that holds in one invalid row and in no valid one."""

    def __init__(self, literals: Literals, valid: ndarray, invalid: ndarray) -> None:
        self._literals, self._valid, self._invalid = literals, valid, invalid
        self._in_valid, self._in_invalid = (packed(self._truth(levels).T) for levels in (valid, invalid))
        self._shares = (_count(self._in_valid) + 0.5) / (len(valid) + 1)

    def best(self, row: int, left: ndarray) -> Term | None:
        true = np.flatnonzero(self._truth(self._invalid[[row]])[0])
        distances = (self._valid != self._invalid[row]).sum(axis=1)
        price = math.log(len(self._literals))
        best: tuple[float, Term] = -math.inf, ()
        beam: list[tuple[Term, ndarray, ndarray]] = [((), packed(np.ones(len(self._valid), bool)), packed(left))]
        for length in range(1, _LONGEST + 1):
            longer = {}
            for term, valid, invalid in beam:
                # The term must part the row from the nearest valid one that it still holds in.
                holding = np.flatnonzero(np.unpackbits(valid.view(np.uint8), bitorder="little"))
                nearest = holding[distances[holding].argmin()]
                options = true[~self._truth(self._valid[[nearest]])[0, true]]
                kept, caught = self._in_valid[options] & valid, self._in_invalid[options] & invalid
                counts, expected = (
                    _count(kept),
                    len(self._valid) * self._shares[list(term)].prod() * self._shares[options],
                )
                scores = self._scores(counts, expected, _count(caught), left.sum()) - length * price
                for place in np.argsort(-scores, kind="stable")[:_BEAM].tolist() + np.flatnonzero(counts == 0).tolist():
                    grown = tuple(sorted((*term, int(options[place]))))
                    if counts[place]:
                        longer[grown] = scores[place], kept[place], caught[place]
                    elif scores[place] > best[0]:
                        best = scores[place], grown
            ranked = sorted(longer, key=lambda term: -longer[term][0])[:_BEAM]
            beam = [(term, *longer[term][1:]) for term in ranked if longer[term][0] > best[0] - price]
        return best[1] or None

    def _scores(self, valid: ndarray, expected: ndarray, caught: ndarray, left: int) -> ndarray:
        """In nats: how far the valid rows fall short of chance, and how much the term picks out the invalid ones."""
        shortfall = np.where(valid < expected, expected - valid + valid * np.log(np.maximum(valid, 1) / expected), 0)
        return shortfall + caught * np.log(caught / (caught + valid) * (left + len(self._valid)) / left)

    def _truth(self, levels: ndarray) -> ndarray:
        """(rows, literals). Neither literal of a test holds of a blank."""
        truth, known = self._literals.truth(levels), levels[:, self._literals.column_of] != UNKNOWN
        return np.stack([~truth & known, truth], axis=2).reshape(len(levels), -1)


def _count(words: ndarray) -> ndarray:
    return np.bitwise_count(words).sum(axis=-1, dtype=np.int64)


def _still_valid(rows: ndarray, out_of_time: bool) -> str:
    listed = ", ".join(f"{row + 1:,}" for row in rows[:_MOST_LISTED]) + (", ..." if len(rows) > _MOST_LISTED else "")
    subject = "1 invalid row breaks" if len(rows) == 1 else f"{len(rows):,} invalid rows break"
    cause = f"No rule of up to {_LONGEST} conditions was found that all the examples keep. Write one for --rules."
    return f"{subject} no rule (counting from the first row: {listed}). {'The time ran out.' if out_of_time else cause}"
