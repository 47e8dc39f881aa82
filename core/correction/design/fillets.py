r"""Paves the corners between a branch and its main road. In plan::

=============================
               main
====. . . . . +     +. . . .=====
      ' .  x  |     |  x . '        A fillet, x, is what a circle of the junction's radius
         ' .  |     |  . '          cannot reach between the two. It is the plane that fits
             '|     |'              their edges best, bent to meet each of them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Indices, bounds, norm, slices
from ...geometry.areas import cover
from ...geometry.chainage import places_at
from ...geometry.chains import Chains
from ...geometry.segments import project
from ...geometry.shapes import Shape
from ...geometry.simplifying import only_links
from ...geometry.triangles import Triangles
from ...grid import Grid, Window
from ..model.hits import Hits
from ..model.terrain import Terrain
from .junctions import Junction
from .layout import Layout
from .sampling import densified
from .warps import Warps

_LAP = 0.01  # metres by which a fillet reaches under its roads; thinner slivers are dropped
_STEP = 1 / 8  # of the branch's half width, between the places at which the roads' edges are read
_AT_ONCE = 1000  # points
_TANGENTS = 3  # radii from a junction, within which its fillets end


class _Fillet:
    """A ``shape`` between the two roads of a junction, within ``reach`` of that."""

    def __init__(
        self, junction: Junction, reach: float, shape: Shape, layout: Layout, warps: Warps
    ) -> None:
        self.shape = shape
        self.target = int(layout.centrelines.owner[junction.branch])
        self._scale = layout.scale[self.target]
        ring = Chains.of([np.pad(shape.rings[0], ((0, 0), (0, 1)))], [self.target])
        step = _STEP * layout.radius[self.target]
        ring = densified(
            ring.oriented(np.ones(1, bool)), layout.scale, bounds(shape.rings[0]), step
        )
        places = ring.vertices[:, :2]
        of_main, from_main = warps.beside(junction.main, junction.main_station, reach, places)
        of_branch, from_branch = warps.beside(
            junction.branch, junction.branch_station, reach, places
        )
        heights = np.where(from_main <= from_branch, of_main, of_branch)
        is_free = (from_main > 0) & (from_branch > 0)

        self._origin = places[0]
        plan = (places - self._origin) * self._scale
        terms = np.column_stack([plan, np.ones(len(plan))])
        self._plane = np.linalg.lstsq(terms[~is_free], heights[~is_free], rcond=None)[0]
        off_plane = np.column_stack([plan, heights - terms @ self._plane])
        on_roads = np.flatnonzero(~is_free[:-1] & ~is_free[1:])
        self._start, self._end = off_plane[on_roads], off_plane[on_roads + 1]
        self.outline = ring.with_heights(self.heights(places))
        self.is_kerb = is_free[:-1] & is_free[1:]

    def heights(self, points: Floats) -> Floats:
        """The plane, and the mean of what the roads' edges add to it; the nearest count most."""
        plan = (points - self._origin) * self._scale
        start, end = self._start, self._end
        share, gap = project(plan[:, None], start[:, :2], end[:, :2])
        weight = norm((end - start)[:, :2]) / (gap**2 + 1e-30)  # which is linear between two edges
        added = (weight * (start[:, 2] + share * (end - start)[:, 2])).sum(axis=1)
        return np.asarray(plan @ self._plane[:2] + self._plane[2] + added / weight.sum(axis=1))


class Fillets:
    """Those of a layout's junctions; each belongs to its branch.

    Attributes
    ----------
    kerbs
        Their free edges, with their heights; the fillets are on the left.
    low, high, target
        Boxes over them, and the target of each.
    """

    def __init__(self, layout: Layout, warps: Warps, terrain: Terrain) -> None:
        lap = _LAP / terrain.metric.unit.metres
        self._fillets = [f for j in warps.junctions for f in _fillets_at(j, layout, warps, lap)]
        facets = [
            cover([[np.pad(r, ((0, 0), (0, 1))) for r in f.shape.rings]]).corners
            for f in self._fillets
        ]
        self._facets = Triangles(np.concatenate([np.empty((0, 3, 2)), *facets]))
        self._fillet = np.repeat(np.arange(len(facets)), [len(corners) for corners in facets])
        self._owner = np.array([fillet.target for fillet in self._fillets], np.int64)
        self.low, self.high = self._facets.low, self._facets.high
        self.target = self._owner[self._fillet]
        self.kerbs = Chains.joined(Chains.of(), *(_kerb(f, layout, lap) for f in self._fillets))

    def at_points(self, points: Floats) -> Hits:
        """The fillets that hold (n, 2) points."""
        if not self._fillets:
            return Hits.none()
        facet, _ = self._facets.locate(points)
        place = np.flatnonzero(facet >= 0)
        return self._hits(place, points[place], self._fillet[facet[place]])

    def on_window(self, grid: Grid, window: Window) -> Hits:
        """Those that hold the centres of a window's cells."""
        if not self._fillets:
            return Hits.none()
        scan = self._facets.scan(grid, window)
        cell, first = np.unique(scan.row * window.width + scan.column, return_index=True)
        fillet = self._fillet[scan.triangles][scan.which][first]
        return self._hits(cell, grid.centres_of(window, cell), fillet)

    def _hits(self, place: Indices, points: Floats, fillet: Indices) -> Hits:
        heights = np.empty(len(place))
        for number in np.unique(fillet).tolist():
            rows = np.flatnonzero(fillet == number)
            for part in slices(len(rows), _AT_ONCE):
                heights[rows[part]] = self._fillets[number].heights(points[rows[part]])
        return Hits(place, self._owner[fillet], heights)


def _kerb(fillet: _Fillet, layout: Layout, lap: float) -> Chains:
    # Its tips are rounded, in links that are far shorter than the kerb's.
    is_long = np.diff(fillet.outline.chainages(layout.scale)) > lap
    return only_links(fillet.outline, fillet.is_kerb & is_long)


def _fillets_at(junction: Junction, layout: Layout, warps: Warps, lap: float) -> Iterator[_Fillet]:
    lines = layout.centrelines
    targets = lines.owner[[junction.main, junction.branch]]
    radius = layout.setting("junction_radius")[targets[1]] + lap
    if radius == lap:
        return
    reach = 2 * layout.radius[targets].sum() + _TANGENTS * radius
    roads = []
    for chain, station, target in zip(junction[:2], junction[2:], targets):
        vertex = np.flatnonzero(lines.chain == chain)
        along = layout.alignments.stations[vertex]
        stops = np.unique(along.clip(station - reach, station + reach))
        near = places_at(stops, along, lines.vertices[vertex])
        roads.append(Shape.of_strip(near, layout.radius[target], layout.scale[target]))
    both = roads[0].joined(roads[1])
    corners = both.grown(radius).grown(-radius).without(both).grown(-lap / 2).grown(1.5 * lap)
    for shape in corners.parts:
        if all(shape.is_within(0, road) for road in roads):
            yield _Fillet(junction, reach, shape, layout, warps)
