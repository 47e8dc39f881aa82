"""What a design may ask of the ground, whichever kind it is."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...geometry.chains import Chains
from ...geometry.triangles import Triangles
from ...grid import Grid, Window
from ...metric import Metric
from ...raster import Raster
from ...tiles import TileStore
from ...work import SILENT, Progress
from .hits import Hits

#: Metres between the places at which a design reads the ground, whatever the cells.
USUAL_SPACING = 1.0
KEPT_OF_A_VIEW = 64_000_000  # bytes, of ground that is worked out from other ground
_MOST_SAMPLES = 100_000  # along a design's edges, before they are spaced more widely


class Readings(NamedTuple):
    """Places inside targets, for zonal statistics: the integral of f is Σ f·area."""

    points: Floats
    target: Indices
    height: Floats
    ground: Floats
    area: Floats

    def on_ground(self) -> Readings:
        """Those that have ground."""
        has_ground = np.isfinite(self.ground)
        return Readings._make(column[has_ground] for column in self)


class Areas(Protocol):
    """Targets under which the ground is read; see `TargetIndex`."""

    @property
    def boxes(self) -> tuple[Floats, Floats, Indices]: ...  # those of the facets come first
    @property
    def outlines(self) -> Chains: ...
    @property
    def facets(self) -> Floats: ...
    def at_points(self, points: Floats) -> Hits: ...
    def on_window(self, grid: Grid, window: Window) -> Hits: ...


class Built(Protocol):
    """What has been built on the ground; see `Stage`."""

    @property
    def areas(self) -> Areas: ...
    def heights_after(self, points: Floats, ground: Floats, progress: Progress) -> Floats: ...
    def window_after(self, grid: Grid, window: Window, ground: Floats) -> Floats: ...


class Terrain(ABC):
    """The continuous ground: as it was given, or with some stages built on it.

    Attributes
    ----------
    metric
        The ground length of a map unit.
    box, corners
        Its lowest and highest map coordinates, and its four outer corners.
    spacing
        How far apart a design reads it along lines. It is `USUAL_SPACING`, unless the terrain is a
        miniature or the design is vast.
    resolution
        The ground length of a cell's side, or what stands for that on a mesh. Streams, shores and
        objects that are to be removed belong to the cells, and so are read at this.
    cell_size
        The narrowest thing that it can show, on the ground; zero for a mesh.
    cell_diagonal
        The sum of a cell's two sides, or the resolution.
    snap
        Places closer than this on the map are the same place.
    has_voids
        Whether it has places without a height, which a target can be told to fill.
    built
        The stages on it, in order.
    """

    metric: Metric
    box: tuple[Floats, Floats]
    corners: Floats
    spacing: float
    resolution: float
    cell_size: float
    cell_diagonal: float
    snap: float
    has_voids: bool
    built: tuple[Built, ...] = ()
    _under: Terrain
    _sparsest = 0.0

    def __init__(self) -> None:
        self._rasters: dict[Grid, Raster] = {}

    def for_edges(self, length: float) -> Terrain:
        """The same ground, for a design whose edges are so long.

        Time and memory grow with the samples along those. So a vast design is read at a wider
        spacing, though at least once in each cell.
        """
        metres = self.metric.unit.metres
        wanted = 2.0 ** math.ceil(math.log2(max(length * metres / _MOST_SAMPLES, 1e-9))) / metres
        ground = copy(self)
        ground._sparsest = max(self._sparsest, min(wanted, self.resolution))
        ground.spacing = max(self.spacing, ground._sparsest)
        return ground

    def cell_by_cell(self) -> Terrain:
        """The same ground, read no more than once in each cell."""
        ground = copy(self)
        ground.spacing = max(self.spacing, self.resolution)
        return ground

    def edge_spacing(self, parts: int) -> float:
        """That of the samples along edges, for a blend that wants so many to each `spacing`."""
        wanted = min(self.spacing / parts, 2 * self.resolution)
        if parts > 1:  # the smooth blend's weights are its octaves, which must not shift
            metres = self.metric.unit.metres
            wanted = 2.0 ** round(math.log2(wanted * metres)) / metres
        return max(wanted, self._sparsest)

    def after(self, stage: Built) -> Terrain:
        """The ground once a stage has been built on it."""
        ground = copy(self)
        ground.built = (*self.built, stage)
        ground._under = self
        ground._rasters = {}
        return ground

    def heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """The ground at (n, 2) points; NaN where there is none."""
        ground = self._given_at(points, progress)
        for stage in self.built:
            ground = stage.heights_after(points, ground, progress.quiet())
        return ground

    def on_grid(self, grid: Grid) -> Raster:
        """The ground at the centres of a grid's cells, for reading what will be needed again."""
        if grid in self._rasters:
            return self._rasters[grid]
        if self.built:
            read = partial(_read_after, self.built[-1], self._under.on_grid(grid))
            raster = Raster(grid, TileStore(grid, read, KEPT_OF_A_VIEW).read_ahead)
        else:
            raster = self._given_on(grid)
        return self._rasters.setdefault(grid, raster)

    def stored_heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """As `heights`; but on a mesh that keeps its bed on its faces, those beds."""
        return self.heights(points, progress)

    def heights_outside(self, outline: Floats, area: Triangles) -> Floats:
        """The ground at (n, 2) points on an area's outline, from nothing that lies inside it."""
        return self.heights(outline)

    def place(self, points: Floats) -> Floats:
        """The centre of the cell at each of some (n, 2) points; on a mesh, the point itself."""
        return points

    def cells(self, least_side: float) -> Grid:
        """A DEM's own; on a mesh, the first of its `lattices`."""
        return next(self.lattices(least_side))[0]

    def lattice_over(self, low: Floats, high: Floats, least_side: float) -> Grid:
        """The finest of its `lattices` on which some map boxes have few enough nodes."""
        area = (np.clip(high, *self.box) - np.clip(low, *self.box)).prod(axis=1).sum()
        for grid, most_nodes in self.lattices(least_side):
            if area <= most_nodes * grid.cell_area:
                break
        return grid

    @abstractmethod
    def along(self, lines: Chains, scale: Floats) -> Floats:
        """(n, 3) places: one in each cell that some lines cross, with the line's height there."""

    @abstractmethod
    def covers(self, points: Floats) -> Mask:
        """Which (n, 2) points lie on it, voids included."""

    @abstractmethod
    def ends(self, low: Floats, high: Floats, progress: Progress) -> Floats:
        """(n, 2, 2) segments along its edge and voids near some boxes, with ground on the left."""

    @abstractmethod
    def readings(self, areas: Areas, progress: Progress) -> Iterator[Readings]:
        """The ground inside some targets, part by part."""

    @abstractmethod
    def lattices(self, least_side: float) -> Iterator[tuple[Grid, int]]:
        """Ever coarser grids on which to follow a design, each with the most nodes to try.

        A mesh starts from cells of the ``least_side``. A DEM keeps to its own, or parts of them.
        """

    @abstractmethod
    def _given_at(self, points: Floats, progress: Progress) -> Floats:
        """The heights before anything was built."""

    @abstractmethod
    def _given_on(self, grid: Grid) -> Raster:
        """The same on a grid. It must not hold the terrain: a circle would keep its file open."""


def _read_after(stage: Built, under: Raster, window: Window) -> Floats:
    return stage.window_after(under.grid, window, under.read(window))
