"""Small tables whose true rules are known."""

from functools import cache
from itertools import permutations

import numpy as np
from pysat.solvers import Glucose4

from satnet_cli.data.columns import read_rows
from satnet_cli.data.inference import infer_columns
from satnet_cli.data.sources import open_table
from satnet_cli.data.variables import FEW_NUMBERS, YES_NO, Rows, Variable
from satnet_cli.rules.backends import cnf
from satnet_cli.rules.cnf import Encoder
from satnet_cli.rules.text import RulesFile


def table(data):
    """Rows as the product reads them, from a path or a dict of columns."""
    if isinstance(data, dict):
        data = [dict(zip(data, map(str, cells), strict=True)) for cells in zip(*data.values(), strict=True)]
    sheet = open_table(data)
    return read_rows(sheet, infer_columns(sheet, keep_all=True))


def whole_numbers(codes, size):
    values = tuple(str(value + 1) for value in range(size))
    return Rows(tuple(Variable(f"x{at}", FEW_NUMBERS, values) for at in range(codes.shape[1])), codes)


def bits(truth):
    return Rows(tuple(Variable(f"x{at}", YES_NO, ("0", "1")) for at in range(truth.shape[1])), truth)


def houses(height, width):
    size = height * width
    cells = np.arange(size * size).reshape(size, size)
    boxes = cells.reshape(width, height, height, width).swapaxes(1, 2).reshape(size, size)
    return {frozenset(house) for house in np.vstack([cells, cells.T, boxes]).tolist()}


def boards(count, height=3, width=3, seed=0):
    """Shuffles of a pattern that is first scrambled, by swapping two values along chains of cells."""
    size, rng = height * width, np.random.default_rng(seed)
    row, column = np.divmod(np.arange(size * size), size)
    board = (width * (row % height) + row // height + column) % size
    peers = np.zeros((size * size,) * 2, bool)
    for house in map(list, houses(height, width)):
        peers[np.ix_(house, house)] = True

    def order(span):
        return rng.permuted(np.arange(size).reshape(-1, span), axis=1)[rng.permutation(size // span)].ravel()

    made = []
    for _ in range(count):
        for _ in range(max(2, 2000 // count // size)):
            grid, (a, b) = board.reshape(size, size), rng.choice(height, 2, replace=False)
            chain = [rng.integers(size)]
            while (following := grid[a].tolist().index(grid[b, chain[-1]])) != chain[0]:
                chain.append(following)
            grid[a, chain], grid[b, chain] = grid[b, chain], grid[a, chain]
            board = rng.permutation(size)[grid[order(height)][:, order(width)]]
            board = (board.T if height == width else board).ravel()
        made.append(board.copy())
    assert not (peers & (board[:, None] == board) & ~np.eye(len(board), dtype=bool)).any()
    return np.array(made)


@cache
def orderings(size):
    return np.array(list(permutations(range(size))), np.int8)


def distinct(lines):
    return (np.diff(np.sort(lines, axis=1), axis=1) != 0).all(axis=1)


def is_queens(lines):
    places = np.arange(lines.shape[1])
    return distinct(lines + places) & distinct(lines - places)


def is_costas(lines):
    return np.all([distinct(lines[:, k:] - lines[:, :-k]) for k in range(1, lines.shape[1] - 1)], axis=0)


def product_line(seed, count=1500, parents=16):
    """A random feature model as clauses, and configurations of it."""
    rng, clauses, columns = np.random.default_rng(seed), [], [np.ones(4 * count, bool)]
    clauses.append([1])
    for at in range(parents):
        parent = int(rng.choice([i for i, column in enumerate(columns) if column.mean() > 0.2]))
        kind, size = ("one", "some", "optional", "all")[at % 4], int(rng.integers(3, 7 if at % 4 == 0 else 5))
        chosen = rng.random((size, 4 * count)) < (1 if kind == "all" else 0.5)
        picked = rng.integers(size, size=4 * count) == np.arange(size)[:, None]
        chosen = picked if kind == "one" else chosen | (picked & ~chosen.any(axis=0) & (kind == "some"))
        children = list(range(len(columns) + 1, len(columns) + size + 1))
        columns += list(chosen & columns[parent])
        clauses += [[-child, parent + 1] for child in children]
        clauses += [[-parent - 1, *children]] * (kind in ("one", "some"))
        clauses += [[-a, -b] for a in children for b in children if a < b and kind == "one"]
        clauses += [[-parent - 1, child] for child in children if kind == "all"]
    truth = np.array(columns).T
    common = np.flatnonzero(np.abs(truth.mean(axis=0) - 0.35) < 0.2)
    for size in (2, 2, 3):
        clause = (rng.choice(common, size, replace=False) + 1) * [-1, -1, 1][-size:]
        truth = truth[(truth[:, np.abs(clause) - 1] == (clause > 0)).any(axis=1)]
        clauses.append(clause.tolist())
    return clauses, truth[:count]


def share_implied(premises, conclusions):
    with Glucose4(bootstrap_with=premises) as solver:
        return np.mean([not solver.solve([-literal for literal in clause]) for clause in conclusions])


def clauses_of(ruleset):
    """Of yes/no columns, with column i as variable i + 1."""
    encoder = Encoder(ruleset.variables, [[at] for at in range(len(ruleset.variables))])
    return [clause for rule in ruleset.constraints for clause in cnf.clauses_of(rule, encoder)] + encoder.definitions


def read_back(ruleset):
    return RulesFile("rules", "\n".join(ruleset.lines())).parse_over(ruleset.variables)


def breaks(ruleset, rows):
    return np.isin(np.arange(len(rows)), ruleset.broken(rows)[0])
