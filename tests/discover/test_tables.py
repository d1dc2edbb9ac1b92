from pathlib import Path

import numpy as np
import pytest
from discover.samples import bits, breaks, clauses_of, product_line, read_back, share_implied, table, whole_numbers

from satnet_cli.data.variables import YES_NO, Rows, Variable
from satnet_cli.discover.search import MOST_COLUMNS, check_size, find_rules
from satnet_cli.support.errors import InputError

CARS = Path(__file__).parents[2] / "datasets" / "configurations.csv"
PLANTED = {
    "body=estate excludes roof=open",
    "body=coupe excludes towbar=yes",
    "body=saloon excludes seats=bucket",
    "engine=electric excludes gearbox=manual",
    "engine=diesel excludes trim=sport",
    "roof=open excludes rack=yes",
    "trim=base excludes seats=leather",
    "trim=sport excludes wheels=16",
}


def test_planted_pairs_survive_a_bad_row():
    rows = table(CARS)
    assert set(find_rules(rows).texts) == PLANTED
    for name, value in [("roof", "open"), ("rack", "yes"), ("body", "coupe"), ("towbar", "no")]:
        index = [variable.name for variable in rows.variables].index(name)
        rows.codes[0, index] = rows.variables[index].code(value)
    ruleset = find_rules(rows)
    exceptions = {text: found.exceptions for text, found in zip(ruleset.texts, ruleset.found, strict=True)}
    assert exceptions == dict.fromkeys(PLANTED, 0) | {"roof=open excludes rack=yes": 1}


def test_a_forbidden_triple_of_fair_bits():
    truth = np.random.default_rng(0).integers(2, size=(1000, 4))
    assert find_rules(bits(truth[truth[:, :3].sum(axis=1) < 3])).texts == ("x0=1 and x1=1 excludes x2=1",)


@pytest.mark.parametrize("seed", range(3))
def test_a_product_line_gives_its_model(seed):
    model, truth = product_line(seed)
    ruleset = find_rules(bits(truth))
    assert len(ruleset) < len(model) / 2
    assert share_implied(clauses_of(ruleset), model) > 0.99 and share_implied(model, clauses_of(ruleset)) > 0.98
    assert read_back(ruleset).texts == ruleset.texts


def test_wrong_rows_are_exceptions_and_not_false_alarms():
    model, truth = product_line(3)
    truth[np.arange(40), np.random.default_rng(0).integers(truth.shape[1], size=40)] ^= True
    ruleset = find_rules(bits(truth))
    assert share_implied(clauses_of(ruleset), model) == 1 and ruleset.false_alarms < 0.005
    wrong = breaks(ruleset, bits(truth))
    assert wrong[:40].sum() > 25 and not wrong[40:].any() and "look like mistakes" in ruleset.notes[0]


def test_the_order_of_columns_changes_nothing():
    _, truth = product_line(4, 300)
    order = np.random.default_rng(0).permutation(truth.shape[1])
    first, second = clauses_of(find_rules(bits(truth))), clauses_of(find_rules(bits(truth[:, order])))
    second = [[int(np.sign(x) * (order[abs(x) - 1] + 1)) for x in clause] for clause in second]
    assert share_implied(first, second) == share_implied(second, first) == 1


def test_the_false_alarm_rate_holds_on_unseen_rows():
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(5300, 2)) @ rng.normal(size=(2, 16))
    rows = bits(causes + 0.4 * rng.normal(size=causes.shape) > 0.5)  # strong tendencies, and no rule
    loose, strict = (find_rules(rows[:300], false_alarms=target) for target in (0.2, 0.01))
    assert len(strict) < len(loose) and strict.false_alarms <= 0.01 and "were left out" in strict.notes[-1]
    assert breaks(strict, rows[300:]).mean() < 0.025
    assert breaks(loose, rows[300:]).mean() == pytest.approx(loose.false_alarms, abs=0.04)


def orders(count, wrong=0):
    rng = np.random.default_rng(0)
    net, status = rng.integers(500, 90_000, count), rng.choice(["open", "closed", "void"], count)
    tax, start = (net * rng.choice([0.07, 0.19], count)).astype(int), rng.integers(0, 300, count)
    total, end, age = net + tax, start + rng.integers(0, 30, count), rng.integers(5, 80, count)
    total[:wrong], end[wrong : wrong * 3 // 2] = rng.integers(500, 90_000, wrong), -5
    paid = rng.integers(1, 50_000, count) * ((status == "closed") | (rng.random(count) < 0.5))
    money = {"net": net, "tax": tax, "total": total, "paid": paid}
    return {name: [f"{cents / 100:.2f}" for cents in own] for name, own in money.items()} | {
        "status": status,
        "start": np.datetime64("2024-01-01") + start,
        "end": np.datetime64("2024-01-01") + end,
        "age": age,
        "fare": np.where(age < 18, "child", rng.choice(["full", "member"], count)),
    }


@pytest.mark.parametrize("wrong", [0, 12])
def test_a_table_of_orders(wrong):
    ruleset = find_rules(table(orders(1000, wrong)))
    found = dict(zip(ruleset.texts, ruleset.found, strict=True))
    assert found["total = net + tax"].exceptions == wrong and found["start <= end"].exceptions == wrong // 2
    assert "status=closed -> paid > 0" in found and any(text.startswith("fare=child -> age <") for text in found)
    assert len(ruleset) <= 2 * len(ruleset.variables)
    assert read_back(ruleset).constraints == ruleset.constraints


def test_a_constant_with_typos_is_not_a_common_value():
    rng = np.random.default_rng(0)
    kind = ["acute care"] * 390 + ["acute care"[:at] + "x" + "acute care"[at + 1 :] for at in range(10)]
    colour = rng.choice(["white", "brown", "orange"], 400, p=[0.96, 0.02, 0.02])
    ruleset = find_rules(table({"kind": kind, "colour": colour}), noise=0.02)
    assert ruleset.texts == ('kind="acute care"',) and ruleset.found[0].exceptions == 10


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: bits(rng.random((40, 120)) < 0.5),
        lambda rng: bits(rng.random((1000, 150)) < rng.uniform(0.002, 0.1, 150)),
        lambda rng: bits(np.tile(rng.random((30, 40)) < 0.3, (50, 1))),
        lambda rng: whole_numbers(rng.integers(8, size=(60, 15)), 8),
    ],
)
def test_noise_gives_no_rules_and_says_so(noise):
    ruleset = find_rules(noise(np.random.default_rng(0)))
    assert not ruleset.found and ruleset.notes[0].startswith("No rules were found")


def test_independent_measurements_give_no_rules_between_columns():
    rng = np.random.default_rng(0)
    ruleset = find_rules(table({f"c{at}": rng.normal(at, 3, 200).round(at % 3) for at in range(12)}))
    assert {found.source for found in ruleset.found} <= {"required", "signs", "ranges"}
    assert ruleset.notes[0].startswith("No rules between columns were found among the kinds that were searched for")


@pytest.mark.parametrize("codes", [[], [[0, 1]], [[0, 1]] * 9, [[-1, 0], [-1, 1], [-2, 1]], [[-1, -1]] * 3])
def test_hardly_any_examples(codes):
    assert not find_rules(bits(np.array(codes, int).reshape(-1, 2))).found


def test_size_is_refused_at_once():
    variables = tuple(Variable(str(at), YES_NO, ("0", "1")) for at in range(MOST_COLUMNS + 1))
    check_size(variables[1:], 1000)
    with pytest.raises(InputError, match="5,001 columns, and the limit is 5,000"):
        find_rules(Rows(variables, np.zeros((2, len(variables)))))
