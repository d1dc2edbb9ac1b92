"""A table's weights, their probabilities and the decision list, against tables whose truth is known."""

import csv
import json
import re
import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import torch
from pysat.solvers import Solver
from scipy.special import logsumexp

from satnet_cli import InputError, load_run, read_dimacs, train
from satnet_cli.data.made_up import configuration_lines
from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.discover.cuts import readings, round_thresholds
from satnet_cli.fit.predictor.hidden import gradients
from satnet_cli.reason.accuracy import calibration_error
from satnet_cli.reason.guessing import formula_scorer
from satnet_cli.store.folder import WEIGHTS, RunFolder

SAMPLE = Path(__file__).parents[2] / "datasets" / "configurations.csv"
FORMAT_2 = Path(__file__).parents[1] / "format2" / "kinds"
FORMAT_1 = Path(__file__).parents[1] / "format1" / "table"


def table(**columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*(list(c) for c in columns.values()), strict=True)]


def loans(count, seed):
    """With the true chance of each row's `yes`."""
    rng = np.random.default_rng(seed)
    age, job = rng.integers(18, 70, count), rng.choice(["clerk", "nurse", "pilot"], count)
    pay = rng.uniform(0, 100, count).round(2)
    chance = np.where((age >= 37) & (job != "clerk"), 0.9, 0.2)
    return table(age=age, job=job, pay=pay, loan=np.where(rng.random(count) < chance, "yes", "no")), chance


@pytest.fixture(scope="module")
def planted():
    return train("table", list(csv.DictReader(configuration_lines(2000))))


@pytest.fixture(scope="module")
def lending():
    return train("table", loans(3000, 0)[0], target="loan", epochs=20)


def chance_of_yes(run, rows):
    done = run.complete([{**row, "loan": None} for row in rows], confidence=True)
    return np.array([row["loan_confidence"] if row["loan"] == "yes" else 1 - row["loan_confidence"] for row in done])


def test_the_shipped_sample_is_generated():
    assert SAMPLE.read_text() == "".join(configuration_lines(2000))


def test_confidences_are_near_the_true_chances(lending):
    rows, chance = loans(1000, 1)
    assert np.abs(chance_of_yes(lending, rows) - chance).mean() < 0.04
    report = lending.evaluate(rows)
    assert report["calibration_error"] < 0.04 and abs(report["mean_confidence"] - report["accuracy"]) < 0.04


def test_blanks_and_new_values_are_averaged_over(lending):
    rows = [
        {"age": 50, "job": None, "pay": 10},
        {"age": 50, "job": "diver", "pay": 10},
        {"age": None, "job": "clerk", "pay": 10},
        {"age": 95, "job": "nurse", "pay": 1e6},
        {"age": None, "job": None, "pay": None},
    ]
    with pytest.warns(UserWarning, match="diver"):
        found = chance_of_yes(lending, rows)
    assert found == pytest.approx([2 / 3, 2 / 3, 0.2, 0.9, 0.2 + 0.7 * 2 / 3 * 33 / 52], abs=0.1)


def test_a_blank_that_tells_something_is_learned():
    rng = np.random.default_rng(0)
    tested, level = rng.random(300) < 0.5, rng.normal(size=300).round(3)
    rows = table(level=np.where(tested, level, np.nan), other=rng.normal(size=300).round(3), sick=tested)
    assert train("table", rows, target="sick", epochs=0).metrics["accuracy"] == 1


def test_the_list_has_the_true_threshold_and_says_how_good_it_is(lending):
    texts = [rule.text for rule in lending.rules()]
    assert len(texts) <= 3 and all("usually" in text for text in texts) and re.search("age (<|>=) 37 ", "".join(texts))
    rows, chance = loans(500, 2)
    by_hand = np.mean([(row["loan"] == "yes") == (p > 0.5) for row, p in zip(rows, chance, strict=True)])
    assert lending.evaluate(rows)["list_accuracy"] == by_hand
    note = f"# On the 300 rows held out for testing, this list alone gets {lending.metrics['list_accuracy']:.1%} right"
    assert note in str(lending.rules()) and not lending.check(rows)


