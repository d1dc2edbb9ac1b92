"""Runs on tables whose columns are shuffled and renamed, which the benchmarks share."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from measure import satnet
from numpy import ndarray


@cache
def shuffle(width: int) -> ndarray:
    """The column that goes to each place."""
    return np.random.default_rng(width).permutation(width)


def written(path: Path, table: ndarray) -> Path:
    header = ",".join(f"c{place}" for place in range(table.shape[1]))
    np.savetxt(path, table[:, shuffle(table.shape[1])], "%.10g", ",", header=header, comments="")
    return path


def trained(table: ndarray, run: Path) -> dict[str, Any]:
    """What `train` says of its rules, with its seconds and gigabytes."""
    if not (record := run.with_suffix(".json")).exists():
        run.parent.mkdir(parents=True, exist_ok=True)
        done = satnet("train", "table", written(run.with_suffix(".csv"), table), "--out", run, "--overwrite", "--json")
        record.write_text(json.dumps(done.json["rules"] | {"seconds": done.seconds, "gigabytes": done.gigabytes}))
    return json.loads(record.read_text())
