"""The least and the greatest height that contours allow the ground, at any place.

Between two contours those are their levels. In a summit or a pit, and beyond the last contour, the
ground is within one interval. Where a contour breaks off, the bands on its two sides run into one.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from ...arrays import Floats, Indices, Mask, dot, greatest_per_group, norm
from ...geometry.triangles import Triangles
from ...geometry.wedges import wedges_between
from ...grid import Grid, Window
from .sheet import Sheet

#: An interval may be this many times the one below it. A wider step means that levels are missing.
_WIDEST_STEP = 2.5


class Limits(NamedTuple):
    """The least and the greatest height at some places."""

    low: Floats
    high: Floats


class Bands:
    """Those of a sheet of at least two levels.

    Attributes
    ----------
    levels, interval
        The contours' levels in order, and their usual interval.
    of_triangles
        The band that each triangle of the sheet lies in.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.levels = np.unique(sheet.level[np.isfinite(sheet.level)])
        steps = (sheet.high - sheet.low)[sheet.high > sheet.low]
        self.interval = float(np.median(steps if len(steps) else np.diff(self.levels)))
        rise = sheet.flat_rises()
        next_down = -self._next_level(-1)  # the next level up, with the ground upside down
        low = np.where(sheet.is_flat & (rise <= 0), next_down, sheet.low)
        high = np.where(sheet.is_flat & (rise >= 0), self._next_level(1), sheet.high)
        # Past the end of a contour, a triangle can join its upper side to a lower level.
        levels = sheet.level[sheet.triangles]
        rises = np.append(sheet.rise, 0)[sheet.side_at_corners()].reshape(-1, 3)
        low -= self.interval * ((levels == low[:, None]) & (rises < 0)).any(axis=1)
        high += self.interval * ((levels == high[:, None]) & (rises > 0)).any(axis=1)
        # Where the map's edge cuts through a band, that goes on beyond the edge.
        triangle = np.arange(len(sheet.twin)) // 3
        neighbour = sheet.twin // 3
        is_edge = (sheet.twin >= 0) & ~sheet.is_contour & sheet.is_outer[triangle]
        is_edge &= ~sheet.is_outer[neighbour]
        low[triangle[is_edge]] = low[neighbour[is_edge]]
        high[triangle[is_edge]] = high[neighbour[is_edge]]
        self.of_triangles = Limits(
            np.nan_to_num(low, nan=self.levels[0] - self.interval),
            np.nan_to_num(high, nan=self.levels[-1] + self.interval),
        )
        self._plan = Triangles(sheet.points[sheet.triangles])

    def _next_level(self, sense: int) -> Floats:
        """For each flat triangle, the next level up, once all heights are times a ``sense``."""
        sheet = self.sheet
        near, far = (sheet.low, sheet.high) if sense > 0 else (-sheet.high, -sheet.low)
        count = len(near)
        half_edge = np.flatnonzero((sheet.twin >= 0) & sheet.is_flat.repeat(3))
        triangle = half_edge // 3
        neighbour = sheet.twin[half_edge] // 3

        def least(values: Floats, is_chosen: Mask) -> Floats:
            flat = sheet.flat[triangle[is_chosen]]
            return -greatest_per_group(-values[is_chosen], flat, count, -np.inf)[sheet.flat]

        # A spur or a valley opens into a band that has both its contours.
        opens = (
            ~sheet.is_contour[half_edge]
            & (near[neighbour] == near[triangle])
            & (far[neighbour] > near[triangle])
        )
        in_band = least(far[neighbour], opens & ~sheet.is_outer[neighbour])

        # A summit may rise by the interval at its foot, or on to the next level that the map has.
        is_foot = sheet.is_contour[half_edge] & (near[neighbour] < near[triangle])
        at_foot = least(near[triangle] - near[neighbour], is_foot)
        at_foot = np.where(np.isfinite(at_foot), at_foot, self.interval)
        levels = np.append(np.sort(sense * self.levels), [np.inf, np.inf])
        to_next = levels[np.searchsorted(levels[:-2], near, side="right")] - near
        step = np.where(to_next <= _WIDEST_STEP * at_foot, np.maximum(to_next, at_foot), at_foot)
        return np.where(in_band <= near + _WIDEST_STEP * step, in_band, near + step)

    def at_corners(self, is_closed: bool) -> Limits:
        """At each triangle's corners, so that they have no step except across a contour.

        If it ``is_closed``, the bands stay apart to the very edge of the data, with a step there.
        """
        sheet = self.sheet
        is_cut = sheet.is_contour
        if is_closed:
            is_cut = is_cut | (sheet.is_outer.repeat(3) != sheet.is_outer[sheet.twin // 3])
        wedge = wedges_between(sheet.twin, is_cut)
        low, high = (limit.repeat(3) for limit in self.of_triangles)
        lowest = -greatest_per_group(-low, wedge, len(wedge), -np.inf)
        highest = greatest_per_group(high, wedge, len(wedge), -np.inf)
        return Limits(lowest[wedge].reshape(-1, 3), highest[wedge].reshape(-1, 3))

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """The triangle at each point, or else at the frame's edge, and its corners' weights."""
        sheet = self.sheet
        offset = points - sheet.centre
        within = np.minimum(1, 0.98 * sheet.radius / norm(offset).clip(1e-300))
        return self._plan.locate(sheet.centre + offset * within[:, None], sheet.tolerance)

    def beyond_the_map(self, points: Floats) -> Floats:
        """About how far each point is outside the contours' convex hull; 0 inside it."""
        beyond = np.zeros(len(points))
        for x, y, offset in self._hull_sides.tolist():
            np.maximum(beyond, points @ (x, y) + offset, out=beyond)
        return beyond

    @cached_property
    def _hull_sides(self) -> Floats:
        """The outward normal of each, and its offset."""
        on_contours = self.sheet.points[np.isfinite(self.sheet.level)]
        return ConvexHull(on_contours, qhull_options="QJ").equations

    def at_points(self, corners: Limits, points: Floats) -> Limits:
        """What is given at the ``corners``, at (n, 2) points."""
        triangle, weights = self.locate(points)
        return Limits._make(dot(weights, limit[triangle]) for limit in corners)

    def on_window(self, corners: Limits, grid: Grid, window: Window) -> Limits:
        """The same at the centres of a window's cells."""
        scan = self._plan.scan(grid, window)
        found = np.full((2, window.height * window.width), np.nan)
        for values, limit in zip(found, corners):
            values[scan.row * window.width + scan.column] = scan.interpolate(limit[scan.triangles])
        beyond = np.flatnonzero(np.isnan(found[0]))
        if len(beyond):
            found[:, beyond] = self.at_points(corners, grid.centres_of(window, beyond))
        return Limits(*found.reshape(2, *window.shape))
