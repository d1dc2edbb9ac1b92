"""Two processes on loopback. They are forked, which spares each the import of torch."""

import hashlib
import json
import multiprocessing
import os
import signal
import socket
import sys
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch
from torch import distributed
from torch.distributed import run
from torch.distributed.launcher import elastic_launch

from satnet_cli import InputError, load_run, train
from satnet_cli.cli.main import main
from satnet_cli.paper.learn import team as team_module
from satnet_cli.paper.learn.team import Team, join_team
from satnet_cli.support.errors import TeamError

forks = pytest.mark.skipif(sys.platform != "linux" or torch.cuda.is_available(), reason="torch cannot be forked here")
LOOPBACK = {"GLOO_SOCKET_IFNAME": "lo"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def in_two_processes(work):
    """What `work(rank)` returned or raised in each, or None for one that died."""
    environment = LOOPBACK | {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port()), "WORLD_SIZE": "2"}
    outcomes = [Path(f"outcome-{rank}") for rank in (0, 1)]

    def process(rank):
        os.environ.update(environment, RANK=str(rank), LOCAL_RANK=str(rank))
        try:
            outcome = work(rank)
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        outcomes[rank].write_text(json.dumps(outcome))

    processes = [multiprocessing.get_context("fork").Process(target=process, args=[rank]) for rank in (0, 1)]
    for outcome, each in zip(outcomes, processes, strict=True):
        outcome.unlink(missing_ok=True)
        each.start()
    for each in processes:
        each.join(120)
        each.kill()
    return [json.loads(outcome.read_text()) if outcome.exists() else None for outcome in outcomes]


@pytest.fixture
def gpus(monkeypatch):
    """Stand-ins for the calls that need a GPU. Each process's devices and backends are then free to choose."""
    calls, new_group, fork_rng = [], distributed.new_group, torch.random.fork_rng

    @contextmanager
    def noting_fork(devices):
        with fork_rng(devices=[]):
            yield
        calls.extend(f"restore {index}" for index in devices)

    monkeypatch.setattr(torch.random, "fork_rng", noting_fork)
    monkeypatch.setattr(torch.cuda, "device", nullcontext)
    monkeypatch.setattr(torch.cuda, "manual_seed", lambda seed: calls.append("seed one"))
    monkeypatch.setattr(torch.cuda, "manual_seed_all", lambda seed: calls.append("seed all"))
    monkeypatch.setattr(distributed, "is_nccl_available", lambda: True)
    monkeypatch.setattr(distributed, "new_group", lambda backend: calls.append(backend) or new_group(backend="gloo"))
    return calls


def command_line(*arguments):
    sys.argv = ["satnet", *arguments]
    with suppress(SystemExit):
        main()


def torchrun(*arguments):
    """torchrun's own parser and agent, though its workers are forked."""
    options = ["--nproc-per-node=2", "--start-method=fork", "--master-addr=127.0.0.1", f"--master-port={free_port()}"]
    parsed = run.parse_args([*options, "-m", "satnet_cli", *arguments])
    os.environ.update(LOOPBACK)
    elastic_launch(run.config_from_args(parsed)[0], command_line)(*parsed.training_script_args)


@forks
def test_torchrun_and_the_start_from_data_match_one_process():
    alone = train("sudoku", size=4, count=600, m=65, epochs=0, out="alone")
    words = "-- train sudoku --size 4 --count 600 --m 65 --epochs 0"
    agent = multiprocessing.get_context("fork").Process(target=torchrun, args=words.split())
    agent.start()
    agent.join(120)
    agent.terminate()
    (report,) = (json.loads(path.read_text()) for path in Path("runs").glob("*/metrics.json"))
    assert report["processes"] == 2 and len(list(Path("runs").glob("*/run.json"))) == 1
    torch.testing.assert_close(*(each.layer.S @ each.layer.S.T for each in (load_run(report["run"]), alone)))
    assert report["accuracy"] == alone.metrics["accuracy"]


@forks
def test_ranks_agree_and_resume_after_one_is_killed():
    options = {"size": 4, "count": 1001, "recipe": "paper", "aux": 10, "m": 50, "lr": 0.02, "epochs": 4}
    alone = train("sudoku", **options).metrics

    def work(rank, fatal_step=None):
        digests, follow = [], Team.follow

        def noting(team, tensors):
            follow(team, tensors := list(tensors))
            digests.append(hashlib.sha256(tensors[0].numpy().tobytes()).hexdigest())
            if (rank, len(digests)) == (1, fatal_step):
                os.kill(os.getpid(), signal.SIGKILL)

        Team.follow = noting
        train("sudoku", **options, out="run", resume=True, device="cpu")
        return digests

    survivor, killed = in_two_processes(lambda rank: work(rank, fatal_step=50))
    assert survivor.startswith("TeamError: lost contact") and killed is None and not Path("run/metrics.json").exists()
    first, second = in_two_processes(work)
    assert first == second and 2 < len(set(first)) < 50
    report = load_run("run").metrics
    assert [check["epoch"] for check in report["checks"]] == [1, 2, 3, 4]
    assert report["accuracy"] == pytest.approx(alone["accuracy"], abs=0.03) and report["accuracy"] > 0.95
    assert report["checks"][-1]["train_loss"] == pytest.approx(alone["checks"][-1]["train_loss"], rel=0.2)


@forks
@pytest.mark.parametrize(
    ("devices", "nccl"), [(["cuda:0", "cuda:1"], True), (["cuda:0", "cuda:0"], False), (["cuda:0", "cpu"], False)]
)
def test_nccl_is_used_only_if_each_process_has_its_own_gpu(gpus, monkeypatch, devices, nccl):
    monkeypatch.setattr(team_module, "choose_device", lambda asked, weights, rank: (devices[rank], ""))

    def work(rank):
        with join_team("auto") as team:
            team.place(Mock(parameters=list))
            return ["nccl" in gpus, nccl or team.add_up(torch.ones(())).item() == 2]

    assert in_two_processes(work) == [[nccl, True]] * 2


@forks
def test_one_unusable_gpu_stops_both_processes(monkeypatch):
    def choose_device(asked, weights, rank):
        if rank:
            raise InputError("no kernels")
        return "cpu", ""

    def work(rank):
        with join_team("auto") as team:
            team.place(Mock(parameters=list))

    monkeypatch.setattr(team_module, "choose_device", choose_device)
    first, second = in_two_processes(work)
    assert "another process cannot use its GPU" in first and second == "InputError: no kernels"


@pytest.mark.parametrize(("device", "expected"), [("cpu", []), ("cuda:1", ["seed one", "restore 1"])])
def test_the_callers_generators_are_left_as_they_were(gpus, monkeypatch, device, expected):
    monkeypatch.setattr(team_module, "choose_device", lambda *_: (device, ""))
    state = torch.get_rng_state()
    with join_team("auto") as team:
        team.place(Mock(parameters=list))
        team.seed(5)
        assert torch.initial_seed() == 5
    assert gpus == expected and torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(("text", "lost"), [("Connection reset by peer", True), ("CUDA out of memory", False)])
def test_only_lost_contact_is_called_so(monkeypatch, text, lost):
    monkeypatch.setattr(distributed, "all_reduce", Mock(side_effect=RuntimeError(text)))
    with pytest.raises(RuntimeError, match="lost contact" if lost else text) as caught:
        Team(size=2).add_up(torch.ones(1))
    assert isinstance(caught.value, TeamError) == lost
