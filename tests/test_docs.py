"""Blocks marked `sh`, `python` or `console` in the docs are run. Slow or illustrative ones are marked `text`.

A page's `console` blocks are run in turn, and must show what its commands print, with `...` for anything.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import satnet_cli
from satnet_cli.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "datasets/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(code, id=f"{page.name}-{number}")
        for page in PAGES
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S))
    ]


def commands(command, words=()):
    yield " ".join(("satnet", *words)), command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*words, name))


@pytest.fixture(autouse=True)
def clone(monkeypatch):
    shutil.copytree(ROOT / "datasets", "datasets")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.mark.parametrize("script", blocks("sh"))
def test_shell_examples(script):
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], capture_output=True)
    assert done.returncode == 0 and done.stdout and b"warning" not in done.stderr, done.stderr.decode()


@pytest.mark.parametrize("page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda p: p.name)
def test_transcripts_show_real_output(page):
    transcript = "".join(re.findall(r"```console\n(.*?)```", page.read_text(), re.S))
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", transcript, re.M):
        done = subprocess.run(["bash", "-c", command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        printed = re.sub(r"Compiling .*\n", "", done.stdout)
        shown = re.sub(r"(?m)^  prefer [\d.]+:", "  prefer ...:", shown)  # learned weights vary with the processor
        assert done.returncode in (0, 1), printed
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), f"{command}\n{printed}"


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code):
    exec(code, {})


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in satnet_cli.__all__ if f"`{name}`" not in page] == []


def test_the_shipped_sales_are_generated():
    subprocess.run([sys.executable, "datasets/make_sales.py"], check=True)
    for name in ("datasets/sales.csv", "datasets/new-sales.csv"):
        assert Path(name).read_text() == (ROOT / name).read_text()


@pytest.mark.parametrize(("name", "command"), list(commands(get_command(app))))
def test_every_command_and_option_is_documented_and_shows_an_example(satnet, name, command):
    manual = (ROOT / "docs/commands.md").read_text() + (ROOT / "docs/maxsat.md").read_text()
    flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
    assert f"`{name}" in manual and [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", manual)] == []
    assert "Example: satnet" in satnet(*name.split()[1:], "--help").out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
