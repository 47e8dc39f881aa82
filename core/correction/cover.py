"""Which targets hold a place or a cell, and at what height."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot, expand, least_per_group, norm
from ..geometry import segments
from ..geometry.boxes import BoxIndex, touching
from ..geometry.triangles import Triangles
from ..grid import Window
from .shapes import Shape
from .terrain import RasterTerrain, Terrain

# Shapely's outline of a wide line strays from the true one by up to this share of the radius.
_OUTLINE_SLACK = 0.02


class Claims(NamedTuple):
    """Rows of a place, a target that holds it, and the height that target has as drawn."""

    place: Array
    target: Array
    height: Array

    @classmethod
    def ranked(cls, *parts: Claims) -> Claims:
        """All the claims, weakest first, so that assigning them in order leaves the winners."""
        place, target, height = (np.concatenate(column) for column in zip(*parts))
        order = np.argsort(target, kind="stable")
        return cls(place[order], target[order], height[order])

    def where(self, keep: Array) -> Claims:
        return Claims(self.place[keep], self.target[keep], self.height[keep])


def stack(lists: Sequence[Sequence[Array]], *shape: int) -> tuple[Array, Array]:
    """Every row of each shape's arrays, and the index of its shape."""
    rows = np.concatenate([np.empty((0, *shape)), *(part for parts in lists for part in parts)])
    return rows, expand(np.array([sum(map(len, parts)) for parts in lists], int))[0]


