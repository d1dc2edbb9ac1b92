"""Finding a ruled board in a photograph, and straightening it."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray
from PIL import Image
from scipy import ndimage
from scipy.spatial import ConvexHull, QhullError

_CANDIDATES = 3  # the largest shapes, since a frame or a page's edge may surround the board
_INK_LEVELS = (0.15, 0.4)  # shares of the strongest ink: low joins faint lines, and high parts a board from a smudge
_LEAST_SIDE = 0.2  # of the picture's shorter side
_LEAST_RULED = 0.75  # of the inner lines, which must lie where a straight board has them
_LEAST_CONTRAST = 0.02


def straightened(grey: ndarray, size: int, cell: int) -> ndarray | None:
    """The board as a square of `size * cell` pixels, light on dark. None if no ruled board with a border is found."""
    best, most = None, (_LEAST_RULED, 0.0)
    for light in (grey, 1 - grey):
        smooth = ndimage.gaussian_filter(light, 0.7)
        ink = ndimage.white_tophat(smooth, size=max(min(grey.shape) // size // 3, 5))
        for corners in _outlines(ink):
            if (ruled := _ruled(_warped(ink, corners, size * cell), size, cell)) > most:
                best, most = (light, corners), ruled
    return None if best is None else _warped(*best, size * cell)


def _outlines(ink: ndarray) -> Iterator[ndarray]:
    """The four corners of each large connected shape."""
    for level in _INK_LEVELS:
        shapes, _ = ndimage.label(ink > max(level * np.quantile(ink, 0.995), _LEAST_CONTRAST), np.ones((3, 3)))
        boxes = ndimage.find_objects(shapes)
        sides = np.array([min(span.stop - span.start for span in box) for box in boxes])
        for index in np.argsort(-sides)[:_CANDIDATES]:
            if sides[index] >= _LEAST_SIDE * min(ink.shape):
                points = np.argwhere(shapes == index + 1)[:, ::-1] + 0.5
                try:
                    hull = points[ConvexHull(points).vertices]
                except QhullError:  # a straight line
                    continue
                if len(corners := _corners(hull)) == 4:
                    yield corners


def _corners(hull: ndarray) -> ndarray:
    """The (x, y) of the hull's largest quadrilateral, clockwise from the top left."""
    offsets = hull[None] - hull[:, None]
    # Twice the signed area of each triangle. A diagonal's quadrilateral joins its largest on either side.
    areas = offsets[:, :, None, 0] * offsets[:, None, :, 1] - offsets[:, :, None, 1] * offsets[:, None, :, 0]
    first, second = np.unravel_index(np.ptp(areas, axis=2).argmax(), areas.shape[:2])
    corners = hull[np.unique([first, second, areas[first, second].argmin(), areas[first, second].argmax()])]
    rightward = (np.roll(corners, -1, axis=0) - corners)[:, 0]
    return np.roll(corners, -(rightward - np.roll(rightward, 2)).argmax(), axis=0)


def _warped(picture: ndarray, corners: ndarray, side: int) -> ndarray:
    """Through the homography that takes a square's corners to these."""
    equations = []
    for (u, v), (x, y) in zip([(0, 0), (side, 0), (side, side), (0, side)], corners, strict=True):
        equations += [[u, v, 1, 0, 0, 0, -u * x, -v * x], [0, 0, 0, u, v, 1, -u * y, -v * y]]
    homography = np.linalg.lstsq(np.array(equations), corners.ravel())[0].tolist()
    image = Image.fromarray(picture.astype(np.float32))
    return np.asarray(image.transform((side, side), Image.Transform.PERSPECTIVE, homography, Image.Resampling.BICUBIC))


def _ruled(ink: ndarray, size: int, cell: int) -> tuple[float, float]:
    """The share of inner lines that stand out from the cells beside them, and by how much on average."""
    lines, cells = [], []
    for view in (ink, ink.T):
        # Only a line is inked along nearly all of its length.
        strength = np.quantile(ndimage.maximum_filter1d(view, cell // 5, axis=0), 0.15, axis=1)
        lines.append(strength[cell::cell])
        cells.append(np.maximum(strength[cell - cell // 3 :: cell][:-1], strength[cell + cell // 3 :: cell]))
    lead = np.concatenate(lines) - 1.5 * np.concatenate(cells)
    return float((lead > _LEAST_CONTRAST).mean()), float(lead.mean())
