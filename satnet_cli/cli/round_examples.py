"""`satnet round` on examples: showing their answers, or why they are so."""

import json
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from satnet_cli.cli.console import emit, say, warn
from satnet_cli.cli.grids import print_grids
from satnet_cli.model import Model
from satnet_cli.reason.request import Request
from satnet_cli.support.errors import printable
from satnet_cli.support.files import Source


def round_examples(model: Model, source: Source, request: Request, json_output: bool, output: Path | None) -> int:
    parts, started = model.answer(source, request), time.perf_counter()
    output = None if output == Path("-") else output
    results: list[Any] = []
    texts: list[str] = []
    solved, extras, count, failed = Counter[str](), dict[str, Any](), 0, False
    for part in parts:
        solved.update(part.solved_by)
        count, failed = count + (len(part.results) if part.count is None else part.count), failed or bool(part.failures)
        if json_output:
            results += part.table.same_kind() if part.table else part.results
            extras |= part.extras
        elif part.table and output:
            part.table.save(output)
        elif output:
            texts.append(part.text)
        elif part.grids and request.terminal:
            print_grids(part.grids)
        else:
            emit([part.table.text(request.terminal) if part.table else part.text], None)
        for note in part.notes:
            say(note)
        for warning in part.warnings:
            warn(warning)
        for failure in part.failures:
            say(failure, "red")
    seconds, solved = round(time.perf_counter() - started, 3), +solved
    if json_output:
        report = {"examples": count, "solved": solved.total(), "solved_by": solved, "decode": request.decode}
        texts = [json.dumps({**report, "seconds": seconds, "answers": results, **extras}), "\n"]
    if texts:
        emit(texts, output)
    ways = ", ".join(f"{number:,} by {method}" for method, number in solved.items())
    say(f"Solved {solved.total():,} of {count:,} in {seconds:.1f} s{f': {ways}' if ways else ''}.")
    return int(failed)


def explain_examples(model: Model, source: Source, request: Request, json_output: bool, output: Path | None) -> int:
    impossible = False

    def chunks() -> Iterator[str]:
        nonlocal impossible
        explained = []
        for line, explanation in model.explanations(source, request):
            impossible |= explanation.conflict is not None
            if json_output:
                explained.append({"line": line, **asdict(explanation, dict_factory=_without_nan)})
            else:
                yield f"line {line}:\n" + "".join(f"  {printable(text)}\n" for text in str(explanation).split("\n"))
        if json_output:
            yield json.dumps({"examples": len(explained), "explanations": explained}) + "\n"

    emit(chunks(), output, flush=True)
    return int(impossible)


def _without_nan(items: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {name: None if isinstance(value, float) and math.isnan(value) else value for name, value in items}
