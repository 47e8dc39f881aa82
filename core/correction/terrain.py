"""The ground before correction: a raster read block by block, or a TIN."""

from __future__ import annotations

from collections.abc import Callable
from typing import Union

import numpy as np

from ..arrays import Array, bounds, dot, norm
from ..errors import InputError
from ..geometry.triangles import Triangles
from ..grid import Grid, Window
from ..metric import PLAIN, Metric
from ..tiles import TileStore
from ..transfer import sample_raster
from ..work import SILENT, Progress, in_chunks


class RasterTerrain:
    """A DEM of any size; ``read`` gives a window's heights, NaN for nodata, on any thread.

    Up to ``kept_bytes`` of the ground around the targets is read only once.
    """

    def __init__(
        self,
        grid: Grid,
        read: Callable[[Window], Array],
        metric: Metric = PLAIN,
        kept_bytes: int = 0,
    ) -> None:
        store = TileStore(grid, read, kept_bytes)
        self.grid, self.metric = grid, metric
        self.read, self.read_ahead = store.read, store.read_ahead
        self.corners = grid.corners(grid.whole)
        self.box = bounds(self.corners)
        #: How closely edges are followed, on the ground: the shorter side of a cell.
        self.resolution = float(norm(grid.axes * metric.scale(self.corners.mean(axis=0))).min())

    @classmethod
    def from_array(cls, heights: Array, grid: Grid, metric: Metric = PLAIN) -> RasterTerrain:
        if heights.shape != grid.whole.shape:
            raise InputError(f"heights must have shape {grid.whole.shape}, not {heights.shape}.")
        floats = heights if heights.dtype.kind == "f" else heights.astype(float)
        return cls(grid, lambda window: floats[window.slices], metric)

    def heights(self, points: Array, progress: Progress = SILENT) -> Array:
        """Bilinear heights; NaN off the DEM and over nodata."""
        return sample_raster(self.grid, self.read_ahead, points, progress, fill_gaps=True)

    def cell_areas(self, window: Window, cells: Array) -> Array:
        """The ground areas of a window's cells, given by flat index."""
        if self.metric.is_uniform:
            scale = self.metric.scale(self.corners[0])
            return np.broadcast_to(self.grid.cell_area * scale.prod(), cells.shape)
        return self.grid.cell_area * self.metric.scale(self.places(window, cells)).prod(axis=1)

    def places(self, window: Window, cells: Array) -> Array:
        """The map positions of a window's cells, given by flat index."""
        row, column = np.divmod(cells, window.width)
        return self.grid.to_map(np.column_stack([column + window.column, row + window.row]))


class TinTerrain:
    """Triangles over (n, 3) vertices, whose targets' edges are followed at ``resolution``."""

    def __init__(
        self, vertices: Array, triangles: Array, resolution: float, metric: Metric = PLAIN
    ) -> None:
        self.vertices, self.triangles = vertices, triangles
        self.resolution, self.metric = resolution, metric
        self.plan = Triangles(vertices[triangles, :2])
        self.box = (low, high) = bounds(self.plan.low)[0], bounds(self.plan.high)[1]
        self.corners = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
        #: Places closer than this on the map are the same place.
        self.snap = 1e-5 * min(1.0, resolution) / float(metric.scale(low).max())

    def heights(self, points: Array, progress: Progress = SILENT) -> Array:
        """Linear heights; NaN off the mesh."""

        def interpolate(chunk: Array) -> Array:
            triangle, weights = self.plan.locate(chunk, self.snap)
            return dot(weights, self.vertices[self.triangles[triangle], 2])

        return in_chunks(interpolate, points, 20_000, progress)


Terrain = Union[RasterTerrain, TinTerrain]
