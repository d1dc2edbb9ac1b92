"""Sudoku's rules at work, with a run and from a file."""

from pathlib import Path

import pytest

PUZZLE, SOLUTION, WRONG = "1004040220030301", "1234341221434321", "1234341221434323"


@pytest.fixture(params=["--run", "--rules"])
def source(request, small_run):
    Path("rules.txt").write_text(str(small_run.rules()))
    return [request.param, small_run.path if request.param == "--run" else "rules.txt"]


def test_check_repair_and_complete(satnet, source):
    boards = f"{SOLUTION}\n{PUZZLE},{WRONG[:-2]}11\n{PUZZLE}\n"
    assert {each["line"] for each in satnet("check", "--json", *source, stdin=boards, status=1).json["broken"]} == {2}
    assert satnet("check", "--repair", *source, stdin=WRONG).out == f"{SOLUTION}\n"
    assert satnet("round", *source, stdin=PUZZLE).out == f"{SOLUTION}\n"


def test_explain(satnet, source):
    result = satnet("round", "--explain", "--json", *source, stdin=f"{PUZZLE}\n11{'0' * 14}", status=1).json
    solved, impossible = result["explanations"]
    assert [cell["value"] for cell in solved["cells"]] == [b for a, b in zip(PUZZLE, SOLUTION, strict=True) if a == "0"]
    assert all(cell["forced"] for cell in solved["cells"])
    assert impossible["conflict"]["given"] == [["r1c1", "1"], ["r1c2", "1"]]


def test_all_72_boards_that_start_with_1_are_sampled(small_run):
    with pytest.warns(UserWarning, match="72"):
        boards = small_run.sample(100, {"r1c1": 1})
    assert len(set(boards)) == 72 and all(board[0] == "1" for board in boards) and SOLUTION in boards
    assert small_run.check(boards) == []
