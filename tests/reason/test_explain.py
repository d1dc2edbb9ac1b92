from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pysat.solvers import Solver
from worlds import COLUMNS, EVERY_ROW, fixed_preferences, gappy_rows, keeps, parse, solved_board, sudoku, table, world

from satnet_cli.data.variables import Rows
from satnet_cli.reason import oracle
from satnet_cli.reason.complete import complete
from satnet_cli.reason.explain import explain, explain_rows


def masks(ruleset, given, rules):
    """For each cell and rule, the rows that it allows."""
    every, columns = Rows(ruleset.variables, EVERY_ROW), {v.name: (i, v) for i, v in enumerate(ruleset.variables)}
    cells = [EVERY_ROW[:, columns[name][0]] == columns[name][1].code(value) for name, value in given]
    found = [
        ruleset.found[ruleset.texts.index(t)] if t in ruleset.texts else parse(COLUMNS + t).found[0] for t in rules
    ]
    return cells + [keeps(replace(ruleset, found=(rule,)), every) for rule in found]


def possible(parts, others=True):
    return (np.all([np.ones(len(EVERY_ROW), bool), *parts], axis=0) & others).any()


@pytest.mark.parametrize("seed", range(20))
def test_reasons_are_minimal_and_conflicts_smallest(seed):
    ruleset, _, rng = world(seed)
    rows = gappy_rows(ruleset, rng, 12)
    preferences = fixed_preferences([rng.random(variable.learned) for variable in ruleset.variables])
    result = complete(ruleset, rows, preferences)
    for row, explanation in enumerate(explain_rows(ruleset, rows, preferences)):
        known = [(v.name, v.values[c]) for v, c in zip(ruleset.variables, rows.codes[row], strict=True) if c >= 0]
        assert (explanation.conflict is None) == result.completed[row]
        if conflict := explanation.conflict:
            parts = masks(ruleset, conflict.given, conflict.rules)
            assert set(conflict.given) <= set(known) and not possible(parts) and conflict.smallest
            assert all(map(possible, combinations(masks(ruleset, known, ruleset.texts), len(parts) - 1)))
            continue
        assert [reason.variable for reason in explanation.cells] == np.flatnonzero(rows.codes[row] < 0).tolist()
        for reason in explanation.cells:
            index, code = reason.variable, result.rows.codes[row, reason.variable]
            assert (reason.value, reason.forced) == (ruleset.variables[index].values[code], result.forced[row, index])
            assert reason.probability == pytest.approx(result.probability[row, index])
            if reason.forced:
                parts, others = masks(ruleset, reason.given, reason.rules), EVERY_ROW[:, index] != code
                assert set(reason.given) <= set(known) and not possible(parts, others)
                assert all(possible(fewer, others) for fewer in combinations(parts, len(parts) - 1))


def test_a_board_s_reasons_hold_under_python_sat():
    ruleset, board = sudoku(), solved_board()
    names = [variable.name for variable in ruleset.variables]
    rows = Rows(ruleset.variables, [np.where(np.random.default_rng(1).random(81) < 0.5, board, -1)])
    forced = [reason for reason in explain(ruleset, rows, 0).cells if reason.forced]
    assert len(forced) > 20 and max(len(reason.rules) for reason in forced) > 3
    solver = Solver(bootstrap_with=[[9 * cell + digit for digit in range(1, 10)] for cell in range(81)])
    for rule, constraint in enumerate(ruleset.constraints):
        for digit in range(1, 10):
            literals = [9 * cell + digit for cell in constraint.scope]
            solver.append_formula([[-1000 - rule, -a, -b] for a, b in combinations(literals, 2)])
            solver.add_clause([-1000 - rule, *literals])
    solver.append_formula([-9 * c - a, -9 * c - b] for c in range(81) for a, b in combinations(range(1, 10), 2))
    for reason in forced:
        items = [9 * names.index(name) + int(value) for name, value in reason.given]
        items += [1000 + ruleset.texts.index(text) for text in reason.rules]
        denial = -(9 * reason.variable + int(reason.value))
        assert not solver.solve([denial, *items])
        assert all(solver.solve([denial, *fewer]) for fewer in combinations(items, len(items) - 1))


def test_wording():
    ruleset = parse(
        "column body: coupe, van, estate\ncolumns roof, rack: yes/no\nroof excludes rack\nroof -> body!=van"
    )
    rows = table(ruleset, ",yes,", "van,yes,no", "van,no,no")
    preferences = fixed_preferences([[3, 6, 1], [1, 1], [1, 1]])
    assert list(map(str, explain_rows(ruleset, rows, preferences))) == [
        "body=coupe is only likely (75%). The rules bar van\n"
        "rack=no is forced by roof=yes, under this rule:\n    roof=yes excludes rack=yes",
        "The row cannot be completed: body=van, roof=yes cannot hold together, under this rule:\n"
        "    roof=yes -> body!=van",
        "There is no blank to fill, and no rule is broken.",
    ]


def test_numbers_unlisted_values_and_open_columns():
    ruleset = parse("a + b = c")
    (reason,) = explain(ruleset, table(ruleset, "1.5,,4"), 0).cells
    assert (reason.value, reason.given) == ("2.5", (("a", "1.5"), ("c", "4")))
    ruleset = parse("roof=open excludes rack=yes")
    assert str(explain(ruleset, table(ruleset, ",yes"), 0)).startswith("roof stays blank")
    ruleset = parse("columns a, b: x, y, ...\na = b  [support 9, exceptions 0]")
    assert explain(ruleset, table(ruleset, "z,", "x,z"), 0).conflict.given == (("a", "z"),)


def test_running_out_of_time_is_said(monkeypatch):
    monkeypatch.setattr(oracle, "SECONDS_A_ROW", -1)
    ruleset = parse("columns a, b: yes/no\na -> b")
    assert "Time ran out" in str(explain(ruleset, table(ruleset, "yes,"), 0))
