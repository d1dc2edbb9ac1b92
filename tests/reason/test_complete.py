import numpy as np
import pytest
from worlds import fixed_preferences, gappy_rows, keeps, matching, parse, table, world

from satnet_cli.data.variables import Rows
from satnet_cli.reason import choosing, optimiser, oracle
from satnet_cli.reason.complete import complete
from satnet_cli.reason.space import spelled


def filled(ruleset, *lines, **options):
    result = complete(ruleset, table(ruleset, *lines), **options)
    cells = range(len(ruleset.variables))
    return result, [",".join(spelled(result.rows, row, index) for index in cells) for row in range(len(lines))]


@pytest.mark.parametrize("seed", range(25))
def test_agrees_with_brute_force(seed):
    ruleset, solutions, rng = world(seed)
    weights = [rng.random(variable.learned) + 0.01 for variable in ruleset.variables]
    rows = gappy_rows(ruleset, rng, 30)
    result = complete(ruleset, rows, fixed_preferences(weights))
    assert (result.filled == (rows.codes < 0)).all() and not result.timed_out.any()
    assert (result.rows.codes == rows.codes)[rows.codes >= 0].all()
    for row, codes in enumerate(rows.codes):
        fitting, chosen = matching(solutions, codes), result.rows.codes[row]
        assert result.completed[row] == bool(len(fitting))
        if not len(fitting):
            assert not result.forced[row].any()
            continue
        likelihoods = np.prod([own[column] for own, column in zip(weights, fitting.T, strict=True)], axis=0)
        assert (chosen == fitting[likelihoods.argmax()]).all()
        for index in np.flatnonzero(codes < 0):
            allowed = np.unique(fitting[:, index])
            assert result.forced[row, index] == (len(allowed) == 1)
            share = weights[index][chosen[index]] / weights[index][allowed].sum()
            assert result.probability[row, index] == pytest.approx(share, rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_shortcuts_for_large_rows_keep_the_rules(seed, monkeypatch):
    monkeypatch.setattr(optimiser, "WIDTH", 0.001)
    monkeypatch.setattr(choosing, "MOST_JOINT_CELLS", 0)
    monkeypatch.setattr(choosing, "MOST_TRIED", 2)
    monkeypatch.setattr(oracle, "_SPARE_VARIABLES", 0)
    ruleset, solutions, rng = world(seed)
    rows = gappy_rows(ruleset, rng, 40)
    result = complete(ruleset, rows)
    assert result.completed.tolist() == [bool(len(matching(solutions, codes))) for codes in rows.codes]
    assert keeps(ruleset, result.rows)[result.completed].all() and (result.rows.codes >= 0).all()


def test_only_the_asked_columns_are_filled_and_other_blanks_still_count():
    ruleset = parse("columns a, b, c: yes/no\na -> b\nb -> c")
    result, lines = filled(ruleset, "yes,,", fill=[2])
    assert lines == ["yes,,yes"] and result.forced.tolist() == [[False, False, True]]


def test_a_row_that_breaks_one_rule_still_follows_the_others():
    ruleset = parse("columns a, b, c: yes/no\na excludes b\na -> c")
    result, lines = filled(ruleset, "yes,yes,", preferences=fixed_preferences([[9, 1]] * 3))
    assert lines == ["yes,yes,yes"] and not result.completed[0] and not result.forced.any()


def test_a_cell_keeps_its_unlisted_value_but_none_is_filled_in():
    ruleset = parse("columns a, b: x, y, ...\na != b  [support 9, exceptions 0]")
    result, lines = filled(ruleset, "z,", "x,", "x,w", preferences=fixed_preferences([[1, 1], [3, 1]]))
    assert lines == ["z,x", "x,y", "x,w"] and result.forced[:, 1].tolist() == [False, True, False]


def test_an_open_column_need_not_take_a_listed_value():
    result, lines = filled(parse("roof=open excludes rack=yes"), ",yes", ",no", "open,", "shut,")
    assert lines[:3] == [",yes", ",no", "open,no"] and result.completed.all()
    assert result.forced.sum() == 1 and result.forced[2, 1]
    result, lines = filled(parse("column a: x, ...\ncolumns b, c: y, ...\na = b\nall different b, c"), "x,,", ",,")
    assert lines == ["x,,", ",,"] and result.completed.all()


def test_numbers_are_computed_exactly_or_left_blank():
    result, lines = filled(parse("price + tax = total"), "1200.5,0.25,", ",3,1", "7,,")
    assert lines == ["1200.5,0.25,1200.75", "-2,3,1", "7,,"] and result.forced.sum() == 2
    assert filled(parse("total = 1.075 * price"), ",7")[1] == ["7.525,7"]
    assert filled(parse("columns a, b, c: numbers from 0 to 9 by 1\na + b = c"), "1.5,2,")[1] == ["1.5,2,3.5"]


def test_a_number_that_is_not_forced_lies_near_the_typical_one():
    ruleset = parse("columns a, b: numbers from 0 to 99 by 1; cut at 50; typically 20, 70\na > b")
    result, lines = filled(ruleset, ",33", ",5", preferences=fixed_preferences([[9, 1], [1, 1]]))
    assert lines == ["34,33", "20,5"] and not result.forced.any()


def test_a_decision_list_chooses_when_nothing_else_does():
    lines = "if a=1 then usually y=up  [support 7, exceptions 1]\nelse usually y=down"
    result, lines = filled(parse(f"column a: numbers 1, 2\ncolumn y: down, up\n{lines}"), "1,", "2,", ",", fill=[1])
    assert lines == ["1,up", "2,down", ",down"] and not result.forced.any()
    assert result.probability[0, 1] == pytest.approx(0.8)


def test_running_out_of_time_is_said(monkeypatch):
    monkeypatch.setattr(oracle, "SECONDS_A_ROW", -1)
    monkeypatch.setattr(optimiser, "WIDTH", 0.001)
    result, _ = filled(parse("columns a, b, c: yes/no\na -> b or c"), "yes,,")
    assert result.timed_out[0] and not result.completed[0] and result.filled[0, 1]


def test_no_rows_and_no_rules():
    ruleset = parse("column a: x, y")
    assert len(complete(ruleset, Rows(ruleset.variables, np.zeros((0, 1)))).rows) == 0
    assert complete(ruleset, Rows(ruleset.variables, [[-1]])).probability.tolist() == [[0.5]]
