"""Digit pictures in MNIST's IDX files: reading a folder, and downloading into a cache."""

import hashlib
import http.client
import io
import os
import urllib.request
from collections.abc import Callable
from gzip import GzipFile
from pathlib import Path
from typing import NamedTuple
from zlib import error as ZlibError

import numpy as np
from numpy import ndarray

from satnet_cli.support.errors import InputError
from satnet_cli.support.files import cache_folder, open_source, write_file

MAX_BYTES = 256 << 20
URL = "https://ossci-datasets.s3.amazonaws.com/mnist"
# SHA-256 after gunzip, since mirrors compress differently.
CHECKSUMS = {
    "train-images-idx3-ubyte": "ba891046e6505d7aadcbbe25680a0738ad16aec93bde7f9b65e87a2fc25776db",
    "train-labels-idx1-ubyte": "65a50cbbf4e906d70832878ad85ccda5333a97f0f4c3dd2ef09a8a9eef7101c5",
    "t10k-images-idx3-ubyte": "0fa7898d509279e482958e8ce81c8e77db3f2f8254e26661ceb7762c4d494ce7",
    "t10k-labels-idx1-ubyte": "ff7bcfd416de33731a308c3f266cc351222c34898ecbeaf847f06e48f7ec33f2",
}


class Digits(NamedTuple):
    pictures: ndarray  # (count, 28, 28) bytes, light on dark
    labels: ndarray


def read_folder(folder: Path) -> tuple[Digits, Digits]:
    """The training digits and the test digits."""
    train_pictures, train_labels, test_pictures, test_labels = (_read_idx(_find(folder, name)) for name in CHECKSUMS)
    for pictures, labels in [(train_pictures, train_labels), (test_pictures, test_labels)]:
        if pictures.shape[1:] != (28, 28) or labels.shape != pictures.shape[:1]:
            raise InputError("must hold 28x28 pictures with one label each, as MNIST does.", folder)
    return Digits(train_pictures, train_labels), Digits(test_pictures, test_labels)


def cached_mnist(note: Callable[[str], None]) -> Path:
    folder = cache_folder() / "mnist"
    for name, checksum in CHECKSUMS.items():
        path, url = folder / name, f"{os.environ.get('SATNET_MNIST_URL', URL).rstrip('/')}/{name}.gz"
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == checksum:
            continue
        note(f"Downloading {url}")
        try:
            with urllib.request.urlopen(url, timeout=20) as response:
                data = GzipFile(fileobj=io.BytesIO(response.read(MAX_BYTES))).read(MAX_BYTES)
            if hashlib.sha256(data).hexdigest() != checksum:
                raise ValueError("its contents are not MNIST's")
        except (OSError, ValueError, EOFError, ZlibError, http.client.HTTPException) as error:
            raise InputError(
                f"cannot download {url} ({getattr(error, 'reason', error)}). Give --digits a folder of MNIST's "
                "four IDX files, or use --digits drawn, which needs no download."
            ) from None
        write_file(path, data)
    return folder


def _find(folder: Path, name: str) -> Path:
    for spelling in (name, name.replace("-idx", ".idx")):
        for path in (folder / spelling, folder / f"{spelling}.gz", folder / "raw" / spelling):
            if path.is_file():
                return path
    raise InputError(f"has no {name} or {name}.gz. --digits takes mnist, drawn or a folder of IDX files.", folder)


def _read_idx(path: Path) -> ndarray:
    with open_source(path) as source:
        data = source.whole(MAX_BYTES)
    if data[:4] in (b"\0\0\x08\x01", b"\0\0\x08\x03"):
        start = 4 + 4 * data[3]
        shape = [int.from_bytes(data[at : at + 4], "big") for at in range(4, start, 4)]
        if len(data) - start == np.prod(shape, dtype=float):
            return np.frombuffer(data, np.uint8, offset=start).reshape(shape)
    raise InputError("is not a whole IDX file of bytes. Copy or download it again.", path)
