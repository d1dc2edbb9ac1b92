"""The search for each row's likeliest version, and the probability of each change that it makes.

The search changes one cell at a time, the best first. A change is then weighed against its rivals: leaving the cell,
giving it another value, and changing instead any cell that shares a rule with it.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.reason.repair.column import BLANK, FIRST, LOST, UNKNOWN
from satnet_cli.reason.repair.factors import Columns, Drafts, Factor, block
from satnet_cli.reason.repair.tuning import MOST_CHANGES


class Moves(NamedTuple):
    """Changes of one cell each, with the log of how much likelier each makes its draft."""

    drafts: ndarray
    columns: ndarray
    values: ndarray
    gains: ndarray

    def where(self, kept: ndarray) -> "Moves":
        return Moves(*(each[kept] for each in self))

    def probabilities(self, count: int) -> tuple[ndarray, ndarray]:
        """Of each move among those of its draft, and for each of so many drafts, of making none."""
        best = np.zeros(count)
        np.maximum.at(best, self.drafts, self.gains)
        weights = np.exp(self.gains - best[self.drafts])
        totals = np.bincount(self.drafts, weights, count) + np.exp(-best)
        return weights / totals[self.drafts], np.exp(-best) / totals


NO_MOVES = Moves(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))


class Trials(NamedTuple):
    """For each cell that the search changed: the other versions of its row, from that with the cell put back."""

    drafts: ndarray
    columns: ndarray
    moves: Moves  # whose `drafts` are positions among the trials
    shares: ndarray  # each move's probability
    probabilities: ndarray  # of each change that the search made


class Posterior:
    def __init__(self, table: Columns, factors: Sequence[Factor]) -> None:
        self.table, self.factors = table, factors
        self._touching: list[list[Factor]] = [[] for _ in table]
        self.neighbours = np.eye(len(table), dtype=bool)
        for factor in factors:
            self.neighbours[block(factor.scope, factor.scope)] = True
            for index in factor.scope:
                self._touching[index].append(factor)
        # A lost value is left as a blank until the other cells are settled, so that it never causes a change.
        self.lost = np.stack([column.seen == LOST for column in table], axis=1)
        self.rest = np.where(self.lost, BLANK, np.stack([column.rest for column in table], axis=1)).astype(np.int32)
        self.start = np.where(self.lost, BLANK, np.stack([column.start for column in table], axis=1)).astype(np.int32)
        self.reported = np.array([column.reported for column in table])
        self.computed = sorted({index for factor in factors for index in factor.tells})
        self.fillable = np.array([column.required or column.index in self.computed for column in table])
        self.erring = np.zeros(len(table), bool)  # the columns that are known to have mistakes

    def started(self, rows: ndarray) -> Drafts:
        return Drafts(self.table, rows, self.start[rows])

    def conflicts(self, drafts: Drafts) -> list[tuple[Factor, ndarray]]:
        """Each factor that has conflicts, with the positions of those drafts."""
        found = ((factor, np.flatnonzero(factor.conflicts(drafts))) for factor in self.factors)
        return [(factor, places) for factor, places in found if len(places)]

    def faulty(self, drafts: Drafts) -> ndarray:
        """(drafts, columns): the cells that are wrong whatever the others hold."""
        found = drafts.state == UNKNOWN
        for column in self.table:
            state = drafts.state[:, column.index]
            if column.rules:
                found[:, column.index] |= column.log_fit[state] < 0
            if column.required:
                found[:, column.index] |= state == LOST
        return found

    def log_weights(self, drafts: Drafts) -> ndarray:
        cells = (column.log_weights(drafts.rows, drafts.state[:, column.index]) for column in self.table)
        return sum(cells, np.zeros(len(drafts))) + sum(factor.log_weights(drafts) for factor in self.factors)

    def moves(self, drafts: Drafts, allowed: ndarray | None = None) -> Moves:
        """All that are worth weighing. `allowed` limits them to some columns of each draft."""
        doubted, proposed = self.faulty(drafts), defaultdict(list)
        for factor, places in self.conflicts(drafts):
            if allowed is not None and not len(places := places[allowed[block(places, factor.scope)].any(axis=1)]):
                continue
            doubted[block(places, factor.suspects)] = True
            for index, own, values in factor.candidates(drafts[places]):
                proposed[index].append((places[own], values))
        rest = self.rest[drafts.rows]
        found = [NO_MOVES]
        for column in self.table:
            index, seen = column.index, column.seen[drafts.rows]
            changed = np.flatnonzero(drafts.state[:, index] != rest[:, index])
            tried = [*proposed[index], column.misspellings(seen), (changed, rest[changed, index])]
            if len(places := np.flatnonzero(doubted[:, index] & (True if allowed is None else allowed[:, index]))):
                usual = np.append(column.common, UNKNOWN)
                tried.append((np.repeat(places, len(usual)), np.tile(usual, len(places))))
                own, values = column.guesses(seen[places])
                tried.append((places[own], values))
            places, values = map(np.concatenate, zip(*tried, strict=True))
            state = drafts.state[places, index]
            kept = (values != state) & ((seen[places] != LOST) | (state == LOST) & (values >= FIRST))
            kept &= ~column.impossible[values] & (True if allowed is None else allowed[places, index])
            if kept.any():
                pairs = np.unique((places[kept].astype(np.int64) << 32) + values[kept])
                found.append(self._weighed(drafts, index, pairs >> 32, pairs & 0xFFFFFFFF))
        return Moves(*map(np.concatenate, zip(*found, strict=True)))

    def climb(self, drafts: Drafts) -> Drafts:
        state, active = drafts.state.copy(), np.arange(len(drafts))
        for _ in range(MOST_CHANGES):
            moves = self.moves(Drafts(self.table, drafts.rows[active], state[active]))
            moves = moves.where(moves.gains > 1e-6)
            if not len(moves.gains):
                break
            order = np.lexsort((-moves.gains, moves.drafts))
            best = moves.where(order[np.diff(moves.drafts[order], prepend=-1) > 0])
            active = active[best.drafts]
            state[active, best.columns] = best.values
        return Drafts(self.table, drafts.rows, state)

    def trials(self, best: Drafts) -> Trials:
        rest = self.rest[best.rows]
        places, columns = np.nonzero(best.state != rest)
        moves = self.moves(best.with_cells(places, columns, rest[places, columns]), self.neighbours[columns])
        shares, _ = moves.probabilities(len(places))
        made = (moves.columns == columns[moves.drafts]) & (moves.values == best.state[places, columns][moves.drafts])
        return Trials(places, columns, moves, shares, np.bincount(moves.drafts, shares * made, len(places)))

    def _weighed(self, drafts: Drafts, index: int, places: ndarray, values: ndarray) -> Moves:
        own, groups = np.unique(places, return_inverse=True)
        both = drafts.with_cells(np.append(own, places), index, np.append(drafts.state[own, index], values))
        weights = self.table[index].log_weights(both.rows, both.state[:, index])
        for factor in self._touching[index]:
            weights += factor.log_weights(both)
        return Moves(places, np.full(len(places), index), values, weights[len(own) :] - weights[groups])
