"""Tables of records, made from known rules, with their columns in any order."""

from dataclasses import replace

import numpy as np
import pytest
from discover.samples import breaks, read_back, table

from satnet_cli.data.columns import read_rows
from satnet_cli.data.sources import open_table
from satnet_cli.discover.search import find_rules
from satnet_cli.discover.slips import misspelled
from satnet_cli.reason.check import no_values
from satnet_cli.rules.text import RulesFile, parse_rule

N = 400
rng = np.random.default_rng(0)
PRICE, COUNT = np.exp(rng.uniform(0, 6, N)).round(2), rng.integers(1, 10, N)
RATE, SHIPPING = rng.choice([0, 0, 0.1, 0.15], N), rng.choice([0, 4.95, 9.9], N)
A, B, C = rng.integers(5, 3000, (3, N))
KIND = rng.choice(["food", "tools", "books"], N)
DAY = np.datetime64("2023-01-01") + 2 * np.arange(N)
MOMENT = DAY.astype("datetime64[m]") + rng.integers(1, 1440, N)
EXTRA = np.where(rng.random(N) < 0.1, B, 0)


def cents(amounts):
    return np.round(amounts + 1e-9, 2)


def lines(columns, source, **options):
    ruleset = find_rules(table(columns), **options)
    assert read_back(ruleset).constraints == ruleset.constraints
    return {text for text, found in zip(ruleset.texts, ruleset.found, strict=True) if found.source == source}


def findings(ruleset, columns):
    """The rows that `check` would list."""
    variables = [replace(own, values=own.values[: own.learned], novel=0) for own in ruleset.variables]
    cells = [dict(zip(columns, map(str, row), strict=True)) for row in zip(*columns.values(), strict=True)]
    rows = read_rows(open_table(cells), variables)
    return np.flatnonzero(breaks(ruleset, rows) | (no_values(rows) | misspelled(rows)).any(axis=1)).tolist()


FORMULAS = {
    "y = round(1.08 * a * b, 2)": {"a": PRICE, "b": COUNT, "y": cents(1.08 * PRICE * COUNT)},
    "y = round(a * (1 - b), 2)": {"a": PRICE, "b": RATE, "y": cents(PRICE * (1 - RATE))},
    "y = a * b + c": {"a": PRICE, "b": COUNT, "c": SHIPPING, "y": cents(PRICE * COUNT + SHIPPING)},
    "y = round(100 * a / (a + b), 1)": {"a": A, "b": B, "y": (100 * A / (A + B)).round(1)},
    "y = a / b": {"a": A, "b": B, "y": A / B},
    "y = a - b": {"a": A, "b": B, "y": A - B},
    "y = 3 * a + b": {"a": A, "b": B, "y": 3 * A + B},
    "y = round((a + b + c) / 3, 1)": {"a": A, "b": B, "c": C, "y": ((A + B + C) / 3).round(1)},
    "y = a + (b or 0)": {"a": A, "b": [own or "" for own in EXTRA], "y": A + EXTRA},
    "y = 0.175 * a within 0.01": {"a": PRICE, "y": np.floor(17.5 * PRICE) / 100},
    "y = round(a * b, 2)": {"a": PRICE, "b": RATE, "y": cents(PRICE * RATE)},  # half of the results are 0
    "y = 2.5 * a * b": {"a": A, "b": COUNT, "y": 2.5 * A * COUNT},
    "y = round(a / 6, 1)": {"a": A, "y": (A / 6).round(1)},
    "y = max(a, b)": {"a": A, "b": B, "y": np.maximum(A, B)},
    "y = min(a, 2000)": {"a": A, "y": np.minimum(A, 2000)},
    "y = max(a - 800, 0)": {"a": A, "y": np.maximum(A - 800, 0)},
    "y = month(a)": {"a": DAY, "y": DAY.astype("datetime64[M]").astype(int) % 12 + 1},
    "y = minutes_between(a, b)": {"a": MOMENT, "b": MOMENT + A, "y": A},
    "y = a + 30": {"a": DAY, "y": DAY + 30},
}


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_is_written_as_its_owner_would(text):
    columns = FORMULAS[text]
    assert lines(columns, "formulas") == lines({"y": columns["y"]} | columns, "formulas") == {text}


