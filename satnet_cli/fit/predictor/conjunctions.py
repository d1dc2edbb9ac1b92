"""Auxiliaries that stand for conjunctions, such as `age >= 37 and job = clerk`, and their greedy growth.

Each adds one condition to an earlier conjunction, or to what that one's last condition left out. So they come in
small trees, and growing them by Newton steps on the log loss is gradient boosting.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.discover.cuts import BLANK, Cuts
from satnet_cli.support.compiled import kernel

TREE_SIZE, _LONGEST = 15, 6
_RATE, _RIDGE, _FEWEST_ROWS, _MOST_ROWS = 0.12, 2.0, 3, 20_000
_BLOCK = 512

# The fields of a conjunction. Its condition is LOW <= reading < HIGH, and a blank meets it with the chance IF_BLANK.
# PARENT is 0 at the root of a tree, 2k + 1 inside the tree's conjunction k, and 2k + 2 in what that left out.
PARENT, COLUMN, LOW, HIGH, IF_BLANK = range(5)


class Tree(NamedTuple):
    conjunctions: ndarray  # (conjunctions, 5)
    weights: ndarray  # (conjunctions, outputs)
    bias: ndarray  # (outputs,)


def are_sound(conjunctions: ndarray, columns: int) -> bool:
    """Whether they name only columns and parents that exist, in trees no larger than are grown."""
    if conjunctions.shape[1:] != (5,):
        return False
    parents, places = conjunctions[:, PARENT], np.arange(len(conjunctions))
    places = places - np.maximum.accumulate(np.where(parents == 0, places, -TREE_SIZE))
    named = np.isin(conjunctions[:, COLUMN], np.arange(columns))
    return bool((named & (places < TREE_SIZE) & (parents >= 0) & (parents <= 2 * places)).all())


@kernel(nogil=True)
def add_votes(conjunctions: ndarray, weights: ndarray, values: ndarray, scores: ndarray) -> None:
    """Add each conjunction's weights to `scores`, (outputs, rows), as far as it holds. `values` is (columns, rows)."""
    truth = np.ones((2 * TREE_SIZE + 1, _BLOCK), np.float32)
    for start in range(0, values.shape[1], _BLOCK):
        count, node = min(_BLOCK, values.shape[1] - start), 1
        for at in range(len(conjunctions)):
            parent, low, high = int(conjunctions[at, PARENT]), conjunctions[at, LOW], conjunctions[at, HIGH]
            node = 1 if parent == 0 else node + 2
            column, if_blank = values[int(conjunctions[at, COLUMN]), start:], conjunctions[at, IF_BLANK]
            above, inside, outside = truth[parent], truth[node], truth[node + 1]
            for row in range(count):
                value = column[row]
                inside[row] = above[row] * (if_blank if value != value else 1.0 * ((low <= value) & (value < high)))
                outside[row] = above[row] - inside[row]
            for output in range(len(scores)):
                weight, own = weights[at, output], scores[output, start:]
                for row in range(count):
                    own[row] += weight * inside[row]


def grow_tree(cuts: Cuts, slopes: ndarray, rows: ndarray, most: int, rng: np.random.Generator) -> Tree:
    """The best few conjunctions on a sample of `rows` and of the columns.

    `slopes` is (rows, 1 + 2 outputs): 1, then the loss's first derivatives, then its second.
    """
    outputs, width = slopes.shape[1] // 2, len(cuts.columns)
    rows = rows[rng.random(len(rows)) < min(0.7, _MOST_ROWS / len(rows))]
    columns = rng.permutation(width)[: max(min(width // 2, 100), min(width, 6))]
    sizes, values, found, waiting = cuts.sizes, list[ndarray](), list[tuple](), list[tuple]()

    def add_leaf(own: ndarray, length: int) -> None:
        total = np.zeros(slopes.shape[1])
        searched = columns if length < _LONGEST and len(found) < most else columns[:0]
        gain, *cut = _best_cut(cuts.bins, sizes, cuts.ordered, cuts.single, slopes, own, searched, total)
        if gain > 1e-3:
            heapq.heappush(waiting, (-gain, len(values), length, own, cut))
        values.append(-_RATE * total[1 : 1 + outputs] / (total[1 + outputs :] + _RIDGE))

    add_leaf(rows, 0)
    while waiting and len(found) < most:
        _, node, length, own, (column, first, last, if_blank) = heapq.heappop(waiting)
        found.append((node, cuts.columns[column], cuts.lows[column][first], cuts.highs[column][last], if_blank))
        bins = cuts.bins[column][own]
        inside = np.where(bins == BLANK, if_blank > 0.5, (bins >= first) & (bins <= last))
        add_leaf(own[inside], length + 1)
        add_leaf(own[~inside], length + 1)
    # What a condition leaves out is its parent less itself, so only the conjunctions need weights.
    weights = np.zeros((len(found), outputs), np.float32)
    for at in reversed(range(len(found))):
        weights[at], values[found[at][PARENT]] = values[2 * at + 1] - values[2 * at + 2], values[2 * at + 2]
    return Tree(np.array(found, float).reshape(-1, 5), weights, values[0])


@kernel(nogil=True, error_model="numpy")
def _best_cut(
    bins: ndarray,
    sizes: ndarray,
    ordered: ndarray,
    single: ndarray,
    slopes: ndarray,
    rows: ndarray,
    columns: ndarray,
    total: ndarray,
) -> tuple[float, int, int, int, float]:
    """The gain, column, first and last bin, and IF_BLANK of the best condition. Adds the rows' slopes to `total`."""
    width, outputs = slopes.shape[1], slopes.shape[1] // 2
    for row in rows:
        for k in range(width):
            total[k] += slopes[row, k]
    before = 0.0
    for k in range(1, 1 + outputs):
        before += total[k] ** 2 / (total[k + outputs] + _RIDGE)
    best, sums = (0.0, 0, 0, 0, 0.0), np.zeros((BLANK + 1, width))
    for column in columns:
        size = sizes[column]
        for row in rows:
            at = bins[column, row]
            for k in range(width):
                sums[at, k] += slopes[row, k]
        blanks = sums[BLANK, 0]
        for onwards in range(0 if single[column] else 1, 2 if ordered[column] else 1):
            for first in range(size - 1, -1, -1):
                empty = sums[first, 0] == 0
                if onwards:
                    for k in range(width):
                        sums[first, k] += sums[first + 1, k]
                for with_blanks in range(0 if empty else 2 if blanks else 1):
                    count = sums[first, 0] + with_blanks * blanks
                    if min(count, total[0] - count) < _FEWEST_ROWS:
                        continue
                    gain = -before
                    for k in range(1, 1 + outputs):
                        slope = sums[first, k] + with_blanks * sums[BLANK, k]
                        curve = sums[first, k + outputs] + with_blanks * sums[BLANK, k + outputs]
                        gain += slope**2 / (curve + _RIDGE)
                        gain += (total[k] - slope) ** 2 / (total[k + outputs] - curve + _RIDGE)
                    if gain > best[0]:
                        # Where too few rows are blank to say what a blank means, it goes both ways in proportion.
                        known_share = sums[first, 0] / (total[0] - blanks)
                        if_blank = 1.0 * with_blanks if blanks >= _FEWEST_ROWS else known_share
                        best = (gain, column, first, size - 1 if onwards else first, if_blank)
        for k in range(width):
            sums[BLANK, k] = 0
            for used in range(size + 1):
                sums[used, k] = 0
    return best
