"""Finds the lines that hold a place, and their heights there."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, expand, least_per_group, ratio
from ...geometry import segments
from ...geometry.boxes import BoxGrid, touching
from ...grid import Grid, Window
from ..terrain import Terrain
from .hits import Hits
from .layout import Layout

#: Shapely's outline of a wide line strays from the true one by up to this share of the radius.
OUTLINE_SLACK = 0.02


class LineIndex:
    """The centrelines near the terrain, cut into pieces that are short enough to search by box."""

    def __init__(self, layout: Layout, terrain: Terrain) -> None:
        self._runs = runs = layout.alignments
        self._sections = layout.sections
        self._radius = layout.radius
        self._snap = terrain.snap * layout.scale.max(axis=1)
        every = np.arange(len(runs.length))
        start = runs.start
        end = runs.to_map(every, runs.length, 0.0)
        # The centre of a cell that a thin line crosses must find that line too.
        search = np.maximum(self._radius * (1 + OUTLINE_SLACK), terrain.cell_diagonal)[runs.target]
        margin = search[:, None] / runs.scale
        low, high = terrain.box
        enter, leave = segments.clip(start, end, low - 2 * margin, high + 2 * margin)
        near = np.flatnonzero(enter <= leave)
        first = segments.lerp(start, end, enter)[near]
        last = segments.lerp(start, end, leave)[near]
        counts = ((leave - enter) * runs.length / (3 * search))[near]
        span, self._start, self._end = segments.divide(first, last, counts)
        self._run = near[span]
        self._search_margin = margin[self._run]
        self.target = runs.target[self._run]
        held = self._radius * (1 + OUTLINE_SLACK) + self._snap
        self.low, self.high = self._boxes((held[:, None] / layout.scale)[self.target])

    def at_points(self, points: Floats) -> Hits:
        """The lines that hold (n, 2) points."""
        if len(self.target) == 0:
            return Hits.none()
        piece, point = self._held.holding(points)
        reach = self._radius * (1 + 1e-9) + self._snap
        return self._nearest(point, points.take(point, axis=0), piece, reach)

    def holders(self, points: Floats, surely: bool = False) -> tuple[Indices, Indices]:
        """Rows, which may repeat, of a point and a line that holds it.

        ``surely`` leaves out the very edge of each line.
        """
        piece, point = self._held.holding(points)
        reach = self._radius * (1 - OUTLINE_SLACK if surely else 1 + 1e-9) + self._snap
        _, _, distance = self._offsets(piece, points.take(point, axis=0))
        is_held = distance <= reach[self.target[piece]]
        return point[is_held], self.target[piece[is_held]]

    def on_window(self, grid: Grid, window: Window) -> Hits:
        """The wide lines that hold the centres of a window's cells."""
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

    def heights(self, points: Floats, target: Indices) -> Floats:
        """The height of each ``target`` at a point that is on or just beside it; else NaN."""
        piece, point = self._searched.holding(points)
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

    @cached_property
    def _searched(self) -> BoxGrid:
        return BoxGrid(*self._boxes(self._search_margin))

    def _boxes(self, margin: Floats) -> tuple[Floats, Floats]:
        ends = self._start, self._end
        return np.minimum(*ends) - margin, np.maximum(*ends) + margin

    def _offsets(self, piece: Indices, points: Floats) -> tuple[Floats, Floats, Floats]:
        """How far each point lies along its piece's run, to the left of it, and from it."""
        run = self._run[piece]
        along, left = self._runs.from_map(run, points)
        beyond = along - np.clip(along, 0, self._runs.length[run])
        return along, left, np.sqrt(beyond**2 + left**2)

    def _nearest(self, place: Indices, points: Floats, piece: Indices, reach: Floats) -> Hits:
        """For each place and target, the height on the nearest candidate piece within reach."""
        runs = self._runs
        run = self._run[piece]
        target = self.target[piece]
        along, left, distance = self._offsets(piece, points)
        held = np.flatnonzero(distance <= reach[target])
        # Between equally near runs, rounding must not choose: the later one wins.
        score = distance[held] * (1 - 1e-7 * run[held] / max(1, len(runs.length)))
        place_and_target = place[held].astype(np.int64) * len(reach) + target[held]
        held = held[least_per_group(score, place_and_target)]
        heights = runs.height_at(runs.station_at(run[held], along[held], left[held]))
        if self._sections:
            heights += self._rises(run[held], along[held], left[held], distance[held])
        return Hits(place[held], target[held], heights)

    def _rises(self, run: Indices, along: Floats, left: Floats, distance: Floats) -> Floats:
        """What the sections add. Around a line's end, one side turns into the other."""
        runs = self._runs
        turn_at_end = np.where(along > runs.length[run], runs.turn[run, 1], 0)
        turn = np.where(along < 0, runs.turn[run, 0], turn_at_end)
        # The share of the section's right side. Past the end of a run that goes on, a place is on
        # the outside of the bend, which is the right side of a left turn.
        on_right = np.where(turn == 0, (1 - ratio(left, distance)) / 2, turn > 0)
        target = runs.target[run]
        rises = np.zeros(len(run))
        for index in self._sections.keys() & set(np.unique(target).tolist()):
            on_line = target == index
            at_left = self._sections[index].rise(-distance[on_line])
            at_right = self._sections[index].rise(distance[on_line])
            rises[on_line] = at_left + on_right[on_line] * (at_right - at_left)
        return rises
