import math
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from satnet_cli import read_dimacs
from satnet_cli.maxsat.generate import random_dimacs
from satnet_cli.maxsat.solve import Solving

SMALL = "p wcnf 4 3 9\n9 1 0\n2 -1 0\n3 2 0\n"


def test_evaluation_lines(satnet):
    lines = satnet("round", "--falsified", stdin=SMALL).out.splitlines()
    assert lines == ["o 2", "c falsified clause 2, weight 2: -1 0", "s OPTIMUM FOUND", "v 1100"]


@pytest.mark.parametrize(
    ("formula", "status", "plain", "competition"),
    [
        (SMALL, "OPTIMUM FOUND", 0, 30),
        ("c no clauses", "OPTIMUM FOUND", 0, 30),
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


@pytest.mark.parametrize("options", [[], ["--competition"]])
def test_a_file_of_zero_bytes_is_an_error(satnet, options):
    Path("download").touch()
    result = satnet("round", "download", *options, status=2)
    assert "download: is empty" in result.err and not result.out


def test_one_method_alone(satnet):
    formula = "".join(random_dimacs(30, 300, 2))
    result = satnet("round", "--method", "branch", "--cores", 2, "--json", stdin=formula).json
    assert [stage["name"] for stage in result["stages"]] == ["rounding", "simplifying", "branch and bound"]
    assert result["status"] == "OPTIMUM FOUND"


def test_the_competition_has_one_core_and_no_time_limit(satnet, monkeypatch):
    plans, construct = [], Solving.__init__
    monkeypatch.setattr(Solving, "__init__", lambda *given, **more: plans.append(given[2]) or construct(*given, **more))
    satnet("round", "--competition", stdin=SMALL, status=30)
    satnet("round", "--competition", "--cores", 2, "--time-limit", 7, stdin=SMALL, status=30)
    assert [(plan.cores, plan.seconds, plan.may_stall) for plan in plans] == [(1, math.inf, False), (2, 7, False)]


@pytest.mark.parametrize("waiting_in", ["sniffing", "reading"])
def test_sigterm_before_the_formula_has_arrived_gets_an_s_line(waiting_in):
    command = [sys.executable, "-X", "importtime", "-m", "satnet_cli", "round", "--competition"]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE, text=True) as process:
        if waiting_in == "reading":
            print("p cnf 9 9", file=process.stdin, flush=True)
        next(line for line in process.stderr if ("numpy" if waiting_in == "reading" else "typer") in line)
        process.terminate()
        process.stderr.read()
        assert (process.stdout.read(), process.wait()) == ("s UNKNOWN\n", 0)


def start(*options):
    Path("hard.cnf").write_text("".join(random_dimacs(300, 3000)))
    command = [sys.executable, "-m", "satnet_cli", "round", "hard.cnf", *options]
    return subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True)


@pytest.mark.parametrize(
    ("number", "option", "code"), [(signal.SIGINT, "--exact", 0), (signal.SIGTERM, "--competition", 10)]
)
def test_a_signal_prints_the_best_so_far(number, option, code):
    with start("--time-limit", "600", option) as process:
        first = process.stdout.readline()
        process.send_signal(number)
        *costs, status, values = [first, *process.stdout]
        assert process.wait() == code and status == "s SATISFIABLE\n"
    assert read_dimacs("hard.cnf").cost([value == "1" for value in values[2:-1]]) == int(costs[-1][2:])


@pytest.mark.parametrize("options", [["--time-limit", "600"], ["--competition", "--json"]])
def test_a_closed_pipe_ends_it_quietly(options):
    with start(*options) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert "Traceback" not in errors and "pipe" not in errors.lower()
