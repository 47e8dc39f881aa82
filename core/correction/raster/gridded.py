"""What a DEM and the finer view of it that measures a design have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Floats, Mask, as_heights, bounds, cross, norm
from ...errors import InputError
from ...grid import TILE_SIZE, Grid, Window
from ...metric import Metric
from ...raster import OUTWARD, Raster
from ...tiles import TileStore
from ...work import Progress
from ..correction import Correction
from ..model.terrain import Terrain
from ..staging.stage import Stage

KEPT_OF_A_VIEW = 64_000_000  # bytes, of ground that is worked out from other ground
_MOST_SLOPE_CELLS = 100_000_000
_FINE = 1.0  # metres: the cells on which earthworks are usually designed


class Gridded(Terrain):
    """Ground with cells; see `RasterTerrain`."""

    snap = 0.0
    has_voids = True

    def __init__(
        self, grid: Grid, read: Callable[[Window], Floats], metric: Metric, kept_bytes: int
    ) -> None:
        store = TileStore(grid, lambda window: as_heights(read(window)), kept_bytes)
        self.grid = grid
        self.metric = metric
        self.read = store.read
        self.raster = Raster(grid, store.read_ahead)
        self.corners = grid.corners(grid.whole)
        self.box = bounds(self.corners)
        sides = norm(grid.axes * metric.scale(self.corners.mean(axis=0)))
        self.resolution = float(sides.min())
        self.cell_size = self.resolution * (1 - 1e-6)
        if not metric.is_uniform:  # rounded down, so that cropping the DEM does not change it
            self.resolution = 2 ** (math.floor(2 * math.log2(self.resolution)) / 2)
        self.cell_diagonal = float(norm(grid.axes * metric.scale(self.corners).max(axis=0)).sum())

    @property
    def parts_for_detail(self) -> int:
        """Into how many a cell's side must be divided to be about a metre long."""
        return max(1, round(self.resolution * self.metric.unit.metres / _FINE))

    def at_centres(self, grid: Grid, window: Window) -> Floats:
        """Its heights at the centres of another grid's cells."""
        return self.heights(grid.centres(window).reshape(-1, 2)).reshape(window.shape)

    def covers(self, points: Floats) -> Mask:
        return self.grid.covers(points)

    def ends(self, low: Floats, high: Floats, progress: Progress) -> Floats:
        grid = self.grid
        cell, direction = self.raster.borders(grid.blocks_touching(low, high, TILE_SIZE), progress)
        outward = OUTWARD[direction]
        along = OUTWARD[(direction + 1) % 4]
        if cross(*grid.axes) < 0:  # the map is a mirror image of the columns and rows
            along = -along
        middle = cell + outward / 2
        return np.stack([grid.to_map(middle + half * along) for half in (-0.5, 0.5)], axis=1)

    def lattices(self, typical_reach: float) -> Iterator[tuple[Raster, int]]:
        yield self.raster, _MOST_SLOPE_CELLS


def cells_of(built: Correction | Stage) -> Gridded:
    """The ground that a correction of a DEM, or one of its stages, was built on."""
    if not isinstance(built.terrain, Gridded):
        raise InputError("The correction must be built on a RasterTerrain.")
    return built.terrain
