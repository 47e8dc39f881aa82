"""A TIN as the ground of a correction."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from ...arrays import Floats, Indices, Mask, bounds, least_per_group, norm
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains
from ...geometry.linear_surface import LinearSurface
from ...geometry.segments import face_edge_keys, key_edges
from ...geometry.triangles import signed_areas, turned_anticlockwise
from ...geometry.triangulation import triangulate
from ...geometry.wedges import following, twins_of
from ...grid import Grid, Window
from ...metric import PLAIN, Metric
from ...raster import Raster
from ...work import SILENT, Progress
from ..continuous import Continuous
from ..correction import Correction
from ..design.index import TargetIndex
from ..model.terrain import Readings
from ..quantities.earthworks import Earthworks
from ..raster.measuring import earthworks_on
from ..staging.stage import Stage

_NODES_ALONG_A_FACE = 20
_MOST_LATTICE_NODES = 6_000_000
_MOST_LATTICE_SIDE = 100_000
_MOST_READINGS = 40_000  # places at which ground that is no longer flat triangles is read
_KEPT_TILES = 256  # of half a megabyte each


class TinTerrain(Continuous):
    """Triangles over (n, 3) vertices, on which targets' edges are followed at ``resolution``.

    Attributes
    ----------
    plan
        The triangles, for searching.
    beds
        The level of each triangle, for a solver that reads those rather than the vertices'.
    """

    cell_size = 0.0
    has_voids = False
    beds: Floats | None = None

    def __init__(
        self, vertices: Floats, triangles: Indices, resolution: float, metric: Metric = PLAIN
    ) -> None:
        self.vertices = vertices
        self.triangles = triangles
        self.resolution = self.cell_diagonal = resolution
        self.metric = metric
        plan = vertices[triangles, :2]
        self.box = bounds(plan.reshape(-1, 2))
        low, high = self.box
        self.corners = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
        self._map_unit = float(metric.scale(low).max())
        #: The mesh's own vertices are welded within this, and may stray that far from a target's.
        self.weld = 1e-5 * min(1.0, resolution) / self._map_unit
        self.snap = 4 * self.weld
        self._surface = LinearSurface(plan, vertices[triangles, 2], self.weld)
        self.plan = self._surface.plan

    def heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        return self._surface.at_points(points, progress)

    def stored_heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        if self.beds is None:
            return self.heights(points, progress)
        triangle, _ = self._surface.locate(points)
        return np.append(self.beds, np.nan)[triangle]

    def on_window(self, grid: Grid, window: Window) -> Floats:
        """The heights at the centres of a window's cells; NaN off the mesh."""
        return self._surface.on_window(grid, window)

    def after(self, stage: Stage) -> TinTerrain:
        return _BuiltTin(self, stage)

    def covers(self, points: Floats) -> Mask:
        return np.isfinite(self.heights(points))

    def ends(self, low: Floats, high: Floats, progress: Progress) -> Floats:
        plan = self.vertices[self.triangles, :2]
        triangles = turned_anticlockwise(self.triangles, signed_areas(plan))
        outer = np.flatnonzero(twins_of(triangles) < 0)
        sides = self.vertices[triangles.ravel()[np.column_stack([outer, following(outer)])], :2]
        near, _ = BoxIndex(sides.min(axis=1), sides.max(axis=1)).pairs(BoxIndex(low, high))
        return sides[np.unique(near)]

    def readings(self, index: TargetIndex, progress: Progress) -> Iterator[Readings]:
        """Overlay the outlines on the mesh: the ground is then a plane in every triangle."""
        near = np.unique(self.plan.index.pairs(BoxIndex(*index.boxes[:2]))[0])
        used, local = np.unique(self.triangles[near], return_inverse=True)
        edges = key_edges(np.unique(face_edge_keys(local.reshape(-1, 3))))
        rings = Chains.joined(_outlines(index), self._further_detail(index))
        links = np.column_stack([rings.links, rings.links + 1]) + len(used)
        points = np.vstack([self.vertices[used, :2], rings.vertices[:, :2]])
        overlay = triangulate(points, np.vstack([edges, links]), self.weld, progress.quiet())

        corners = overlay.points[overlay.triangles]
        # These three points in a triangle integrate any quadratic exactly.
        inner = (corners + corners.mean(axis=1, keepdims=True)) / 2
        places = np.vstack([inner.reshape(-1, 2), overlay.points])
        area = np.append(np.abs(signed_areas(corners)).repeat(3) / 3, np.zeros(len(overlay.points)))
        hits = index.at_points(places)
        hits = hits.where(least_per_group(hits.height, hits.target, hits.place))
        places = places[hits.place]
        area = area[hits.place]
        area *= self.metric.scale(places).prod(axis=1)
        ground = self.heights(places, progress.quiet())
        yield Readings(places, hits.target, hits.height, ground, area).on_ground()

    def lattices(self, typical_reach: float) -> Iterator[tuple[Raster, int]]:
        low, high = self.box
        spacing = max(2 * self.resolution, typical_reach / _NODES_ALONG_A_FACE) / self._map_unit
        spacing = max(spacing, float(norm(high - low)) / _MOST_LATTICE_SIDE)
        while True:
            yield self._by_tiles(self._grid_of(spacing)), _MOST_LATTICE_NODES
            spacing *= 3

    def _grid_of(self, spacing: float) -> Grid:
        low, high = self.box
        width, height = np.ceil((high - low) / spacing).astype(np.int64).tolist()
        return Grid((low[0], spacing, 0, low[1], 0, spacing), height, width)

    def _further_detail(self, index: TargetIndex) -> Chains:
        """Lines and points that the ground inside some targets needs, beyond the mesh's own."""
        return Chains.of()

    def _by_tiles(self, grid: Grid) -> Raster:
        """For small windows that each lie in one tile: scanning that whole is hardly slower."""
        tile_of = lru_cache(_KEPT_TILES)(partial(self.on_window, grid))

        def read(window: Window) -> Floats:
            tile = grid.tile_holding(window)
            return tile_of(tile)[window.within(tile)]

        return Raster(grid, read)


