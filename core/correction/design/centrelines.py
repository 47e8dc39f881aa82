"""Finds the lines that hold a place, and their heights there."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, expand, least_per_group
from ...geometry import segments
from ...geometry.boxes import BoxGrid, touching
from ...grid import Grid, Window
from ..model.hits import Hits
from ..model.terrain import Terrain
from .carriageways import Carriageways
from .fillets import Fillets
from .layout import Layout
from .warps import Host, Warps

#: Shapely's outline of a wide line strays from the true one by up to this share of the radius.
OUTLINE_SLACK = 0.02


class LineIndex:
    """The centrelines near the terrain, cut into pieces that are short enough to search by box.

    ``pads`` gives the heights of what the roads among them may end on.
    """

    def __init__(self, layout: Layout, terrain: Terrain, pads: Host) -> None:
        self._runs = runs = layout.alignments
        self._carriageways = Carriageways(layout)
        self.warps = Warps(layout, self._carriageways, pads, terrain.metric.unit)
        self.fillets = Fillets(layout, self.warps, terrain)
        self._radius = layout.radius
        self._snap = terrain.snap * layout.scale.max(axis=1)
        every = np.arange(len(runs.length))
        start = runs.start
        end = runs.to_map(every, runs.length, 0.0)
        size = np.maximum(self._radius * (1 + OUTLINE_SLACK), 2 * terrain.spacing)[runs.target]
        margin = (size[:, None] + terrain.cell_diagonal) / runs.scale
        low, high = terrain.box
        enter, leave = segments.clip(start, end, low - 2 * margin, high + 2 * margin)
        near = np.flatnonzero(enter <= leave)
        first = segments.lerp(start, end, enter)[near]
        last = segments.lerp(start, end, leave)[near]
        counts = ((leave - enter) * runs.length / (3 * size))[near]
        span, self._start, self._end = segments.divide(first, last, counts)
        self._run = near[span]
        self.target = runs.target[self._run]
        held = self._radius * (1 + OUTLINE_SLACK) + self._snap
        self.low, self.high = self._boxes((held[:, None] / layout.scale)[self.target])

    def at_points(self, points: Floats) -> Hits:
        """The lines that hold (n, 2) points."""
        if len(self.target) == 0:
            return Hits.none()
        piece, point = self._held.holding(points)
        reach = self._radius * (1 + 1e-9) + self._snap
        on_lines = self._nearest(point, points.take(point, axis=0), piece, reach)
        return _with_fillets(on_lines, self.fillets.at_points(points))

    def holders(self, points: Floats, surely: bool = False) -> tuple[Indices, Indices]:
        """Rows, which may repeat, of a point and a line that holds it.

        ``surely`` leaves out the very edge of each line.
        """
        piece, point = self._held.holding(points)
        reach = self._radius * (1 - OUTLINE_SLACK if surely else 1 + 1e-9) + self._snap
        distance = self._carriageways.beside(self._run[piece], points.take(point, axis=0)).distance
        is_held = distance <= reach[self.target[piece]]
        is_held &= ~self._carriageways.is_past_an_end(self._run[piece], points.take(point, axis=0))
        paved, owner, _ = self.fillets.at_points(points)
        return np.append(point[is_held], paved), np.append(self.target[piece[is_held]], owner)

    def on_window(self, grid: Grid, window: Window) -> Hits:
        """The wide lines that hold the centres of a window's cells."""
        return _with_fillets(self._on_window(grid, window), self.fillets.on_window(grid, window))

    def _on_window(self, grid: Grid, window: Window) -> Hits:
        near = touching(self.low, self.high, grid.box(window))
        near = near[self._radius[self.target[near]] > 0]
        if len(near) == 0:
            return Hits.none()
        origin = (window.column, window.row)
        size = (window.width, window.height)
        least, most = grid.cell_boxes(self.low[near], self.high[near])
        first = np.clip(np.ceil(least - origin), 0, size).astype(np.int64)
        span = np.clip(np.floor(most - origin) + 1, 0, size).astype(np.int64) - first
        piece, number = expand(span[:, 0] * span[:, 1])
        down, along = np.divmod(number, span[piece, 0])
        cell = (first[piece, 1] + down) * window.width + first[piece, 0] + along
        centres = grid.centres_of(window, cell)
        return self._nearest(cell, centres, near[piece], self._radius * (1 + 1e-9))

    def heights(self, points: Floats, target: Indices, beside: Floats | None = None) -> Floats:
        """The height of each ``target`` at a point on it, or up to a map step ``beside`` it."""
        boxes = self._held if beside is None else BoxGrid(self.low - beside, self.high + beside)
        piece, point = boxes.holding(points)
        is_own = self.target[piece] == target[point]
        piece = piece[is_own]
        point = point[is_own]
        any_distance = np.full(len(self._radius), np.inf)
        found = self._nearest(point, points.take(point, axis=0), piece, any_distance)
        heights = np.full(len(points), np.nan)
        heights[found.place] = found.height
        return heights

    @cached_property
    def _held(self) -> BoxGrid:
        return BoxGrid(self.low, self.high)

    def _boxes(self, margin: Floats) -> tuple[Floats, Floats]:
        ends = self._start, self._end
        return np.minimum(*ends) - margin, np.maximum(*ends) + margin

    def _nearest(self, place: Indices, points: Floats, piece: Indices, reach: Floats) -> Hits:
        """For each place and target, the height on the nearest candidate piece within reach."""
        target = self.target[piece]
        beside = self._carriageways.beside(self._run[piece], points)
        held = np.flatnonzero(beside.distance <= reach[target])
        if np.isfinite(reach).all():
            held = held[~self._carriageways.is_past_an_end(beside.run[held], points[held])]
        # Between equally near runs, rounding must not choose: the later one wins.
        later = beside.run[held] / max(1, len(self._runs.length))
        score = beside.distance[held] * (1 - 1e-7 * later)
        place_and_target = place[held].astype(np.int64) * len(reach) + target[held]
        held = held[least_per_group(score, place_and_target)]
        return Hits(place[held], target[held], self.warps.heights(beside.where(held)))


def _with_fillets(on_lines: Hits, on_fillets: Hits) -> Hits:
    """A fillet reaches a little way under its roads, so that no crack is left."""
    if len(on_fillets.place) == 0:
        return on_lines
    return Hits.ranked(on_lines, on_fillets.where(~np.isin(on_fillets.place, on_lines.place)))
