"""Completing and explaining under formulas, blanks, text and table rules."""

from datetime import date
from pathlib import Path

import pytest
from worlds import parse, table

from satnet_cli.reason import optimiser
from satnet_cli.reason.complete import complete
from satnet_cli.reason.explain import explain
from satnet_cli.reason.space import spelled

AMOUNTS = "columns price, total: numbers from 1 to 900 by 0.01; cut at 50; typically 20, 70\n"
TAXED = (
    AMOUNTS + "column count: numbers 1, 2, 3, ...\ntotal = round(price * count * 1.08, 2)  [support 9, exceptions 0]"
)
HOMES = """column tenure: owned, rented
columns rent, loan: numbers from 1 to 900 by 1; cut at 50; typically 20, 70
rent is blank <-> tenure=owned
loan is blank <-> tenure=rented
"""
PEOPLE = """columns id, mail: text
column town: a, b
id decides mail {k1: one, k2: two, ...}
id decides town {k1: b, ...}
"""


def filled(rules, *lines):
    ruleset = parse(rules)
    result = complete(ruleset, table(ruleset, *lines))
    cells = range(len(ruleset.variables))
    return result, [",".join(spelled(result.rows, row, index) for index in cells) for row in range(len(lines))]


def explained(rules, line):
    ruleset = parse(rules)
    return explain(ruleset, table(ruleset, line), 0)


@pytest.mark.parametrize("line", [",64.77,3", "19.99,,3", "19.99,64.77,"])
def test_a_formula_computes_any_of_its_cells(line):
    result, lines = filled(TAXED, line)
    assert lines == ["19.99,64.77,3"] and result.forced.sum() == 1 and result.proved[0]
    (reason,) = explained(TAXED, line).cells
    assert len(reason.given) == 2 and reason.rules == ("total = round(price * count * 1.08, 2)",)


def test_a_formula_may_give_a_value_that_was_never_seen():
    assert filled(TAXED, "10,118.8,")[1] == ["10,118.8,11"]
    rules = "column day: dates\ncolumn y: numbers 2023, 2024, ...\ny = year(day)  [support 9, exceptions 0]"
    assert filled(rules, "2031-05-06,")[1] == ["2031-05-06,2031"]


def test_what_rounding_hides_is_not_forced():
    result, lines = filled(AMOUNTS + "total = round(price * 0.05, 2)", ",1")
    assert lines == ["20,1"] and result.completed[0] and not result.forced.any()


@pytest.mark.parametrize("line", [",,2", ",,", "19.99,,"])
def test_several_blanks_of_a_formula_agree(line):
    result, lines = filled(TAXED, line)
    price, total, count = map(float, lines[0].split(","))
    assert total == round(price * count * 1.08, 2) and result.completed[0] and not result.forced.any()


def test_formulas_chain_and_conflict():
    rules = "c = b * b\nb = a * a\nc < 100"
    result, lines = filled(rules, ",,3", ",,4")
    assert lines[0] == "81,9,3" and result.completed.tolist() == [True, False]
    assert explained(rules, ",,3").cells[0].given == (("a", "3"),)
    conflict = explained(rules, ",,4").conflict
    assert conflict.given == (("a", "4"),) and len(conflict.rules) == 3


def test_long_whole_numbers_add_exactly():
    assert filled("a + b = c", "700000000000000001,2,")[1] == ["700000000000000001,2,700000000000000003"]


def test_nothing_is_worked_out_from_a_guess_that_is_not_shown():
    rules = AMOUNTS + "column fee: numbers from 1 to 9 by 1\nprice + fee = total"
    result, lines = filled(rules, "1O,,2", "1O,12,2")
    assert lines[0] == "?,,2" and result.unfinished.tolist() == [True, False]
    assert "not finished" in str(explained(rules, "1O,,2"))


@pytest.mark.parametrize("width", [optimiser.WIDTH, 0.001])
def test_structural_blanks_stay(width, monkeypatch):
    monkeypatch.setattr(optimiser, "WIDTH", width)
    result, lines = filled(HOMES + "prefer 1: tenure=rented", "owned,,5", "rented,,", ",,5", ",5,", ",,", "owned,5,")
    assert lines[:5] == ["owned,,5", "rented,20,", "owned,,5", "rented,5,", "rented,20,"]
    assert result.completed.tolist() == [True] * 5 + [False] and not result.unfinished.any()
    assert result.structural[:5].sum(axis=1).tolist() == [1] * 5
    assert str(explained(HOMES, "owned,,5")).startswith("rent is left blank by tenure=owned, under this rule:")


def test_a_blank_that_counts_as_zero_stays_unless_the_sum_needs_it():
    result, lines = filled("total = fare + (tip or 0)", ",5,", "5,5,", "7,5,")
    assert lines == ["5,5,", "5,5,", "7,5,2"] and result.completed.all()


def test_text_comes_from_maps_and_is_never_invented():
    result, lines = filled(PEOPLE + "required mail", "k1,,", ",two,a", "k9,,a", "k8,,", "k8,eight,b")
    assert lines == ["k1,one,b", ",two,a", "k9,,a", "k8,eight,b", "k8,eight,b"]
    assert result.completed.all() and result.unfinished.tolist() == [False, False, True, False, False]
    assert explained(PEOPLE, "k1,,").cells[0].given == (("id", "k1"),)


def test_a_key_is_not_guessed():
    assert filled("column id: numbers from 1 to 99 by 1\ncolumn c: x, y\nunique id", ",")[1] == [",x"]


def test_patterns_and_xors_bind_and_warnings_do_not():
    rules = 'column code: ab, a1\ncolumns p, q: yes/no\ncode matches "a\\d"\np xor q\nwarn: not q\nwarn: code=ab'
    result, lines = filled(rules, ",no,")
    assert lines == ["a1,no,yes"] and result.completed[0] and result.forced.sum() == 2


def test_a_blank_date_fits_the_columns_that_hold_its_parts():
    rules = "column d: numbers from 2020-01-01 to 2024-12-31 by 1; dates\ny = year(d)\nm = month(d)\nw = weekday(d)"
    result, lines = filled(rules, *(f",{2020 + month % 5},{month},{month % 7 + 1}" for month in range(1, 13)))
    for line in lines:
        day = date.fromisoformat(line[:10])
        assert line[11:] == f"{day.year},{day.month},{day.isoweekday()}"
    assert result.completed.all()


def test_a_number_that_only_feeds_a_blank_total_needs_no_solver(monkeypatch):
    monkeypatch.setattr(optimiser, "RowSolver", None)
    rules = "columns a, b, sum, twice: numbers from 0 to 90 by 1\nsum = a + b\ntwice = 2 * sum\nprefer 1: a = 77"
    result, lines = filled(rules, ",3,,")
    assert lines == ["77,3,80,160"] and result.proved.all() and not result.forced.any()


def test_a_required_key_is_named_unless_its_column_was_left_out(satnet):
    Path("rules.txt").write_text("column id: text\ncolumns a, b: yes/no\nrequired id, a, b\na -> b\n")
    with_key = satnet("round", "-", "--rules", "rules.txt", stdin="id,a,b\n,yes,\n", status=(0, 1))
    assert "line 2: 'id' stays blank, as it is required" in with_key.err
    without = satnet("round", "-", "--rules", "rules.txt", stdin="a,b\nyes,\n")
    assert "stays blank" not in without.err and "Solved 1 of 1" in without.err