def test_a_target_without_noise_gets_hard_lines_that_decide_every_case():
    cases = [[*x, int(x[0] == x[1] or x[3] == 0)] for x in product(range(3), range(3), range(4), range(4), range(2))]
    rows = [dict(zip([*"abcde", "class"], case, strict=True)) for case in cases]
    run = train("table", list(np.random.default_rng(0).permutation(rows)[:200]), test=rows, target="class")
    assert run.metrics["accuracy"] == run.metrics["list_accuracy"] == 1 and run.metrics["commonest_accuracy"] == 0.5
    names = run.rules().names
    with Solver(bootstrap_with=run.rules().clauses()) as solver:
        for *row, label in cases:
            inputs = [names.index(f"{name}={value}") + 1 for name, value in zip("abcde", row, strict=True)]
            assert [solver.solve([*inputs, names.index(f"class={c}") + 1]) for c in (0, 1)] == [label == 0, label == 1]
    assert len(run.rules()) <= 6 and run.evaluate([{**rows[0], "class": 7}])["accuracy"] == 0


def test_a_count_that_no_few_conjunctions_capture():
    rows = [{**dict(zip("abcdef", x, strict=True)), "two": x.count(0) == 2} for x in product(range(3), repeat=6)]
    run = train("table", list(np.random.default_rng(0).permutation(rows)[:250]), test=rows, target="two", aux=1000)
    assert run.metrics["accuracy"] > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_list_and_no_confidence(seed):
    rng = np.random.default_rng(seed)
    rows = table(**{name: rng.normal(size=300).round(3) for name in "abcd"}, y=rng.choice(["p", "q"], 300))
    run = train("table", rows, target="y", epochs=50)
    assert not run.rules() and "no better than its commonest value" in str(run.rules())
    assert run.metrics["mean_confidence"] < 0.6


@pytest.mark.parametrize("target", [None, "rack"])
def test_an_untrained_run_has_no_rules(target):
    assert not train(
        "table", list(csv.DictReader(configuration_lines(1000))), recipe="paper", epochs=0, target=target
    ).rules()


def test_the_papers_recipe_gives_a_list_from_its_answers():
    rows = [{"a": a, "b": b, "y": "on" if a == "p" else "off"} for a, b in product("pqr", "stuv")] * 20
    run = train("table", rows, target="y", recipe="paper", epochs=15, aux=2)
    assert run.metrics["accuracy"] == run.metrics["list_accuracy"] == 1 and len(run.rules()) == 2


def test_a_targets_probabilities_are_one_update_of_the_layer(lending):
    weights, rows = lending._stored.weights, lending._stored.examples.test.answers[:20]
    S, layout = lending.layer.S.detach().double().numpy(), weights.layout
    values = np.array([readings(rows, index) for index in range(4)])
    truths, nodes = [], []
    for parent, column, low, high, _ in weights.conjunctions:
        nodes = [np.ones(20, bool)] if parent == 0 else nodes
        met = (low <= values[int(column)]) & (values[int(column)] < high)
        nodes += [nodes[int(parent)] & met, nodes[int(parent)] & ~met]
        truths.append(nodes[-2])
    soft, group = slice(1 + layout.size, len(S) - len(truths)), 1 + np.arange(layout.size)[layout.group(3)]
    x = np.ones((20, len(S)))
    x[:, 1 : soft.start] = 2 * (layout.graded(values, weights.means, 3) + weights.means) - 1
    x[:, soft], x[:, soft.stop :] = 0, 2.0 * np.transpose(truths) - 1
    x[:, soft] = np.tanh(-x @ S @ S[soft].T)
    x[:, group] = 0
    expected = torch.softmax(torch.tensor(-2 * x @ S @ S[group].T), 1).numpy()
    assert len(truths) > 10 and weights.preferences(rows)[3] == pytest.approx(expected, abs=2e-3)


def test_the_networks_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    weights = [rng.normal(size=shape) for shape in [(4, 2, 3), (2, 3, 3), (2, 3, 1)]]
    x, labels, shares = rng.normal(size=(7, 4)), rng.integers(3, size=7), rng.random((2, 1, 7))
    ridge, lasso = rng.random((2, 2, 1))

    def loss():
        total = 0
        for own, (outer, bias) in enumerate(zip(*weights[1:], strict=True)):
            inner = weights[0][:, own]
            scores = np.tanh(x @ inner) @ outer.T + bias.T
            total += np.mean(shares[own, 0] * (logsumexp(scores, 1) - scores[np.arange(7), labels]))
            total += ridge[own, 0] / 2 * ((inner[:-1] ** 2).sum() + (outer**2).sum())
            total += lasso[own, 0] * np.sqrt((inner[:-1] ** 2).sum(axis=1) + 1e-4).sum()
        return total

    for array, slopes in zip(
        weights, gradients(*weights, x, np.eye(3)[:, labels], shares, ridge, lasso)[0], strict=True
    ):
        for place in np.ndindex(array.shape):
            array[place] += 1e-6
            above = loss()
            array[place] -= 2e-6
            assert slopes[place] == pytest.approx((above - loss()) / 2e-6, abs=1e-6)
            array[place] += 1e-6


