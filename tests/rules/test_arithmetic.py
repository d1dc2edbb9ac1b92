"""Formulas against decimal arithmetic and the calendar."""

import pickle
from datetime import datetime, timedelta
from decimal import ROUND_HALF_DOWN, ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worlds import keeps, parse, table

from satnet_cli.rules import terms
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.formulas import formula_of, linear, solved
from satnet_cli.rules.text import RulesFile, parse_objective


def kept(text, *lines):
    ruleset = parse(text)
    return keeps(ruleset, table(ruleset, *lines)).tolist()


def test_round_accepts_either_side_of_a_tie_and_nothing_else():
    lines, truth = [], []
    for cents in range(1, 400):
        exact = Decimal(cents) / 100 * 3 * Decimal("1.05") * (-1) ** cents
        right = {exact.quantize(Decimal("0.01"), way) for way in (ROUND_HALF_UP, ROUND_HALF_DOWN)}
        for total in {exact, *(own + Decimal(off) / 100 for own in right for off in (-1, 0, 1))}:
            lines.append(f"{total},{Decimal(cents) / 100 * (-1) ** cents},3")
            truth.append(total in right)
    assert sum(truth) > 399
    assert kept("total = round(price * count * 1.05, 2)", *lines) == truth
    assert kept("total != round(price * count * 1.05, 2)", *lines) == [not true for true in truth]


@pytest.mark.parametrize(
    ("rule", "good", "bad"),
    [
        ("total = fare + (tip or 0)", ["5,5,", "7,5,2", "7,,2"], ["7,5,", "5,5,2"]),
        ("share = votes / total", ["0.3333333333333333,1,3", "9,1,0"], ["0.3333,1,3"]),
        ("a = b * c within 0.01", ["0.31,0.1,3", "0.29,0.1,3"], ["0.3101,0.1,3"]),
        ("a = (b + c)/2", ["2,1,3"], ["2,1,4"]),
        ("a = round(b, -2)", ["1200,1249", "1200,1250", "1300,1250"], ["1250,1250"]),
        ("low < mid < high", ["1,2,3", "1,,5", ",3,"], ["9,,4", "4,,4"]),
        ("low <= mid <= high", ["4,,4"], ["5,,4"]),
        ("a = b + 1\ncolumns a, b: numbers", [f"{9 * 10**18 + 2},{9 * 10**18 + 1}"], [f"{2**52 + 2},{2**52}"]),
        ("a != 700000000000000001\ncolumn a: numbers", ["700000000000000002"], ["700000000000000001"]),
        ("all different a, b\ncolumns a, b: numbers", ["700000000000000002,700000000000000001"], ["1e18,1e18"]),
        ("a <= b", ["inf,inf", "-inf,3"], ["inf,3"]),
        ("ordered <= sent", ["2025-01-02,2025-01-04"], ["2025-01-09,2025-01-05"]),
        ("columns a, b: dates\nb - a <= 2", ["2025-02-28,2025-03-02"], ["2025-02-28,2025-03-03"]),
        ("date(back) <= due", ["2025-03-10 23:59:59,2025-03-10"], ["2025-03-11 00:00:00,2025-03-10"]),
        ("2025-01-01 <= day -> fee = 2", ["2024-12-31,1", "2025-01-01,2"], ["2025-01-01,1"]),
        ("1st >= 2025-01-01", ["2025-01-01"], ["2024-12-31"]),
        ("column a: numbers 1, 2, 3\n5 != a and 2 = a", ["2"], ["3"]),
        ("driving <= duty", ["20:00,31:15"], ["41:00,38:30"]),
        ("9:15 <= start < 17:00", ["9:15", "16:59"], ["9:14", "17:00"]),
        ("leave - arrive <= 3", ["20240301,20240228"], ["20240305,20240228"]),
        ("arrive >= 20240101\narrive <= leave", ["20240228,20240301"], ["20231231,20240301", "20240302,20240301"]),
        ("column day: dates\nday >= 20240101", ["2024-01-01"], ["2023-12-31"]),
    ],
)  # fmt: skip
def test_verdicts(rule, good, bad):
    ruleset = parse(rule)
    assert keeps(ruleset, table(ruleset, *good, *bad)).tolist() == [True] * len(good) + [False] * len(bad)
    assert parse("\n".join(ruleset.lines())) == ruleset == pickle.loads(pickle.dumps(ruleset))


