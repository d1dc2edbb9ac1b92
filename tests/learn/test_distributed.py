"""Two processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import torch

from satnet_cli import load_run, train

# Each process writes down its process id, and a digest of its weights at every save.
WORKER = """
import hashlib, os
from satnet_cli.cli.main import main
from satnet_cli.learn.loop import Trainer

def save(self, real=Trainer._save):
    real(self)
    digest = hashlib.sha256(self.model.layer.S.detach().numpy().tobytes()).hexdigest()
    print(digest, file=open(f"digests-{self.team.rank}", "a"), flush=True)

with open(f"pid-{os.environ['RANK']}", "w") as file:
    file.write(str(os.getpid()))
Trainer._save = save
main()
"""


def torchrun(*arguments, entry=("worker.py",)):
    Path("worker.py").write_text(WORKER)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
    command += [f"--master-port={port}", *entry, "--", "train", "sudoku", *map(str, arguments), "--device", "cpu"]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment)


def finish(process):
    out, err = process.communicate(timeout=240)
    assert process.returncode == 0, err
    return json.loads(out)


def test_the_start_from_data_matches_one_process():
    report = finish(
        torchrun("--size", 4, "--count", 600, "--m", 65, "--epochs", 0, "--json", entry=("-m", "satnet_cli"))
    )
    assert report["processes"] == 2 and len(list(Path("runs").glob("*/run.json"))) == 1
    alone = train("sudoku", size=4, count=600, m=65, epochs=0)
    torch.testing.assert_close(*(run.layer.S @ run.layer.S.T for run in (load_run(report["run"]), alone)))
    assert report["accuracy"] == alone.metrics["accuracy"]


def test_ranks_agree_and_resume_after_one_is_killed():
    options = ["--size", 4, "--count", 2001, "--recipe", "paper", "--out", "run", "--json"]
    with torchrun(*options, "--epochs", 1000) as process:
        next(line for line in process.stderr if "epoch 2:" in line)
        os.kill(int(Path("pid-1").read_text()), signal.SIGKILL)
        process.communicate(timeout=120)
    assert process.returncode != 0 and not Path("run/metrics.json").exists()
    for path in Path().glob("digests-*"):
        path.unlink()

    report = finish(torchrun(*options, "--epochs", 7, "--resume"))
    first, second = (Path(f"digests-{rank}").read_text().split() for rank in (0, 1))
    assert first == second and len(set(first)) > 2
    assert [check["epoch"] for check in report["checks"]] == list(range(1, 8))
    alone = train("sudoku", size=4, count=2001, recipe="paper", epochs=7).metrics
    assert report["accuracy"] == pytest.approx(alone["accuracy"], abs=0.02) and report["accuracy"] > 0.95
    assert report["checks"][-1]["train_loss"] == pytest.approx(alone["checks"][-1]["train_loss"], rel=0.1)
