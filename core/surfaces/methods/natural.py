"""Natural neighbour (Sibson 1981): each sample counts by the area that a place takes from it.

That area is summed over the Delaunay triangles whose circles hold the place (Watson 1992).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices, Mask, cross, dot, ratio, slices
from ...geometry.triangles import circumcentres, neighbours_of
from ...work import Progress, checkpoint
from ..interpolant import Interpolant
from ..samples import Samples
from ..settings import Settings
from .tin import Tin

_ON_AN_EDGE = 1e-7  # as a barycentric share


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """It has no settings."""
    return NaturalNeighbour(Tin(replace(samples, segments=samples.segments[:0]), progress))


class NaturalNeighbour(Interpolant):
    """Smooth but at the samples, within their range, and linear along their hull."""

    def __init__(self, tin: Tin) -> None:
        self._tin = tin
        self.nearest_value = tin.nearest_value
        self._corners = tin.mesh.points[tin.mesh.triangles]
        self._centres = circumcentres(self._corners)
        self._across = neighbours_of(tin.mesh.triangles)

    def at_points(self, points: Floats) -> Floats:
        triangle, shares = self._tin.locate(points)
        values = dot(shares, self._tin.values[self._tin.mesh.triangles[triangle]])
        # At a sample, and on the hull, the areas are zero or endless and the TIN is their limit.
        on_hull = ((np.roll(shares, 1, axis=1) < _ON_AN_EDGE) & (self._across[triangle] < 0)).any(
            axis=1
        )
        inside = np.flatnonzero((shares.max(axis=1) < 1 - _ON_AN_EDGE) & ~on_hull)
        for part in slices(len(inside), 4096):
            checkpoint()
            values[inside[part]] = self._sibson(points[inside[part]], triangle[inside[part]])
        return values

    def _sibson(self, points: Floats, triangle: Indices) -> Floats:
        total, weight = np.zeros((2, len(points)))
        point = np.arange(len(points))
        previous = np.full(len(points), -2)
        # The triangles form a tree, so not turning back is enough to meet each once.
        while len(point):
            start = self._corners[triangle] - points[point, None]
            end = np.roll(start, -1, axis=1)
            beyond = self._across[triangle]
            came_from = beyond == previous[:, None]
            goes_on = (
                (beyond >= 0)
                & ~came_from
                & _in_circle(self._corners[beyond] - points[point, None, None])
            )
            # Each outer edge gives the place's own cell a corner; an inner one's midpoint cancels.
            is_inner = (came_from | goes_on)[..., None]
            new = np.where(
                is_inner,
                (start + end) / 2,
                circumcentres(np.stack([0 * start, start, end], axis=2)),
            )
            # A corner's share runs from the edge before it, by the circle's centre, to the edge
            # after. Measured from halfway to the place, the side that closes it adds nothing.
            centre = (self._centres[triangle] - points[point])[:, None] - start / 2
            area = cross(np.roll(new, 1, axis=1) - start / 2, centre) + cross(
                centre, new - start / 2
            )
            total += np.bincount(
                point, dot(area, self._tin.values[self._tin.mesh.triangles[triangle]]), len(points)
            )
            weight += np.bincount(point, area.sum(axis=1), len(points))
            row, side = np.nonzero(goes_on)
            point = point[row]
            previous = triangle[row]
            triangle = beyond[row, side]
        return ratio(total, weight, np.nan)


def _in_circle(corners: Floats) -> Mask:
    """Whether the origin lies inside the circles through (…, 3, 2) anticlockwise corners."""
    terms = dot(corners, corners) * cross(
        np.roll(corners, -1, axis=-2), np.roll(corners, -2, axis=-2)
    )
    return terms.sum(axis=-1) > 1e-12 * np.abs(terms).sum(axis=-1)
