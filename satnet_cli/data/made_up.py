"""A product-configuration table with planted rules, to try the table task on."""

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
