import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import satnet_cli

PACKAGE = Path(satnet_cli.__file__).parent
BASICS = {"support", "data"}
MAY_IMPORT = {
    "support": set(),
    "data": set(),
    "maxsat": set(),
    "rules": {"maxsat"},
    "layer": {"maxsat", "rules", "discover"},
    "discover": {"maxsat", "rules"},
    "reason": {"maxsat", "rules", "discover"},
    "fit": {"maxsat", "rules", "discover", "reason", "store"},
    "store": {"rules", "fit"},
    "report": {"rules", "reason"},
    "paper": {"maxsat", "rules", "discover", "reason", "fit", "layer", "store", "report"},
}


def imports_of(arguments, stdin):
    command = [sys.executable, "-X", "importtime", "-m", "satnet_cli", *arguments]
    log = subprocess.run(command, input=stdin, capture_output=True, text=True, check=True).stderr
    assert "satnet_cli" in log
    return set(re.findall(r"\| +(\w+)", log))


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


@pytest.mark.parametrize("part", ["layer", "paper/learn", "reason", "rules", "discover", "fit", "data"])
def test_the_learner_knows_no_task(part):
    assert not [path for path in (PACKAGE / part).rglob("*.py") if re.search("sudoku|parity", path.read_text(), re.I)]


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
    assert not imports_of(arguments.split(), "p cnf 1 2\n1 0\n-1 0\n") & unwanted


def test_public_names_resolve():
    assert all(getattr(satnet_cli, name).__name__ == name for name in satnet_cli.__all__)


def test_no_modules_import_each_other_in_a_circle():
    """Counting imports that are only for types, or inside functions."""
    files = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                graph[name] |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)} & files.keys()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(files)


@pytest.mark.parametrize("path", sorted((PACKAGE / "cli").glob("*.py")), ids=lambda path: path.name)
def test_commands_touch_nothing_private_and_never_ask_which_task(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
            assert ast.unparse(node.value) in ("self", "os"), ast.unparse(node)
        elif isinstance(node, ast.ImportFrom):
            assert not [alias.name for alias in node.names if re.match("_[a-z]", alias.name)]
            assert not node.module.endswith(".task")
        elif isinstance(node, ast.Compare | ast.Match):
            assert not re.search(r"\btask\b|'(sudoku|parity|table|visual-sudoku)'", ast.unparse(node))


@pytest.mark.parametrize("arguments", ["extract-clauses", "extract-clauses --format cnf", "check --run"])
def test_stored_rules_need_no_torch(small_run, arguments):
    assert not imports_of([*arguments.split(), small_run.path], "1234341221434321\n") & {"torch", "numba", "scipy"}


def test_a_table_needs_no_torch():
    sales = Path(__file__).parents[1] / "datasets" / "new-sales.csv"
    for command in ["train table sales.csv", "train table sales.csv --target item --out target --epochs 0"]:
        assert "torch" not in imports_of(command.replace("sales.csv", str(sales.with_name("sales.csv"))).split(), "")
        for using in (["check", "--repair"], ["round"], ["sample"]):
            assert "torch" not in imports_of(using, "".join(sales.read_text().splitlines(True)[:2]))
