"""The couplings as a picture."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from satnet_cli.data.bits import Schema
from satnet_cli.discover.proposers.weights import centred_couplings
from satnet_cli.support.errors import InputError, printable
from satnet_cli.support.files import PathLike, atomic_write

_MOST_LABELS = 48


def draw_couplings(couplings: np.ndarray, schema: Schema, path: PathLike) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg"):
        raise InputError("pictures are .png, .jpg, .pdf or .svg. Change the name.", path)
    C, names = centred_couplings(couplings, schema.groups), schema.names
    np.fill_diagonal(C, 0)
    limit = np.quantile(np.abs(C[schema.unit_of[:, None] != schema.unit_of]), 0.99) or 1
    figure = Figure(figsize=(11, 9.6), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(C, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ticks = range(0, len(names), 1 if len(names) <= _MOST_LABELS else int(np.ceil(len(names) / 27)))
    labels = [printable(names[tick])[:30] for tick in ticks]
    axes.set_xticks(ticks, labels, rotation=90, fontsize=8, parse_math=False)
    axes.set_yticks(ticks, labels, fontsize=8, parse_math=False)
    axes.set_title("Learned couplings between the visible variables, centred within each group")
    figure.colorbar(image, shrink=0.6, label="blue: tend to agree     red: tend to differ")
    with atomic_write(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(stream, format=kind, dpi=110)
