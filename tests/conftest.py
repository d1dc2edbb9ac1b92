import io
import json
import signal
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from cuda_emulator import Gpu
from hypothesis import settings

from satnet_cli import train
from satnet_cli.cli.main import main

CARS = Path(__file__).parents[1] / "datasets" / "configurations.csv"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# On a busy machine, threads that wait for each other make the many small operations very slow.
torch.set_num_threads(1)
# A background job starts with Ctrl-C ignored, and would pass that on to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SATNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("SATNET_MNIST_URL", tmp_path_factory.mktemp("no-mnist").as_uri())
        patch.chdir(tmp_path_factory.mktemp("work"))
        yield


@pytest.fixture(autouse=True)
def fresh_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)


@pytest.fixture
def gpu(tmp_path_factory, monkeypatch):
    return Gpu(tmp_path_factory.mktemp("gpu")).install(monkeypatch)


@pytest.fixture
def satnet(monkeypatch, capsys):
    """Runs the command line in this process, and checks its exit status."""

    def run(*arguments, stdin="", status=0):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        monkeypatch.setattr(sys, "argv", ["satnet", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as exit_, warnings.catch_warnings(action="default"):
            main()
        signal.signal(signal.SIGTERM, handler)
        out, err = capsys.readouterr()
        assert exit_.value.code in (status if isinstance(status, tuple) else (status,)), err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if out.startswith("{") else None)

    return run


@pytest.fixture(scope="session")
def cars_run(tmp_path_factory):
    return train("table", CARS, out=tmp_path_factory.mktemp("cars") / "run")


@pytest.fixture(scope="session")
def sudoku_run(tmp_path_factory):
    return train("sudoku", count=200, out=tmp_path_factory.mktemp("sudoku") / "run")


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    return train("sudoku", size=4, count=600, epochs=0, out=tmp_path_factory.mktemp("small") / "run")
