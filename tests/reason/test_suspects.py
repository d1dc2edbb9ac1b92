import pytest
from worlds import parse, solved_board, sudoku, table

from satnet_cli.data.variables import Rows
from satnet_cli.reason.suspects import suspects

SUMS = "columns a, b, c, d, e: numbers\nc = a + b\ne = c + d\n"


def named(ruleset, rows):
    findings = [(int(row), int(rule), None) for row, rule in zip(*ruleset.broken(rows), strict=True)]
    return [" ".join(ruleset.variables[index].name for index in own) for own in suspects(ruleset, rows, findings)]


@pytest.mark.parametrize(
    ("rules", "line", "expected"),
    [
        (SUMS, "1,2,9,4,7", ["c", "c"]),
        (SUMS, "1,2,3,4,9", ["e d"]),
        (SUMS + "a >= 0", "-1,2,3,4,7", ["a", "a"]),
        (SUMS + "required a, b, d", "1,2,3,,7", ["d"]),
        ("columns a, b, c: numbers\nc = (a or 0) + (b or 0)", "1,,3", ["c a"]),
        ("zip decides town {1: York}\nzip decides area {1: north}", "1,Hull,north", ["town"]),
        (SUMS, "1,2,3,4,7", []),
    ],
)
def test_the_cells_that_explain_most_are_named(rules, line, expected):
    ruleset = parse(rules)
    assert named(ruleset, table(ruleset, line)) == expected


def test_one_cell_of_a_board():
    ruleset, board = sudoku(), solved_board()
    board[40] = (board[40] + 4) % 9
    assert named(ruleset, Rows(ruleset.variables, [board])) == ["r5c5"] * 3