def test_format_2_judges_each_cell_by_one_update_without_itself():
    planted = load_run(FORMAT_2)
    weights, rows = planted._stored.weights, planted._stored.examples.test.answers[:10]
    rows = Rows(rows.variables, np.where(np.random.default_rng(0).random((10, 10)) < 0.3, MISSING, rows.codes))
    layout, S = weights.layout, planted.layer.S.detach().double().numpy()
    C, bits = S @ S.T, slice(1, 1 + layout.size)
    tables = replace(weights, trust=np.ones((3, 10), np.float32)).preferences(rows)
    for index in range(10):
        codes, x = layout.codes(rows), np.zeros((10, len(S)))
        codes[:, index] = -1
        x[:, 0], x[:, bits] = 1, 2 * (layout.centred(codes, weights.means) + weights.means) - 1
        x[:, bits.stop :] = np.tanh(-x @ C[:, bits.stop :])
        x[:, bits][:, layout.group(index)] = 0
        expected = torch.softmax(torch.tensor(-2 * x @ C[:, bits][:, layout.group(index)]), 1).numpy()
        assert tables[index] == pytest.approx(expected, abs=2e-3)


def test_preferences_match_the_generator_for_any_pattern_of_blanks(planted):
    _, *lines = (line.strip().split(",") for line in configuration_lines(30_000, 5))
    variables = planted._stored.table.columns
    truth = np.array(
        [[variable.values.index(cell) for variable, cell in zip(variables, row, strict=True)] for row in lines]
    )
    known = np.random.default_rng(0).random((40, 10)) < np.linspace(0, 0.5, 40)[:, None]
    tables, gaps = formula_scorer(planted.ruleset)(Rows(variables, np.where(known, truth[:40], MISSING))), []
    for row in range(40):
        alike = truth[(truth == truth[row])[:, known[row]].all(axis=1)]
        for index in np.flatnonzero(~known[row]) if len(alike) > 300 else ():
            gaps.append(
                np.abs(
                    np.bincount(alike[:, index], minlength=4)[: len(variables[index].values)] / len(alike)
                    - tables[index][row]
                ).max()
            )
    assert len(gaps) > 150 and np.mean(gaps) < 0.05


def test_answers_follow_a_change_to_the_layer():
    run = train("table", loans(300, 0)[0], target="loan", epochs=0)
    with torch.no_grad():
        run.layer.S.zero_()
    assert run.metrics["accuracy"] > 0.7 and run.evaluate()["mean_confidence"] == 0.5


@pytest.mark.parametrize("decode", ["threshold", "hyperplane", "decimate", "exact", "auto"])
def test_every_decoder_fills_several_blanks(planted, lending, decode):
    (row,) = planted.complete([{"roof": "open", "engine": "electric"}], decode)
    assert len(row) == 10 and (row["rack"], row["gearbox"]) == ("no", "automatic")
    assert lending.evaluate(decode=decode)["accuracy"] == lending.metrics["accuracy"]


def test_decimation_keeps_blanks_in_step_where_a_threshold_may_not():
    pairs = [("x", "p")] * 4 + [("y", "q")] * 3 + [("z", "q")] * 3
    run = train("table", [{"a": a, "b": b, "c": c} for (a, b), c in product(pairs, "st")] * 20, epochs=50)
    assert run.complete([{"c": "s"}], "threshold") == [None]
    for decode in ("decimate", "hyperplane"):
        (row,) = run.complete([{"c": "s"}], decode)
        assert (row["a"], row["b"]) in pairs


