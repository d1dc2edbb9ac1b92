"""What each column is taken to be, and how a later table is read with it."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satnet_cli import InputError
from satnet_cli.data import cells
from satnet_cli.data.columns import read_rows
from satnet_cli.data.inference import infer_columns, with_target
from satnet_cli.data.options import Choices
from satnet_cli.data.variables import MISSING, UNSEEN, Variable, check_reading


def beside(column):
    return {"x": list(column), "other": ["ab"[row % 2] for row in range(len(column))]}


def named(matrix):
    return {f"c{index}": column for index, column in enumerate(np.transpose(matrix))}


def known(*variables):
    return type("Earlier", (), {"variables": variables})


def days(iso):
    return (date.fromisoformat(iso) - date(1970, 1, 1)).days


@pytest.mark.parametrize(
    ("column", "kind", "values"),
    [
        (["7", "07", "007"] * 9, "categories", ("007", "07", "7")),
        (["2.1", "2.10", "2.9"] * 9, "categories", ("2.1", "2.10", "2.9")),
        (["3.9", "3.10", "3.11"] * 9, "categories", ("3.10", "3.11", "3.9")),
        (["2020-01", "2020-02"] * 9, "a few numbers", ("2020-01-01", "2020-02-01")),
        (["2.5", "2.50", "2.75"] * 9, "a few numbers", ("2.5", "2.75")),
        (["12345678901234567", "12345678901234568"] * 9, "categories", ("12345678901234567", "12345678901234568")),
        (["35233", "36201"] * 30 + ["3x233", "x6201"], "categories", ("35233", "36201", "3x233", "x6201")),
        (["1", "2", "3+"] * 9, "categories", ("1", "2", "3+")),
        (["1", "2", "none"] * 9, "categories", ("1", "2", "none")),
        (["1.0", "0.0"] * 9, "yes/no", ("0", "1")),
        (["TRUE"] * 9, "yes/no", ("FALSE", "TRUE")),
        (["0"] * 9, "yes/no", ("0", "1")),
        (["F"] * 9, "categories", ("F",)),
        (["up", "down", "NA", "NULL", "#N/A"] * 9, "categories", ("down", "up")),
        (["ZA", "DE", "NA"] * 9, "categories", ("DE", "NA", "ZA")),
        (["EMEA", "APAC", "NA"] * 9, "categories", ("APAC", "EMEA", "NA")),
        (["TX", "NY", "CA", "NA"] * 9, "categories", ("CA", "NY", "TX")),
        (["Fe", "Na", "K"] * 9, "categories", ("Fe", "K", "Na")),
        (["+", "-", "none"] * 9, "categories", ("+", "-", "none")),
        ([*range(40)] * 5, "a few numbers", tuple(map(str, range(40)))),
        (["1.2.10", "1.3.11"] * 9, "categories", ("1.2.10", "1.3.11")),
    ],
)
def test_kinds_and_values(read, column, kind, values):
    variable = read(beside(column)).named["x"]
    assert (variable.kind, variable.values) == (kind, values)


def test_options_overrule(read):
    table = {
        "id": range(40),
        "text": [f"a b{i}" for i in range(40)],
        "n": ["1", "1.0", "-9", "NA"] * 10,
        "z": "ab" * 20,
    }
    assert list(read(table).named) == ["n", "z"]
    found = read(table, numeric="id", categorical=["text", "N"], ignore="z", missing="-9", not_missing="NA", bins=2)
    assert [len(v.values) for v in found.variables] == [2, 40, 3] and found.named["n"].values == ("1", "1.0", "NA")
    assert found.codes["n"][:4] == [0, 1, MISSING, 2]
    assert read(beside(["ZA", "DE", "NA"] * 9), missing="NA").named["x"].values == ("DE", "ZA")
    for variable in found.variables:
        for phrase in variable.reading:
            check_reading(phrase)
    with pytest.raises(InputError, match="'blank is no'"):
        check_reading("blank is nope")


def test_only_the_training_rows_decide(read):
    plain, odd = (read(beside([*np.arange(36) + 0.5, *last])).sheet for last in ([1] * 4, [9999] * 4))
    variable = infer_columns(plain, np.arange(36), Choices(bins=4))[0]
    assert infer_columns(odd, np.arange(36), Choices(bins=4))[0] == variable
    assert (variable.edges, variable.span) == ((9.5, 18.5, 27.5), (0.5, 35.5, 0.1))


def test_a_common_number_takes_one_range(read):
    assert len(read(beside([0] * 900 + [*np.arange(200) + 0.5])).named["x"].values) == 8


def test_a_target_that_is_missing_or_unusable(read):
    table = read({"note": [f"a b{i}" for i in range(20)], **beside(["up", "down", "NA", ""] * 5)}).sheet
    with pytest.warns(UserWarning, match="10 rows with no 'x'.*--not-missing"):
        assert set(with_target(table, 1).column(1)) == {"up", "down"}
    with pytest.raises(InputError, match="the target 'note' is free text"):
        infer_columns(table, target=0)


def test_ticks(read):
    table = {"tea": ["x", "", ""] * 9, "jam": ["1", "1", ""] * 9, "cup": ["1"] * 27}
    found = read(table)
    assert len(found.rows) == 27 and found.codes["tea"][:3] == [1, 0, 0] and "--blanks unknown" in found.said
    assert read({"tea": ["?", "X"], "jam": ["", "0"], "cup": ["", "1"]}, found).codes == {
        "tea": [MISSING, 1],
        "jam": [0, 0],
        "cup": [0, 1],
    }
    assert read_rows(found.sheet, found.variables, asked=0).codes[2].tolist() == [MISSING, 0, 1]
    assert read(table, blanks="unknown").codes["jam"][:3] == [1, 1, MISSING]
    with_gaps = {"always": ["1", "1", ""] * 9, "sometimes": ["", "1", "0"] * 9}
    assert read(with_gaps).codes["always"][2] == MISSING and read(with_gaps, blanks="no").codes["sometimes"][0] == 0


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("1,234", "1234", "1.234"),
        ("0,234", None, "0.234"),
        ("123.456,7", None, "123456.7"),
        ("-$1 234.50", "-1234.5", None),
        ("12%", "12", "12"),
        ("1.5e-3", "0.0015", None),
        ("1.2.3", None, None),
        ("(28.00)", "-28", None),
        ("($1,028.00)", "-1028", None),
        ("$(28.00)", "-28", None),
        ("28,00-", None, "-28"),
        ("12,5 eur", None, "12.5"),
        ("(28", None, None),
    ],
)
def test_numbers_under_each_decimal_mark(text, with_point, with_comma):
    values = (cells.number(text, mark) for mark in ".,")
    assert [value and cells.number_key(value) for value in values] == [with_point, with_comma]


@pytest.mark.parametrize(
    "column",
    [
        ["-$1,234.50", "12%", "0.1", ""],
        ["1.234,5", "€0,07", "-3", "NA"],
        ["2020-02-29T23:59:01", "1950-01-01 00:07", "2021-01-01", ""],
    ],
)
def test_reading_a_column_at_once_agrees_with_reading_each_cell(read, column):
    variables = known(Variable("x", "numbers", ()))
    at_once, each = read(beside(column), variables), read(beside([f" {cell}" for cell in column]), variables)
    assert at_once.numbers["x"][:3] == each.numbers["x"][:3] and at_once.codes["x"] == [0, 0, 0, MISSING]


def test_slips_among_measurements_are_reported(read):
    found = read(beside([*np.arange(60) + 0.25, "lots", "3,25", "unknown", "-"]))
    assert found.codes["x"][60:] == [UNSEEN, UNSEEN, MISSING, MISSING] and "'lots' on line 62" in found.said
    assert read(beside([*np.arange(40) + 0.25, *["n.d."] * 20])).codes["x"][-1] == MISSING


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y-%m-%dT00:00:00Z"]
)
def test_dates_are_ordered_values(read, form):
    found = read(beside([(date(2020, 1, 1) + timedelta(5 * step)).strftime(form) for step in range(60)]))
    assert found.numbers["x"] == [days("2020-01-01") + 5 * step for step in range(60)]
    assert found.named["x"].spell(found.named["x"].span[0]) == "2020-01-01"
    assert read(beside([date(2020, 2, 3).strftime(form)]), found).numbers["x"] == [days("2020-02-03")]


def test_an_unclear_order_of_day_and_month_is_named(read):
    table = beside(["01/02/2020", "03/04/2020"] * 5)
    with pytest.raises(InputError, match=r"line 2: .*'01/02/2020'.*--dates day-first"):
        read(table)
    day_first = read(table, dates="day-first")
    assert day_first.named["x"].values == ("2020-02-01", "2020-04-03")
    assert read({**table, "due": ["12/31/2020"] * 10}).named["x"].values == ("2020-01-02", "2020-03-04")
    later = read(beside(["12/31/2020"]), day_first)
    assert later.codes["x"] == [UNSEEN] and "--dates month-first" in later.said


@given(st.floats(-1e90, 1e90), st.integers(-(10**12), 10**13))
def test_numbers_and_dates_are_spelled_so_as_to_read_back(value, milliseconds):
    plain, dated = Variable("x", "numbers", ()), Variable("x", "numbers", (), reading=("dates",))
    assert plain.number(plain.spell(value)) == value
    assert dated.number(dated.spell(milliseconds / 86_400_000)) == milliseconds / 86_400_000


@pytest.mark.parametrize(("size", "rows"), [(9, 20), (16, 20), (25, 12)])
def test_columns_that_share_their_values_get_them_all(read, size, rows):
    random = np.random.default_rng(0)
    table = named([random.permutation(size) + 1 for _ in range(rows)])
    found = read({**table, "doors": random.integers(2, 4, rows), "age": random.integers(20, 90, rows)})
    assert {found.named[name].values for name in table} == {tuple(map(str, range(1, size + 1)))}
    assert all(found.named[name].closed for name in table) and found.named["doors"].values == ("2", "3")


def test_wide_codes_are_kept_and_measurements_stay_numbers(read):
    random = np.random.default_rng(0)
    shop = random.integers(0, 500, 2000)
    table = {
        "a": shop,
        "b": random.integers(0, 30, 500)[shop],
        "c": random.choice(random.integers(10_000, 99_999, 300), 2000),
        "d": random.integers(0, 500, 2000),
        "e": [f"shop {number}" for number in random.integers(0, 900, 2000)],
    }
    kinds = [variable.kind for variable in read(table).variables]
    assert kinds == ["categories", "a few numbers", "categories", "numbers", "categories"]


def test_closed_columns_rarely_meet_a_new_value(read):
    random = np.random.default_rng(0)
    shares = 0.25 ** np.arange(8) * 0.75

    def table(rows):
        drawn = np.minimum(np.searchsorted(np.cumsum(shares), random.random((rows, 300))), 7)
        return {name: [f"{name}v{v}" for v in column] for name, column in named(drawn).items()}

    found = read({**table(60), "plain": "abc" * 20})
    closed = [variable for variable in found.variables if variable.closed]
    later = read({**table(500), "plain": "abca" * 125}, known(*closed)).rows.without_novel()
    assert found.named["plain"].closed and (later.codes == UNSEEN).any(axis=1).mean() < 0.02


def test_the_order_of_columns_changes_nothing(read):
    random = np.random.default_rng(0)
    table = named(random.integers(0, random.integers(2, 9, 30), (25, 30)))
    assert read(table).named == read(dict(reversed(table.items()))).named


def test_a_later_table(read):
    trained = read({"zip": ["02767", "10001"] * 9, "paid": ["yes", "no"] * 9, "doors": [2, 4] * 9})
    later = read(
        {"DOORS": ["4.0", "3", "many", "NA"], "zip": ["02767", "2767", "", "NULL"], "paid": ["1.0", "0.0", "T", "x"]},
        trained,
    )
    assert later.codes == {"zip": [0, 2, MISSING, MISSING], "paid": [1, 0, 1, 2], "doors": [1, 2, UNSEEN, MISSING]}
    assert later.numbers["doors"][1] == 3 and later.rows.without_novel().variables == tuple(trained.variables)
    assert read([{"zip": 2767}], trained).codes["zip"] == [0]  # as a frame holds it
    assert read({"zip": ["10001.0"]}, trained).codes["zip"] == [1]  # as a frame with gaps saves it


def test_variables_written_by_hand(read):
    listed, free = Variable("a", "categories", ("1", "2", "no")), Variable("b", "numbers", ())
    variables = known(listed, free, replace(free, name="c"), Variable("d", "yes/no", ()))
    found = read(
        {"a": ["1.0", "true", "FALSE", "01"], "b": [1, 2, 3, ""], "c": ["2020-01-31"] * 4, "d": "ynyn"}, variables
    )
    assert found.codes["a"] == [0, 0, 2, 3] and found.numbers["c"][0] == days("2020-01-31")
    assert found.rows.without_novel().codes[:, 1].tolist() == [0, 0, 0, MISSING] and found.codes["d"] == [
        1,
        0,
        1,
        0,
    ]


def test_a_lacking_column_is_named_with_the_nearest(read):
    table = read({"Mode of transport": "abab", "zone": "cdcd"}).sheet
    with pytest.raises(InputError, match="is 'Mode of transport' meant for 'mode'"):
        table.require_all(["mode", "zone"])
    assert cells.nearest("aier", ["sea", "Air"]) == "Air" and cells.nearest("rail", ["sea", "bus"]) is None
