import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import satnet_cli

PACKAGE = Path(satnet_cli.__file__).parent
BASICS = {"errors", "files", "threads", "examples", "tensor_file", "cells", "variables", "compiled", "sat"}
MAY_IMPORT = {
    "rules": {"maxsat"},
    "layer": {"rules"},
    "maxsat": set(),
    "learn": {"layer"},
    "reason": {"layer", "maxsat"},
    "tasks": {"layer", "maxsat", "learn", "reason", "tables"},
    "tables": set(),
}


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    imported = set()
    for path in (PACKAGE / part).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
    own = {name.split(".")[1] for name in imported if name.startswith("satnet_cli.")}
    assert part in own and own - {part, "__version__"} <= BASICS | MAY_IMPORT[part]


@pytest.mark.parametrize("part", ["layer", "learn", "reason"])
def test_the_learner_knows_no_task(part):
    assert not [path for path in (PACKAGE / part).glob("*.py") if re.search("sudoku|parity", path.read_text(), re.I)]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", {"torch", "numba", "numpy"}),
        ("train --help", {"torch", "numba", "numpy"}),
        ("gen-data maxsat --vars 3 --clauses 2", {"torch"}),
        ("round --exact", {"torch"}),
    ],
)
def test_light_commands_stay_light(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "satnet_cli", *arguments.split()]
    log = subprocess.run(command, input="p cnf 1 2\n1 0\n-1 0\n", capture_output=True, text=True, check=True).stderr
    imported = set(re.findall(r"\| +(\w+)", log))
    assert "satnet_cli" in imported and not imported & unwanted


def test_public_names_resolve():
    assert all(getattr(satnet_cli, name).__name__ == name for name in satnet_cli.__all__)
