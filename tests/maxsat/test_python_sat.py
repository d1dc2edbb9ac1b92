"""What python-sat does not do by itself: keep to a budget, pass on Ctrl-C, and end with its parent."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from maxsat.formulas import brute_force, random_formula
from pysat.examples.genhard import PHP
from pysat.solvers import Solver

from satnet_cli import Formula, MaxSATSolver
from satnet_cli.maxsat import interruptible, oll, rc2, subprocess_solver


def test_a_slice_keeps_to_its_conflicts():
    with Solver(name=interruptible.PUNCTUAL_SOLVER, bootstrap_with=PHP(11).clauses) as solver:
        for slices in (1, 2):
            assert interruptible.solve(solver, seconds=0) is None
            assert solver.accum_stats()["conflicts"] < 1.05 * slices * interruptible._CONFLICTS


def test_the_punctual_solver_takes_clauses_and_assumptions_between_calls():
    clauses = [clause for clause, _ in random_formula(0, 10, 60, 3)]
    with Solver(name=interruptible.PUNCTUAL_SOLVER) as solver:
        for count, clause in enumerate(clauses, 1):
            solver.add_clause(clause)
            literal = clauses[-count][0]
            satisfiable = brute_force(Formula([*clauses[:count], [literal]])) == 0
            assert interruptible.solve(solver, [literal]) == satisfiable


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
def test_ctrl_c_in_core_minimisation_is_raised_and_not_left_blocked(monkeypatch):
    minimise = oll.CoreSearch._minimise

    def until_interrupted(search, *arguments):
        with subprocess.Popen(["sh", "-c", f"sleep 0.05; kill -INT {os.getpid()}"]):
            while True:
                minimise(search, *arguments)

    monkeypatch.setattr(oll.CoreSearch, "_minimise", until_interrupted)
    monkeypatch.setattr("satnet_cli.maxsat.incremental._QUICK_WORK", 10**12)
    # The soft clauses form a core at once. A part of it with 200 is a pigeonhole problem, which keeps C code busy.
    pigeons = [[*clause, -200] for clause in PHP(11).clauses]
    formula = Formula([*pigeons, [-200, -201, -202], [200], [201], [202]], [None] * (len(pigeons) + 1) + [1] * 3)
    with pytest.raises(KeyboardInterrupt):
        MaxSATSolver(formula).solve(time_limit=60)
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_a_full_pipe_does_not_stop_a_suspended_process_for_ever(monkeypatch):
    program = "import os, sys; print('pid', os.getpid(), flush=True); sys.stdin.buffer.read()"
    monkeypatch.setattr(subprocess_solver, "_PROGRAM", program)
    with rc2.RC2Process(Formula([[1]]), 60) as process:
        while not process._sent:
            process.run_for(0.001, None)
        for cost in range(30):
            process.run_for(0, b"%04000d" % cost)
        assert process.running


@pytest.mark.skipif(sys.platform == "win32", reason="it waits for a POSIX stop")
def test_a_long_model_is_whole_though_its_writer_is_suspended(monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    program = "from satnet_cli.maxsat.child import serve; serve(lambda job: print('1' * 300_000, flush=True))"
    with psutil.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        os.write(child.stdin.fileno(), b"0 0 0\n" + bytes(8))
        child.stdout.peek()
        child.suspend()
        os.waitpid(child.pid, os.WUNTRACED)
        child.resume()
        assert len(child.stdout.readline()) == 300_001


PARENT = """
import os, signal
from satnet_cli import Formula
from satnet_cli.maxsat.rc2 import RC2Process
from pysat.examples.genhard import PHP
process = RC2Process(Formula(PHP(12).clauses))
process.run_for(0.01, None)
print(process._process.pid, flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""
# Like a container's first process, it adopts orphans and is in their session.
ADOPTER = f"""
import ctypes, psutil, subprocess, sys
ctypes.CDLL(None).prctl(36, ctypes.c_ulong(1))
orphan = psutil.Process(int(subprocess.run([sys.executable, "-c", {PARENT!r}], stdout=subprocess.PIPE).stdout))
try:
    orphan.wait(10)
except psutil.TimeoutExpired:
    orphan.kill()
    raise
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a process adopt orphans")
def test_a_suspended_rc2_ends_when_its_parent_is_killed():
    subprocess.run([sys.executable, "-c", ADOPTER], check=True)
