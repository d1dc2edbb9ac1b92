"""Threads: running compiled code on several cores, and reading ahead from a pipe."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from queue import Queue
from threading import Thread
from typing import TypeVar

Result = TypeVar("Result")
Item = TypeVar("Item")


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


def in_batches(items: Iterator[Item], most: int) -> Iterator[list[Item]]:
    """Whatever has arrived, up to `most` at a time, so that a slow pipe gets each answer without sending more."""
    arrived: Queue[Item | BaseException] = Queue(2 * most)

    def read() -> None:
        try:
            while True:
                arrived.put(next(items))
        except BaseException as ending:
            arrived.put(ending)

    Thread(target=read, daemon=True).start()
    batch: list[Item] = []
    while not isinstance(item := arrived.get(), BaseException):
        batch.append(item)
        if len(batch) == most or arrived.empty():
            yield batch
            batch = []
    if batch:
        yield batch
    if not isinstance(item, StopIteration):
        raise item
