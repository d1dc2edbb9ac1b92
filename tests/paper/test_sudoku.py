import gzip
from pathlib import Path

import numpy as np
import pytest
from pysat.solvers import Solver

from satnet_cli import InputError, train
from satnet_cli.paper.sudoku import board
from satnet_cli.paper.sudoku.generate import generate
from satnet_cli.paper.sudoku.reader import guess_size, read_puzzles
from satnet_cli.reason.proof import implies

PUZZLE, SOLUTION = (board.to_text(cells, 9) for cells in next(generate(1, seed=3)))
ROWS = [PUZZLE[start : start + 9] for start in range(0, 81, 9)]


def read(text, size=9):
    return [board.to_text(puzzle.cells, size) for puzzle in read_puzzles(enumerate(text.split("\n"), 1), size, "file")]


@pytest.mark.parametrize(("size", "givens"), [(4, "4-6"), (6, "10-12"), (9, "24-30"), (16, "130")])
def test_puzzles_have_one_solution_by_python_sat(size, givens):
    with Solver(bootstrap_with=board.true_clauses(size)) as solver:
        for puzzle, solution in generate(8, size, givens):
            assert int(givens.split("-")[0]) <= np.count_nonzero(puzzle) <= int(givens.split("-")[-1])
            clues, whole = ((np.flatnonzero(board.to_bits(b, size)[0]) + 1).tolist() for b in (puzzle, solution))
            assert solver.solve(whole + clues)
            assert not any(solver.solve([*clues, -variable]) for variable in whole)


def test_boards_are_distinct_and_uniform():
    solutions = np.array([solution for _, solution in generate(1800)])
    assert len(np.unique(solutions, axis=0)) == 1800
    assert np.abs(board.to_bits(solutions, 9)[0].sum(axis=0) - 200).max() < 60


def test_bit_numbering():
    cells = np.zeros(81, np.uint8)
    cells[9 * 2 + 4] = 7
    assert np.flatnonzero(board.to_bits(cells, 9)[0]).tolist() == [81 * 2 + 9 * 4 + 6]
    assert board.schema(9).names[81 * 2 + 9 * 4 + 6] == "r3c5=7" and len(board.true_clauses(9)) == 324 + 10_206


@pytest.mark.parametrize(
    "text",
    [
        PUZZLE.replace("0", ".") + "  # hard",
        "# a comment\n\n" + PUZZLE.replace("0", "_"),
        f'id,Solution,Puzzle,rating\n17,"{SOLUTION}","{PUZZLE}",2.5\n,,,',
        f"Puzzle\tSolution\n{PUZZLE}\t{SOLUTION}",
        f"{PUZZLE};{SOLUTION}",
        f"'{PUZZLE} 4.5",
        "Grid 01\n" + "\n".join(ROWS),
        "[Puzzle]\n" + "\n".join(" ".join(row) for row in ROWS),
        "\n".join(f"|{r[:3]}|{r[3:6]}|{r[6:]}|" + "\n+---+---+---+" * (i % 3 == 2) for i, r in enumerate(ROWS)),
        "\n".join(",".join(row).replace("0", "") for row in ROWS),
        ",".join(PUZZLE),
    ],
    ids=range(11),
)
def test_saved_forms_read_alike(text):
    assert read(f"{text}\n{text}") == [PUZZLE] * 2
    assert guess_size(list(enumerate(text.split("\n")))) == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{PUZZLE}\n{PUZZLE[1:]}", "line 2: .* 80 cells"),
        (f"{PUZZLE},{SOLUTION}1", "line 1: .* 82 cells"),
        (f"{PUZZLE}\n{PUZZLE[:30]}", "line 2: .* 30 cells"),
        (f"{SOLUTION[2:]},{SOLUTION}", "leading zeros, a spreadsheet"),
        ("puzzle,solution\n4.00302E+78,8.64371E+80", "line 2: .* spreadsheet"),
        (f"{PUZZLE},{SOLUTION[:15]}{'0' * 66}", "spreadsheet"),
        (f'"{int(PUZZLE):,}",{SOLUTION}', "spreadsheet"),
        (f"{SOLUTION[50:]},{SOLUTION}", "31 cells"),
        (f"x{PUZZLE[1:]}", "'x' is not a symbol"),
        ("Grid 1\n" + "\n".join(ROWS[:8]) + "\nGrid 2", "line 2: this grid has 8 rows"),
        ("\n".join([*ROWS[:4], ROWS[4][1:], *ROWS[5:]]), "line 5: .* 8 cells"),
        ("some prose\n", "holds no puzzles"),
    ],
    ids=range(12),
)
def test_faults_name_the_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_learns_9x9(sudoku_run):
    assert sudoku_run.metrics["accuracy"] >= 0.98 and sudoku_run.metrics["examples"] == 20


def test_paper_recipe_learns_4x4_and_takes_its_rules_from_the_weights():
    run = train("sudoku", size=4, recipe="paper", epochs=2, count=6000)
    assert run.metrics["accuracy"] >= 0.99 and {rule.source for rule in run.rules()} == {"weights"}
    assert implies(board.true_clauses(4), run.rules().clauses(), 64, 60).holds


def test_permuted_files_train_solve_and_prove(satnet):
    rows = satnet("gen-data", "sudoku", "--size", 6, "--count", 200, "--permute", 5).out
    Path("data.gz").write_bytes(gzip.compress(rows.encode()))
    run = train("sudoku", "data.gz")
    assert run.metrics["accuracy"] >= 0.98 and len(run.rules()) == 3 * 6
    assert implies(run.rules().clauses(), board.true_clauses(6, 5), 216, 60).holds
    assert implies(run.rules().clauses(), board.true_clauses(6), 216, 60).holds is False
    puzzle, solution, seed = rows.split()[1].split(",")
    assert satnet("round", stdin=f"{puzzle},{seed}\n").out == solution + "\n"


@pytest.mark.parametrize("model", ["convnet", "convnet-mask"])
def test_baselines_share_the_reports(satnet, model):
    report = satnet("train", "sudoku", "--size", 4, "--count", 30, "--model", model, "--epochs", 1, "--json").json
    assert (report["model"], report["examples"]) == (model, 3)
    assert satnet("eval", "--json").json["cell_accuracy"] == report["cell_accuracy"]
    assert "has no rules" in satnet("extract-clauses", status=2).err
