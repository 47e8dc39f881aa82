"""Finds the targets that hold a place or a cell, and their heights there."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, Mask, dot, marked
from ...geometry.boxes import BoxGrid, touching
from ...geometry.chains import Chains
from ...geometry.triangles import Triangles
from ...grid import Grid, Window
from ...options import Kind
from ...work import SILENT, Progress
from ..model.terrain import Terrain
from .basins import Basins
from .centrelines import LineIndex
from .hits import Hits
from .layout import Layout
from .raster_outline import raster_outline
from .sampling import Samples


class TargetIndex:
    """A layout, ready for searching. Heights mean what they do in the `Layout`.

    Attributes
    ----------
    raster_outlines
        The edges of the design rasters, in plan.
    is_traced
        Which targets are points or thin lines, or have a point standing in for them.
    traces
        Where points, thin lines and those edges act: on a raster, at the centres of cells.
    """

    def __init__(
        self,
        layout: Layout,
        terrain: Terrain,
        progress: Progress,
        traced: tuple[Chains, Samples] | None = None,
    ) -> None:
        self.layout = layout
        self._terrain = terrain
        self._facets = Triangles(layout.facets.corners[..., :2])
        self.basins = Basins(layout)
        self.lines = LineIndex(layout, terrain, self._under_lines)
        is_thin = terrain.is_too_thin(2 * layout.radius, layout.scale) & (layout.kind == Kind.LINE)
        self.is_traced = is_thin | marked(layout.points.owner, len(layout))
        self.raster_outlines, self.traces = traced or self._trace(progress)

    def only(self, chosen: Mask) -> TargetIndex:
        """Some of the targets, without tracing them again."""
        outlines = self.raster_outlines.take(chosen[self.raster_outlines.owner])
        traces = self.traces.where(chosen[self.traces.target])
        return TargetIndex(self.layout.only(chosen), self._terrain, SILENT, (outlines, traces))

    def at_points(self, points: Floats) -> Hits:
        """The hits on (n, 2) points."""
        if len(self.traces.target) == 0:
            return self.on_geometry(points)
        trace, point = self._trace_boxes.holding(self._terrain.place(points))
        traced = Hits(point, self.traces.target[trace], self.traces.vertices[trace, 2])
        return Hits.ranked(self.on_geometry(points), traced)

    def on_geometry(self, points: Floats) -> Hits:
        """The hits of what has an area."""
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
        """The hits on a window's cells, by flat index."""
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
        places = self.traces.vertices[:, :2]
        near = touching(places, places, grid.box(window))
        cells = grid.cell_of(places[near]) - np.array([window.column, window.row])
        inside = np.flatnonzero(((cells >= 0) & (cells < window.shape[::-1])).all(axis=1))
        traced = Hits(
            cells[:, 1] * window.width + cells[:, 0],
            self.traces.target[near],
            self.traces.vertices[near, 2],
        )
        in_lines = self.lines.on_window(grid, window)
        return Hits.ranked(
            *self._in_rasters(grid, window), in_facets, in_lines, traced.where(inside)
        )

    @cached_property
    def boxes(self) -> tuple[Floats, Floats, Indices]:
        """Boxes over all that the targets hold: their lowest and highest corners, and targets."""
        places = self.traces.vertices[:, :2]
        rows = [
            (self._facets.low, self._facets.high, self.layout.facets.target),
            (self.lines.low, self.lines.high, self.lines.target),
            (places, places, self.traces.target),
        ]
        for target, raster in self.layout.rasters.items():
            low, high = raster.grid.box(raster.grid.whole)
            rows.append((low[None], high[None], np.array([target])))
        low, high, owner = map(np.concatenate, zip(*rows))
        return low, high, owner

    @cached_property
    def _trace_boxes(self) -> BoxGrid:
        places = self.traces.vertices[:, :2]
        snap = self._terrain.snap
        return BoxGrid(places - snap, places + snap)

    def _under_lines(self, points: Floats) -> Floats:
        """The height of an earlier stage's target, or of a polygon of this one; else NaN."""
        heights = np.full(len(points), np.nan)
        found = [(index, index.on_geometry(points)) for index in self.layout.earlier]
        for index, hits in [*found, (self, self.on_surfaces(points))]:
            is_offset = index.layout.follows_ground[hits.target]
            heights[hits.place] = np.where(is_offset, np.nan, hits.height)
        return heights

    def _in_rasters(self, grid: Grid, window: Window) -> Iterator[Hits]:
        for target, raster in self.layout.rasters.items():
            low, high = raster.grid.box(raster.grid.whole)
            if len(touching(low[None], high[None], grid.box(window))):
                yield _finite(target, raster.resampled(grid).read(window).ravel())

    def _trace(self, progress: Progress) -> tuple[Chains, Samples]:
        layout = self.layout
        terrain = self._terrain
        if not (layout.rasters or self.is_traced.any()):
            return Chains.of(), Samples.none()
        outlines = Chains.joined(
            Chains.of(),
            *(raster_outline(r, target, terrain, progress) for target, r in layout.rasters.items()),
        )
        thin = layout.centrelines.take(self.is_traced[layout.centrelines.owner])
        traces = terrain.trace(Chains.joined(outlines, layout.points, thin), layout.scale)
        places = traces.vertices[:, :2]
        heights = traces.vertices[:, 2].copy()
        on_line = layout.kind[traces.target] == Kind.LINE
        heights[on_line] = self.lines.heights(places[on_line], traces.target[on_line])
        for target, raster in layout.rasters.items():
            on_outline = traces.target == target
            heights[on_outline] = raster.at_points(places[on_outline], progress.quiet())
        return outlines, traces.with_heights(heights).where(np.isfinite(heights))


def _finite(target: int, heights: Floats) -> Hits:
    place = np.flatnonzero(np.isfinite(heights))
    return Hits(place, np.full(len(place), target), heights[place])
