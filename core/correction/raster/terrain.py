"""A DEM as the ground of a correction: the bilinear surface between its cells' centres."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Mask, as_heights, bounds, cross, dot, norm
from ...errors import InputError
from ...geometry.chains import Chains
from ...geometry.triangles import Triangles
from ...grid import TILE_SIZE, Grid, Window
from ...metric import PLAIN, Metric
from ...raster import OUTWARD, Raster
from ...tiles import TileStore
from ...work import Progress, in_parallel
from ..model.terrain import KEPT_OF_A_VIEW, USUAL_SPACING, Areas, Readings, Terrain
from .cells import crossed_cells

_MOST_CELLS = 100_000_000  # of a DEM's own, under side slopes
_MOST_PARTS = 600_000  # of cells, under side slopes or under polygons that take a level
_AROUND = np.indices((5, 5)).reshape(2, -1).T - 2.0


class RasterTerrain(Terrain):
    """A DEM of any size.

    Parameters
    ----------
    grid
        Where its cells lie.
    read
        Gives a window's heights, NaN or masked for nodata. Any thread may call it.
    metric
        The ground length of a map unit, if that is not the unit of the heights.
    kept_bytes
        Up to this much of the ground around the targets is read only once.

    Attributes
    ----------
    raster
        The cells as they were given, for reading what will be needed again.
    """

    has_voids = True

    def __init__(
        self,
        grid: Grid,
        read: Callable[[Window], Floats],
        metric: Metric = PLAIN,
        kept_bytes: int = 0,
    ) -> None:
        super().__init__()
        # A file decodes a whole tile for any part of it.
        store = TileStore(grid, lambda window: as_heights(read(window)), kept_bytes, TILE_SIZE)
        self.grid = grid
        self.metric = metric
        self.read = store.read
        self.raster = self._source = Raster(grid, store.read_ahead)
        self.corners = grid.corners(grid.whole)
        self.box = bounds(self.corners)
        self.snap = 1e-6 * grid.cell_area**0.5
        sides = norm(grid.axes * metric.scale(self.corners.mean(axis=0)))
        self.resolution = float(sides.min())
        self.cell_size = self.resolution * (1 - 1e-6)
        if not metric.is_uniform:  # rounded down, so that cropping the DEM does not change it
            self.resolution = 2 ** (math.floor(2 * math.log2(self.resolution)) / 2)
        self.cell_diagonal = float(norm(grid.axes * metric.scale(self.corners).max(axis=0)).sum())
        self.spacing = min(USUAL_SPACING / metric.unit.metres, 2 * self.resolution)

    @classmethod
    def from_array(cls, heights: ArrayLike, grid: Grid, metric: Metric = PLAIN) -> RasterTerrain:
        """A DEM in memory, with NaN or a mask for nodata."""
        return cls(grid, Raster.from_array(heights, grid).read, metric)

    def resampled(self, grid: Grid) -> RasterTerrain:
        """The same ground, to be written on other cells."""
        read = self._source.resampled(grid).read
        other = RasterTerrain(grid, read, self.metric, KEPT_OF_A_VIEW)
        other._source = self._source  # as interpolating twice would smooth it
        other.spacing = self.spacing
        return other

    def heights_outside(self, outline: Floats, area: Triangles) -> Floats:
        """From a plane through the cells just outside, the nearest counting most."""
        step = self.resolution / self.metric.scale(outline[0])
        cells = self.place((outline[:, None] + _AROUND * step).reshape(-1, 2))
        is_outside = area.locate(cells)[0] < 0
        ground = np.where(is_outside, self.heights(cells), np.nan).reshape(len(outline), -1)
        offsets = (cells.reshape(len(outline), -1, 2) - outline[:, None]) / step
        weight = np.isfinite(ground) / (0.2 + dot(offsets, offsets)) ** 2
        terms = np.concatenate([np.ones((*ground.shape, 1)), offsets], axis=2)
        weighted = terms.swapaxes(1, 2) * weight[:, None]
        # The small diagonal makes the plane level where the cells are in line.
        normal = weighted @ terms + np.diag((1e-30, 1e-6, 1e-6))
        plane = np.linalg.solve(normal, weighted @ np.nan_to_num(ground)[..., None])
        return np.where(weight.any(axis=1), plane[:, 0, 0], np.nan)

    def place(self, points: Floats) -> Floats:
        return self.grid.to_map(self.grid.cell_of(points))

    def along(self, lines: Chains, scale: Floats) -> Floats:
        return crossed_cells(lines, self.grid)[0]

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

    def readings(self, areas: Areas, progress: Progress) -> Iterator[Readings]:
        """At the nodes of a lattice; and in the middle of any facet of a target that holds none."""
        low, high, owner = areas.boxes
        grid = self.lattice_over(low, high, self.spacing)
        raster = self.on_grid(grid)

        def read(window: Window) -> Readings:
            hits = areas.on_window(grid, window)
            # A centre on the border of two facets is hit twice, but is one cell.
            hits = hits.where(
                np.unique(hits.target.astype(np.int64) << 32 | hits.place, return_index=True)[1]
            )
            points = grid.centres_of(window, hits.place)
            if self.built or len(points) == 0:
                ground = self.heights(points)
            else:
                ground = raster.read(window).take(hits.place)
            area = grid.cell_area * self.metric.scale(points).prod(axis=1)
            return Readings(points, hits.target, hits.height, ground.astype(float), area)

        is_seen = np.zeros(owner.max(initial=0) + 1, bool)
        for part in in_parallel(read, grid.blocks_touching(low, high, TILE_SIZE), progress):
            is_seen[part.target] = True
            yield part
        middles = areas.facets[..., :2].mean(axis=1)
        middles = middles[~is_seen[owner[: len(middles)]]]
        hits = areas.at_points(middles)
        hits = hits.where(~is_seen[hits.target] & self.covers(middles[hits.place]))
        points = middles[hits.place]
        yield Readings(points, hits.target, hits.height, self.heights(points), np.ones(len(points)))

    def cells(self, least_side: float) -> Grid:
        return self.grid

    def lattices(self, least_side: float) -> Iterator[tuple[Grid, int]]:
        parts = round(self.resolution / self.spacing) | 1  # odd, so that each centre is a node
        while parts > 1:
            yield self.grid.divided(parts), _MOST_PARTS
            parts = parts // 2 | 1
        yield self.grid, _MOST_CELLS

    def _given_at(self, points: Floats, progress: Progress) -> Floats:
        return self._source.at_points(points, progress)

    def _given_on(self, grid: Grid) -> Raster:
        if grid == self.grid:
            return self.raster
        store = TileStore(grid, self._source.resampled(grid).read, KEPT_OF_A_VIEW)
        return Raster(grid, store.read_ahead)


def dem_of(terrain: Terrain) -> RasterTerrain:
    """A terrain that must be a DEM."""
    if not isinstance(terrain, RasterTerrain):
        raise InputError("The correction must be built on a RasterTerrain.")
    return terrain
