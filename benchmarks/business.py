"""Rules from a table's earlier rows, judged on its later ones as they are and with mistakes planted.

python benchmarks/business.py WORK FOLDER...

Each FOLDER holds `train`, `later`, `planted` and `mistakes`. A mistake is caught if its row fails with it and passes
without it. pandera and tdda are measured too if they are installed. Runs are kept in WORK, and used again.
"""

import argparse
import csv
import io
import json
import lzma
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from measure import installed, judging, markdown, satnet

PARTS = "later", "planted"


class Checked(NamedTuple):
    alarms: set[int]  # the lines of `later` that fail
    found: set[int]  # and those of `planted`
    seconds: float  # of training
    lines: int | None = None
    expected: float | None = None  # the share of false alarms that training announced


def rows(text: str) -> list[list[str]]:
    return list(csv.reader(io.StringIO(text, newline="")))[1:]


def read(folder: Path, part: str) -> list[list[str]]:
    return rows(lzma.decompress((folder / f"{part}.csv.xz").read_bytes()).decode())


def by_satnet(folder: Path, work: Path) -> Checked:
    run = work / folder.name
    if not (record := work / f"{folder.name}.json").exists():
        done = satnet("train", "table", folder / "train.csv.xz", "--out", run, "--overwrite", "--json")
        record.write_text(json.dumps(done.json["rules"] | {"seconds": done.seconds}))
    report, page = json.loads(record.read_text()), satnet("extract-clauses", run).output
    (work / f"{folder.name}.txt").write_text(page + "\n")
    outputs = (judging("check", folder / f"{part}.csv.xz", "--run", run).output for part in PARTS)
    alarms, found = ({int(row[0]) for row in rows(output)} for output in outputs)
    lines = sum(bool(line) and not line.startswith(("#", "column", "prefer")) for line in page.splitlines())
    return Checked(alarms, found, report["seconds"], lines, report["false_alarms"])


def by_peer(folder: Path, learn: Callable[[Any], Any], failing: Callable[[Any, Any], Any]) -> Checked:
    """The peer gets the frames that pandas reads by default, and gives the positions of the rows that fail."""
    import pandas as pd

    train, *frames = (pd.read_csv(folder / f"{part}.csv.xz") for part in ("train", *PARTS))
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        started, learned = time.perf_counter(), learn(train)
        seconds = time.perf_counter() - started
        alarms, found = ({int(at) + 2 for at in failing(learned, frame)} for frame in frames)
    return Checked(alarms, found, seconds)


def by_pandera(folder: Path, work: Path) -> Checked:
    import pandera.pandas as pandera

    def learn(frame: Any) -> Any:
        return pandera.infer_schema(frame.reset_index(drop=True)).reset_index(drop=True)  # row numbers are no data

    def failing(schema: Any, frame: Any) -> Any:
        try:
            schema.validate(frame, lazy=True)
        except pandera.errors.SchemaErrors as errors:
            return errors.failure_cases["index"].dropna()
        return ()

    return by_peer(folder, learn, failing)


def by_tdda(folder: Path, work: Path) -> Checked:
    from tdda.constraints import detect_df, discover_df

    def learn(frame: Any) -> Path:
        (path := work / f"{folder.name}.tdda").write_text(discover_df(frame, inc_rex=True).to_json())
        return path

    def failing(path: Path, frame: Any) -> Any:
        detected = detect_df(frame, str(path)).detected()
        return () if detected is None else detected.index

    return by_peer(folder, learn, failing)


def figures(folder: Path, checked: Checked) -> dict[str, float | None]:
    caught = defaultdict(list)
    for line, kind, *_ in read(folder, "mistakes"):
        caught[kind].append(int(line) in checked.found - checked.alarms)
    later = read(folder, "later")
    return {
        "columns": len(later[0]),
        "lines": checked.lines,
        "seconds": checked.seconds,
        "expected": checked.expected,
        "false alarms": len(checked.alarms) / len(later),
        "caught": mean(hit for hits in caught.values() for hit in hits),
    } | {kind: mean(hits) for kind, hits in sorted(caught.items())}


def shown(tables: dict[str, dict[str, float | None]]) -> str:
    names = list(dict.fromkeys(name for own in tables.values() for name in own if own[name] is not None))
    means = {name: mean(x for own in tables.values() if (x := own.get(name)) is not None) for name in names}
    forms = {"columns": ".3g", "lines": ".3g", "seconds": ".1f"}
    lines = [
        [table, *(format(own[name], forms.get(name, ".1%")) if name in own else "" for name in names)]
        for table, own in (tables | {"mean": means}).items()
    ]
    return markdown(["table", *names], lines)


TOOLS = {"satnet": by_satnet, "pandera": by_pandera, "tdda": by_tdda}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    for tool, check in TOOLS.items():
        if tool == "satnet" or installed(tool):
            tables = {folder.name: figures(folder, check(folder, arguments.work)) for folder in arguments.folders}
            print(f"## {tool}\n\n{shown(tables)}", flush=True)
