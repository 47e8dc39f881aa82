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
from ..design.sampling import follow
from ..model.terrain import USUAL_SPACING, Areas, Readings, Terrain

_MOST_LATTICE_NODES = 6_000_000
_MOST_LATTICE_SIDE = 100_000
_MOST_READINGS = 40_000  # places at which ground that is no longer flat triangles is read
_MINIATURE = 64  # resolutions: if that is under the usual spacing, the mesh is a model
_KEPT_TILES = 256  # of half a megabyte each


class TinTerrain(Terrain):
    """Triangles over (n, 3) vertices, which will be corrected to a ``resolution`` in plan.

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
        super().__init__()
        self.vertices = vertices
        self.triangles = triangles
        self.resolution = self.cell_diagonal = resolution
        self.spacing = min(USUAL_SPACING / metric.unit.metres, _MINIATURE * resolution)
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

    def stored_heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        if self.beds is None or self.built:
            return self.heights(points, progress)
        triangle, _ = self._surface.locate(points)
        return np.append(self.beds, np.nan)[triangle]

    def along(self, lines: Chains, scale: Floats) -> Floats:
        return follow(lines, lines.vertex_owner, scale, self.box, self.resolution, False).vertices

    def covers(self, points: Floats) -> Mask:
        return np.isfinite(self._surface.at_points(points))

    def ends(self, low: Floats, high: Floats, progress: Progress) -> Floats:
        plan = self.vertices[self.triangles, :2]
        triangles = turned_anticlockwise(self.triangles, signed_areas(plan))
        outer = np.flatnonzero(twins_of(triangles) < 0)
        sides = self.vertices[triangles.ravel()[np.column_stack([outer, following(outer)])], :2]
        near, _ = BoxIndex(sides.min(axis=1), sides.max(axis=1)).pairs(BoxIndex(low, high))
        return sides[np.unique(near)]

    def readings(self, areas: Areas, progress: Progress) -> Iterator[Readings]:
        """Overlay the outlines on the mesh: the ground is then a plane in every triangle."""
        near = np.unique(self.plan.index.pairs(BoxIndex(*areas.boxes[:2]))[0])
        used, local = np.unique(self.triangles[near], return_inverse=True)
        edges = key_edges(np.unique(face_edge_keys(local.reshape(-1, 3))))
        rings = Chains.joined(areas.outlines, *(stage.areas.outlines for stage in self.built))
        if self.built:  # its ground is no longer flat triangles
            rings = Chains.joined(rings, _all_over(areas.facets))
        links = np.column_stack([rings.links, rings.links + 1]) + len(used)
        points = np.vstack([self.vertices[used, :2], rings.vertices[:, :2]])
        overlay = triangulate(points, np.vstack([edges, links]), self.weld, progress.quiet())

        corners = overlay.points[overlay.triangles]
        # These three points in a triangle integrate any quadratic exactly.
        inner = (corners + corners.mean(axis=1, keepdims=True)) / 2
        places = np.vstack([inner.reshape(-1, 2), overlay.points])
        area = np.append(np.abs(signed_areas(corners)).repeat(3) / 3, np.zeros(len(overlay.points)))
        hits = areas.at_points(places)
        hits = hits.where(least_per_group(hits.height, hits.target, hits.place))
        places = places[hits.place]
        area = area[hits.place]
        area *= self.metric.scale(places).prod(axis=1)
        ground = self.heights(places, progress.quiet())
        yield Readings(places, hits.target, hits.height, ground, area).on_ground()

    def lattices(self, least_side: float) -> Iterator[tuple[Grid, int]]:
        low, high = self.box
        side = max(2 * self.resolution, least_side) / self._map_unit
        side = max(side, float(norm(high - low)) / _MOST_LATTICE_SIDE)
        while True:
            width, height = np.ceil((high - low) / side).astype(np.int64).tolist()
            yield Grid((low[0], side, 0, low[1], 0, side), height, width), _MOST_LATTICE_NODES
            side *= 3

    def _given_at(self, points: Floats, progress: Progress) -> Floats:
        return self._surface.at_points(points, progress)

    def _given_on(self, grid: Grid) -> Raster:
        """Scanning a whole tile is hardly slower than scanning a small window of it."""
        tile_of = lru_cache(_KEPT_TILES)(partial(self._surface.on_window, grid))

        def read(window: Window) -> Floats:
            tile = grid.tile_holding(window)
            if tile.overlap(window) != window:
                return tile_of.__wrapped__(window)
            return tile_of(tile)[window.within(tile)]

        return Raster(grid, read)


def _all_over(facets: Floats) -> Chains:
    """Points in even rows over each of (n, 3, 3) triangles."""
    steps = int(np.clip(np.sqrt(_MOST_READINGS / max(1, len(facets))), 1, 24))
    first, second = np.triu_indices(steps + 1)
    weights = np.column_stack([first, second - first, steps - second]) / steps
    points = (weights @ facets).reshape(-1, 1, 3)
    return Chains.of_equal_size(points, np.zeros(len(points), np.int64))
