"""Small random sets of rules, with every row that keeps them."""

from itertools import product

import numpy as np

from satnet_cli.data.columns import read_rows
from satnet_cli.data.sources import open_table
from satnet_cli.data.variables import Rows
from satnet_cli.rules.text import RulesFile

COLUMNS = "columns s, t: red, green, blue\ncolumns p, q: yes/no 0, 1\ncolumns a, b: numbers 1, 2, 3\n"
RULES = [
    "s=red excludes p=1",
    "s=green -> a=1 and t!=red",
    "p=1 or a < b",
    "p=1 <-> q=1 and s = t",
    "s != t",
    "exactly one of p=1, q=0, t=blue",
    "all different a, b",
    "a + b = 3 + q",
    "s decides t {red: green, blue: red}",
    "p and a decides s {1 and 2: red, 0 and 3: blue}",
    "if q=1 then b=2\nelse if a=1 then usually b=3\nelse b > 1",
    "for some h1: p=1 or h1; t=green or not h1",
]
EVERY_ROW = np.array(list(product(*map(range, (3, 3, 2, 2, 3, 3)))))


def parse(text):
    return RulesFile("rules.txt", text).parse()


def table(ruleset, *lines):
    """Rows from lines of cells between commas, in the order of the rules' variables."""
    names = [variable.name for variable in ruleset.variables]
    return read_rows(open_table([dict(zip(names, line.split(","), strict=True)) for line in lines]), ruleset.variables)


def keeps(ruleset, rows):
    return ~np.isin(np.arange(len(rows)), ruleset.broken(rows)[0])


def world(seed):
    """Some rules, their solutions, and a generator."""
    rng = np.random.default_rng(seed)
    ruleset = parse(COLUMNS + "\n".join(rng.choice(RULES, rng.integers(2, 6), replace=False)))
    return ruleset, EVERY_ROW[keeps(ruleset, Rows(ruleset.variables, EVERY_ROW))], rng


def gappy_rows(ruleset, rng, count):
    codes = EVERY_ROW[rng.integers(len(EVERY_ROW), size=count)]
    return Rows(ruleset.variables, np.where(rng.random(codes.shape) < 0.55, -1, codes))


def matching(solutions, row):
    return solutions[((solutions == row) | (row < 0)).all(axis=1)]


def fixed_preferences(weights):
    return lambda rows: [np.tile(np.divide(own, np.sum(own)), (len(rows), 1)) for own in weights]


def sudoku():
    cells = np.array([f"r{row}c{column}" for row in range(1, 10) for column in range(1, 10)]).reshape(9, 9)
    units = [*cells, *cells.T, *cells.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9)]
    lines = [f"columns {', '.join(cells.flat)}: numbers 1, 2, 3, 4, 5, 6, 7, 8, 9"]
    return parse("\n".join(lines + [f"all different {', '.join(unit)}" for unit in units]))


def solved_board():
    row, column = np.divmod(np.arange(81), 9)
    return (3 * row + row // 3 + column) % 9
