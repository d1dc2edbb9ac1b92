"""Running compiled code that releases the GIL on several cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


def in_threads(work: Callable[[int], Result], count: int) -> list[Result]:
    """`work(0)` to `work(count - 1)` at once. No pool outlives the call, so forking afterwards is safe."""
    if count <= 1:
        return [work(0)]
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(work, index) for index in range(1, count)]
        return [work(0), *(other.result() for other in others)]
