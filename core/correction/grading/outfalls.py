r"""Finds the water that a graded surface traps along its edge, and the limits that let it out.

Where the surface falls to a cut slope, its edge is raised to the level at which the water spills.
Where its fill dams the ground above, its edge is lowered to that ground. In section::

    ground ..                                                   ..''
             ''..~~~~~/--..__                             __ .-'
       lower here ''./        ''--..__  the surface      /
                                      ''--..__~~~~~~~~~~/
                                              ''--..___/  raise here
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix

from ...arrays import Floats, Indices, bounds, greatest_per_group, least_per_group, norm
from ...flooding import LEAST_POND, water_depths
from ...geometry import segments
from ...geometry.boxes import quick_tree
from ...grid import Grid
from ...hinges import Hinges
from ...work import Progress
from ..model.terrain import Terrain
from ..staging.stage import Stage
from .meshing import AreaMesh

_MARGIN = 256  # cells around the earthworks, as a pond may spill only far off
_MOST_CELLS = 3_000_000
_SHALLOW = 0.9  # of the least pond, as its neighbours' slopes may deepen it a little
_TO_THE_EDGE = 0.1  # the rise that a unit of distance from the edge counts as
_FREEBOARD = 0.3  # of the least pond: so much water may stay


class Flood(NamedTuple):
    """How many cells are ``wet`` enough to be let out, and whether any water ``is_a_pond``."""

    wet: int
    is_a_pond: bool


class Outfalls:
    """Keeps the ``limits`` on a mesh's heights that its floods have called for."""

    def __init__(self, mesh: AreaMesh, terrain: Terrain) -> None:
        self.limits: list[Hinges] = []
        self._terrain = terrain
        self._least = LEAST_POND / terrain.metric.unit.metres
        self._freeboard = _FREEBOARD * self._least
        # Enough to lift all the surface, and more than its slopes.
        self._price = 2 * float(np.ptp(mesh.plan, axis=0).prod())
        sides = segments.face_edge_keys(mesh.triangles)
        keys, count = np.unique(sides, return_counts=True)
        first, last = segments.key_edges(keys[count == 1]).T
        parts = np.ceil(norm(mesh.plan[last] - mesh.plan[first]) / terrain.spacing).clip(1, 50)
        side, share, _ = segments.divide(np.zeros((len(first), 1)), np.ones((len(first), 1)), parts)
        weights = np.hstack([1 - share, share]).ravel()
        nodes = np.column_stack([first, last])[side].ravel()
        #: Rows that give the heights of places all along the outline.
        self._edge = csr_matrix(
            (weights, nodes, np.arange(0, len(nodes) + 1, 2)), (len(side), len(mesh.plan))
        )
        self._places = self._edge @ mesh.places
        self._ground = terrain.heights(self._places)

    def flood(self, stage: Stage, heights: Floats, progress: Progress) -> Flood:
        """The water on a ``stage`` whose nodes have these heights; adds limits."""
        grid = self._grid_around(stage)
        before = self._terrain.on_grid(grid).read(grid.whole).astype(float)
        after = stage.window_after(grid, grid.whole, before)
        progress.check()
        depth = water_depths(after)
        gain = depth - water_depths(before)
        pond, count = ndimage.label(depth > 0, np.ones((3, 3)))
        cells = np.flatnonzero(gain > _SHALLOW * self._least)
        found = Flood(len(cells), bool((gain > self._least).any()))
        if not found.wet:
            return found

        on_edge = self._edge @ heights
        column, row = grid.cell_of(self._places).clip(0, (grid.width - 1, grid.height - 1)).T
        of_cell = pond.take(cells)
        deep_ponds = np.where(np.isin(pond, of_cell), pond, 0)
        beside = ndimage.maximum_filter(deep_ponds, 3)[row, column]
        levels = greatest_per_group((after + depth).take(cells), of_cell, count + 1, -np.inf)
        is_under = (on_edge < levels[beside]) & (on_edge < self._ground)
        self._limit(
            np.flatnonzero(is_under), levels[beside[is_under]] - self._freeboard, is_floor=True
        )

        # Any other pond is dammed, and is let out where its bed comes nearest to the edge.
        cells = cells[~np.isin(of_cell, beside[is_under])]
        scale = self._terrain.metric.scale(self._places[0])
        places = grid.centres_of(grid.whole, cells) * scale
        distance, nearest = quick_tree(self._places * scale).query(places)
        lowest = least_per_group(after.take(cells) + _TO_THE_EDGE * distance, pond.take(cells))
        bed = np.fmin(self._ground[nearest[lowest]], after.take(cells[lowest]))
        self._limit(nearest[lowest], bed + self._freeboard, is_floor=False)
        return found

    def _limit(self, place: Indices, level: Floats, is_floor: bool) -> None:
        price, nothing = np.full(len(place), self._price), np.zeros(len(place))
        prices = (nothing, price) if is_floor else (price, nothing)
        self.limits.append(Hinges(self._edge[place], level, *prices))

    def _grid_around(self, stage: Stage) -> Grid:
        grid = self._terrain.cells(self._terrain.spacing)
        window = grid.clip(grid.window_over(*bounds(np.vstack(stage.boxes))), _MARGIN)
        return grid.crop(window, math.ceil(math.sqrt(window.height * window.width / _MOST_CELLS)))
