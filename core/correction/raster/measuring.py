"""The earthworks at the centres of cells or at other places: a change times a ground area."""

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
from ..quantities.earthworks import Earthworks, Quantities
from ..quantities.formation import Cover, Formation
from ..staging.fitted import Fitted


class ChangedCells(NamedTuple):
    """The cells of a window that a correction changes or holds.

    Attributes
    ----------
    cells
        By flat index.
    fitted, rows
        The correction of all the cells that it touches, and which of those these are.
    area, rise
        Of each on the ground, and its change as it is stored.
    """

    grid: Grid
    window: Window
    cells: Indices
    fitted: Fitted
    rows: Indices
    area: Floats
    rise: Floats
    formation: Formation

    @classmethod
    def in_window(
        cls, correction: Correction, grid: Grid, window: Window, ground: Floats
    ) -> ChangedCells | None:
        """Those of a window with this ``ground``, if the correction touches it."""
        touched = correction.on_window(grid, window, ground)
        return None if touched is None else cls.among(correction, grid, window, ground, *touched)

    @classmethod
    def among(
        cls,
        correction: Correction,
        grid: Grid,
        window: Window,
        ground: Floats,
        cells: Indices,
        fitted: Fitted,
    ) -> ChangedCells:
        """Of the ``cells`` that a correction touches, in a window with this ``ground``."""
        stored = fitted.heights.astype(ground.dtype)
        rise = stored.astype(float) - ground.ravel()[cells]
        rows = _counted(fitted, rise)
        area = cell_areas(grid, correction.terrain.metric, window, cells[rows])
        return cls(grid, window, cells[rows], fitted, rows, area, rise[rows], correction.formation)

    def shared_out(self) -> Earthworks:
        """With the target that each counts to, which takes a search for those in the blend."""
        points = self.grid.centres_of(self.window, self.cells)
        target = self.fitted.targets(self.rows, points)
        return Earthworks(points, target, self.quantities(target))

    def quantities(self, target: Indices | int = 0) -> Quantities:
        """Those of each; ``target`` may be left out if the formation is uniform."""
        return self.formation.quantities(self.area, self.rise, self.cover(), target)

    def cover(self) -> Cover:
        """What lies on top of each."""
        return self.formation.cover(self.fitted).where(self.rows)


def pieces_at(correction: Correction, points: Floats, area: Floats) -> Earthworks:
    """The earthworks at places that each stand for an area."""
    ground = correction.terrain.heights(points)
    fitted = correction.at_points(points, ground)
    rise = fitted.heights - ground
    rows = _counted(fitted, rise)
    target = fitted.targets(rows, points[rows])
    cover = correction.formation.cover(fitted).where(rows)
    quantities = correction.formation.quantities(area[rows], rise[rows], cover, target)
    return Earthworks(points[rows], target, quantities)


def _counted(fitted: Fitted, rise: Floats) -> Indices:
    """The places with ground that change, or that a target holds where they are."""
    counts = rise != 0
    for _, places, fit in fitted.steps:
        counts[places] |= fit.owner >= 0
    return np.flatnonzero(counts & np.isfinite(rise))


def earthworks_on(dem: Raster, correction: Correction, progress: Progress) -> Iterator[Earthworks]:
    """The cells of a DEM that a correction changes, tile by tile."""

    def measure(window: Window) -> Earthworks | None:
        changed = ChangedCells.in_window(correction, dem.grid, window, dem.read(window))
        return None if changed is None else changed.shared_out()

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
