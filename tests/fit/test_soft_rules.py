"""Learning preferences from decisions and from tables. The truth is a plain function, minimised by brute force."""

from itertools import product

import numpy as np
import pytest
from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF

from satnet_cli import train

CHOICES = {"carrier": ["post", "courier", "freight"], "packing": ["box", "pallet"], "insured": ["no", "yes"]}
OPTIONS = [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]


def is_valid(row):
    return row["packing"] == "box" or row["carrier"] == "freight"


def cost(row):
    return (
        {"post": 0, "courier": 3, "freight": 6}[row["carrier"]]
        + 9 * (row["kg"] >= 30 and row["carrier"] != "freight")
        + 5 * (row["zone"] == "abroad" and row["carrier"] == "post")
        + (1.1 if row["packing"] == "pallet" else 4 * (row["kg"] >= 60))
        + (1.3 if row["insured"] == "yes" else 3.1 * (row["zone"] == "abroad"))
    )


def shipments(count, seed, slips=0.0):
    """Questions, and their best answers but for some random ones."""
    rng, questions, answers = np.random.default_rng(seed), [], []
    for _ in range(count):
        parcel = {"kg": int(rng.integers(1, 90)), "zone": str(rng.choice(["city", "country", "abroad"]))}
        valid = [parcel | option for option in OPTIONS if is_valid(option)]
        fixed, model = rng.choice([*CHOICES, None, None]), valid[rng.integers(len(valid))]
        fitting = [row for row in valid if fixed is None or row[fixed] == model[fixed]]
        questions.append(parcel | {name: model[name] if name == fixed else None for name in CHOICES})
        answers.append(fitting[rng.integers(len(fitting))] if rng.random() < slips else min(fitting, key=cost))
    return questions, answers


def preferences(run):
    return [line.split("  [")[0] for line in run.export(all=True).splitlines() if line.startswith("prefer")]


@pytest.fixture(scope="module")
def shipping(tmp_path_factory):
    questions, answers = shipments(500, 0, slips=0.05)
    return train("table", answers, asked=questions, out=tmp_path_factory.mktemp("shipping") / "run")


def test_a_short_policy_is_learned_despite_slips(shipping):
    questions, best = shipments(200, 1)
    answers = shipping.complete(questions)
    assert all(map(is_valid, answers)) and len(preferences(shipping)) <= 14
    assert np.mean([cost(own) == cost(other) for own, other in zip(answers, best, strict=True)]) >= 0.94


def test_the_objective_is_not_credited_with_a_preference(shipping):
    question = {"kg": 5, "zone": "abroad", "carrier": None, "packing": None, "insured": None}
    reasons = shipping.explain(question, maximize="(carrier=courier)").cells
    assert [(own.value, own.optimised) for own in reasons] == [("courier", True), ("box", True), ("yes", False)]


def test_a_planted_formula_is_answered_at_its_optimum_and_exported():
    rng, rows = np.random.default_rng(0), np.array(list(product([0, 1], repeat=10)))
    terms = [(rng.choice(10, length, replace=False), rng.integers(2, size=length)) for length in [1, 2, 3] * 4]
    costs = rng.uniform(1, 10, len(terms)) @ [(rows[:, own] == values).all(axis=1) for own, values in terms]
    costs[(rows[:, 0] & rows[:, 1]) == 1] = np.inf
    given = np.where(rng.random((460, 10)) < 0.5, rng.choice(rows[np.isfinite(costs)], 460), -1)
    best = [np.where(((rows == row) | (row < 0)).all(axis=1), costs, np.inf).argmin() for row in given]
    questions, answers = (
        [{f"x{place}": None if cell < 0 else int(cell) for place, cell in enumerate(row)} for row in own]
        for own in (given, rows[best])
    )
    run = train("table", answers[:400], asked=questions[:400], out="run")
    found = run.complete(questions[400:])
    places = [int("".join(map(str, row.values())), 2) for row in found]
    assert np.isclose(costs[places], costs[best[400:]]).mean() >= 0.9 and len(preferences(run)) <= 2 * len(terms)

    formula = WCNF(from_string=run.export("wcnf"))
    numbers = {words[2]: int(words[1]) for words in map(str.split, formula.comments) if words[1].isdigit()}

    def least_cost(row):
        fixed = formula.copy()
        fixed.extend([numbers[f"{name}={cell}"]] for name, cell in row.items() if cell is not None)
        with RC2Stratified(fixed) as solver:
            assert solver.compute()
            return solver.cost

    assert list(map(least_cost, found)) == list(map(least_cost, questions[400:]))


def test_invalid_rows_are_ruled_out_and_valid_ones_are_not():
    rows = [dict(zip("abcdef", own, strict=True)) for own in product("xyz", "xyz", "xyz", "xy", "xy", "xy")]
    invalid = [row for row in rows if [row[name] for name in "abcd"] == ["x", "y", "z", "x"]]
    valid = [row for row in rows if row not in invalid]
    run = train("table", valid, test=valid[:9], invalid=invalid[:3], out="run")
    assert len({own["row"] for own in run.check(invalid)}) == len(invalid) and not run.check(valid)


def test_a_table_prefers_what_is_usual_but_not_in_computed_or_date_columns():
    rng, rows = np.random.default_rng(0), []
    for day in range(600):
        size, price, fees = rng.choice(["small", "large"]), int(rng.integers(10, 900)), int(rng.integers(90))
        colour = rng.choice(["red", "blue"], p=[0.9, 0.1] if size == "small" else [0.2, 0.8])
        ordered = np.datetime64("2023-01-01") + day
        row = {"size": size, "colour": colour, "price": price, "fees": fees, "total": price + fees, "ordered": ordered}
        rows.append({name: str(cell) for name, cell in (row | {"sent": ordered + rng.integers(9)}).items()})
    run = train("table", rows, out="run")
    assert {index for soft in run.ruleset.soft for index in soft.constraint.scope} == {0, 1}
    best = run.best([rows[0] | {"size": size, "colour": None} for size in ("small", "large")], 2)
    assert [row["colour"] for row in best] == ["red", "blue", "blue", "red"]
    assert best[1]["cost"] - best[0]["cost"] == pytest.approx(np.log(0.9 / 0.1), abs=0.4)


@pytest.mark.parametrize(("rows", "columns", "values"), [(40, 120, 2), (200, 20, 10)])
def test_noise_gives_next_to_no_preference(rows, columns, values):
    cells = np.random.default_rng(0).integers(values, size=(rows, columns)).tolist()
    run = train("table", [{f"c{at}": x for at, x in enumerate(row)} for row in cells], out="run")
    assert len(preferences(run)) <= 1 and ("No preference was found" in run.export()) == (not preferences(run))
