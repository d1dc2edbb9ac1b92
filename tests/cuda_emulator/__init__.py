"""A stand-in for PyCUDA that compiles the real kernels with g++ and runs them under the address sanitizer."""

import platform
import re
import shutil
import struct
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from satnet_cli.layer import cuda, cuda_launcher, diagnosis, inference  # noqa: F401  (patched by name)

HERE = Path(__file__).parent


class KernelFault(Exception):
    pass


class DriverError(Exception):
    pass


class CompileError(DriverError):
    pass


class Stream:
    def __init__(self, name, log):
        self.name, self.log = name, log

    def wait_stream(self, other):
        self.log.append(f"{self.name} waits for {other.name}")


def _on_any_device(choose_backend, S, name):
    return cuda if name == "cuda" else choose_backend(S, name)


class Gpu:
    """Plays the driver, the device and its context, and insists on what the real ones need."""

    def __init__(self, folder):
        self.folder, self.shared_limit, self.order = folder, 64 << 10, 2
        self.skipped_line, self.instrument, self.lanes_at_work = 0, "-fsanitize=address", []
        self.can_compile = self.can_load = True
        self.log, self.shared_used, self.tensors, self.pushed = [], [], {}, threading.local()
        self.default_stream = self.current_stream = Stream("default", self.log)

    def install(self, patch):
        if not shutil.which("g++") or (sys.platform, platform.machine()) != ("linux", "x86_64"):
            pytest.skip("emulating CUDA needs g++ on x86-64 Linux")
        driver = SimpleNamespace(
            init=lambda: None,
            Device=lambda index: self,
            module_from_buffer=self.load,
            Error=DriverError,
            CompileError=CompileError,
            device_attribute=SimpleNamespace(MAX_SHARED_MEMORY_PER_BLOCK_OPTIN="opt-in limit"),
            function_attribute=SimpleNamespace(MAX_DYNAMIC_SHARED_SIZE_BYTES="dynamic size"),
        )
        patch.setitem(sys.modules, "pycuda", SimpleNamespace(driver=driver))
        patch.setitem(sys.modules, "pycuda.compiler", SimpleNamespace(compile=self.compile))
        patch.setattr(cuda_launcher, "require_cuda", lambda: None)
        patch.setattr(cuda_launcher, "find_nvcc", lambda: shutil.which("g++"))
        patch.setattr(cuda, "_launchers", {})
        for name, user in list(sys.modules.items()):
            if name.startswith("satnet_cli.layer.") and (choose := getattr(user, "choose_backend", None)):
                patch.setattr(user, "choose_backend", partial(_on_any_device, choose))
        patch.setattr(torch.cuda, "current_stream", lambda device: self.current_stream)
        patch.setattr(torch.cuda, "default_stream", lambda device: self.default_stream)

        def data_ptr(tensor, real=torch.Tensor.data_ptr):
            self.tensors[real(tensor)] = tensor
            return real(tensor)

        patch.setattr(torch.Tensor, "data_ptr", data_ptr)
        return self

    def retain_primary_context(self):
        return self

    def compute_capability(self):
        return 7, 5

    def get_attribute(self, attribute):
        assert attribute == "opt-in limit"
        return self.shared_limit

    def push(self):
        assert not getattr(self.pushed, "now", False), "the context was never popped"
        self.pushed.now = True

    def pop(self):
        self.pushed.now = False

    def compile(self, source, nvcc, options, no_extern_c, arch, cache_dir, include_dirs):
        assert (
            no_extern_c and arch == "sm_75" and cache_dir is False and all(Path(p).is_absolute() for p in include_dirs)
        )
        self.log.append("compile")
        if not self.can_compile:
            raise CompileError(f"nvcc fatal : Unsupported gpu architecture '{arch}'")
        name, program = re.search(r"(\w+)\(BATCH_PARAMETERS\)", source)[1], self.folder / "compiled"
        main = (
            f'#include "emulator.h"\n{source}\n#include "harness.h"\nint main() {{ return emulator::serve({name}); }}'
        )
        flags = [
            "-O1",
            "-Wno-attributes",
            "-fno-exceptions",
            self.instrument,
            "-fcf-protection=none",
            *options,
            *(f"-I{p}" for p in [HERE, *include_dirs]),
        ]
        subprocess.run([nvcc, *flags, "-x", "c++", "-", "-lm", "-o", program], input=main.encode(), check=True)
        return program.read_bytes()

    def load(self, binary):
        assert self.pushed.now
        if not self.can_load:
            raise DriverError("cuModuleLoadDataEx failed: device kernel image is invalid")
        program = self.folder / f"module-{len(list(self.folder.iterdir()))}"
        program.write_bytes(binary)
        program.chmod(0o700)
        return SimpleNamespace(get_function=lambda name: Kernel(self, program))


class Kernel:
    def __init__(self, gpu, program):
        self.gpu, self.program, self.shared_allowed = gpu, program, 48 << 10

    def set_attribute(self, attribute, value):
        assert attribute == "dynamic size" and value <= self.gpu.shared_limit
        self.shared_allowed = value

    def __call__(self, *arguments, grid, block, shared):
        gpu, buffers, packed = self.gpu, {}, b""
        assert gpu.pushed.now and grid[0] > 0 and shared <= min(self.shared_allowed, gpu.shared_limit)
        gpu.log.append("launch")
        gpu.shared_used.append(shared)
        for argument in arguments:
            if isinstance(argument, np.uintp):
                array = buffers.setdefault(argument, gpu.tensors[argument].detach().numpy())
                packed += array.dtype.kind.upper().encode() + struct.pack("i", list(buffers).index(argument))
            else:
                assert argument.dtype in (np.int32, np.float32)
                packed += argument.dtype.kind.encode() + argument.tobytes()
        request = struct.pack("6i", grid[0], block[0], shared, gpu.order, gpu.skipped_line, len(buffers))
        request += b"".join(struct.pack("i", array.nbytes) + array.tobytes() for array in buffers.values())
        options = {"ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0:symbolize=0"}
        done = subprocess.run([self.program], input=request + packed, capture_output=True, env=options, timeout=120)
        if done.returncode:
            raise KernelFault(done.stderr.decode())
        gpu.lanes_at_work.append([float(number) for number in done.stderr.split()])
        at = 0
        for array in buffers.values():
            array[...] = np.frombuffer(done.stdout, array.dtype, array.size, at).reshape(array.shape)
            at += array.nbytes
        gpu.tensors.clear()
