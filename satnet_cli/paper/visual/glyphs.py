"""Digits in MNIST's form: fitting ink into it, and drawing distorted glyphs that need no download."""

from pathlib import Path

import matplotlib
import numpy as np
from numpy import ndarray
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from satnet_cli.paper.visual.mnist import Digits

_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono", "DejaVuSerif", "DejaVuSans-Oblique", "STIXGeneral")


def font(size: int, name: str = _FONTS[0]) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"), size)


def resized(ink: ndarray, width: int, height: int) -> ndarray:
    image = Image.fromarray(ink.astype(np.float32)).resize((width, height), Image.Resampling.BICUBIC)
    return np.maximum(np.asarray(image), 0)


def fit_like_mnist(ink: ndarray) -> ndarray:
    """Ink from 0 to 1, scaled to 20 pixels and centred by mass in 28x28 bytes."""
    rows, columns = (np.flatnonzero((ink > 0.12).any(axis=axis)) for axis in (1, 0))
    ink = ink[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    height, width = (max(round(20 * side / max(ink.shape)), 1) for side in ink.shape)
    small = resized(ink, width, height)
    top, left = np.clip(np.rint(14 - np.array(ndimage.center_of_mass(small))), 0, [28 - height, 28 - width]).astype(int)
    picture = np.zeros((28, 28), np.uint8)
    picture[top : top + height, left : left + width] = 255 * np.minimum(small / min(small.max(), 1), 1)
    return picture


def drawn_digits(count: int, rng: np.random.Generator) -> Digits:
    glyphs = np.zeros((len(_FONTS), 10, 48, 48), np.float32)
    for style, digit in np.ndindex(glyphs.shape[:2]):
        image = Image.new("L", (48, 48))
        ImageDraw.Draw(image).text((24, 24), str(digit), fill=255, font=font(36, _FONTS[style]), anchor="mm")
        glyphs[style, digit] = np.asarray(image) / 255
    labels, grid = rng.permutation(np.arange(count) % 9 + 1), np.mgrid[-24:24, -24:24]
    pictures = np.empty((count, 28, 28), np.uint8)
    for picture, digit in zip(pictures, labels, strict=True):
        slanted = np.tensordot(np.eye(2) + rng.normal(0, 0.11, (2, 2)), grid, 1)
        wobble = 1.2 * np.sin(grid[::-1] / rng.uniform(4, 8) + rng.uniform(0, 7, (2, 1, 1)))
        ink = ndimage.map_coordinates(glyphs[rng.integers(len(_FONTS)), digit], slanted + wobble + 24, order=1)
        picture[:] = fit_like_mnist(ndimage.grey_dilation(ink, size=int(rng.integers(1, 4))))
    return Digits(pictures, labels)
