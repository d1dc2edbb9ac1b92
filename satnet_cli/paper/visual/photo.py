"""Reading a picture of a board: ruled and at any slant, or else upright and cropped. Dark on light, or the reverse."""

import io
import warnings

import numpy as np
from numpy import ndarray
from PIL import Image, ImageOps
from scipy import ndimage

from satnet_cli.paper.visual.glyphs import fit_like_mnist, resized
from satnet_cli.paper.visual.perspective import straightened
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import Source

MAX_BYTES, MAX_PIXELS = 100 << 20, 80_000_000
_CELL, _SMALLEST_CELL = 56, 8  # pixels
_ADVICE = "Give a PNG or JPEG of one board with its whole border in view, or else upright and cropped to its edges."
# A digit this far from the middle of its cell, as a share of the cell, is astray. With many, the cells are misplaced.
_OFF_CENTRE, _MOST_OFF_CENTRE = 0.22, 0.15


def read_photo(source: Source, size: int) -> tuple[ndarray, ndarray]:
    """Which cells hold a digit, and a 28x28 picture of each of those."""
    grey = _open(source, size)
    square = straightened(grey, size, _CELL)
    if square is None and max(grey.shape) > 1.5 * min(grey.shape):
        raise InputError(f"is far from square, and shows no ruled {size}x{size} board. {_ADVICE}", source)
    ink = _ink(grey if square is None else square, size)
    if ink.max() < 0.08:
        raise InputError(f"shows no digits. {_ADVICE}", source)
    ink /= np.quantile(ink[ink > ink.max() / 3], 0.9)
    cells = ink.reshape(size, _CELL, size, _CELL).swapaxes(1, 2).reshape(-1, _CELL, _CELL)
    digits = [_digit(cell) for cell in cells]
    pictures = [fit_like_mnist(digit) for digit in digits if digit is not None]
    if len(pictures) < min(size - 1, 4) or (ink > 0.3).mean() > 0.3:
        raise InputError(f"does not look like a {size}x{size} board with digits. {_ADVICE}", source)
    if square is None and np.mean([_is_off_centre(d) for d in digits if d is not None]) > _MOST_OFF_CENTRE:
        raise InputError(f"has digits that do not line up with the cells of a {size}x{size} board. {_ADVICE}", source)
    return np.array([digit is not None for digit in digits]), np.array(pictures)


def _open(source: Source, size: int) -> ndarray:
    """Grey levels from 0 to 1, with the background dark."""
    data = source.whole(MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=["PNG", "JPEG"]) as opened:
            if opened.width * opened.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            image = ImageOps.exif_transpose(opened)
            image = image.point(lambda level: level / 257) if image.mode.startswith("I") else image
            image = image.convert("RGBA")
    except Image.DecompressionBombError:
        raise InputError(f"is past the limit of {MAX_PIXELS:,} pixels. Scale it down.", source) from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"is not a readable picture. {_ADVICE}", source) from None
    if min(image.size) < size * _SMALLEST_CELL:
        raise InputError(f"is {image.width}x{image.height} pixels, which is too small. {_ADVICE}", source)
    image.thumbnail((2 * size * _CELL,) * 2)
    grey, opacity = np.moveaxis(np.asarray(image.convert("LA"), np.float32) / 255, 2, 0)
    if np.median(opacity) < 0.5:
        return opacity
    grey = grey * opacity + np.median(grey) * (1 - opacity)
    low, middle, high = np.quantile(grey, [0.005, 0.5, 0.995])
    return 1 - grey if middle - low > high - middle else grey


def _ink(grey: ndarray, size: int) -> ndarray:
    """The grid alone at a standard size, less its background and lines."""
    grey = np.maximum(grey - ndimage.grey_opening(grey, size=max(min(grey.shape) // size // 2, 5)), 0)
    for _ in range(2):
        # Only a line is inked along nearly all of its length.
        lines = np.flatnonzero(np.quantile(grey, 0.25, axis=1) > max(0.15 * grey.max(), 0.04))
        # Either border may be missing, so the outermost line is one only if all are there or it is near the edge.
        near = len(grey) if (np.diff(lines) > 1).sum() >= size else 0.6 * len(grey) / size
        top, bottom = lines[lines < near], lines[lines >= len(grey) - near]
        grey = grey[top[0] if top.size else 0 : bottom[-1] + 1 if bottom.size else None]
        grey = grey.T
    for _ in range(2):
        strength = np.quantile(grey, 0.2, axis=1)
        grey = np.maximum(grey - 1.5 * strength[:, None], 0).T
    return resized(grey, size * _CELL, size * _CELL)


def _is_off_centre(digit: ndarray) -> bool:
    inked = np.argwhere(digit > 0.25)
    return bool(np.abs((inked.min(axis=0) + inked.max(axis=0) + 1) / (2 * _CELL) - 0.5).max() > _OFF_CENTRE)


def _digit(cell: ndarray) -> ndarray | None:
    """The ink that reaches into the middle of the cell. What stays by the edge is left of a line."""
    parts, _ = ndimage.label(cell > 0.25, np.ones((3, 3)))
    margin = _CELL // 5
    kept = np.isin(parts, np.setdiff1d(parts[margin:-margin, margin:-margin], 0))
    if kept.sum() < 0.008 * _CELL**2 or kept.any(axis=1).sum() < 0.2 * _CELL:
        return None
    return np.minimum(cell * ndimage.binary_dilation(kept, iterations=2), 1)
