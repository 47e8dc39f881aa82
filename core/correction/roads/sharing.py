"""Where two roads are drawn along the same line for a while, they are one road.

They touch all along there, but neither crosses the other, so neither has a mouth to tie.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Mask, positions_in
from ...geometry.meetings import OnLines, landings
from .knots import Knots
from .programme import Aims
from .route import Route

_APART = 0.05  # of a step along them: lines that part no faster than this run together
_WEIGHT = 5  # times the ground's; a hard tie would straighten both, as each has knots of its own


class SharedStretches:
    """Those of a route, whose vertices are at most a ``step`` apart."""

    def __init__(self, route: Route, is_road: Mask, step: float) -> None:
        self._route = route
        lines = route.lines
        reach = _APART * step / float(route.scale.max())
        vertex, place = landings(lines.vertices, lines, reach, lines.chain)
        later, earlier = lines.chain[vertex], lines.chain[place.vertex]
        # A crossing may be at one vertex, but not at two in a row.
        keys = earlier * (len(lines.vertices) + 1) + vertex
        beside = positions_in(np.sort(keys), keys + np.array([[-1], [1]]))
        counts = (beside >= 0).any(axis=0) & (later > earlier) & (is_road[later] | is_road[earlier])
        self._vertex = vertex[counts]
        self._place = place.where(counts)

    def holds(self, places: OnLines, margin: float) -> Mask:
        """Which places on the later lines lie on such a stretch, or within a ``margin`` of one."""
        route = self._route
        apart = 2 * (route.length.max() + margin)
        stations = route.along + apart * route.lines.chain
        shared = np.sort(stations[self._vertex])
        at = places.of(stations)
        return np.searchsorted(shared, at - margin) < np.searchsorted(shared, at + margin)

    def aims(self, knots: Knots, step: float) -> Aims:
        """That the heights of the two agree."""
        chain, along = self._route.lines.chain, self._route.along
        later = knots.heights_at(chain[self._vertex], along[self._vertex])
        earlier = knots.heights_at(chain[self._place.vertex], self._place.of(along))
        weight = np.full(len(self._vertex), _WEIGHT * step)
        return Aims(later - earlier, 0 * weight, weight, weight * np.inf)
