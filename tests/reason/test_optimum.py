"""Answers under soft rules and objectives, by each method, against brute force and python-sat's RC2."""

from itertools import pairwise

import numpy as np
import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from worlds import COLUMNS, EVERY_ROW, RULES, fixed_preferences, gappy_rows, keeps, parse, table

from satnet_cli.data.variables import Rows
from satnet_cli.maxsat.incremental import MaxSATSolver
from satnet_cli.reason import optimiser
from satnet_cli.reason.amending import amended
from satnet_cli.reason.complete import complete
from satnet_cli.reason.explain import explain
from satnet_cli.reason.ranking import best_rows
from satnet_cli.reason.scorer import soft_rule_scorer
from satnet_cli.reason.space import spelled
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.backends.wcnf import wcnf_lines
from satnet_cli.support.errors import InputError

PREFERRED = [*RULES[:9], "s=blue", "not p", "t in {red, green} -> a > 1", "b=1 or s=red or q", "p xor q xor a=2"]
OBJECTIVES = ["minimize a + 2 * b - q", "maximize a * b + 3 * (s=red)"]


@pytest.fixture(params=["enumeration", "solver"])
def method(request, monkeypatch):
    if request.param == "solver":
        monkeypatch.setattr(optimiser, "WIDTH", 0.001)
    return request.param


def weighted_world(seed, objective=True):
    rng = np.random.default_rng(seed)
    lines = [*rng.choice(RULES, rng.integers(4), replace=False), *OBJECTIVES[seed % 4 :][: int(objective)]]
    lines += [f"prefer {rng.integers(1, 30) / 10}: {rule}" for rule in rng.choice(PREFERRED, 7, replace=False)]
    ruleset = parse(COLUMNS + "\n".join(lines))
    return ruleset, gappy_rows(ruleset, rng, 12), rng


def worth(ruleset, rows):
    """The objective and the cost as one number."""
    goal = ruleset.objective
    return ruleset.costs(rows) + (1000 * (1 - 2 * goal.maximize) * values(goal.term, rows) if goal else 0)


def fitting(ruleset, codes):
    every = Rows(ruleset.variables, EVERY_ROW)
    return every[keeps(ruleset, every) & ((codes == EVERY_ROW) | (codes < 0)).all(axis=1)]


def lines_of(rows):
    return [",".join(spelled(rows, row, index) for index in range(len(rows.variables))) for row in range(len(rows))]


@pytest.mark.parametrize("seed", range(8))
def test_the_best_rows_are_those_of_brute_force(seed, method):
    ruleset, rows, _ = weighted_world(seed)
    result, ranking = complete(ruleset, rows), best_rows(ruleset, rows, 4)
    assert (result.proved == result.completed).all() and (ranking.first.proved == result.completed).all()
    assert ranking.cost == pytest.approx(ruleset.costs(ranking.rows))
    for row, codes in enumerate(rows.codes):
        rivals, own = fitting(ruleset, codes), ranking.rows[ranking.source == row]
        assert result.completed[row] == bool(len(rivals))
        assert worth(ruleset, own) == pytest.approx(np.sort(worth(ruleset, rivals))[:4])
        assert len(set(lines_of(own))) == len(own) and set(lines_of(own)) <= set(lines_of(rivals))
        if len(rivals):
            assert (own.codes[0] == result.rows.codes[row]).all()
            assert (result.forced[row] == (codes < 0) & (np.ptp(rivals.codes, axis=0) == 0)).all()


def assert_rc2_agrees(ruleset, rows):
    """The export costs the same under the answer as under the given cells alone."""
    text, result = "".join(wcnf_lines(ruleset)), complete(ruleset, rows)
    encoder = ruleset.encode().encoder

    def optimum(own, row):
        formula = WCNF(from_string=text)
        formula.extend([x] for index in range(len(own.variables)) for x in encoder.cell(own, row, index))
        with RC2(formula) as rc2:
            return rc2.compute() and rc2.cost

    for row in range(len(rows)):
        assert optimum(rows, row) == optimum(result.rows, row)
        assert result.completed[row] == (optimum(rows, row) is not None)


@pytest.mark.parametrize("seed", range(4))
def test_rc2_on_the_export_finds_the_same_cost(seed, method):
    ruleset, rows, _ = weighted_world(seed)
    assert_rc2_agrees(ruleset, rows[:6])


def test_rc2_agrees_about_numbers(method):
    ruleset = parse(
        "columns x, y, z: numbers from 0 to 20 by 1; cut at 5, 10; typically 2, 7, 15\ncolumn big: yes/no\n"
        "x + y = z\nx > y\ny >= 0\nbig -> z > 12\n"
        "prefer 2: big\nprefer 3: x < 5\nprefer 1.5: y >= 5\nprefer 1: z <= x + 3"
    )
    assert_rc2_agrees(ruleset, table(ruleset, ",,,", "8,,,", ",3,,", ",,13,", ",,,yes", "4,,,yes", "9,,14,"))


