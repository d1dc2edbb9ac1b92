"""What only the CUDA back end has: nvcc, barriers, shared memory, streams and the driver."""

import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from cuda_emulator import KernelFault, Stream

from satnet_cli import InputError, SATNet, train
from satnet_cli.layer import cuda, cuda_launcher, cuda_status
from satnet_cli.layer.cuda_launcher import NVCC_OPTIONS, SOURCES, Launcher
from satnet_cli.layer.diagnosis import TOLERANCE, error_against_reference

CPU = torch.device("cpu")


def passes_check():
    cuda._launchers[CPU] = Launcher(CPU)
    return error_against_reference(cuda, CPU) < TOLERANCE


def step(layer):
    layer(torch.rand(1, layer.n), torch.zeros(1, layer.n)).sum().backward()


def edit_sources(tmp_path, monkeypatch, edit):
    copy = shutil.copytree(SOURCES, tmp_path / "cuda")
    original = (copy / "sweep.cuh").read_text()
    assert edit(original) != original
    (copy / "sweep.cuh").write_text(edit(original))
    monkeypatch.setattr(cuda_launcher, "SOURCES", copy)


@pytest.mark.skipif(not cuda_status.find_nvcc(), reason="nvcc is not installed")
@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.parametrize("source", sorted(SOURCES.glob("*.cu")), ids=lambda path: path.name)
def test_compiles_with_no_spills(source, architecture):
    command = [cuda_status.find_nvcc(), "--cubin", *NVCC_OPTIONS, "-arch", architecture, "-Xptxas", "-v", source]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert re.findall(r"(\d+) bytes (?:stack frame|spill stores|spill loads)", report) == ["0"] * 3


@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize(("limit", "most_used"), [(64 << 10, range(11_000, 20_000)), (10_600, [10_496]), (4096, [0])])
def test_any_schedule_and_any_amount_of_shared_memory(gpu, order, limit, most_used):
    gpu.order, gpu.shared_limit = order, limit
    assert passes_check() and max(gpu.shared_used) in most_used


@pytest.mark.parametrize("barrier", re.findall(r"__syncthreads\(\);  // .*", (SOURCES / "sweep.cuh").read_text()))
def test_removing_a_barrier_fails(gpu, tmp_path, monkeypatch, barrier):
    edit_sources(tmp_path, monkeypatch, lambda text: text.replace(barrier, ""))
    with pytest.raises((InputError, KernelFault), match=r"failed their check|wait at different"):
        step(SATNet(3, 2, backend="cuda"))
    assert not cuda._launchers


def test_the_sanitizer_sees_a_read_past_the_end(gpu, tmp_path, monkeypatch):
    edit_sources(tmp_path, monkeypatch, lambda text: text.replace("b.counts[blockIdx.x]", "b.counts[blockIdx.x + 1]"))
    with pytest.raises(KernelFault, match="AddressSanitizer"):
        passes_check()


def test_first_use_is_checked_and_the_binary_is_cached(gpu):
    layer = SATNet(3, 2, backend="cuda")
    step(layer)
    assert gpu.log.count("launch") == 4 + 2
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


def test_doctor(satnet):
    report = satnet("doctor", "--json").json
    assert [(each["name"], each["ok"]) for each in report["backends"][:2]] == [("reference", True), ("cpu", True)]
    assert report["vector_bits"] in (128, 256, 512) and "CUDA" in satnet("doctor").out
