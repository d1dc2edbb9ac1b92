"""Files that format 1 wrote. They must open in every later release, so never regenerate them."""

import json
import shutil
from pathlib import Path

import pytest

from satnet_cli import load_run, train
from satnet_cli.paper.visual.boards import read_boards
from satnet_cli.support.files import open_source

STORED = Path(__file__).parent / "format1"


@pytest.mark.parametrize("task", ["sudoku", "parity", "table"])
def test_runs_open_and_resume(task):
    run = load_run(shutil.copytree(STORED / task, task))
    stored = run.metrics
    assert run.evaluate()["accuracy"] == pytest.approx(stored["accuracy"], abs=0.04) and run.rules()
    assert json.loads(Path(task, "rules.json").read_text())["format"] == 3
    assert str(load_run(task).rules()) == str(run.rules())
    checks = train(task, out=task, resume=True, epochs=9).metrics["checks"]
    assert checks[: len(stored["checks"])] == stored["checks"]


def test_boards_open():
    with open_source(STORED / "boards.safetensors") as source:
        for boards in read_boards(source):
            assert boards.solutions.sum() == 40 and len(boards.pictures) == (boards.shown >= 0).sum() > 3


def test_a_visual_run_opens_without_its_checkpoint():
    run = load_run(shutil.copytree(STORED / "visual-sudoku", "run"))
    report = run.evaluate()
    assert report["digit_accuracy"] == pytest.approx(run.metrics["digit_accuracy"]) and report["accuracy"] == 1
    assert run.rules()
