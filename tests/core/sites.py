"""A small grid, and ways to draw targets on it."""

import numpy as np
from scipy import ndimage

from terrainfit.core.correction import Blend, Target, correct_array
from terrainfit.core.grid import Grid

GRID = Grid((0, 1, 0, 160, 0, -1), 160, 160)
X, Y = GRID.centres(GRID.whole).transpose(2, 0, 1)
FLAT = np.zeros(X.shape)
ROUGH = 0.02 * X + ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 6, X.shape), 3)


def ring(x, y, side, z):
    return [(x, y, z), (x + side, y, z), (x + side, y + side, z), (x, y + side, z)]


def pad(x, y, side, z, **settings):
    return Target.polygon(ring(x, y, side, z), **settings)


def from_pad(x, y, side):
    """The distance of each cell from a square."""
    return np.hypot(
        *(np.maximum(abs(c - first - side / 2) - side / 2, 0) for c, first in ((X, x), (Y, y)))
    )


def correct(ground, targets, blend=Blend.SMOOTH, grid=GRID, **options):
    return correct_array(ground, grid, targets, blend, **options)[0]


def steepest(heights):
    return np.hypot(*np.gradient(heights)).max()


def as_mesh(heights, step=2):
    """Some of the grid's centres as vertices, and quadrilaterals between them."""
    points = np.stack([X, Y, heights], axis=-1)[::step, ::step]
    index = np.arange(points[..., 0].size).reshape(points.shape[:2])
    quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1)
    return points.reshape(-1, 3), quads.reshape(-1, 4)


def said(tally):
    return "\n".join(tally.warnings())
