"""A survey's error on the cells of its DEM."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RectBivariateSpline

from ..arrays import Floats
from ..grid import Grid, Window
from ..raster import Raster

_NODES = 129  # along each side: between these, a dome of a metre is straight to 0.1 mm


def on_grid(error: Callable[[Floats], Floats], grid: Grid) -> Raster:
    """A smooth function of (n, 2) map positions, as a raster that is quick to read."""
    rows, columns = (np.linspace(-1, count, _NODES) for count in grid.whole.shape)
    nodes = grid.to_map(np.stack(np.meshgrid(columns, rows), axis=-1)).reshape(-1, 2)
    between = RectBivariateSpline(rows, columns, error(nodes).reshape(_NODES, -1), kx=1, ky=1)

    def read(window: Window) -> Floats:
        down, across = (np.arange(part.start, part.stop) for part in window.slices)
        return np.asarray(between(down, across))

    return Raster(grid, read)
