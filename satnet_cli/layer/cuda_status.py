"""What the CUDA back end needs, and which of it this machine lacks."""

import ctypes
import os
import shutil
import sys
from importlib.util import find_spec

import torch

from satnet_cli.support.errors import InputError


def find_nvcc() -> str | None:
    homes = [os.environ.get("CUDA_HOME"), os.environ.get("CUDA_PATH"), "/usr/local/cuda"]
    folders = [os.environ.get("PATH", "")] + [os.path.join(home, "bin") for home in homes if home]
    return shutil.which("nvcc", path=os.pathsep.join(folders))


def _gpu_count() -> int | None:
    """The GPUs that the driver sees, or None if there is no driver."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None
    count = ctypes.c_int(0)
    return 0 if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)) else count.value


def missing_for_cuda() -> dict[str, str]:
    """Each missing thing, with what to do about it."""
    gpus = _gpu_count()
    needs = [
        ("the NVIDIA driver", gpus is not None, "install it on a machine with an NVIDIA GPU"),
        ("a GPU", gpus != 0, "the driver sees none; check nvidia-smi and CUDA_VISIBLE_DEVICES"),
        ("a CUDA build of PyTorch", torch.cuda.is_available() if gpus else torch.version.cuda, "see pytorch.org"),
        ("nvcc", find_nvcc(), "install the CUDA toolkit and put it on PATH"),
        ("PyCUDA", find_spec("pycuda"), "install satnet with the extra [cuda]"),
    ]
    return {name: advice for name, present, advice in needs if not present}


def require_cuda() -> None:
    if missing := missing_for_cuda():
        reasons = "; ".join(f"{name} ({advice})" for name, advice in missing.items())
        raise InputError(f"CUDA cannot be used. Missing: {reasons}. The CPU needs none of these.")