@pytest.mark.parametrize("seed", range(3))
def test_a_scorer_adds_to_the_soft_rules(seed, method):
    ruleset, rows, rng = weighted_world(seed)
    weights = [rng.random(variable.learned) + 0.01 for variable in ruleset.variables]
    result = complete(ruleset, rows, fixed_preferences(weights))

    def total(own):
        return worth(ruleset, own) - sum(np.log(w[column]) for w, column in zip(weights, own.codes.T, strict=True))

    for row in np.flatnonzero(result.completed):
        assert total(result.rows[[row]])[0] == pytest.approx(total(fitting(ruleset, rows.codes[row])).min(), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_probabilities_are_the_marginals(seed, method):
    ruleset, rows, _ = weighted_world(seed, objective=False)
    result = complete(ruleset, rows, confidence=True)
    for row, index in np.argwhere(result.filled & result.completed[:, None]):
        rivals = fitting(ruleset, rows.codes[row])
        weights = np.exp(-ruleset.costs(rivals))
        share = weights[rivals.codes[:, index] == result.rows.codes[row, index]].sum() / weights.sum()
        assert result.probability[row, index] == pytest.approx(share, abs=1e-5 if method == "enumeration" else 0.02)


def test_sampled_probabilities_of_a_long_chain_are_near_the_exact_ones():
    names = [f"x{number}" for number in range(30)]
    links = [f"prefer 2: {a} -> {b}\nprefer 2: {b} -> {a}" for a, b in pairwise(names)]
    ruleset = parse(f"columns {', '.join(names)}: yes/no\n" + "\n".join(links))
    rows = table(ruleset, "yes" + "," * 29)
    exact = (1 + np.tanh(1) ** np.arange(1, 30)) / 2
    assert np.abs(complete(ruleset, rows, confidence=True).probability[0, 1:] - exact).mean() < 0.06
    assert np.abs(np.array(soft_rule_scorer(ruleset)(rows))[1:, 0, 1] - exact).mean() < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_the_scorer_gives_conditional_probabilities(seed):
    ruleset, rows, rng = weighted_world(seed, objective=False)
    rows = Rows(rows.variables, np.vstack([rows.codes, EVERY_ROW[rng.integers(len(EVERY_ROW), size=4)]]))
    every, tables = Rows(rows.variables, EVERY_ROW), soft_rule_scorer(ruleset)(rows)
    weights, valid = np.exp(-ruleset.costs(every)), keeps(ruleset, every)
    for row, index in np.argwhere((rows.codes < 0) | (rows.codes >= 0).all(axis=1, keepdims=True)):
        others = np.where(np.arange(6) == index, -1, rows.codes[row])
        rivals = ((others == EVERY_ROW) | (others < 0)).all(axis=1) & (valid | (rows.codes[row, index] >= 0))
        if (shares := np.bincount(EVERY_ROW[:, index], weights * rivals)).any():
            assert tables[index][row] == pytest.approx(shares / shares.sum(), abs=3e-3)
        assert tables[index][row].sum() == pytest.approx(1) and tables[index][row].all()


def test_a_row_whose_optimum_is_not_proved_says_so(monkeypatch):
    """The solver stops at its first answer, and a sample of completions then does better."""
    solve = MaxSATSolver.solve
    monkeypatch.setattr(optimiser, "WIDTH", 0.001)
    monkeypatch.setattr(MaxSATSolver, "solve", lambda self, assume, **_: solve(self, assume, on_answer=lambda _: True))
    ruleset, rows, _ = weighted_world(2)
    result = complete(ruleset, rows)
    assert (result.completed & ~result.proved).any() and "not proved" in result.notes(range(12), rows.codes < 0)[0]
    for row in np.flatnonzero(result.completed):
        least = ruleset.costs(fitting(ruleset, rows.codes[row])).min()
        assert ruleset.costs(result.rows[[row]])[0] == pytest.approx(least)


CARS = """column body: coupe, van
columns rack, roof: yes/no
column price: numbers from 0 to 900 by 1
price = 100 + 30 * (body=van) + 5 * rack + 20 * roof
body=coupe -> roof or rack
prefer 2: roof
prefer 0.5: not rack
"""


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ({}, "coupe,no,yes,120"),
        ({"minimize": "price"}, "coupe,yes,no,105"),
        ({"maximize": "price"}, "van,yes,yes,155"),
        ({"minimize": "price", "assume": ["rack=no"]}, "coupe,no,yes,120"),
        ({"minimize": "price", "assume": ["price > 125", "roof or rack"]}, "van,yes,no,135"),
    ],
)
def test_an_objective_ranks_above_preferences(options, answer, method):
    ruleset = amended(parse(CARS + "prefer 0.1: body=coupe"), **options)
    result = complete(ruleset, table(ruleset, ",,,"))
    assert lines_of(result.rows) == [answer] and result.proved[0]


@pytest.mark.parametrize(
    ("rules", "answer"),
    [
        ("columns x, y: numbers from 2 to 9 by 1\nx + y >= 7\nminimize 2 * x + y", "2,5"),
        ("x + y = 10000\ny >= 2.5\nx >= 0\nmaximize x", "9997.5,2.5"),
        ("x >= 3\ny = 1\nminimize x + y", "3,1"),
        ("x <= 3\ny = 1\nminimize x", ",1"),
        ("x <= y\nminimize x", ","),
    ],
)
def test_numbers_are_optimised_within_their_span_or_said_to_have_no_optimum(rules, answer):
    ruleset = parse(rules)
    result = complete(ruleset, table(ruleset, ","))
    assert lines_of(result.rows) == [answer] and result.unfinished[0] == answer.startswith(",")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"minimize": "price", "maximize": "price"}, "cannot both"),
        ({"minimize": "prise"}, "--minimize.*prise.*price"),
        ({"minimize": "weight"}, "no column 'weight'"),
        ({"minimize": "body"}, "holds text"),
        ({"assume": ["body=truck"]}, "--assume.*not a value"),
        ({"assume": [""]}, "--assume"),
        ({"assume": ["roof rack"]}, "--assume"),
    ],
)
def test_a_bad_question_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        amended(parse(CARS), **options)


def test_an_explanation_names_the_preferences_that_decided():
    ruleset = parse(CARS)
    assert str(explain(ruleset, table(ruleset, "coupe,yes,,"), 0)).split("\n")[2:] == [
        "The answer costs 0.5.",
        "The next best row has roof=no, price=105, and costs 2.5.",
        "Only that row breaks:",
        "    prefer 2: roof=yes",
    ]
