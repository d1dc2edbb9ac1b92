"""What only the CUDA back end has: nvcc, barriers, shared memory, streams and the driver."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import torch
from cuda_emulator import KernelFault, Stream
from cuda_emulator.counting import Operations, Watcher

from satnet_cli import InputError, SATNet, train
from satnet_cli.layer import cuda, cuda_status, devices, diagnosis
from satnet_cli.layer.agreement import CASES, TOLERANCE, _solved, error_against_reference
from satnet_cli.layer.cuda_launcher import NVCC_OPTIONS, SOURCES, Launcher
from satnet_cli.layer.devices import choose_device
from satnet_cli.layer.problem import Options, Weights

CPU = torch.device("cpu")
BARRIERS = [i for i, line in enumerate((SOURCES / "sweep.cuh").read_text().splitlines(), 1) if "__sync" in line]


def passes_check():
    cuda._launchers[CPU] = Launcher(CPU)
    return error_against_reference(cuda, CPU) < TOLERANCE


def step(layer):
    layer(torch.rand(1, layer.n), torch.zeros(1, layer.n)).sum().backward()


@pytest.fixture
def auto_sees_a_gpu(gpu, monkeypatch):
    """The emulated GPU as `cuda:0`, though its tensors stay on the CPU."""
    for user in (devices, diagnosis):
        monkeypatch.setattr(user, "missing_for_cuda", dict)
    monkeypatch.setattr(devices, "require_cuda", dict)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda device: "emulated")
    monkeypatch.setattr(cuda, "checked_launcher", lambda device, real=cuda.checked_launcher: real(CPU))
    return gpu


@pytest.mark.skipif(not cuda_status.find_nvcc(), reason="nvcc is not installed")
def test_compiles_with_no_spills_and_room_for_two_blocks():
    Path("both.cu").write_text('#include "forward.cu"\n#include "backward.cu"\n')
    targets = ["-arch=compute_75", "-code=sm_75,sm_80,sm_90"]
    command = [cuda_status.find_nvcc(), "--fatbin", *NVCC_OPTIONS, *targets, f"-I{SOURCES}", "-Xptxas", "-v", "both.cu"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", report) == ["0"] * 3 * 6
    assert 2 * cuda.THREADS * max(map(int, re.findall(r"Used (\d+) registers", report))) <= 65_536


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(
    ("limit", "used"),
    [(64 << 10, [18_444, 14_348, 54_412]), (16_400, [16_400, 14_348, 0]), (13_400, [13_324, 13_324, 0])],
)
def test_any_schedule_and_any_amount_of_shared_memory(gpu, order, limit, used):
    gpu.order, gpu.shared_limit = order, limit
    assert passes_check() and gpu.shared_used[::2] == used


@pytest.mark.parametrize("line", BARRIERS)
def test_removing_a_barrier_fails(gpu, line):
    gpu.skipped_line = line
    with pytest.raises((InputError, KernelFault), match=r"failed their check|wait at different|AddressSanitizer"):
        step(SATNet(3, 2, backend="cuda"))
    assert len(BARRIERS) == 4 and not cuda._launchers


def test_the_sanitizer_sees_a_read_past_the_end(gpu):
    cuda._launchers[CPU] = Launcher(CPU)
    with pytest.raises(KernelFault, match="AddressSanitizer"):
        cuda.descend(Weights(torch.rand(4, 2)), torch.rand(2, 4, 16), torch.ones(1, 4, dtype=torch.bool), Options())


def test_the_check_of_first_use_covers_several_tiles_and_more_than_48_kb(gpu):
    assert passes_check() and max(gpu.shared_used) > 48 << 10
    assert all(_solved(case)[1].sum(dim=1).min() > cuda.TILE for case in CASES)


def test_the_check_of_first_use_passes_with_coarse_matrix_products(gpu):
    class CoarseProducts(Watcher):
        """Keeps 7 bits of each float32 factor, where TF32 keeps 10."""

        def watch(self, operation, args, kwargs):
            if operation.overloadpacket.__name__ in ("mm", "bmm", "addmm") and args[0].dtype == torch.float32:
                args = [x.bfloat16().float() for x in args]
            return operation(*args, **kwargs)

    assert passes_check()  # which also solves the reference's side, once for all
    with CoarseProducts():
        assert passes_check() and (torch.full((1, 1), 1.001) @ torch.ones(1, 1)).item() == 1


@pytest.mark.parametrize("training", [True, False])
def test_a_step_waits_once(gpu, training):
    layer, z = SATNet(3, 2, backend="cuda").train(training), torch.rand(2, 3).requires_grad_()
    step(layer)
    gpu.log.clear()
    with Operations() as operations:
        layer(z, torch.eye(2, 3)).sum().backward()
    assert operations.waits == 1 and gpu.log == ["launch"] * 2 and 0 < operations.launches.total() < 100


def test_auto_takes_a_working_gpu_only_for_a_model_that_gains(auto_sees_a_gpu):
    assert choose_device("auto", 1000)[0] == "cpu" and not auto_sees_a_gpu.log
    assert choose_device("auto", 10**6) == choose_device("cuda", 1000, local_rank=1) == ("cuda:0", "the GPU (emulated)")


@pytest.mark.parametrize(("fault", "named"), [("can_compile", "nvcc cannot compile"), ("can_load", "cannot load")])
def test_an_unusable_gpu_is_explained_and_avoided(auto_sees_a_gpu, satnet, monkeypatch, tmp_path, fault, named):
    setattr(auto_sees_a_gpu, fault, False)
    if fault == "can_compile":
        monkeypatch.setenv("SATNET_CACHE", str(tmp_path))
    device, reason = choose_device("auto")
    assert device == "cpu" and named in reason
    with pytest.raises(InputError, match=named):
        choose_device("cuda")
    monkeypatch.setattr(diagnosis, "_step_seconds", lambda layer: 1.0)
    shown = satnet("doctor", status=1).out
    assert named in shown and re.search(r"cpu +ok", shown) and re.search(r"cuda +FAILED", shown)


def test_doctor_checks_a_gpu_and_times_it_beside_the_cpu(auto_sees_a_gpu, satnet, monkeypatch):
    examine = diagnosis._examine
    monkeypatch.setattr(diagnosis, "_examine", lambda name, device, large: examine(name, "cpu", large))
    for name, small in [("SMALL", (3, 2, 0)), ("LARGE", (5, 2, 0)), ("BATCH", 1), ("_MORE_CASES", CASES[:1])]:
        monkeypatch.setattr(diagnosis, name, small)
    shown = satnet("doctor").out
    assert "on emulated" in shown and re.findall(r"(\w+) +ok .* ms .* ms", shown) == ["cpu", "cuda"]


def test_first_use_is_checked_and_the_binary_is_cached(gpu):
    layer = SATNet(3, 2, backend="cuda")
    step(layer)
    assert gpu.log.count("launch") == 2 * len(CASES) + 2
    cuda._launchers.clear()
    gpu.log.clear()
    step(layer)
    assert "compile" not in gpu.log


def test_other_streams_are_fenced_and_other_threads_get_the_context(gpu):
    layer = SATNet(3, 2, backend="cuda")
    step(layer)
    gpu.current_stream = Stream("side", gpu.log)
    gpu.log.clear()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(step, layer).result()
    assert gpu.log == ["default waits for side", "launch", "side waits for default"] * 2


@pytest.mark.parametrize("array", [torch.zeros(2).double(), torch.zeros(2, 2).T[0], torch.zeros(2, device="meta")])
def test_unfit_arrays_never_reach_a_kernel(gpu, array):
    with pytest.raises(TypeError):
        Launcher(CPU).launch("forward", [array], [], 1, 256, 0)


@pytest.mark.parametrize(("gpus", "named"), [(None, "NVIDIA driver"), (0, "a GPU"), (1, "nvcc.*PyCUDA")])
def test_what_is_missing_is_named(monkeypatch, gpus, named):
    monkeypatch.setattr(cuda_status, "_gpu_count", lambda: gpus)
    monkeypatch.setattr(cuda_status, "find_nvcc", lambda: None)
    monkeypatch.setattr(cuda_status, "find_spec", lambda name: None)
    for ask in (SATNet(3, 2).cuda, lambda: SATNet(3, 2).to("cuda"), lambda: train("parity", device="cuda")):
        with pytest.raises(InputError, match=named):
            ask()


def test_doctor(satnet, monkeypatch):
    monkeypatch.setattr(diagnosis, "BATCH", 2)
    monkeypatch.setattr(diagnosis, "SMALL", (9, 5, 2))
    report = satnet("doctor", "--json").json
    assert [(each["name"], each["ok"]) for each in report["backends"][:2]] == [("reference", True), ("cpu", True)]
    assert report["vector_bits"] in (128, 256, 512) and "CUDA" in satnet("doctor").out
