"""Where rivals come from: every completion where the blanks are few, and otherwise small changes and search."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from satnet_cli.fit import tabu
from satnet_cli.fit.known import KnownRules
from satnet_cli.fit.literals import Literals, Masks, Term
from satnet_cli.fit.rivals import Rivals

Batch = tuple[ndarray, ndarray]  # the answer of each row, and the rows as levels

_MOST_COMPLETIONS, _MOST_LISTED = 4096, 400_000  # of one question, and of all
_MOST_SWAPS = 200  # for one answer
MANY_BLANKS, _PARTS = 100, 2  # with more blanks, a row from the search gives so many of its parts instead
_SOLVED_A_ROUND = 100
_BATCH_CELLS = 8_000_000


class RivalSearch:
    """`levels` and `blank` are (answers, columns). `rivals` only grows, so a mistake that was mended stays mended."""

    def __init__(
        self, literals: Literals, levels: ndarray, blank: ndarray, known: KnownRules, rng: np.random.Generator
    ) -> None:
        self._literals, self._levels, self._blank, self._known, self._rng = literals, levels, blank, known, rng
        self._keys = rng.integers(2**63, size=(len(literals.sizes), literals.sizes.max()))
        self._salts = rng.integers(2**63, size=len(levels))
        self._seen = np.sort(self._hashes(np.arange(len(levels)), levels))
        self.rivals = Rivals.none(literals.truth(levels))
        listed = blank @ np.log(literals.sizes) < np.log(min(_MOST_COMPLETIONS, _MOST_LISTED / len(levels)) + 0.5)
        self._searched = np.flatnonzero(~listed)
        self._add(map(self._completions, np.flatnonzero(listed).tolist()))
        self._add(map(self._changes, self._searched.tolist()))
        if known.needs_solver:
            self._add(map(self._swaps, self._searched.tolist()))

    @property
    def alternatives(self) -> ndarray:
        """How many rows a slip could have given in place of each answer. Unlisted ones count as pairs of rivals."""
        counts = np.diff(self.rivals.starts).astype(float)
        counts[self._searched] **= 2
        return counts

    def extend(self, weights: Mapping[Term, float]) -> None:
        """Adds the rows that come nearest to beating their answers under these weights."""
        literals, known, own = self._literals, self._known, self._searched
        if not len(own):
            return
        soft = [(literals.by_column(term), weight) for term, weight in weights.items()] + known.soft_terms
        questions = self._levels[own], self._blank[own], literals.sizes
        hashing = self._keys, self._seen, self._salts[own]
        places, rows = tabu.search(*questions, soft, known.hard_terms, *hashing, int(self._rng.integers(2**31)))
        owner = own[places]
        wide = self._blank[owner].sum(axis=1) > MANY_BLANKS
        batches = [(owner[~wide], rows[~wide])]
        if wide.any():
            batches.append(self._parts(owner[wide], rows[wide], [*(term for term, _ in soft), *known.hard_terms]))
        if known.needs_solver:
            optima = known.optima(self._rng.permutation(own)[:_SOLVED_A_ROUND].tolist(), weights)
            batches += [(np.array([owner]), row[None]) for owner, row in optima]
        self._add(batches)

    def _parts(self, owner: ndarray, rows: ndarray, terms: Iterable[Masks]) -> Batch:
        """Groups of a row's changes that share no term with the rest, each as a row of its own.

        Among many blanks, the best row gathers so many small mistakes that its answer would pass for a slip.
        """
        changed = rows != self._levels[owner]
        cells = np.cumsum(changed).reshape(changed.shape) - 1
        pairs = np.array(sorted({pair for term in terms for pair in combinations(term, 2)}), int).reshape(-1, 2)
        row, pair = np.nonzero(changed[:, pairs[:, 0]] & changed[:, pairs[:, 1]])
        ends = cells[row, pairs[pair, 0]], cells[row, pairs[pair, 1]]
        graph = sparse.coo_array((np.ones(len(row)), ends), (changed.sum(),) * 2)
        part_of = np.full(changed.shape, -1)
        part_of[changed] = connected_components(graph, directed=False)[1]
        source = np.repeat(np.arange(len(rows)), _PARTS)
        picked = (self._rng.random((len(source), rows.shape[1]), np.float32) * changed[source]).argmax(axis=1)
        inside = part_of[source] == part_of[source, picked][:, None]
        return owner[source], np.where(inside, rows[source], self._levels[owner[source]])

    def _completions(self, answer: int) -> Batch:
        free = np.flatnonzero(self._blank[answer])
        sizes = self._literals.sizes[free]
        shifts = np.indices(sizes.tolist(), np.int8).reshape(len(free), -1).T[1:]
        rows = np.tile(self._levels[answer], (len(shifts), 1))
        rows[:, free] = (rows[:, free] + shifts) % sizes
        return np.full(len(rows), answer), rows

    def _changes(self, answer: int) -> Batch:
        sizes = self._literals.sizes
        columns, shifts = np.nonzero(self._blank[answer][:, None] & (np.arange(1, sizes.max()) < sizes[:, None]))
        rows = np.tile(self._levels[answer], (len(columns), 1))
        rows[np.arange(len(rows)), columns] = (self._levels[answer, columns] + shifts + 1) % sizes[columns]
        return np.full(len(rows), answer), rows

    def _swaps(self, answer: int) -> Batch:
        """Under a count or an `all different`, no single change is valid."""
        free = np.flatnonzero(self._blank[answer])
        sizes, own = self._literals.sizes[free], self._levels[answer, free]
        pairs = free[np.argwhere((sizes[:, None] == sizes) & (own[:, None] < own))]
        pairs = self._rng.permutation(pairs)[:_MOST_SWAPS]
        rows = np.tile(self._levels[answer], (len(pairs), 1))
        rows[np.arange(len(rows))[:, None], pairs] = self._levels[answer, pairs[:, ::-1]]
        return np.full(len(rows), answer), rows

    def _hashes(self, owner: ndarray, rows: ndarray) -> ndarray:
        hashes = self._salts[owner]
        for keys, levels in zip(self._keys, rows.T, strict=True):
            hashes ^= keys[levels]
        return hashes

    def _add(self, batches: Iterable[Batch]) -> None:
        owners, flips, offsets = [], [], []
        for owner, rows in _gathered(batches, _BATCH_CELLS // len(self._literals)):
            hashes, first = np.unique(self._hashes(owner, rows), return_index=True)
            places = np.searchsorted(self._seen, hashes)
            is_new = self._seen.take(places, mode="clip") != hashes
            self._seen, new = np.insert(self._seen, places[is_new], hashes[is_new]), np.sort(first[is_new])
            costs = self._known.offsets(owner[new], rows[new])
            valid = new[np.isfinite(costs)]
            owners.append(owner[valid])
            offsets.append(costs[np.isfinite(costs)])
            flips.append(sparse.csr_array(self._literals.truth(rows[valid]) != self.rivals.truth[owner[valid]]))
        if owners:
            self.rivals = self.rivals.joined(
                np.concatenate(owners), sparse.vstack(flips, "csr"), np.concatenate(offsets)
            )


def _gathered(batches: Iterable[Batch], size: int) -> Iterator[Batch]:
    """The same rows, in batches of about this size."""
    owners, rows, count = [], [], 0
    for owner, own in batches:
        owners.append(owner)
        rows.append(own)
        count += len(owner)
        if count >= size:
            yield np.concatenate(owners), np.concatenate(rows)
            owners, rows, count = [], [], 0
    if count:
        yield np.concatenate(owners), np.concatenate(rows)
