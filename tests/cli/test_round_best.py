"""`round` with an objective, assumptions and --best, from the command line and from Python."""

from pathlib import Path

import pandas as pd
import pytest

from satnet_cli import read_rules

CARS = """column body: coupe, van
columns rack, roof: yes/no
column price: numbers from 0 to 900 by 1
price = 100 + 30 * (body=van) + 5 * rack + 20 * roof
body=coupe -> roof or rack
prefer 2: roof
prefer 0.5: not rack
"""
ROUND = ("round", "orders.csv", "--rules", "cars.txt")


@pytest.fixture(autouse=True)
def cars(satnet):
    Path("cars.txt").write_text(CARS)
    Path("orders.csv").write_text("body,rack,roof,price\n,,,\ncoupe,no,no,\n")


def test_the_best_rows_come_with_their_costs(satnet):
    result = satnet(*ROUND, "--best", 2, "--minimize", "price", "-o", "best.csv")
    assert Path("best.csv").read_text().split() == [
        "body,rack,roof,price,line,rank,cost,objective",
        "coupe,yes,no,105,2,1,2.5,105",
        "coupe,no,yes,120,2,2,0,120",
    ]
    assert "line 3. Such a row has no answer" in result.err and "Solved 1 of 2" in result.err
    satnet(*ROUND, "--best", 2, "-o", "orders.csv", status=2)


def test_an_explanation_follows_the_same_question(satnet):
    first, second = satnet(*ROUND, "--explain", "--json", "--maximize", "price", "--assume", "rack", status=1).json[
        "explanations"
    ]
    assert (first["objective"], first["runner_up"]["objective"]) == (155, 135) and second["conflict"]


def test_a_total_that_hangs_on_an_unreadable_cell_is_not_solved(satnet):
    Path("sum.txt").write_text("columns price, fee, total: numbers from 1 to 99 by 1\nprice + fee = total")
    result = satnet("round", "--rules", "sum.txt", stdin="price,fee,total\n1O,2,\n10,2,\n")
    assert result.out.split()[1:] == ["1O,2,", "10,2,12"] and "Solved 1 of 2" in result.err


def test_from_python():
    rules, blank = read_rules("cars.txt"), dict.fromkeys(["body", "rack", "roof", "price"])
    assert rules.complete([blank], maximize="price", assume=["body=coupe"])[0]["price"] == "125"
    assert [row["price"] for row in rules.best(blank, 3, minimize="price")] == ["105", "120", "125"]
    frame = rules.best(pd.DataFrame([blank | {"body": "van"}] * 2), 2)
    assert frame[["row", "rank", "cost"]].values.tolist() == [[0, 1, 0], [0, 2, 0.5], [1, 1, 0], [1, 2, 0.5]]
    assert rules.explain(blank, minimize="price").objective == 105
