import signal
import subprocess
import sys
from pathlib import Path

import pytest

from satnet_cli import read_dimacs
from satnet_cli.maxsat.generate import random_dimacs

SMALL = "p wcnf 4 3 9\n9 1 0\n2 -1 0\n3 2 0\n"


def test_evaluation_lines(satnet):
    lines = satnet("round", "--falsified", stdin=SMALL).out.splitlines()
    assert lines == ["o 2", "c falsified clause 2, weight 2: -1 0", "s OPTIMUM FOUND", "v 1100"]


@pytest.mark.parametrize(
    ("formula", "status", "plain", "competition"),
    [
        (SMALL, "OPTIMUM FOUND", 0, 30),
        ("", "OPTIMUM FOUND", 0, 30),
        ("5 1 0\n3 -1 0", "OPTIMUM FOUND", 0, 30),
        ("h 1 0\nh -1 0\n", "UNSATISFIABLE", 1, 20),
        ("".join(random_dimacs(60, 600)), "SATISFIABLE", 0, 10),
    ],
    ids=range(5),
)
def test_exit_codes(satnet, formula, status, plain, competition):
    assert satnet("round", "--json", "--time-limit", 0.1, stdin=formula, status=plain).json["status"] == status
    satnet("round", "--competition", "--time-limit", 0.1, stdin=formula, status=competition)


def test_pure_rounding(satnet):
    formula = satnet("gen-data", "maxsat", "--vars", 50, "--clauses", 400, "--width", 2, "--weighted").out
    result = satnet("round", "--decode", "hyperplane", "--json", stdin=formula).json
    assert [stage["name"] for stage in result["stages"]] == ["rounding"]
    assert 0.7 * result["cost"] < result["lower_bound"] <= result["cost"] and len(result["assignment"]) == 50


def test_other_text_is_not_an_empty_formula(satnet):
    assert "line 1: this is not DIMACS" in satnet("round", stdin="Dear reader,\n", status=2).err


def start(*options):
    Path("hard.cnf").write_text("".join(random_dimacs(300, 3000)))
    command = [sys.executable, "-m", "satnet_cli", "round", "hard.cnf", *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_prints_the_best_so_far(number):
    with start("--time-limit", "600", "--exact") as process:
        first = process.stdout.readline()
        process.send_signal(number)
        *costs, status, values = [first, *process.stdout]
        assert process.wait() == 0 and status == "s SATISFIABLE\n"
    assert read_dimacs("hard.cnf").cost([value == "1" for value in values[2:-1]]) == int(costs[-1][2:])


def test_a_closed_pipe_is_quiet():
    with start("--time-limit", "0.2") as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert "Traceback" not in errors and "pipe" not in errors.lower()
