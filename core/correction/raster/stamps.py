"""Gives whole cells to the targets that are too small for a DEM to show.

A point takes the cell that it is in, and a thin line each cell that it crosses, so that no water
passes between two of them. A polygon that holds no centre takes the cell under it. This is a rule
of writing rasters, and no part of the design: the slopes and hills start from the true edges.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Indices, expand, least_per_group, marked, norm, slices
from ...geometry.chains import Chains
from ...geometry.triangles import Triangles, inradii
from ...grid import Grid, Window
from ...options import Kind
from ...work import Progress, in_parallel
from ..checks.conflicts import Conflicts, conflicts_among
from ..correction import Correction
from ..design.layout import Layout
from ..model.concerns import Concern, Note, notes_for
from ..model.hits import Hits
from ..staging.fitted import fit_points
from ..staging.stage import Stage
from .cells import crossed_cells
from .terrain import dem_of

_HOLDS_A_CENTRE = 0.71  # cells: any circle of this radius does
_BATCH = 30_000


class Stamps:
    """Those of a correction of a DEM.

    Attributes
    ----------
    points, heights, owner
        The centre of each such cell, its height once all stages are built, and its target or -1.
    conflicts, notes
        What was found in those cells.
    """

    def __init__(self, correction: Correction, progress: Progress) -> None:
        self._grid = grid = dem_of(correction.terrain).grid
        self._of_stages = [self._by_key(*_stamped(stage, grid)) for stage in correction.stages]
        self._keys = np.unique(np.concatenate([hits.place for hits in self._of_stages]))
        self.points = grid.centres_of(grid.whole, self._keys)
        self.heights = np.empty(len(self._keys))
        self.owner = np.empty(len(self._keys), np.int64)
        self.conflicts: list[Conflicts] = []
        self.notes: list[Note] = []

        def build(part: slice) -> tuple[list[Conflicts], list[Note]]:
            points = self.points[part]
            ground = correction.terrain.heights(points)
            also = self.hits_at(points)
            fitted = fit_points(correction.stages, points, ground, also)
            self.heights[part] = fitted.heights
            self.owner[part] = fitted.owner
            conflicts = []
            notes = []
            for (stage, _, fit), stamped in zip(fitted.steps, also):
                is_thin = marked(stamped.target, len(stage.design.layout))
                conflicts.append(
                    conflicts_among(stage, fit.hits, fit.ground, points.__getitem__, is_thin)
                )
                voids = fit.over_voids
                notes += notes_for(
                    voids.target + stage.first, Concern.OVER_VOID, points[voids.place]
                )
            return conflicts, notes

        for conflicts, notes in in_parallel(build, slices(len(self._keys), _BATCH), progress):
            self.conflicts += conflicts
            self.notes += notes

    def hits_at(self, points: Floats) -> Sequence[Hits]:
        """For each stage, its stamps on the cells of some (n, 2) points; none if there are none."""
        if len(self._keys) == 0:
            return ()
        keys = self._key(points)
        found = []
        for stamps in self._of_stages:
            first, past = (np.searchsorted(stamps.place, keys, side) for side in ("left", "right"))
            point, row = expand(past - first, first)
            found.append(Hits(point, stamps.target[row], stamps.height[row]))
        return found

    def within(self, window: Window) -> tuple[Indices, Floats]:
        """The flat indices of a window's stamped cells, and their heights."""
        west = np.arange(window.row, window.row + window.height, dtype=np.int64) * self._grid.width
        west += window.column
        first, past = np.searchsorted(self._keys, [west, west + window.width])
        row, stamp = expand(past - first, first)
        return row * window.width + self._keys[stamp] - west[row], self.heights[stamp]

    def _key(self, points: Floats) -> Indices:
        """The flat index of the cell at each point; -1 off the grid."""
        column, row = self._grid.cell_of(points).T
        is_on = (column >= 0) & (column < self._grid.width) & (row >= 0) & (row < self._grid.height)
        return np.where(is_on, row * self._grid.width + column, -1)

    def _by_key(self, places: Floats, target: Indices) -> Hits:
        keys = self._key(places[:, :2])
        hits = Hits(keys, target, places[:, 2]).where((keys >= 0) & np.isfinite(places[:, 2]))
        return hits.where(np.argsort(hits.place, kind="stable"))


def _stamped(stage: Stage, grid: Grid) -> tuple[Floats, Indices]:
    """The (n, 3) centres of the cells that a stage stamps, with heights; and their targets."""
    layout = stage.design.layout
    diagonals = np.array([grid.axes[0] + grid.axes[1], grid.axes[0] - grid.axes[1]])
    is_thin = 2 * layout.radius < norm(diagonals * layout.scale[:, None]).max(axis=1)
    thin = layout.centrelines.take(is_thin[layout.centrelines.owner])
    lines = Chains.joined(_stand_ins(layout, grid), layout.points, thin)
    if len(lines) == 0:
        return lines.vertices, lines.owner
    places, target = crossed_cells(lines, grid)
    on_line = layout.kind[target] == Kind.LINE
    cell = np.abs(grid.axes).sum(axis=0)
    places[on_line, 2] = stage.areas.lines.heights(places[on_line, :2], target[on_line], cell)
    return places, target


def _stand_ins(layout: Layout, grid: Grid) -> Chains:
    """A point in each patch of facets that holds no centre, unless a polygon holds its cell."""
    facets = layout.facets
    inradius = inradii(grid.to_cells(facets.corners[..., :2]))
    fattest = least_per_group(-inradius, facets.patch)
    chosen = fattest[inradius[fattest] <= _HOLDS_A_CENTRE]
    if len(chosen) == 0:
        return Chains.of()
    in_doubt = np.flatnonzero(np.isin(facets.patch, facets.patch[chosen]))
    plan = Triangles(facets.corners[in_doubt, :, :2])
    for window in grid.blocks_touching(plan.low, plan.high):
        scan = plan.scan(grid, window)
        seen = facets.patch[in_doubt[scan.triangles[scan.which]]]
        chosen = chosen[~np.isin(facets.patch[chosen], seen)]
    middles = facets.corners[chosen].mean(axis=1)
    polygons = Triangles(facets.corners[layout.kind[facets.target] == Kind.POLYGON, :, :2])
    centres = grid.to_map(grid.cell_of(middles[:, :2]))
    is_free = ~marked(polygons.holding(centres)[0], len(chosen))
    return Chains.of_equal_size(middles[is_free, None], facets.target[chosen[is_free]])
