r"""Paves the corners between a branch and its main road. In plan::

=============================
               main
====. . . . . +     +. . . .=====
      ' .  x  |     |  x . '        A fillet, x, is what a circle of the junction's radius
         ' .  |     |  . '          cannot reach between the two. Its surface leans to the
             '|     |'              height of the nearer road's edge, and so meets both.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, ratio
from ...geometry.areas import cover
from ...geometry.chainage import places_at
from ...geometry.chains import Chains
from ...geometry.shapes import Shape
from ...geometry.simplifying import only_links
from ...geometry.triangles import Triangles
from ...grid import Grid, Window
from ..model.hits import Hits
from ..model.terrain import Terrain
from .junctions import Junction
from .layout import Layout
from .warps import Warps

_LAP = 0.01  # metres by which a fillet reaches under its roads; thinner slivers are dropped
_TANGENTS = 3  # radii from a junction, within which its fillets end


class _Fillet(NamedTuple):
    junction: Junction
    reach: float
    shape: Shape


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
        self._warps = warps
        owner = layout.centrelines.owner
        self._scale = layout.scale
        self._lap = lap = _LAP / terrain.metric.unit.metres
        self._fillets = [fillet for j in warps.junctions for fillet in _fillets_at(j, layout, lap)]
        facets = [
            cover([[np.pad(r, ((0, 0), (0, 1))) for r in f.shape.rings]]).corners
            for f in self._fillets
        ]
        self._facets = Triangles(np.concatenate([np.empty((0, 3, 2)), *facets]))
        self._fillet = np.repeat(np.arange(len(facets)), [len(corners) for corners in facets])
        self._owner = owner[[fillet.junction.branch for fillet in self._fillets]]
        self.low, self.high = self._facets.low, self._facets.high
        self.target = self._owner[self._fillet]
        self.kerbs = Chains.joined(Chains.of(), *map(self._kerb, range(len(self._fillets))))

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
            heights[fillet == number], _ = self._heights(number, points[fillet == number])
        return Hits(place, self._owner[fillet], heights)

    def _heights(self, number: int, points: Floats) -> tuple[Floats, Mask]:
        """One fillet's, and which of the points are off both its roads."""
        (main, branch, on_main, on_branch), reach, _ = self._fillets[number]
        of_main, from_main = self._warps.beside(main, on_main, reach, points)
        of_branch, from_branch = self._warps.beside(branch, on_branch, reach, points)
        share = ratio(from_main, from_main + from_branch)
        return of_main + share * (of_branch - of_main), (from_main > 0) & (from_branch > 0)

    def _kerb(self, number: int) -> Chains:
        ring = np.pad(self._fillets[number].shape.rings[0], ((0, 0), (0, 1)))
        outline = Chains.of([ring], [self._owner[number]]).oriented(np.ones(1, bool))
        heights, is_free = self._heights(number, outline.vertices[:, :2])
        # Its tips are rounded, in links that are far shorter than the kerb's.
        is_long = np.diff(outline.chainages(self._scale)) > self._lap
        return only_links(outline.with_heights(heights), is_free[:-1] & is_free[1:] & is_long)


def _fillets_at(junction: Junction, layout: Layout, lap: float) -> Iterator[_Fillet]:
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
            yield _Fillet(junction, reach, shape)
