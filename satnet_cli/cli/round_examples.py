"""`satnet round` on examples: showing their answers, or why they are so."""

import sys
import time
from collections import Counter
from dataclasses import asdict
from typing import Any

from satnet_cli.cli.console import emit, print_json, say, warn
from satnet_cli.cli.grids import print_grids
from satnet_cli.data.options import Format
from satnet_cli.model import Model
from satnet_cli.reason.request import Request
from satnet_cli.support.errors import printable
from satnet_cli.support.files import Source


def round_examples(model: Model, source: Source, request: Request, json_output: bool) -> int:
    parts, started = model.answer(source, request), time.perf_counter()
    results: list[Any] = []
    solved, extras, count, failed = Counter[str](), dict[str, Any](), 0, False
    for part in parts:
        solved.update(part.solved_by)
        count, failed = count + len(part.results), failed or bool(part.failures)
        if json_output:
            results += part.results
            extras |= part.extras
        elif part.grids and request.terminal:
            print_grids(part.grids)
        else:
            emit([part.text], None)
        for note in part.notes:
            say(note)
        for warning in part.warnings:
            warn(warning)
        for failure in part.failures:
            say(failure, "red")
    seconds, solved = round(time.perf_counter() - started, 3), +solved
    if json_output:
        counts = {"examples": count, "solved": solved.total(), "solved_by": solved}
        print_json({**counts, "decode": request.decode, "seconds": seconds, "answers": results, **extras})
    ways = ", ".join(f"{number:,} by {method}" for method, number in solved.items())
    say(f"Solved {solved.total():,} of {count:,} in {seconds:.1f} s{f': {ways}' if ways else ''}.")
    return int(failed)


def explain_examples(model: Model, source: Source, form: Format, json_output: bool) -> int:
    explained, impossible = [], False
    for line, explanation in model.explanations(source, **asdict(form)):
        impossible |= explanation.conflict is not None
        if json_output:
            explained.append({"line": line, **asdict(explanation)})
        else:
            print(f"line {line}:", *(f"  {printable(text)}" for text in str(explanation).split("\n")), sep="\n")
            sys.stdout.flush()
    if json_output:
        print_json({"examples": len(explained), "explanations": explained})
    return int(impossible)
