"""The surface of a TIN: flat triangles with a value at each corner."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Floats, Indices, dot
from ..grid import Grid, Window
from ..raster import Raster
from ..work import SILENT, Progress, in_chunks
from .triangles import Triangles

_POINTS_AT_ONCE = 20_000


class LinearSurface:
    """Linear between the corners of triangles.

    Parameters
    ----------
    plan, values
        The (n, 3, 2) corners, and the (n, 3) values there.
    margin
        A point this near to a triangle is on it.

    Attributes
    ----------
    plan
        The triangles, for searching.
    """

    def __init__(self, plan: Floats, values: Floats, margin: float) -> None:
        self.plan = Triangles(plan)
        self._values = values
        self._margin = margin

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """The triangle that holds each of (n, 2) points, or -1, and the weights of its corners."""
        return self.plan.locate(points, self._margin)

    def at_points(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """The values at (n, 2) points; NaN off the surface."""

        def interpolate(some: Floats) -> Floats:
            triangle, weights = self.locate(some)
            return dot(weights, self._values[triangle])

        return in_chunks(interpolate, points, _POINTS_AT_ONCE, progress)

    def on_window(self, grid: Grid, window: Window) -> Floats:
        """The values at the centres of a window's cells; NaN off the surface."""
        scan = self.plan.scan(grid, window)
        cells = scan.row * window.width + scan.column
        values = np.full(window.shape, np.nan)
        values.ravel()[cells] = scan.interpolate(self._values[scan.triangles])
        return values

    def resampled(self, grid: Grid) -> Raster:
        """The values at a grid's cell centres, worked out as they are read."""
        return Raster(grid, partial(self.on_window, grid))
