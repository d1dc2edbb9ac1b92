"""What the benchmark scripts share. Each prints Markdown tables."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

# A child's peak memory starts at its parent's, so a small process stands in between and reports it.
_WATCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Finished(NamedTuple):
    output: str
    seconds: float
    gigabytes: float  # peak resident memory

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def python(*arguments: object, **options: Any) -> Finished:
    started, command = time.perf_counter(), [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    *lines, kibibytes = subprocess.check_output(command, text=True, **options).splitlines()
    return Finished("\n".join(lines), time.perf_counter() - started, 1024 * int(kibibytes) / 1e9)


def satnet(*arguments: object, **options: Any) -> Finished:
    return python("-m", "satnet_cli", *arguments, **options)


def judging(*arguments: object, **options: Any) -> Finished:
    """A command whose status 1 is a verdict on the rows."""
    started = time.perf_counter()
    try:
        return satnet(*arguments, **options)
    except subprocess.CalledProcessError as error:
        if error.returncode != 1:
            raise
        output, _, kibibytes = error.output.rstrip().rpartition("\n")
        return Finished(output, time.perf_counter() - started, 1024 * int(kibibytes) / 1e9)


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


def with_parts(parser: argparse.ArgumentParser, parts: Collection[str], each: str) -> argparse.Namespace:
    """The arguments, with `parts` to run and `only` some of the data sets."""
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--only", nargs="+", default=[], metavar=each)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"{min(unknown)} is no part.")
    arguments.parts = arguments.parts or list(parts)
    return arguments
