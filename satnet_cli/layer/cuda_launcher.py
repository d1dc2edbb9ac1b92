"""Compiling the kernels with PyCUDA, and launching them on PyTorch's tensors."""

import hashlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from satnet_cli.layer.cuda_status import find_nvcc, require_cuda
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import cache_folder, write_file

_PACKAGE = Path(__file__).resolve().parents[1]
SOURCES = _PACKAGE / "cuda_sources" if (_PACKAGE / "cuda_sources").is_dir() else _PACKAGE.parent / "cuda"
NVCC_OPTIONS = ["-std=c++17"]


class Launcher:
    def __init__(self, device: torch.device) -> None:
        require_cuda()
        try:
            from pycuda import driver
        except ImportError as error:
            raise InputError(f"PyCUDA does not load ({error}). Install it again for this CUDA version.") from None

        self._driver, self._device, self._kernels = driver, device, dict[str, Any]()
        with self._explaining("PyCUDA cannot open the GPU"):
            driver.init()
            gpu = driver.Device(device.index or 0)
            # PyTorch's own context, so that its pointers are valid in the kernels.
            self._context = gpu.retain_primary_context()
            self._architecture = "sm_{}{}".format(*gpu.compute_capability())
            self.shared_limit: int = gpu.get_attribute(driver.device_attribute.MAX_SHARED_MEMORY_PER_BLOCK_OPTIN)

    def launch(
        self, name: str, arrays: Sequence[Tensor], numbers: Sequence[np.number], blocks: int, threads: int, shared: int
    ) -> None:
        # PyCUDA checks nothing, and a wrong pointer would corrupt memory in silence.
        for array in arrays:
            if array.device != self._device or array.dtype not in (torch.float32, torch.int32, torch.bool):
                raise TypeError(f"the {name} kernel got {array.dtype} on {array.device}")
            if not array.is_contiguous():
                raise TypeError(f"the {name} kernel got an array that is not contiguous")
        pointers = [np.uintp(array.data_ptr()) for array in arrays]
        # PyCUDA cannot use PyTorch's stream, so it launches on the default one, fenced both ways.
        current, default = torch.cuda.current_stream(self._device), torch.cuda.default_stream(self._device)
        if current != default:
            default.wait_stream(current)
        with self._explaining(f"the GPU cannot run the {name} kernel"), self._in_context():
            self._kernel(name)(*pointers, *numbers, grid=(blocks, 1), block=(threads, 1, 1), shared=shared)
        if current != default:
            current.wait_stream(default)

    @contextmanager
    def _explaining(self, failure: str, advice: str = "Run satnet doctor, or use the CPU.") -> Iterator[None]:
        try:
            yield
        except (self._driver.Error, OSError) as error:
            # nvcc's own complaint is on its standard error, after a line that only says that it failed.
            cause = " ".join(str(getattr(error, "stderr", None) or error).split())[:300]
            raise InputError(f"{failure} ({cause}). {advice}") from None

    @contextmanager
    def _in_context(self) -> Iterator[None]:
        """Contexts are stacked for each thread, and autograd runs the backward pass on its own."""
        self._context.push()
        try:
            yield
        finally:
            self._context.pop()

    def _kernel(self, name: str) -> Any:
        if name not in self._kernels:
            binary = self._binary(name)
            with self._explaining("the driver cannot load the kernels", "Use an nvcc no newer than the driver's CUDA."):
                module = self._driver.module_from_buffer(binary)
                kernel = module.get_function(name)
                kernel.set_attribute(self._driver.function_attribute.MAX_DYNAMIC_SHARED_SIZE_BYTES, self.shared_limit)
            self._kernels[name] = kernel, module  # a function does not keep its module loaded
        return self._kernels[name][0]

    def _binary(self, name: str) -> bytes:
        """Cached here, since PyCUDA's cache is not written atomically and several processes may start at once."""
        from pycuda.compiler import compile as compile_source

        nvcc, source = os.path.realpath(find_nvcc() or "nvcc"), (SOURCES / f"{name}.cu").read_text()
        headers = [path.read_text() for path in sorted(SOURCES.glob("*.cuh"))]
        key = hashlib.sha256(repr((source, headers, NVCC_OPTIONS, nvcc, os.path.getmtime(nvcc))).encode()).hexdigest()
        cached = cache_folder() / "kernels" / f"{name}-{self._architecture}-{key[:16]}.cubin"
        with suppress(OSError):
            return cached.read_bytes()
        print(f"Compiling the CUDA {name} kernel. This happens once.", file=sys.stderr)
        with self._explaining(f"nvcc cannot compile for {self._architecture}", "Install a toolkit that supports it."):
            binary = compile_source(
                source,
                nvcc=nvcc,
                options=NVCC_OPTIONS,
                no_extern_c=True,
                arch=self._architecture,
                cache_dir=False,
                include_dirs=[str(SOURCES)],
            )
        with suppress(InputError):  # a read-only cache only costs time
            write_file(cached, binary)
        return binary
