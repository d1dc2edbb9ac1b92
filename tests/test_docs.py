"""Blocks marked `sh` or `python` in the docs are run. Slow or illustrative ones are marked `text`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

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


@pytest.mark.parametrize("script", blocks("sh"))
def test_shell_examples(script):
    shutil.copytree(ROOT / "datasets", "datasets")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script], env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0 and done.stdout and b"warning" not in done.stderr, done.stderr.decode()


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code):
    exec(code, {})


@pytest.mark.parametrize(("name", "command"), list(commands(get_command(app))))
def test_every_command_and_option_is_documented_and_shows_an_example(satnet, name, command):
    manual = (ROOT / "docs/commands.md").read_text()
    flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
    assert f"`{name}" in manual and [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", manual)] == []
    assert "Example: satnet" in satnet(*name.split()[1:], "--help").out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
