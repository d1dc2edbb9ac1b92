from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from satnet_cli import SATNet, read_dimacs, train
from satnet_cli.examples import Examples, Schema
from satnet_cli.learn.start import start_from_data
from satnet_cli.learn.team import Team
from satnet_cli.reason.cliques import pairwise_rules
from satnet_cli.reason.objective import objective_wcnf
from satnet_cli.tasks.sudoku import board

SUDOKU = set(map(frozenset, board.true_clauses(9)))


def rules_from(examples, schema):
    layer = SATNet(len(schema.names), 600)
    start_from_data(layer, examples, schema, Team())
    return pairwise_rules(layer, examples, schema)


def test_sudoku_is_324_rules_and_proved(satnet, sudoku_run):
    text = satnet("extract-clauses", sudoku_run.path).out
    assert text.startswith("324 rules (324 exactly one)") and "exactly one of r1c1=5 ... r1c9=5  [support 2,250" in text
    truth = satnet("gen-data", "sudoku", "--rules").out
    assert satnet("extract-clauses", sudoku_run.path, "--against", "-", stdin=truth).out.count("Proved") == 2
    satnet("extract-clauses", sudoku_run.path, "--format", "cnf", "-o", "rules.cnf")
    assert {frozenset(clause) for clause, _ in read_dimacs("rules.cnf")} == SUDOKU


@pytest.mark.parametrize(("count", "wrong"), [(900, 0), (2000, 0.01), (2000, 0.0002)])
def test_few_or_noisy_examples(sudoku_run, count, wrong):
    examples, rng = sudoku_run._splits.train[:count], np.random.default_rng(0)
    boards = board.to_boards(examples.bits, 9)
    boards = np.where(rng.random(boards.shape) < wrong, (boards + rng.integers(0, 8, boards.shape)) % 9 + 1, boards)
    rules = rules_from(replace(examples, bits=board.to_bits(boards, 9)[0]), board.schema(9))
    assert set(map(frozenset, rules.clauses())) == SUDOKU
    assert any(rule.exceptions for rule in rules) == (wrong > 0)


def test_rules_of_any_polarity_in_bits_that_are_no_sudoku():
    bits = np.random.default_rng(0).random((1000, 24)) < 0.5
    bits[:, 1:8:2], bits[:, 9:12:2] = bits[:, 0:8:2], ~bits[:, 8:12:2]
    rules = rules_from(Examples(bits, ~bits & bits, bits | ~bits), Schema(tuple("abcdefghijklmnopqrstuvwx")))
    same = {clause for i in (1, 3, 5, 7) for clause in [(i, -i - 1), (-i, i + 1)]}
    opposite = {clause for i in (9, 11) for clause in [(i, i + 1), (-i, -i - 1)]}
    assert set(map(frozenset, rules.clauses())) == set(map(frozenset, same | opposite))


@pytest.mark.parametrize("size", [4, 9])
def test_an_untrained_run_has_none(satnet, size):
    run = train("sudoku", size=size, count=1000, recipe="paper", epochs=0, aux=0)
    result = satnet("extract-clauses", run.path)
    assert result.out == "" and "untrained" in result.err


@pytest.mark.parametrize(
    ("extra", "failing"), [("1 0\n", "the learned rules do not imply (r1c1=1)"), (None, "given rules do not")]
)
def test_a_counterexample_exits_1(satnet, small_run, extra, failing):
    truth = satnet("gen-data", "sudoku", "--size", 4, "--rules").out
    other = truth + extra if extra else "p cnf 64 1\n-1 -2 0\n"
    out = satnet("extract-clauses", small_run.path, "--against", "-", stdin=other, status=1).out
    assert failing in out and "Counterexample" in out and out.count("Proved") == 1


@pytest.mark.parametrize("seed", range(4))
def test_wcnf_orders_assignments_as_the_objective_does(seed):
    torch.manual_seed(seed)
    layer = SATNet(4, 1 + 2 * seed, aux=2)
    Path("layer.wcnf").write_text("".join(objective_wcnf(layer, ["a\n1 0", "b", "c", "d"])))
    formula, assignments = read_dimacs("layer.wcnf"), np.array(list(product([False, True], repeat=6)))
    costs = np.array([formula.cost(values) for values in assignments])
    objectives = ((np.insert(2.0 * assignments - 1, 0, 1, axis=1) @ layer.S.detach().numpy()) ** 2).sum(axis=1)
    np.testing.assert_allclose(*((x - x.min()) / np.ptp(x) for x in (costs, objectives)), atol=1e-6)


def test_json_and_picture(satnet, small_run):
    found = satnet("extract-clauses", small_run.path, "--format", "json", "--picture", "couplings.png").json
    assert len(found["rules"]) == 64 and found["rules"][0]["clauses"][0] == [1, 2, 3, 4]
    assert np.asarray(Image.open("couplings.png")).std() > 10