def test_dates_follow_the_calendar():
    rng, ruleset = np.random.default_rng(0), parse("columns a, b: dates")
    starts = [datetime(1890, 1, 1) + timedelta(minutes=int(count)) for count in rng.integers(0, 10**8, 300)]
    starts += [datetime(2024, 2, 29), datetime(1969, 12, 31, 23, 59), datetime(2025, 1, 1, 7)]
    rows = table(ruleset, *(f"{start},{start + timedelta(minutes=97)}" for start in starts))
    truths = {
        f"{part}(a)": [getattr(start, part) for start in starts] for part in ("year", "month", "day", "hour", "minute")
    }
    truths["weekday(a)"] = [start.isoweekday() for start in starts]
    truths["quarter(a)"] = [(start.month + 2) // 3 for start in starts]
    truths["minutes_between(a, b)"] = [97] * len(starts)
    for text, truth in truths.items():
        assert values(parse_objective(text, ruleset.variables).term, rows).tolist() == truth, text


def test_a_plain_date_beside_a_time_gets_a_warning():
    file = RulesFile("rules.txt", "columns back, due: numbers; dates\nback < due\nback <= due")
    ruleset = file.parse()
    with pytest.warns(UserWarning, match=r"line 3: .*write: date\(back\) <= due") as caught:
        file.warn_of_pitfalls(ruleset, table(ruleset, "2025-03-10 14:30,2025-03-10"))
    assert len(caught) == 1


NUMBERS = parse("columns a, b, c: numbers")
TERMS = st.recursive(
    st.sampled_from([*map(terms.column, range(3)), *map(terms.number, (2.0, -0.5, 1.0)), terms.Coalesce(1)]),
    lambda inner: st.one_of(
        *(st.builds(build, inner, inner) for build in (terms.plus, terms.minus, terms.times, terms.over)),
        st.builds(terms.negative, inner),
    ),
    max_leaves=8,
).filter(lambda term: term.scope)


@given(TERMS)
def test_a_term_means_what_its_text_means_in_python(term):
    text, rows = written(term, NUMBERS.speller), table(NUMBERS, "3,7.5,-11")
    assert written(parse_objective(text, NUMBERS.variables).term, NUMBERS.speller) == text
    if np.isfinite(value := values(term, rows)[0]):
        assert value == pytest.approx(eval(text, {"a": 3, "b": 7.5, "c": -11}))
        if form := linear(term):
            assert value == pytest.approx(form.constant + sum(w * (3, 7.5, -11)[v] for v, w in form.weights.items()))


@pytest.mark.parametrize("formula", ["(a - 2 * b) / c", "c / (a + b)", "100 - round(a * b, 2) * c", "a + (b or 0) - c"])
def test_a_formula_is_solved_for_each_column(formula):
    ruleset, cells = parse(f"columns a, b, c, y: numbers\nc > 0 -> y = {formula}"), {"a": 3, "b": 5, "c": 4}
    (rule,), row = ruleset.constraints, [*cells.values(), eval(formula, dict(cells))]
    assert formula_of(rule)[::2] == (3, rule.premises)
    rows = table(ruleset, ",".join(map(str, row)), "1,1,-1,1")
    for index, number in enumerate(row):
        np.testing.assert_allclose(solved(rule, index, rows), [number, np.nan])


@pytest.mark.parametrize("rule", ["y = a * a", "y = abs(a)", "y <= a", "y + a = a + 1"])
def test_what_has_no_inverse_is_not_solved(rule):
    ruleset = parse(f"columns a, y: numbers\n{rule}")
    assert np.isnan(solved(ruleset.constraints[0], 0, table(ruleset, "1,1"))).all()
