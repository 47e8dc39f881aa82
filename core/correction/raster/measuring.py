"""The earthworks on a DEM: the change of each cell as it is stored, times its ground area."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, bounds
from ...grid import BLOCK_SIZE, TILE_SIZE, Grid, Window
from ...metric import Metric
from ...raster import Raster
from ...work import Progress, in_parallel
from ..correction import Correction
from ..earthworks import Earthworks, Quantities
from ..fitted import Fitted


class ChangedCells(NamedTuple):
    """The cells of a window whose heights change.

    Attributes
    ----------
    cells
        By flat index.
    fitted, rows
        The correction of all the cells that it touches, and which of those these are.
    """

    grid: Grid
    window: Window
    cells: Indices
    fitted: Fitted
    rows: Indices
    quantities: Quantities

    @classmethod
    def among(
        cls,
        grid: Grid,
        metric: Metric,
        window: Window,
        ground: Floats,
        cells: Indices,
        fitted: Fitted,
    ) -> ChangedCells:
        """Of the ``cells`` that a correction touches, in a window with this ``ground``."""
        stored = fitted.heights.astype(ground.dtype)
        rise = stored.astype(float) - ground.ravel()[cells]
        is_changed = np.abs(rise) > 0
        rise = rise[is_changed]
        area = cell_areas(grid, metric, window, cells[is_changed])
        quantities = Quantities.of_depths(area, cut=(-rise).clip(0), fill=rise.clip(0))
        return cls(grid, window, cells[is_changed], fitted, np.flatnonzero(is_changed), quantities)

    def shared_out(self) -> Earthworks:
        """With the target that each counts to, which takes a search for those in the blend."""
        points = self.grid.centres_of(self.window, self.cells)
        return Earthworks(points, self.fitted.targets(self.rows, points), self.quantities)


def earthworks_on(dem: Raster, correction: Correction, progress: Progress) -> Iterator[Earthworks]:
    """The cells of a DEM that a correction changes, tile by tile."""
    metric = correction.terrain.metric

    def measure(window: Window) -> Earthworks | None:
        ground = dem.read(window)
        touched = correction.on_window(dem.grid, window, ground)
        if touched is None:
            return None
        return ChangedCells.among(dem.grid, metric, window, ground, *touched).shared_out()

    return filter(None, in_parallel(measure, windows_over(dem.grid, *correction.boxes), progress))


def windows_over(grid: Grid, low: Floats, high: Floats) -> list[Window]:
    """Windows, which do not overlap, over some map boxes and a cell around them."""
    one_cell = np.abs(grid.axes).sum(axis=0)
    low = low - one_cell
    high = high + one_cell
    around = grid.clip(grid.window_over(bounds(low)[0], bounds(high)[1]), 1)
    if max(around.shape) <= BLOCK_SIZE:
        return [around]
    tiles = (tile.overlap(around) for tile in grid.blocks_touching(low, high, TILE_SIZE))
    return [tile for tile in tiles if min(tile.shape)]


def cell_areas(grid: Grid, metric: Metric, window: Window, cells: Indices) -> Floats:
    """The ground areas of a window's cells, given by flat index."""
    if metric.is_uniform:
        scale = metric.scale(grid.corners(window)[0])
        return np.broadcast_to(grid.cell_area * scale.prod(), cells.shape)
    return grid.cell_area * metric.scale(grid.centres_of(window, cells)).prod(axis=1)
