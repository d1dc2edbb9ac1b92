import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from PIL import Image

from satnet_cli import InputError, load_run, train
from satnet_cli.cli.progress import Display
from satnet_cli.paper.learn import loop
from satnet_cli.reason.accuracy import wilson_interval
from satnet_cli.store import folder

QUICK = ["sudoku", "--size", "4", "--count", "400", "--recipe", "paper", "--aux", "4", "--m", "20", "--epochs"]


def weights(name):
    return Path(name, "weights.safetensors").read_bytes()


def test_default_recipe_shows_each_stage_and_eval_finds_the_run(satnet):
    rows = satnet("gen-data", "sudoku", "--size", 4, "--count", 1500).out
    result = satnet("train", "sudoku", "-", "--out", "mine", stdin=rows)
    assert (
        "start from data: validation" in result.err and "no gradient steps" in result.err and "\x1b" not in result.err
    )
    assert "Found 12 rules (12 all different)" in result.out and "validation" not in result.out
    assert Image.open("mine/curve.png").width > 500
    result = satnet("eval")
    assert "latest run, mine" in result.err and "150 of 150, 95% interval 97.50% to 100.00%" in result.out
    stored = Path("mine/weights.safetensors").stat()
    assert "gradient, epoch" in satnet("train", "sudoku", "--resume", "--epochs", 1).err
    assert Path("mine/weights.safetensors").stat().st_mtime_ns == stored.st_mtime_ns, "the best weights are the same"


def test_wilson_interval_matches_scipy():
    from scipy.stats import binomtest

    for right, count in [(0, 10), (81, 263), (1000, 1000)]:
        expected = binomtest(right, count).proportion_ci(method="wilson")
        assert wilson_interval(right, count) == pytest.approx(list(expected), abs=1e-5)


def test_resuming_mid_epoch_gives_the_same_weights(satnet, monkeypatch):
    satnet("train", *QUICK, 3, "--out", "whole")
    with monkeypatch.context() as patch:
        patch.setattr(loop, "CHECKPOINT_SECONDS", 0)
        patch.setattr(Display, "step", lambda self, stage, done, *_: done == 12 and signal.raise_signal(signal.SIGTERM))
        assert "--resume" in satnet("train", *QUICK, 2, "--out", "broken", status=130).err
    assert "not finished" in satnet("eval", "broken").err
    satnet("train", "sudoku", "--resume")
    satnet("train", *QUICK, 3, "--out", "broken", "--resume")
    assert weights("broken") == weights("whole")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_training_resumes(satnet, number):
    command = [sys.executable, "-m", "satnet_cli", "train", *QUICK, "9999", "--out", "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "epoch 3:" in line)
        assert "another process is training" in satnet("train", "sudoku", "--resume", status=2).err
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    checks = satnet("train", "sudoku", "--resume", "--epochs", 30, "--json").json["checks"]
    assert [check["epoch"] for check in checks] == list(range(1, len(checks) + 1)) and len(checks) >= 30


@pytest.mark.parametrize("asked", [1, 2, 3, 4])
def test_the_last_steps_are_checked_whenever_time_runs_out(monkeypatch, asked):
    answers = iter([False] * asked)
    monkeypatch.setattr(loop.Trainer, "_out_of_time", lambda self: next(answers, True))
    metrics = train("sudoku", size=4, count=400, recipe="paper", minutes=1).metrics
    assert metrics["kept"]["step"] == asked + 1


def test_nothing_is_overwritten_unasked(satnet):
    satnet("train", *QUICK, 1, "--out", "run")
    before = weights("run")
    assert "already holds a run" in satnet("train", *QUICK, 0, "--out", "run", status=2).err
    assert "different --lr" in satnet("train", "sudoku", "--resume", "--lr", 1, status=2).err
    satnet("train", "sudoku", "missing.csv", "--out", "run", "--overwrite", status=2)
    assert weights("run") == before
    Path("run/notes.txt").write_text("mine")
    satnet("train", *QUICK, 0, "--out", "run", "--overwrite")
    assert weights("run") != before and Path("run/notes.txt").exists()
    assert "is not a run" in satnet("train", *QUICK, 0, "--out", ".", "--overwrite", status=2).err


@pytest.mark.parametrize(
    "name", ["run.json", "metrics.json", "rules.json", "weights.safetensors", "examples.safetensors"]
)
@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b[:-9] + b"\xa5" + b[-8:], lambda b: b"[]"])
def test_damage_is_named(small_run, name, damage):
    path = shutil.copytree(small_run.path, Path("run")) / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"{name}: .*damaged"):
        load_run("run").evaluate()


