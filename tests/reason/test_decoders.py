import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from satnet_cli.paper.decoders import decoding
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.sudoku.generate import generate

HARD = [tuple(board.to_text(cells, 9) for cells in pair) for pair in generate(24, givens="25-29")]
PUZZLES, SOLUTIONS = map(list, zip(*HARD, strict=True))
IMPOSSIBLE = "11" + "0" * 79


def test_side_by_side(satnet, sudoku_run):
    Path("hard.txt").write_text("\n".join(PUZZLES))
    report = satnet("eval", sudoku_run.path, "--data", "hard.txt", "--decode", "all", "--json").json
    threshold, hyperplane, decimate, exact = report["decoders"]
    assert 0 < threshold["accuracy"] < decimate["accuracy"] <= exact["accuracy"] == 1 and hyperplane["accuracy"] > 0
    assert threshold["objective_gap"] > exact["objective_gap"] == 0


def test_rc2_finds_the_least_objective_among_several_solutions(small_run):
    Path("open.csv").write_text("1234341200000000,1234341221434321\n")
    report = small_run.evaluate("open.csv", "all")
    assert report["gap_examples"] == 1 and all(each["objective_gap"] > -1e-3 for each in report["decoders"])


def test_decimate_uses_no_sat_solver(sudoku_run, monkeypatch):
    monkeypatch.setattr(decoding, "RuleSolver", None)
    Path("hard.txt").write_text("\n".join(map(",".join, HARD)))
    assert sudoku_run.evaluate("hard.txt", "decimate", seed=77)["accuracy"] > 0.9


def test_round_keeps_the_order_and_names_what_has_no_solution(satnet, sudoku_run):
    result = satnet(
        "round", "--run", sudoku_run.path, stdin="\n".join([PUZZLES[0], IMPOSSIBLE, *PUZZLES[1:]]), status=1
    )
    assert result.out.split() == [SOLUTIONS[0], IMPOSSIBLE, *SOLUTIONS[1:]]
    assert all(words in result.err for words in ("line 2: no solution", "Solved 24 of 25", "by threshold", "by exact"))


def test_from_python(sudoku_run):
    *solved, impossible, empty = sudoku_run.complete([*PUZZLES[:3], IMPOSSIBLE, "." * 81])
    assert solved == SOLUTIONS[:3] and impossible is None
    digits = np.array(list(empty))
    assert all(len(set(digits[(board.houses(9) == house).any(axis=1)])) == 9 for house in range(27))


@pytest.mark.parametrize("decode", ["threshold", "hyperplane"])
def test_the_check_rejects_wrong_answers_whatever_the_batch(sudoku_run, decode):
    answers = sudoku_run.complete(PUZZLES, decode)
    assert None in answers and all(answer in (None, right) for answer, right in zip(answers, SOLUTIONS, strict=True))
    assert sudoku_run.complete(PUZZLES[::-1][:7], decode) == answers[::-1][:7]


def test_each_answer_comes_before_more_input(small_run):
    command = [sys.executable, "-m", "satnet_cli", "round", "--run", small_run.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        for puzzle, solution in generate(2, 4):
            print(board.to_text(puzzle, 4), file=process.stdin, flush=True)
            assert process.stdout.readline().strip() == board.to_text(solution, 4)


@pytest.mark.parametrize("decode", ["threshold", "hyperplane", "decimate", "exact"])
def test_a_callers_autocast_changes_nothing(small_run, decode):
    with torch.autocast("cpu", torch.bfloat16):
        assert small_run.complete(["1..4.4.22..3.3.1"], decode) == ["1234341221434321"]
