"""Finds the water that a sheet over a deck would hold back, and cuts a way through for it.

A place's *spill level* is that to which water rises there before it runs off the lattice. It is
found twice around the deck: with the sheet, and with a bottomless hole in its place. Where the
first is higher, the sheet is a dam. It is then breached along the path that moves least earth.

On a level river, water would run off the lattice upstream rather than rise. So all this is done
once more with only the lower half of the lattice's edge open.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion, maximum_filter
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from ...arrays import Floats, Indices, Mask, bounds, marked, norm
from ...flooding import NEIGHBOURS, spill_levels
from ...geometry.boxes import quick_tree
from ...geometry.triangles import Triangles
from ...work import Progress
from ..model.terrain import Terrain

_MOST_ACROSS = 150  # nodes over the deck
_ACROSS_A_MESH = 20  # nodes over it, where there are no cells
_LEAST_MARGIN, _MOST_MARGIN = 15, 30  # nodes around it
_POND = 0.005  # metres
_MOST_BREACHES = 30
#: A cut may be so many times as deep as the pond that it drains, and so many metres more. Anything
#: deeper is the ridge between two streams.
_WORTH, _SMALL_CUT = 10.0, 1.0
_SIDES = 3.0  # nodes, over which a breach's sides ease back to the sheet
_DEEP = 1e30  # in place of infinity, of which no difference can be taken
_AROUND = np.ones((3, 3), bool)


class Lattice:
    """Nodes in and around some ``areas``; on a DEM they are the centres of cells.

    Attributes
    ----------
    inner
        The (n, 2) nodes inside them. A *sheet* is a height for each of those.
    spacing
        Between nodes, on the ground.
    """

    def __init__(self, areas: Sequence[Triangles], terrain: Terrain) -> None:
        low, high = bounds(np.vstack([area.corners.reshape(-1, 2) for area in areas]))
        scale = terrain.metric.scale(low)
        whole = terrain.cells(float(norm((high - low) * scale)) / _ACROSS_A_MESH)
        window = whole.window_over(low, high)
        step = max(window.shape) // _MOST_ACROSS // 2 * 2 + 1  # odd, so as to stay on centres
        self._margin = int(np.clip(max(window.shape) // 2, _LEAST_MARGIN, _MOST_MARGIN))
        grid = whole.crop(whole.clip(window, margin=self._margin * step), step)
        self.spacing = float(norm(grid.axes * scale).min())
        self._metres = terrain.metric.unit.metres
        self._shape = grid.whole.shape

        places = grid.centres(grid.whole).reshape(-1, 2)
        self._is_inner = np.any([area.locate(places, terrain.snap)[0] >= 0 for area in areas], 0)
        self.inner = places[self._is_inner]
        self._cells = grid.to_cells(places)
        ground = terrain.stored_heights(places)
        self._has_ground = np.isfinite(ground) | self._is_inner
        self._ground = np.where(np.isfinite(ground), ground, np.inf)
        outside = np.where(self._is_inner, -np.inf, self._ground).reshape(self._shape)
        highest = maximum_filter(outside, footprint=_AROUND).ravel()
        #: The highest ground outside the deck next to each node; infinite deep inside it.
        self._highest_beside = np.where(highest > -np.inf, highest, np.inf)
        links = _links(*self._shape)
        self._links = links[:, self._has_ground[links].all(axis=0)]
        self._border = np.flatnonzero(self._around(self._is_inner, 1) & ~self._is_inner)
        #: For each set of outlets, the spill level on the border if nothing is in the way.
        self._unhindered = [
            (outlets, self._spill_with_hole(self._is_inner, outlets)[self._border])
            for outlets in self._sets_of_outlets()
        ]

    def pond_behind(self, sheet: Floats) -> float:
        """The greatest depth of the water that a sheet holds back."""
        heights = self._with(sheet)
        ponds = [
            self._spill_levels(heights, outlets)[self._border] - unhindered
            for outlets, unhindered in self._unhindered
        ]
        return float(np.max(ponds, initial=0))

    def breached(self, sheet: Floats, progress: Progress) -> Floats:
        """The sheet, with a way cut through it for each pond."""
        for outlets, unhindered in self._unhindered:
            sheet = self._drained(sheet, outlets, unhindered, progress)
        return sheet

    def dam_outside(self, sheet: Floats) -> float:
        """How much lower the water would be in a deep channel, if the hole were somewhat larger."""
        outlets, _ = self._unhindered[-1]
        is_in_hole = self._around(self._is_inner, self._margin // 3)
        heights = self._with(sheet)
        gain = self._spill_levels(heights, outlets) - self._spill_with_hole(is_in_hole, outlets)
        # A pit beside the deck would drain too. A channel goes on to the edge of the lattice.
        edge = self._unhindered[0][0]
        return float(gain[edge[~is_in_hole[edge]]].max(initial=0))

    def _sets_of_outlets(self) -> list[Indices]:
        """The whole edge of the ground; and the half of it that holds its lowest node."""
        is_enclosed = binary_erosion(self._has_ground.reshape(self._shape), _AROUND).ravel()
        edge = np.flatnonzero(self._has_ground & ~is_enclosed)
        outward = self._cells[edge] - self._cells.mean(axis=0)
        return [edge, edge[outward @ outward[self._ground[edge].argmin()] >= 0]]

    def _around(self, is_chosen: Mask, steps: int) -> Mask:
        grown = binary_dilation(is_chosen.reshape(self._shape), _AROUND, steps).ravel()
        return np.asarray(grown & self._has_ground)

    def _with(self, sheet: Floats) -> Floats:
        heights = self._ground.copy()
        heights[self._is_inner] = sheet
        return heights

    def _spill_with_hole(self, is_in_hole: Mask, outlets: Indices) -> Floats:
        return self._spill_levels(np.where(is_in_hole, -_DEEP, self._ground), outlets)

    def _spill_levels(self, heights: Floats, outlets: Indices) -> Floats:
        is_outlet = marked(outlets, len(heights)).reshape(self._shape)
        return spill_levels(np.minimum(heights, _DEEP).reshape(self._shape), is_outlet).ravel()

    def _drained(
        self, sheet: Floats, outlets: Indices, unhindered: Floats, progress: Progress
    ) -> Floats:
        is_left = np.zeros(len(self._border), bool)
        for _ in range(_MOST_BREACHES):
            progress.check()
            heights = self._with(sheet)
            spill = self._spill_levels(heights, outlets)
            ponds = np.where(is_left, 0, spill[self._border] - unhindered)
            if not ponds.max(initial=0) > _POND / self._metres:
                break
            deepest = int(ponds.argmax())
            level = unhindered[deepest]
            is_out = spill <= level
            is_out[outlets] = True
            path = self._way_out(int(self._border[deepest]), level, heights, is_out)
            sill = path[heights[path] > level]
            # A ridge goes on outside the deck. A high sheet with only low ground beside it is none.
            ridge = np.minimum(heights, self._highest_beside)[path].max() - level
            if len(sill) and ridge <= _WORTH * ponds[deepest] + _SMALL_CUT / self._metres:
                sheet = self._cut(sheet, sill, heights, level)
            else:
                is_left |= spill[self._border] == spill[self._border[deepest]]
        return sheet

    def _way_out(self, start: int, level: float, heights: Floats, is_out: Mask) -> Indices:
        """The nodes on the way from one in a pond to any that ``is_out``, for the least cut."""
        is_passable = (heights <= level) | self._is_inner
        first, second = self._links[:, is_passable[self._links].all(axis=0)]
        cut = (heights - level).clip(0) + _POND / self._metres
        cost = (cut[first] + cut[second]) * norm(self._cells[first] - self._cells[second])
        graph = coo_matrix((cost, (first, second)), (len(heights),) * 2)
        total, before = dijkstra(graph, False, start, return_predecessors=True)
        path = [int(np.where(is_out, total, np.inf).argmin())]
        while before[path[-1]] >= 0:
            path.append(int(before[path[-1]]))
        return np.array(path)

    def _cut(self, sheet: Floats, sill: Indices, heights: Floats, level: float) -> Floats:
        """The sheet with the nodes of a ``sill`` down at a level, and their neighbours part way."""
        distance, nearest = quick_tree(self._cells[sill]).query(self._cells[self._is_inner])
        depth = (heights[sill] - level)[nearest] * (1 - distance / _SIDES).clip(0)
        lowered = np.where(distance == 0, level, np.maximum(sheet - depth, level))
        return np.minimum(sheet, lowered)


def _links(height: int, width: int) -> Indices:
    """(2, n): each pair of neighbouring nodes, diagonal ones included."""
    node = np.arange(height * width).reshape(height, width)
    return np.hstack([np.reshape([node[here], node[there]], (2, -1)) for here, there in NEIGHBOURS])
