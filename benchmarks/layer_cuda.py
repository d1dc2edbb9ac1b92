"""What can be counted about the CUDA kernels with no GPU: python benchmarks/layer_cuda.py

It needs nvcc, g++ and the extra [dev]. To count another version, put its checkout first on PYTHONPATH.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import torch
from measure import markdown

from satnet_cli import SATNet
from satnet_cli.layer import cuda
from satnet_cli.layer.cuda_launcher import NVCC_OPTIONS, SOURCES
from satnet_cli.layer.cuda_status import find_nvcc

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from cuda_emulator import Gpu
from cuda_emulator.counting import Operations

# A multiprocessor's threads, its KB of shared memory, and the KB kept back for each block. All have 64K registers.
ARCHITECTURES = {"sm_75": (1024, 64, 0), "sm_80": (2048, 164, 1), "sm_90": (2048, 228, 1)}


def registers_and_spills(kernel: str, architecture: str, folder: str) -> tuple[int, int]:
    command = [find_nvcc(), "--cubin", *NVCC_OPTIONS, "-arch", architecture, "-Xptxas", "-v", SOURCES / f"{kernel}.cu"]
    report = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder).stderr
    return int(re.findall(r"Used (\d+) registers", report)[0]), int(re.findall(r"(\d+) bytes spill stores", report)[0])


def emulated_step(gpu: Gpu) -> Operations:
    """The layer's forward and backward pass on one example of Sudoku's size, with gradients for S and z."""
    layer, z = SATNet(729, 600, 300, max_iter=2, backend="cuda"), torch.rand(1, 729).requires_grad_()
    given, slope = torch.rand(1, 729) < 0.45, torch.rand(1, 729)
    layer(z, given)  # so that the check of first use is not counted
    with Operations() as operations:
        torch.autograd.grad(layer(z, given), [layer.S, z], slope)
    return operations


def main() -> None:
    torch.manual_seed(0)
    rows = []
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        os.environ["SATNET_CACHE"] = folder
        gpu = Gpu(Path(folder)).install(patch)
        gpu.instrument = "-fsanitize-coverage=trace-pc"
        for architecture, (threads, kilobytes, reserved) in ARCHITECTURES.items():
            gpu.shared_limit = 1024 * (kilobytes - reserved)
            cuda._launchers.clear()
            operations, shared = emulated_step(gpu), gpu.shared_used[-1]
            compiled = [registers_and_spills(kernel, architecture, folder) for kernel in ("forward", "backward")]
            registers, spills = map(max, zip(*compiled, strict=True))
            by_registers = 65_536 // (cuda.THREADS * -(-registers // 8) * 8)
            blocks = min(threads // cuda.THREADS, by_registers, 1024 * kilobytes // (shared + 1024 * reserved))
            figures = f"{registers}, {spills} bytes, {shared / 1024:.1f} KB, {blocks * cuda.THREADS / threads:.0%}"
            rows.append([f"{architecture}: registers, spills, shared memory, occupancy", figures])
    in_warp, in_block = gpu.lanes_at_work[-2]
    rows.append(["while rows move: lanes at work in their warp", f"{in_warp:.0f} of 32"])
    rows.append(["while rows move: threads at work in the block", f"{in_block:.0f} of {cuda.THREADS}"])
    rows.append(["a step: launches, waits for the host", f"{operations.launches.total() + 2}, {operations.waits}"])
    print(markdown(["at Sudoku's size and rank 16", "count"], rows))


if __name__ == "__main__":
    main()