class Cover:
    """The shapes of all targets, weakest first, merged into arrays for searching."""

    def __init__(self, shapes: Sequence[Shape], terrain: Terrain) -> None:
        self._terrain = terrain
        self._scale = np.array([shape.scale for shape in shapes])
        facets, self._facet_target = stack([shape.facets for shape in shapes], 3, 3)
        self._facets, self._facet_heights = Triangles(facets[..., :2]), facets[..., 2]

        self._radius = np.array([shape.radius for shape in shapes])
        self._snap = 0.0 if isinstance(terrain, RasterTerrain) else 4 * terrain.snap
        self._lay_spines(shapes)

        cells, self._cell_target = stack([shape.cells for shape in shapes], 3)
        self._cell_places = cells[:, :2]
        self._cell_heights = self.with_line_heights(cells, self._cell_target)

    def _lay_spines(self, shapes: Sequence[Shape]) -> None:
        """Cut the lines into short pieces, and keep those near the terrain."""
        terrain = self._terrain
        ends = [[np.stack([s[:-1], s[1:]] if len(s) > 1 else [s, s], 1) for s in shape.spines]
                for shape in shapes]  # fmt: skip
        spans, target = stack(ends, 2, 3)
        cell = terrain.resolution
        if isinstance(terrain, RasterTerrain):
            cell = norm(terrain.grid.axes * self._scale[target, None]).sum(axis=1) / 2
        search = np.maximum(self._radius[target] * (1 + _OUTLINE_SLACK), cell)
        margin = search[:, None] / self._scale[target]
        start, end = spans[:, 0], spans[:, 1]
        enter, leave = segments.clip(
            start[:, :2], end[:, :2], terrain.box[0] - 2 * margin, terrain.box[1] + 2 * margin
        )
        on = np.flatnonzero(enter <= leave)
        start, end = (segments.lerp(start, end, t)[on] for t in (enter, leave))
        length = norm((end - start)[:, :2] * self._scale[target[on]])
        span, self._start, self._end = segments.divide(start, end, length / (3 * search[on]))
        self._piece_target, self._search_margin = target[on][span], margin[on][span]
        held = self._radius * (1 + _OUTLINE_SLACK) + self._snap * self._scale.max(axis=1)
        self._low, self._high = self._piece_boxes((held[:, None] / self._scale)[self._piece_target])

    def _piece_boxes(self, margin: Array) -> tuple[Array, Array]:
        start, end = self._start[:, :2], self._end[:, :2]
        return np.minimum(start, end) - margin, np.maximum(start, end) + margin

    @cached_property
    def _pieces(self) -> BoxIndex:
        return BoxIndex(self._low, self._high)

    @cached_property
    def _pieces_by_target(self) -> tuple[BoxIndex, float]:
        """An index with each target on a storey of its own, and the height of a storey."""
        low, high = self._piece_boxes(self._search_margin)
        storey = 2 * float((high - low).max(initial=1))
        level = self._piece_target * storey
        return BoxIndex(np.column_stack([low, level]), np.column_stack([high, level])), storey

    def at(self, points: Array, surely: bool = False) -> Claims:
        """The claims on points; ``surely`` leaves out the very edge of a wide line."""
        point, facet, weights = self._facets.holding(points, self._snap)
        corners = self._facet_heights[facet]
        heights = corners[:, 0] + dot(weights, corners - corners[:, :1])  # exact if level
        piece, near = self._pieces.pairs(BoxIndex(points))
        reach = self._radius * (1 - _OUTLINE_SLACK if surely else 1 + 1e-9)
        reach = reach + self._snap * self._scale.max(axis=1)
        return Claims.ranked(
            Claims(point, self._facet_target[facet], heights),
            self._nearest_spine(near, points[near], piece, reach),
        )

    def meets_others(self, low: Array, high: Array, target: Array) -> Array:
        """Which boxes may hold a place that `at` gives to another than their own ``target``."""
        boxes = BoxIndex(low - self._snap, high + self._snap)
        meets = np.zeros(len(low), bool)
        for index, owner in (
            (self._facets.index, self._facet_target),
            (self._pieces, self._piece_target),
        ):
            box, found = boxes.pairs(index)
            meets[box[owner[found] != target[box]]] = True
        return meets

    def on(self, window: Window) -> Claims:
        """The claims on a raster window's cells, by flat index."""
        assert isinstance(self._terrain, RasterTerrain)
        grid = self._terrain.grid
        box, origin = grid.box(window), (window.column, window.row)

        scan = self._facets.scan(grid, window)
        in_polygons = Claims(
            scan.row * window.width + scan.column,
            self._facet_target[scan.triangles][scan.which],
            scan.interpolate(self._facet_heights[scan.triangles]),
        )

        near = touching(self._low, self._high, box)
        near = near[self._radius[self._piece_target[near]] > 0]
        low, high = self._low[near], self._high[near]
        corners = [np.column_stack([x[:, 0], y[:, 1]]) for x in (low, high) for y in (low, high)]
        cells = grid.to_cells(np.array(corners)) - origin
        size = (window.width, window.height)
        first = np.clip(np.ceil(cells.min(axis=0)), 0, size).astype(int)
        span = np.clip(np.floor(cells.max(axis=0)) + 1, 0, size).astype(int) - first
        piece, number = expand(span[:, 0] * span[:, 1])
        down, along = np.divmod(number, span[piece, 0])
        place = (first[piece, 1] + down) * window.width + first[piece, 0] + along
        in_lines = self._nearest_spine(
            place, self._terrain.places(window, place), near[piece], self._radius * (1 + 1e-9)
        )

        held = touching(self._cell_places, self._cell_places, box)
        cells = np.rint(grid.to_cells(self._cell_places[held])).astype(int) - origin
        place = cells[:, 1] * window.width + cells[:, 0]
        single = Claims(place, self._cell_target[held], self._cell_heights[held])
        inside = ((cells >= 0) & (cells < size)).all(axis=1)
        return Claims.ranked(in_polygons, in_lines, single.where(inside))

    def with_line_heights(self, vertices: Array, target: Array) -> Array:
        """The vertices' heights, each NaN replaced by the nearest height on its target's spine."""
        heights = vertices[:, 2].copy()
        wanted = np.flatnonzero(np.isnan(heights))
        index, storey = self._pieces_by_target
        places = np.column_stack([vertices[wanted, :2], target[wanted] * storey])
        piece, near = index.pairs(BoxIndex(places))
        place = wanted[near]
        anywhere = np.full(len(self._radius), np.inf)
        found = self._nearest_spine(place, vertices[place, :2], piece, anywhere)
        heights[found.place] = found.height
        return heights

    def _nearest_spine(self, place: Array, points: Array, piece: Array, reach: Array) -> Claims:
        """For each place and target, the height on the nearest candidate piece within reach."""
        target, start, end = self._piece_target[piece], self._start[piece], self._end[piece]
        scale = self._scale[target]
        fraction, distance = segments.project(
            (points - start[:, :2]) * scale, np.zeros(2), (end - start)[:, :2] * scale
        )
        inside = distance <= reach[target]
        heights = start[:, 2] + fraction * (end[:, 2] - start[:, 2])
        claims = Claims(place, target, heights).where(inside)
        # Between equally near stretches, rounding must not choose: the later one wins.
        score = distance[inside] * (1 - 1e-7 * piece[inside] / max(1, len(self._start)))
        return claims.where(least_per_group(score, claims.place * len(reach) + claims.target))
