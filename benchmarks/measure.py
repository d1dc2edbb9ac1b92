"""What the benchmark scripts share. Each prints Markdown tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple


class Finished(NamedTuple):
    output: str
    status: int
    seconds: float
    gigabytes: float  # peak resident memory

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def python(*arguments: object, allowed: Sequence[int] = (0,), **options: Any) -> Finished:
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True, **options
    ) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in allowed:
        sys.exit(f"failed with status {child.returncode}: {' '.join(map(str, arguments))}")
    return Finished(output, child.returncode, time.perf_counter() - started, usage.ru_maxrss / 1e6)


def satnet(*arguments: object, **options: Any) -> Finished:
    return python("-m", "satnet_cli", *arguments, **options)


def fastest(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def installed(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except ImportError as error:
        print(f"{name} is not installed ({error}), so it is left out.", file=sys.stderr)
        return None


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
