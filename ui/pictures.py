"""Hillshades as images."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QBuffer, QIODevice
from qgis.PyQt.QtGui import QImage, QTransform
from scipy.ndimage import grey_closing

from ..core.arrays import Array, Floats, norm, unit_vectors
from ..core.grid import Grid
from ..core.metric import Metric
from .styles import CUT_COLOUR, FILL_COLOUR

_SUN = np.array([-0.5, 0.5, np.sqrt(0.5)])  # north-west, 45° up
_MOST_FALLS = 600
_LEAST_FALL = 0.001


def lighting(heights: Array, grid: Grid, metric: Metric) -> Array:
    """How brightly the sun lights each cell, from 0 to 1."""
    per_row, per_column = (rise[1:-1, 1:-1] for rise in np.gradient(np.pad(heights, 1, "edge")))
    (a, b), (c, d) = np.linalg.inv(_ground_steps(grid, metric))
    east, north = a * per_column + b * per_row, c * per_column + d * per_row
    light = (_SUN[2] - east * _SUN[0] - north * _SUN[1]) / np.sqrt(1 + east**2 + north**2)
    return np.clip(np.nan_to_num(light, nan=_SUN[2]) * 1.1, 0, 1)


def hillshade(heights: Array, grid: Grid, metric: Metric) -> QImage:
    """Shaded relief with north up."""
    grey = 255 * lighting(heights, grid, metric)[..., None]
    return _image(grey.repeat(3, axis=2), np.isfinite(heights)).transformed(north_up(grid, metric))


def earthworks_image(before: Array, after: Array, grid: Grid, metric: Metric) -> QImage:
    """The new relief cell by cell, tinted by its cut and fill, and clear where there is neither."""
    depth = np.nan_to_num(after - before)
    strength = 0.2 + 0.5 * np.tanh(np.abs(depth) * metric.unit.metres / 3)[..., None]
    colour = 255 + strength * (np.where(depth[..., None] < 0, CUT_COLOUR, FILL_COLOUR) - 255)
    # Closing fills the line along which cut turns into fill.
    opacity = grey_closing((np.abs(depth) / 0.01).clip(0, 1), 3)
    return _image(colour * lighting(after, grid, metric)[..., None], opacity)


def _image(colour: Array, opacity: Array) -> QImage:
    pixels, (height, width) = np.dstack([colour, 255 * opacity]).astype(np.uint8), opacity.shape
    return QImage(pixels.tobytes(), width, height, 4 * width, QImage.Format.Format_RGBA8888).copy()


def north_up(grid: Grid, metric: Metric) -> QTransform:
    """Turns and stretches a picture of a grid's cells to their shape on the ground."""
    steps = _ground_steps(grid, metric)
    (xx, xy), (yx, yy) = (steps / np.hypot(*steps.T).max()).tolist()
    return QTransform(xx, -xy, yx, -yy, 0, 0)


def _ground_steps(grid: Grid, metric: Metric) -> Array:
    return grid.axes * metric.scale(grid.corners(grid.whole).mean(axis=0))


def to_png(image: QImage) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    image.save(buffer, "PNG")
    return bytes(buffer.data())


def falls_of(heights: Floats, grid: Grid, metric: Metric) -> Floats:
    """(n, 2, 2): places over a surface that is not level, each with another a cell downhill."""
    every = 1 + int(np.sqrt(np.isfinite(heights).sum() / _MOST_FALLS))
    per_row, per_column = (rise[::every, ::every] for rise in np.gradient(heights))
    places = grid.centres(grid.whole)[::every, ::every]
    scale = metric.scale(places[0, 0])
    gradient = np.stack([per_column, per_row], axis=-1) @ np.linalg.inv(grid.axes * scale).T
    does_fall = norm(gradient) > _LEAST_FALL
    downhill = -unit_vectors(gradient[does_fall]) * norm(grid.axes * scale).min() / scale
    return np.stack([places[does_fall], places[does_fall] + downhill], axis=1)
