"""Arrays on disk: safetensors, with a JSON description, a format version and a checksum."""

import json
import zlib
from typing import Any

import numpy as np
from numpy import ndarray
from safetensors import SafetensorError
from safetensors.numpy import load, save

from satnet_cli.support.errors import InputError

FORMAT = 3


def _checksum(arrays: dict[str, ndarray], description: str) -> str:
    checksum = zlib.crc32(description.encode())
    for name in sorted(arrays):
        checksum = zlib.crc32(name.encode() + arrays[name].tobytes(), checksum)
    return str(checksum)


def check_format(version: Any, source: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError("has no valid format version, so it is damaged or was not written by satnet.", source)
    if version > FORMAT:
        raise InputError(f"has format {version}, and this satnet reads up to {FORMAT}. Upgrade satnet.", source)


def pack(arrays: dict[str, ndarray], description: dict[str, Any] | None = None) -> bytes:
    arrays = {name: np.array(array, order="C") for name, array in arrays.items()}
    text = json.dumps({"format": FORMAT, **(description or {})})
    # One key, because safetensors orders several at random, and equal contents should give equal files.
    return save(arrays, {"satnet": f"{_checksum(arrays, text)} {text}"})


def unpack(data: bytes, source: object) -> tuple[dict[str, ndarray], dict[str, Any]]:
    try:
        header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
        checksum, text = header["__metadata__"]["satnet"].split(" ", 1)
        description = json.loads(text)
        check_format(description["format"], source)
        arrays = load(data)
        if checksum == _checksum(arrays, text):
            return arrays, description
    except InputError:
        raise
    except (SafetensorError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError("is damaged, or was not written by satnet. Restore it from a copy, or make it again.", source)
