"""Drawing a pictured board, alone or with its solution."""

from pathlib import Path

import numpy as np
from numpy import ndarray
from PIL import Image, ImageDraw

from satnet_cli.paper.sudoku.board import BOXES
from satnet_cli.paper.visual.glyphs import font
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike, atomic_write

_CELL, _PICTURE = 64, 56
_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}


def draw_board(
    shown: ndarray, pictures: ndarray, path: PathLike, solution: ndarray | None = None, corrected: ndarray | None = None
) -> None:
    """Filled digits are blue. A corrected cell is red, with the right digit in its corner."""
    if (kind := _FORMATS.get(Path(path).suffix.lower())) is None:
        raise InputError("boards are drawn as .png or .jpg. Change the name.", path)
    size = round(len(shown) ** 0.5)
    side, inset = size * _CELL, (_CELL - _PICTURE) // 2
    image = Image.new("RGB", (side + 1, side + 1), "white")
    pen = ImageDraw.Draw(image)
    for cell, index in enumerate(shown):
        top, left = (_CELL * int(place) for place in np.divmod(cell, size))
        wrong = corrected is not None and corrected[cell]
        if wrong:
            pen.rectangle((left, top, left + _CELL, top + _CELL), "#ffd6d6")
        if index >= 0:
            ink = Image.fromarray(pictures[index]).resize((_PICTURE, _PICTURE), Image.Resampling.BICUBIC)
            image.paste("black", (left + inset, top + inset), ink)
        if solution is not None and wrong:
            pen.text((left + _CELL - 4, top + 3), str(solution[cell]), "#c00000", font(22), "ra")
        elif solution is not None and index < 0:
            pen.text((left + _CELL / 2, top + _CELL / 2), str(solution[cell]), "#1f5fbf", font(36), "mm")
    for line in range(size + 1):
        at, (across, down) = line * _CELL, (1 if line % span else 3 for span in BOXES[size])
        pen.line((0, at, side, at), "black", across)
        pen.line((at, 0, at, side), "black", down)
    with atomic_write(path) as stream:
        image.save(stream, kind)
