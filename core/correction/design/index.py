"""Finds the targets that hold a place or a cell, and their heights there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, Mask, dot
from ...geometry.boxes import BoxGrid, touching
from ...geometry.chains import Chains
from ...geometry.triangles import Triangles
from ...grid import Grid, Window
from ..model.hits import Hits
from ..model.terrain import Terrain
from .basins import Basins
from .centrelines import LineIndex
from .layout import Layout


class TargetIndex:
    """A layout, ready for searching. Heights mean what they do in the `Layout`.

    Attributes
    ----------
    earlier
        Those of the stages before it.
    """

    def __init__(
        self, layout: Layout, terrain: Terrain, earlier: Sequence[TargetIndex] = ()
    ) -> None:
        self.layout = layout
        self.earlier = earlier
        self._terrain = terrain
        self._facets = Triangles(layout.facets.corners[..., :2])
        self.basins = Basins(layout)
        self.lines = LineIndex(layout, terrain, self._under_lines)

    def only(self, chosen: Mask) -> TargetIndex:
        """Some of the targets."""
        if chosen[self.layout.is_present].all():
            return self
        return TargetIndex(self.layout.only(chosen), self._terrain, self.earlier)

    @property
    def facets(self) -> Floats:
        """The (n, 3, 3) triangles of its polygons and design meshes."""
        return self.layout.facets.corners

    @property
    def outlines(self) -> Chains:
        """In plan, the edges of all its areas, and of their basins' banks."""
        layout = self.layout
        edges = layout.facets.rings, layout.verges, self.lines.fillets.kerbs, layout.raster_outlines
        return Chains.joined(*edges, self.basins.strings())

    def at_points(self, points: Floats) -> Hits:
        """The hits on (n, 2) points."""
        spots = self.layout.points
        if len(spots) == 0:
            return self.on_geometry(points)
        spot, point = self._spot_boxes.holding(points)
        at_spots = Hits(point, spots.vertex_owner[spot], spots.vertices[spot, 2])
        return Hits.ranked(self.on_geometry(points), at_spots)

    def on_geometry(self, points: Floats) -> Hits:
        """The hits of all but the target points."""
        return Hits.ranked(self.on_surfaces(points), self.lines.at_points(points))

    def holders(self, points: Floats) -> tuple[Indices, Indices]:
        """Rows of a point and a target whose area holds it, but for the very edge of a line."""
        hits = self.on_surfaces(points)
        point, target = self.lines.holders(points, surely=True)
        return np.append(hits.place, point), np.append(hits.target, target)

    def on_surfaces(self, points: Floats) -> Hits:
        """The hits of polygons and design surfaces."""
        facets = self.layout.facets
        point, facet, weights = self._facets.holding(points, self._terrain.snap)
        corners = facets.corners[facet, :, 2]
        heights = corners[:, 0] + dot(weights, corners - corners[:, :1])  # exact if level
        if self.basins:
            heights -= self.basins.depths(points[point], facets.target[facet])
        in_rasters = (
            _finite(target, raster.at_points(points))
            for target, raster in self.layout.rasters.items()
        )
        in_facets = Hits(point, facets.target[facet], heights)
        return Hits.ranked(*in_rasters, in_facets)

    def on_window(self, grid: Grid, window: Window) -> Hits:
        """The hits of what has an area on the centres of a window's cells, by flat index."""
        facets = self.layout.facets
        scan = self._facets.scan(grid, window)
        in_facets = Hits(
            scan.row * window.width + scan.column,
            facets.target[scan.triangles][scan.which],
            scan.interpolate(facets.corners[scan.triangles, :, 2]),
        )
        if self.basins:
            centres = grid.centres_of(window, in_facets.place)
            in_facets.height[:] -= self.basins.depths(centres, in_facets.target)
        in_lines = self.lines.on_window(grid, window)
        return Hits.ranked(*self._in_rasters(grid, window), in_facets, in_lines)

    @cached_property
    def boxes(self) -> tuple[Floats, Floats, Indices]:
        """Boxes over all that the targets hold: their lowest and highest corners, and targets."""
        places = self.layout.points.vertices[:, :2]
        rows = [
            (self._facets.low, self._facets.high, self.layout.facets.target),
            (self.lines.low, self.lines.high, self.lines.target),
            (self.lines.fillets.low, self.lines.fillets.high, self.lines.fillets.target),
            (places, places, self.layout.points.vertex_owner),
        ]
        for target, raster in self.layout.rasters.items():
            low, high = raster.grid.box(raster.grid.whole)
            rows.append((low[None], high[None], np.array([target])))
        low, high, owner = map(np.concatenate, zip(*rows))
        return low, high, owner

    @cached_property
    def _spot_boxes(self) -> BoxGrid:
        places = self.layout.points.vertices[:, :2]
        snap = self._terrain.snap
        return BoxGrid(places - snap, places + snap)

    def _under_lines(self, points: Floats) -> Floats:
        """The height of an earlier stage's target, or of a polygon of this one; else NaN."""
        heights = np.full(len(points), np.nan)
        found = [(index, index.on_geometry(points)) for index in self.earlier]
        for index, hits in [*found, (self, self.on_surfaces(points))]:
            is_offset = index.layout.follows_ground[hits.target]
            heights[hits.place] = np.where(is_offset, np.nan, hits.height)
        return heights

    def _in_rasters(self, grid: Grid, window: Window) -> Iterator[Hits]:
        for target, raster in self.layout.rasters.items():
            low, high = raster.grid.box(raster.grid.whole)
            if len(touching(low[None], high[None], grid.box(window))):
                yield _finite(target, raster.resampled(grid).read(window).ravel())


def _finite(target: int, heights: Floats) -> Hits:
    place = np.flatnonzero(np.isfinite(heights))
    return Hits(place, np.full(len(place), target), heights[place])