def test_a_rate_by_category_and_from_a_date_on():
    tax = cents(PRICE * np.select([KIND == "food", KIND == "tools"], [0.07, 0.19]))
    assert lines({"kind": KIND, "net": PRICE, "tax": tax, "total": cents(PRICE + tax)}, "formulas") == {
        "total = net + tax",
        "kind=food -> tax = round(0.07 * net, 2)",
        "kind=tools -> tax = round(0.19 * net, 2)",
    }
    tax = cents(PRICE * np.where(np.arange(N) < 350, 0.19, 0.21))
    assert lines({"day": DAY, "net": PRICE, "tax": tax}, "formulas") == {
        f"day < {DAY[350]} -> tax = round(0.19 * net, 2)",
        f"day >= {DAY[350]} -> tax = round(0.21 * net, 2)",
    }


def test_a_long_sum_keeps_its_total():
    columns = {"a": A, "b": B, "c": C, "gross": A + B + C, "tax": COUNT * 7 + A // 9}
    columns["net"] = columns["gross"] - columns["tax"]
    assert lines(columns, "formulas") == {"gross = a + b + c", "net = gross - tax"}


def test_a_fixed_fee_by_category():
    assert lines({"kind": KIND, "kg": A, "cost": cents(1.2 * A + np.where(KIND == "food", 9, 4.5))}, "formulas") == {
        "kind=food -> cost = 1.2 * kg + 9",
        "kind in {books, tools} -> cost = 1.2 * kg + 4.5",
    }


def test_nothing_that_follows_from_a_formula_is_printed():
    gross = cents(PRICE * COUNT)
    off = cents(gross * rng.uniform(0, 0.3, N) * (KIND == "food"))
    columns = {"kind": KIND, "price": PRICE, "count": COUNT, "gross": gross, "off": off, "net": cents(gross - off)}
    about = [text for text in find_rules(table(columns)).texts if "gross" in text or "net" in text]
    assert about.pop() == "price >= 0 and off >= 0 and net >= 0"
    assert about == ["gross = price * count", "net = gross - off", f"required {', '.join(columns)}"]


def test_formulas_show_through_known_noise_only():
    total = np.where(rng.random(N) < 0.15, A, cents(PRICE * COUNT))
    columns = {"price": PRICE, "count": COUNT, "total": total}
    assert not lines(columns, "formulas") and lines(columns, "formulas", noise=0.1) == {"total = price * count"}


def test_blanks_that_another_column_explains():
    rent, loan = np.where(KIND == "food", A.astype(str), ""), np.where((KIND == "tools") & (A > 999), B.astype(str), "")
    columns = {"kind": KIND, "rent": rent, "loan": loan, "note": np.where(C < 1000, "", "seen")}
    assert lines(columns, "required") == {"required kind"}
    assert lines(columns, "blanks") == {
        "rent is blank <-> kind in {books, tools}",
        "kind in {books, food} -> loan is blank",
    }


def test_a_column_with_few_but_explained_blanks_is_not_required():
    own = np.random.default_rng(0)
    months = np.where(np.arange(5000) % 500 == 7, 0, own.integers(1, 70, 5000))
    billed = np.where(months == 0, "", (own.integers(100, 900_000, 5000) / 100).astype(str))
    texts = find_rules(table({"months": months, "billed": billed, "fee": own.integers(100, 9000, 5000) / 100})).texts
    assert texts[:2] == ("required months, fee", "billed is blank <-> months=0")


def test_a_value_that_earlier_chunks_show_to_be_common_is_no_slip():
    variables = RulesFile("rules", "column city: Englewood, Dayton, ...; spell-checked").parse().variables
    first, later = (read_rows(open_table([{"city": "Inglewood"}] * count), variables) for count in (5, 1))
    counts = {}
    assert misspelled(later).all() and not misspelled(first, counts).any() and not misspelled(later, counts).any()


def test_a_plain_date_stands_for_its_whole_day():
    assert lines({"back": MOMENT, "due": DAY + rng.integers(0, 9, N)}, "orders") == {"date(back) <= due"}


def test_dates_are_compared_although_one_key_decides_both():
    order = np.arange(N) // 2
    assert lines({"order": order + 1, "a": DAY[order], "b": (DAY + COUNT - 1)[order]}, "orders") == {"a <= b"}


def test_a_log_is_keyed_by_its_moment_and_its_sensor():
    hour = np.datetime64("2024-01-01T00:00") + 60 * (np.arange(N) // 4)
    assert lines({"t": hour, "sensor": np.tile(list("abcd"), N // 4), "x": PRICE}, "keys") == {"unique t, sensor"}
    assert not lines({"at": MOMENT, "x": PRICE}, "keys")


def test_a_bound_is_kept_where_the_number_decides_the_value():
    age = np.random.default_rng(1).uniform(1, 80, N).round(1)
    columns = {"age": age, "fare": np.select([age < 20, age < 60], ["child", "adult"], "senior")}
    assert "fare=adult -> 20 <= age <= 60" in lines(columns, "bounds")
    struck = [parse_rule("fare=adult -> age <= 70", table(columns).variables)]
    assert not lines(columns, "bounds", struck=struck)
    assert not lines({"age": age, "gift": np.where((age > 40) & (COUNT < 4), "yes", "no")}, "bounds")


def test_only_short_and_steady_lists_are_closed():
    at = np.arange(N)
    columns = {"season": 2001 + at // 20, "team": [f"team {own}" for own in at % 20], "kind": KIND, "won": COUNT}
    columns |= {"version": ["1.4.2"] * N, "plan": np.where((at < 200) & (at % 2 == 0), "old", "new")}
    assert {own.name for own in find_rules(table(columns)).variables if own.closed} == {"kind", "won"}


def test_a_short_list_of_people_stays_off_the_page():
    names = np.array(["Anna Adams", "Ben O'Brien", "Carla Chen", "Dev Diaz", "Elif Evans", "Femi Fox"])
    who, ways = A % 6, np.array(["First Class", "Second Class", "Third Class", "Same Day", "Next Day"])
    columns = {"who": names[who], "phone": [f"(020) 555-010{own}" for own in who], "way": ways[B % 5]}
    ruleset = find_rules(table(columns | {"rate": 20.5 + who, "hours": PRICE}))
    page = "\n".join(ruleset.lines(short=True))
    assert "Anna" not in page and "555" not in page and "decides rate" in page and "Same Day" in page
    assert "Anna" in "\n".join(ruleset.lines())


def test_options_that_look_like_names_keep_their_rules():
    paint = np.array(["Metallic Blue", "Pearl White", "Jet Black", "Racing Green", "Sunset Orange"])[A % 5]
    columns = {"paint": paint, "roof": np.where((A % 5 == 2) | (B % 2 == 0), "fixed", "open")}
    for ruleset in find_rules(table(columns)), find_rules(table(columns | {"day": DAY}), chosen=[0]):
        assert ruleset.variables[0].closed and "\n".join(ruleset.lines(short=True)).count("Jet Black") == 2


def test_a_computed_column_has_the_rules_that_its_inputs_do_not_give_it():
    sold = (A + B) * C // 3000
    left = A + B - sold
    columns = {"had": A, "got": B, "sold": sold, "left": left, "stock": np.where(left < 1000, "low", "high")}
    texts = " ".join(find_rules(table(columns)).texts)
    assert all(own in texts for own in ("left = had + got - sold", "left >= 0", "stock=high -> left >"))


def test_one_late_exception_in_a_small_table_costs_no_rule_of_another_kind():
    own = np.random.default_rng(0)
    low, start = own.integers(0, 10_000, (2, 120))
    high, end = low + own.integers(1, 3_000, 120), start + own.integers(1, 300, 120)
    high[-1] = low[-1] - 5
    ruleset = find_rules(table({"low": low / 100, "high": high / 100, "start": start / 100, "end": end / 100}))
    assert ruleset.texts[0] == "required low, high, start, end" and ruleset.false_alarms == 0


def invoices(start, count):
    own, at = np.random.default_rng(start), np.arange(start, start + count)
    customer, day = at // 3 % 40 + at // 100 * 10, np.datetime64("2024-01-01") + at // 3
    return {
        "invoice": [f"SO{number + 20_000}" for number in at // 3],
        "line": at % 3 + 1,
        "day": day,
        "month": [f"{moment:%B}" for moment in day.tolist()],
        "mail": [f"user{number}@shop.example" for number in customer],
        "town": np.array(["Bristol", "Leeds", "Norwich", "Dover"])[customer % 4],
        "paid": own.choice(["cash", "card"], count),
        "item": [f"{name} chair" for name in np.array(["oak", "pine", "steel", "wicker"])[own.integers(2 + at // 300)]],
        "amount": (own.uniform(5, 50, count) * (1 + at / 1000)).round(2),
    }


@pytest.fixture(scope="module")
def learned():
    return find_rules(table(invoices(0, 600)))


def test_later_rows_raise_no_alarm_and_the_page_names_nobody(learned):
    assert findings(learned, invoices(600, 300)) == [] and learned.false_alarms < 0.01
    assert "user" not in "\n".join(learned.lines(short=True)) and len(learned) <= 2 * len(learned.variables)
    assert {variable.name for variable in learned.variables if variable.closed} == {"line", "town", "paid"}


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("amount", ""),
        ("amount", -12.5),
        ("amount", 2500),
        ("day", "1924-09-01"),
        ("line", 1),
        ("invoice", "SO2029"),
        ("mail", "user7@shop example"),
        ("town", "Leeds"),  # of a customer who was never seen
        ("item", "oak chiar"),
        ("paid", "cheque"),
    ],
)
def test_a_mistake_in_later_rows_is_found(learned, name, wrong):
    later = {key: list(cells) for key, cells in invoices(600, 300).items()}
    later[name][296] = wrong
    assert findings(learned, later) == [296]


def test_order_says_which_rows_are_the_latest():
    shuffled = rng.permutation(N)
    rows = table({"week": (np.arange(N) // 40)[shuffled], "team": np.where(np.arange(N) < 300, KIND, "new")[shuffled]})
    assert find_rules(rows).variables[1].closed and not find_rules(rows, order=0).variables[1].closed


def test_a_map_that_the_latest_rows_outgrow_is_left_out():
    item = rng.integers(25, size=2000)
    columns = {"item": [f"item {own}" for own in item], "price": 1.5 + item**2, "size": rng.random(2000)}
    assert any(text.startswith("item decides price") for text in lines(columns, "dependencies"))
    columns["price"] = columns["price"] + (np.arange(2000) >= 1955) * rng.integers(1, 9, 2000)
    assert not lines(columns, "dependencies")


def test_the_page_does_not_widen_a_map_that_holds_only_for_its_keys():
    town = np.random.default_rng(0).integers(40, size=2000)
    state = np.where(town == 0, np.arange(2000) % 2, town % 9)
    rows = table({"town": [f"town {own}" for own in town], "state": [f"s{own}" for own in state], "y": [2020] * 2000})
    ruleset = find_rules(rows)
    assert any(text.startswith("town decides state") for text in ruleset.texts)
    page = RulesFile("page", "\n".join(ruleset.lines(short=True)))
    assert "# town decides state is left out" in page.text and not breaks(page.parse_over(rows.variables), rows).any()


def test_struck_rules_and_other_versions_of_them_stay_out():
    rows = table({"a": A, "b": B, "c": A + C, "y": A + B})
    struck = [parse_rule(text, rows.variables) for text in ("a <= c", "b <= 77", "required a", "a = y - b")]
    assert set(find_rules(rows).texts) >= {"a <= c", "b <= 10000", "y = a + b"}
    texts = find_rules(rows, struck=struck).texts
    assert "required b, c, y" in texts and not {"a <= c", "b <= 10000", "y = a + b"} & set(texts)