def test_a_newer_format_is_named(small_run):
    path = shutil.copytree(small_run.path, Path("run")) / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 4}))
    with pytest.raises(InputError, match=r"format 4.*Upgrade"):
        load_run("run")


def test_the_callers_random_state_is_left_alone():
    before = torch.get_rng_state()
    train("sudoku", size=4, count=100, recipe="paper", epochs=1)
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train chess", "no task 'chess'"),
        ("train sudoku --len 4", "--len does not apply"),
        ("train sudoku --size 5", "--size must be"),
        ("train sudoku --size 0", "--size must be"),
        ("train sudoku --m 0", "--m must be"),
        ("train sudoku --lr nan", "--lr must be"),
        ("train sudoku --size 4 --count 50 --aux 10000 --m 20000", "past the limit"),
        ("train sudoku --size 4 --count 200 --recipe paper --lr 1e30", "diverged"),
        ("train sudoku --count 3", "at least 5"),
        ("train sudoku --model lstm", "--model for sudoku"),
        ("train table", "needs a file"),
        ("gen-data sudoku --givens 17", "--givens must be"),
        ("eval", "no run under"),
        ("eval nowhere", "is not a run"),
    ],
)
def test_bad_usage_gets_one_message(satnet, arguments, message):
    assert message in satnet(*arguments.split(), status=2).err


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_training_takes_its_steps_whatever_the_caller_has_turned_off(mode):
    options = {"size": 4, "count": 100, "recipe": "paper", "epochs": 1}
    with mode():
        train("sudoku", out="inside", **options)
    train("sudoku", out="outside", **options)
    assert weights("inside") == weights("outside")


def test_the_old_run_lasts_until_the_new_one_is_whole(satnet, monkeypatch):
    satnet("train", *QUICK, 1, "--out", "run")
    before = {path.name: path.read_bytes() for path in Path("run").iterdir()}
    with monkeypatch.context() as patch:
        patch.setattr(Display, "step", lambda self, stage, done, *_: done == 3 and signal.raise_signal(signal.SIGTERM))
        satnet("train", *QUICK, 2, "--out", "run", "--overwrite", "--seed", 1, status=130)
    assert {name: Path("run", name).read_bytes() for name in before} == before
    satnet("train", "sudoku", "--out", "run", "--resume")
    satnet("train", *QUICK, 2, "--out", "whole", "--seed", 1)
    assert weights("run") == weights("whole") and {path.name for path in Path("run").iterdir()} == set(before)


@pytest.mark.parametrize("writes", range(1, 6))
def test_a_failure_while_one_run_replaces_another_leaves_one_whole(cars_run, small_run, monkeypatch, writes):
    shutil.copytree(small_run.path, "run")
    allowed, write = iter(range(writes + 2)), folder.write_file
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(folder, "write_file", lambda *given: (next(allowed), write(*given)))
        load_run(cars_run.path).save("run", overwrite=True)
    run = load_run("run")
    assert str(run.rules()) == str((cars_run if writes > 1 else small_run).rules()) and run.evaluate()["examples"]


@pytest.mark.parametrize("description", ['{"name": "another tool"}', "[]", "{"])
def test_another_programs_run_json_makes_no_run(satnet, description):
    Path("theirs").mkdir()
    files = {"run.json": description, "metrics.json": "theirs"}
    for name, text in files.items():
        Path("theirs", name).write_text(text)
    for option in ("--overwrite", "--resume"):
        assert "is not a run" in satnet("train", *QUICK, 0, "--out", "theirs", option, status=2).err
    assert {path.name: path.read_text() for path in Path("theirs").iterdir()} == files
