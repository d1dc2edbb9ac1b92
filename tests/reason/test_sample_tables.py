"""Samples of tables, as they are written and read back. Most are judged by plain arithmetic on their text."""

import csv
import io
import re
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal
from itertools import product
from pathlib import Path
from random import Random

import numpy as np
import openpyxl
import pytest
from worlds import parse, table

from satnet_cli import read_rules, train
from satnet_cli.data.people import identify_people
from satnet_cli.reason.sample import sample

GIVEN = ["Claire", "Darrin", "Sean", "Brosina", "Andrew", "Irene", "Maria", "Pete", "Wei", "Odella", "Ruben", "Lena"]
FAMILY = ["Gute", "Huff", "Hoffman", "Maddox", "Pawlan", "Kriz", "Donatelli", "Flanagan", "Nguyen", "Ausman", "Sweed"]
PRICES = {"lamp": "19.99", "rug": "45.50", "chair": "80.00", "sofa": "499.00"}


def dicts(text):
    return list(csv.DictReader(io.StringIO(text)))


def column(rows, name, kind=float):
    return np.array([kind(row[name]) for row in rows])


@pytest.fixture(scope="module")
def orders():
    random, rows = Random(0), []
    names = random.sample([f"{given} {family}" for given in GIVEN for family in FAMILY], 40)
    streets = {name: f"{random.randint(1, 300)} {random.choice(FAMILY)} Road" for name in names}
    for order in range(500):
        name, ordered, express = random.choice(names), date(2023, 1, 1) + timedelta(order // 2), random.random() < 0.2
        sent = ordered + timedelta(random.randint(0, 1) if express else random.randint(3, 7))
        for line in range(1, random.randint(1, 3) + 1):
            item, quantity, weight = random.choice(list(PRICES)), random.randint(1, 6), random.lognormvariate(2, 0.5)
            row = {"order": f"SO{43000 + order}", "line": line, "customer": name, "street": streets[name]}
            row |= {"ordered": ordered, "sent": sent, "mode": "express" if express else "post"}
            row |= {"slot": f"{random.randint(8, 19)}:{random.randint(0, 59):02}" if express else ""}
            row |= {"total": quantity * Decimal(PRICES[item]), "item": item, "price": PRICES[item]}
            row |= {"quantity": quantity, "weight": f"{weight:.2f}", "fee": f"{weight + random.gauss(9, 2):.2f}"}
            rows.append({name: str(value) for name, value in row.items()})
    return rows


@pytest.fixture(scope="module")
def run(orders, tmp_path_factory):
    return train("table", orders, out=tmp_path_factory.mktemp("orders") / "run")


@pytest.fixture(scope="module")
def made(run):
    samples = run.samples(1000, {}, 0)
    assert samples.note is None
    return dicts(run.notation.new_text(samples.rows, terminal=False))


def test_samples_have_every_column_and_pass_the_check(run, orders, made):
    assert len(made) == 1000 and list(made[0]) == list(orders[0]) and not run.check(made)
    assert all(Decimal(row["total"]) == Decimal(PRICES[row["item"]]) * int(row["quantity"]) for row in made)
    assert all(re.fullmatch(r"\d\d?:\d\d" if row["mode"] == "express" else "", row["slot"]) for row in made)


def test_keys_are_fresh_and_an_order_keeps_its_lines(orders, made):
    numbers = Counter(row["order"] for row in made)
    assert all(re.fullmatch(r"SO\d{5}", key) for key in numbers) and not numbers.keys() & column(orders, "order", str)
    assert len({(row["order"], row["line"]) for row in made}) == len(made) and 1.7 < len(made) / len(numbers) < 2.3
    assert len({(row["order"], row["customer"], row["ordered"]) for row in made}) == len(numbers)


@pytest.mark.parametrize(("name", "shape"), [("customer", r"[A-Z]\w+ [A-Z]\w+"), ("street", r"\d+ [A-Z]\w+ \w+")])
def test_people_with_many_rows_are_made_up_too(orders, made, name, shape):
    values = set(column(made, name, str))
    assert not values & set(column(orders, name, str)) and all(re.fullmatch(shape, value) for value in values)
    assert len(values) < 200  # they return, as the real ones do


def test_shares_durations_and_correlations_are_the_examples(orders, made):
    def figures(rows):
        express = column(rows, "mode", str) == "express"
        days = (column(rows, "sent", np.datetime64) - column(rows, "ordered", np.datetime64)).astype(float)
        correlation = np.corrcoef(column(rows, "weight"), column(rows, "fee"))[0, 1]
        return express.mean(), days[express].mean() / 5, days[~express].mean() / 5, correlation

    assert figures(made) == pytest.approx(figures(orders), abs=0.07)


def test_no_sample_is_an_example_under_a_new_key(orders, made):
    def facts(rows):
        return {tuple(row[name] for name in ("ordered", "item", "quantity", "weight", "fee")) for row in rows}

    assert len(facts(made) & facts(orders)) <= 2


def test_given_values_steer_the_other_columns(run):
    rows = run.sample(200, {"mode": "express", "total": "91"})
    assert len(rows) == 200 and not run.check(rows)
    assert {(row["mode"], row["item"], row["quantity"]) for row in rows} == {("express", "rug", 2)}


def test_the_output_has_the_format_that_its_name_says(satnet, run, orders):
    satnet("sample", run.path, "--count", 5, "-o", "new.xlsx")
    header, *rows = openpyxl.load_workbook("new.xlsx").active.values
    assert list(header) == list(orders[0]) and len(rows) == 5 and isinstance(rows[0][header.index("weight")], float)
    satnet("check", "new.xlsx", "--run", run.path)
    assert "cannot be saved as .pdf" in satnet("sample", run.path, "-o", "new.pdf", status=2).err


def test_every_kind_of_rule_with_no_run(satnet):
    Path("rules.txt").write_text(
        "total = round(price * quantity * 1.08, 2)\nrequired price, total\nwarn: price <= 50\n"
        "column tenure: owned, rented\nrent is blank <-> tenure=owned\nrent > 300\n"
        'code matches "SO\\d{5}"\nunique code\na xor b xor not c\n'
    )
    rows = dicts(satnet("sample", "--rules", "rules.txt", "--count", 300).out)
    assert len({row["code"] for row in rows}) == 300 and not read_rules("rules.txt").check(rows)
    assert column(rows, "total") == pytest.approx(column(rows, "price") * column(rows, "quantity") * 1.08, abs=0.006)
    assert {(row["tenure"], bool(row["rent"])) for row in rows} == {("owned", False), ("rented", True)}
    assert {row["a"] + row["b"] + row["c"] for row in rows} == {"000", "011", "101", "110"}


def test_a_ratio_passes_with_the_digits_that_are_written(satnet):
    # 287 / 2041 is so near a number of 12 digits that it is written as that one.
    Path("rules.txt").write_text(
        "column part: numbers 286, 287\ncolumn whole: numbers 2040, 2041\nshare = part / whole\n"
        "column share: numbers from 0 to 1 by 0.000000000000001"
    )
    satnet("check", "--rules", "rules.txt", stdin=satnet("sample", "--rules", "rules.txt", "--count", 3).out)


@pytest.mark.parametrize(
    ("rules", "is_forced"),
    [
        ('column rep: "Anna Berg", "Tom Lund", ...\nrep="Anna Berg" -> area=west', False),
        ('column rep: "Anna Berg", "Tom Lund"', True),
        ('column rep: "Anna Berg", "Tom Lund", ...\narea=west -> rep="Anna Berg"', True),
        ('column rep: "Anna Berg", "Tom Lund", ...\narea decides rep {west: "Anna Berg", east: "Tom Lund"}', True),
    ],
)
def test_a_name_is_shown_only_if_a_rule_demands_it_and_that_is_said(rules, is_forced):
    ruleset = parse(f"column area: west, east\ncolumn n: numbers from 0 to 9000 by 1\n{rules}")
    examples = table(ruleset, *(f"west,{n},Anna Berg" if n % 2 else f"east,{n},Tom Lund" for n in range(0, 9000, 45)))
    result = sample(ruleset, 100, examples=examples)
    assert len(result.rows) == 100 and 0.3 < result.rows.codes[:, 0].mean() < 0.7
    assert (result.rows.codes[:, 2] < 2).any() == is_forced == ("'rep'" in (result.note or ""))


def test_a_made_up_word_is_no_slip_of_a_known_one():
    words = [f"Grade {code} clerk" for code in Random(0).sample(list(map("".join, product("ABCDE", repeat=3))), 40)]
    listed = ", ".join(f'"{word}"' for word in words)
    Path("rules.txt").write_text(f'column title: {listed}, ...; "spell-checked"\ncolumn n: numbers\nn >= 0')
    rules = read_rules("rules.txt")
    examples = table(rules.ruleset, *(f"{word},{n}" for n, word in enumerate(words * 2)))
    rows = rules.notation.new_examples(sample(rules.ruleset, 100, examples=examples).rows)
    assert len(rows) == 100 and not rules.check(rows)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("Berg, Anna|Lund, Tom|Okafor, Ngozi", True),
        ("Dr. Maria Rossi|Mr Wei Zhang", True),
        ("12 Mill Lane|Hauptstraße 4|unknown", True),
        ("+44 20 7946 0958|(202) 555-0143", True),
        ("First Class|Second Class|Same Day|Standard Class", False),
        ("Douglas County|Henry County|Martin County|Mary County", False),
        ("2019-2020|2020-2021", False),
        ("02134|10001", False),
    ],
)
def test_people_are_told_by_the_values(values, expected):
    assert identify_people(values.split("|")) == expected


def test_a_tiny_table_gives_its_rows_under_new_names_and_says_so():
    ruleset = parse("column name: text\ncolumn age: numbers 22, 31, 45")
    result = sample(ruleset, 20, examples=table(ruleset, "Anna Berg,22", "Tom Lund,31", "Mia Roth,45"))
    assert len(result.rows) == 20 and result.rows.codes[:, 0].min() >= 3 and "under a new key or name" in result.note
