"""Made-up examples with planted rules, to try the table task on: a car's configurations, and a shift rota."""

from collections.abc import Iterator

import numpy as np

from satnet_cli.data.sheet import MAX_ROWS
from satnet_cli.support.errors import InputError

OPTIONS = {
    "body": ("hatchback", "saloon", "estate", "coupe"),
    "engine": ("petrol", "diesel", "electric"),
    "gearbox": ("manual", "automatic"),
    "roof": ("fixed", "glass", "open"),
    "rack": ("no", "yes"),
    "towbar": ("no", "yes"),
    "trim": ("base", "comfort", "sport"),
    "seats": ("cloth", "leather", "bucket"),
    "wheels": ("16", "17", "19"),
    "colour": ("black", "blue", "red", "white"),
}
PLANTED = (
    ("roof=open", "rack=yes"),
    ("body=estate", "roof=open"),
    ("engine=electric", "gearbox=manual"),
    ("body=coupe", "towbar=yes"),
    ("trim=base", "seats=leather"),
    ("trim=sport", "wheels=16"),
    ("engine=diesel", "trim=sport"),
    ("body=saloon", "seats=bucket"),
)

ROTA = """\
# Who works which of a day's three shifts, given who is away and who worked the night before.
all different early, late, night
away != early
away != late
away != night
last_night != early
night != trainee

prefer 9: day=weekend -> early != trainee
prefer 8: early != agency
prefer 7: late != agency
prefer 5.5: night != agency
prefer 4: day=weekday -> early = senior
prefer 3: late = trainee
prefer 2.25: day=weekend -> night = senior
prefer 1.5: last_night=junior -> night != junior
prefer 0.8: night = junior
prefer 0.4: early = part_time
prefer 0.1: late != senior

column day: weekday, weekend
column away: nobody, senior, junior, trainee, part_time
columns last_night, early, late, night: senior, junior, trainee, part_time, agency
"""
# The chance that a question leaves each column open. Now and then a shift is already promised to someone.
ROTA_BLANKS = (0, 0, 0, 0.9, 0.9, 0.9)


def configuration_lines(count: int, seed: int = 0) -> Iterator[str]:
    """CSV of random configurations that hold no planted pair."""
    if not 1 <= count <= MAX_ROWS:
        raise InputError(f"--count must be from 1 to {MAX_ROWS:,}, not {count}.")
    rng, sizes = np.random.default_rng(seed), list(map(len, OPTIONS.values()))
    yield ",".join(OPTIONS) + "\n"
    while count:
        row = [values[code] for values, code in zip(OPTIONS.values(), rng.integers(sizes), strict=True)]
        chosen = {f"{name}={value}" for name, value in zip(OPTIONS, row, strict=True)}
        if not any(chosen.issuperset(pair) for pair in PLANTED):
            count -= 1
            yield ",".join(row) + "\n"
