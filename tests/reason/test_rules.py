import signal
import subprocess
import sys
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from satnet_cli import SATNet, read_dimacs, train
from satnet_cli.layer.objective import objective_wcnf
from satnet_cli.paper import task as base
from satnet_cli.paper.learn.models import LayerNetwork
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.sudoku.generate import generate

SUDOKU = set(map(frozenset, board.true_clauses(9)))


def test_sudoku_is_27_rules_and_proved(satnet, sudoku_run):
    text = satnet("extract-clauses", sudoku_run.path).out
    row = ", ".join(f"r1c{column}" for column in range(1, 10))
    assert text.startswith("# 27 rules (27 all different)") and f"all different {row}  [support 180, " in text
    truth = satnet("gen-data", "sudoku", "--rules").out
    assert satnet("extract-clauses", sudoku_run.path, "--against", "-", stdin=truth).out.count("Proved") == 2
    satnet("extract-clauses", sudoku_run.path, "--format", "cnf", "-o", "rules.cnf")
    assert {frozenset(clause) for clause, _ in read_dimacs("rules.cnf")} == SUDOKU


def test_permuted_bits_keep_their_numbers(satnet):
    run = train("sudoku", size=4, count=100, permute=3)
    truth = satnet("gen-data", "sudoku", "--size", 4, "--permute", 3, "--rules").out
    assert satnet("extract-clauses", run.path, "--against", "-", stdin=truth).out.count("Proved") == 2
    assert run.metrics["threshold_accuracy"] > 0.8


def test_solved_boards_alone_are_enough(satnet):
    boards = [line[17:] for line in satnet("gen-data", "sudoku", "--size", 4, "--count", 40).out.split()[1:]]
    result = satnet("train", "sudoku", "-", stdin="\n".join(boards))
    assert "every board is full" in result.err and "Found 12 rules" in result.out


def test_twenty_boards_with_shuffled_cells_are_enough(satnet):
    order = np.random.default_rng(0).permutation(81)
    for name, seed in [("train.csv", 1), ("test.csv", 2)]:
        pairs = generate(20, givens="36-42", seed=seed)
        Path(name).write_text("\n".join(",".join(board.to_text(each[order], 9) for each in pair) for pair in pairs))
    run = train("sudoku", "train.csv", test="test.csv")
    places = (9 * order[:, None] + np.arange(9)).ravel() + 1
    assert {frozenset(np.sign(clause) * places[np.abs(clause) - 1]) for clause in run.rules().clauses()} == SUDOKU
    assert run.metrics["threshold_accuracy"] >= 0.95


def test_no_later_command_searches_again(satnet, small_run, monkeypatch):
    monkeypatch.setattr(base, "find_rules", None)
    monkeypatch.setattr(base, "add_from_weights", None)
    assert satnet("round", "--run", small_run.path, "--exact", stdin="1..4.4.22..3.3.1").out == "1234341221434321\n"


def test_a_proof_against_a_rules_file_with_arithmetic(satnet):
    columns = "columns a, b, c: numbers 1, 2, 3\n"
    Path("ours.txt").write_text(columns + "all different a, b, c")
    Path("same.txt").write_text("a + b + c = 6\na != b")
    Path("weaker.txt").write_text("a + b + c = 6")
    assert satnet("extract-clauses", "--rules", "ours.txt", "--against", "same.txt").out.count("Proved") == 2
    out = satnet("extract-clauses", "--rules", "ours.txt", "--against", "weaker.txt", status=1).out
    assert out.count("Proved") == 1 and "true only for: a=2 b=2 c=2" in out


@pytest.mark.parametrize("size", [4, 6])
def test_an_untrained_run_has_none(satnet, size):
    run = train("sudoku", size=size, count=300, recipe="paper", epochs=0, aux=0)
    result = satnet("extract-clauses", run.path)
    assert result.out == "" and "no rule" in result.err and not run.rules()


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
    Path("layer.wcnf").write_text("".join(objective_wcnf(LayerNetwork(layer).couplings(), ["a\n1 0", "b", "c", "d"])))
    formula, assignments = read_dimacs("layer.wcnf"), np.array(list(product([False, True], repeat=6)))
    costs = np.array([formula.cost(values) for values in assignments])
    objectives = ((np.insert(2.0 * assignments - 1, 0, 1, axis=1) @ layer.S.detach().numpy()) ** 2).sum(axis=1)
    np.testing.assert_allclose(*((x - x.min()) / np.ptp(x) for x in (costs, objectives)), atol=1e-6)


def test_json_and_picture(satnet, small_run):
    found = satnet("extract-clauses", small_run.path, "--format", "json", "--picture", "couplings.png").json
    assert len(found["rules"]) == 12 and any([1, 5, 9, 13] in rule["clauses"] for rule in found["rules"])
    assert np.asarray(Image.open("couplings.png")).std() > 10


def test_ctrl_c_in_a_hard_proof_ends_cleanly():
    """Thirteen pigeons do not fit twelve holes, which takes a solver hours to see."""
    pigeons = [f"p{number}" for number in range(13)]
    rules = [f"{a} != {b}" for a, b in combinations(pigeons, 2)]
    Path("holes.txt").write_text("\n".join([*rules, f"columns {', '.join(pigeons)}: {', '.join('abcdefghijkl')}"]))
    Path("any.cnf").write_text("p cnf 1 1\n1 0\n")
    command = [sys.executable, "-m", "satnet_cli", "extract-clauses", "--rules", "holes.txt", "--format", "text"]
    pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*command, "--against", "any.cnf"], **pipes) as process:
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and b"Traceback" not in process.stderr.read()