def test_rare_values_share_a_bit():
    shops = np.random.default_rng(0).permutation([*range(5)] * 400 + [*range(5, 605)] * 2)
    rows = table(shop=[f"s{shop}" for shop in shops], big=shops < 3)
    run = train("table", rows, categorical=["shop"], target="shop", epochs=3, aux=8)
    assert run.layer.n == 402 < len(run.rules().names)
    assert run.complete([{"big": True}], "threshold")[0]["shop"] in ("s0", "s1", "s2")
    assert np.allclose(run.scorer(run._stored.examples.test.answers)[0].sum(axis=1), 1, atol=1e-3)


@pytest.mark.parametrize("options", [{"aux": 0}, {"aux": 37, "m": 20}, {"m": 1}, {"minutes": 1e-9}])
def test_the_layer_keeps_to_its_limits(options):
    layer = train("table", loans(100, 0)[0], target="loan", epochs=2, rank=4, **options).layer
    assert layer.aux <= options.get("aux", 300) and layer.m <= options.get("m", 2000) and layer.rank == 4


def test_a_wild_rate_is_refused():
    with pytest.raises(InputError, match="lower --lr"):
        train("table", loans(50, 0)[0], target="loan", lr=1e30)


def test_resuming_fits_again_only_for_a_new_allowance():
    rows = loans(200, 0)[0]
    first = train("table", rows, target="loan", epochs=2, out="run")
    assert len(train("table", out="run", resume=True).metrics["checks"]) == len(first.metrics["checks"]) == 1
    longer, fresh = train("table", out="run", resume=True, epochs=30), train("table", rows, target="loan", epochs=30)
    assert len(longer.metrics["checks"]) == 2 and torch.equal(longer.layer.S, fresh.layer.S)


@pytest.mark.parametrize("stage", [0, 3, 6])
def test_a_run_of_format_1_resumes_from_any_stage(stage):
    folder = RunFolder(shutil.copytree(FORMAT_1, "run"))
    arrays, description = folder.read_arrays("checkpoint.safetensors")
    progress = description["progress"]
    progress |= {
        "stage": stage,
        "step": None,
        "checks": progress["checks"][:stage],
        "best": stage - 1 if stage else None,
    }
    folder.write_arrays("checkpoint.safetensors", arrays, description)
    assert (
        train("table", out="run", resume=True).metrics["accuracy"]
        == json.loads((FORMAT_1 / "metrics.json").read_text())["accuracy"]
    )


def test_weights_that_name_a_missing_column_are_refused():
    folder = RunFolder(train("table", loans(100, 0)[0], target="loan", epochs=0, out="run").path)
    arrays = folder.read_arrays(WEIGHTS)[0]
    folder.write_arrays(WEIGHTS, arrays | {"conjunctions": arrays["conjunctions"] + [0, 9, 0, 0, 0]})
    with pytest.raises(InputError, match="do not fit"):
        load_run("run").evaluate()


@pytest.mark.parametrize("has_weights", [True, False])
def test_the_objective_holds_the_layers_couplings(planted, has_weights):
    planted = load_run(FORMAT_2) if has_weights else planted
    Path("layer.wcnf").write_text("".join(planted.objective()))
    clauses, S = list(read_dimacs("layer.wcnf")), planted.layer.S.detach().double().numpy()
    C, own = S @ S.T, planted._stored.schema.unit_of
    C[1 : 1 + len(own), 1 : 1 + len(own)] *= (own[:, None] != own) | (not has_weights)
    points = np.hstack([np.ones((20, 1)), np.random.default_rng(0).choice([-1, 1], (20, len(S) - 1))])
    costs = [sum(w for clause, w in clauses if all(x[abs(k)] * k < 0 for k in clause)) for x in points]
    assert np.corrcoef(costs, ((points @ C) * points).sum(axis=1))[0, 1] > 0.9999


def test_thresholds_are_round_and_part_the_values():
    assert round_thresholds(np.array([0.0, 0.013, 0.29, 0.31, 36, 37, 7073, 7298]), 64).tolist() == [
        0.01,
        0.2,
        0.3,
        20,
        37,
        5000,
        7200,
    ]
    values = np.sort(np.random.default_rng(0).normal(size=60) * 10.0 ** np.arange(-30, 30))
    cuts = round_thresholds(values, 64)
    assert (values[:-1] < cuts).all() and (cuts <= values[1:]).all()


def test_calibration_error_by_hand():
    confidences, right = np.array([0.55, 0.55, 0.95, 1.0]), np.array([True, True, False, True])
    assert calibration_error(confidences, right) == pytest.approx((0.9 + 0.95) / 4)