class _BuiltTin(TinTerrain):
    """A TIN with a stage built on it: the exact surface, and not a mesh that follows it."""

    def __init__(self, under: TinTerrain, stage: Stage) -> None:
        vars(self).update(vars(under))  # the same mesh, with its searches ready
        self.beds = None
        self._under = under
        self._stage = stage

    def heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        return self._stage.heights_after(points, progress)

    def on_window(self, grid: Grid, window: Window) -> Floats:
        return self._stage.window_after(grid, window, self._under.on_window(grid, window))

    def earthworks(self, correction: Correction, progress: Progress) -> Iterator[Earthworks]:
        """Summed over cells that are small beside the targets."""
        low, high, _ = correction.stages[0].design.index.boxes
        spacing = float(np.sqrt((high - low).prod(axis=1).sum() / _MOST_READINGS))
        grid = self._grid_of(max(spacing, float(norm(np.ptp(self.box, axis=0))) / 2**30))
        return earthworks_on(Raster(grid, partial(self.on_window, grid)), correction, progress)

    def _further_detail(self, index: TargetIndex) -> Chains:
        """The earlier targets' outlines, and points all over the new ones."""
        if isinstance(self._under, _BuiltTin):
            inside = self._under._further_detail(index)
        else:
            inside = _all_over(index.layout.facets.corners)
        earlier = self._stage.design.index
        return Chains.joined(inside, _outlines(earlier), earlier.basins.strings())


def _outlines(index: TargetIndex) -> Chains:
    return Chains.joined(index.layout.facets.rings, index.layout.verges, index.raster_outlines)


def _all_over(facets: Floats) -> Chains:
    """Points in even rows over each of (n, 3, 3) triangles."""
    steps = int(np.clip(np.sqrt(_MOST_READINGS / max(1, len(facets))), 1, 24))
    first, second = np.triu_indices(steps + 1)
    weights = np.column_stack([first, second - first, steps - second]) / steps
    points = (weights @ facets).reshape(-1, 1, 3)
    return Chains.of_equal_size(points, np.zeros(len(points), np.int64))
