"""Finds which triangles hold given points, or the centres of a grid's cells."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, cross, expand, least_per_group, norm, ratio
from ..grid import CELL_TOLERANCE, Grid, Window
from .boxes import BoxIndex


def signed_areas(corners: Array) -> Array:
    """The areas of (n, 3, 2) triangles, positive if anticlockwise."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


class Scan(NamedTuple):
    """The cells of a window whose centres lie in or on some triangles."""

    triangles: Array  #: the triangles near the window
    corners: Array  #: theirs, in cell coordinates from the window's first cell
    which: Array  #: for each cell found, an index into ``triangles``
    row: Array
    column: Array

    def planes(self, values: Array) -> Array:
        """The level, rise per column and rise per row through each triangle's corner values."""
        origin = self.corners[:, 0]
        u, v = self.corners[:, 1] - origin, self.corners[:, 2] - origin
        rise_u, rise_v, area = values[:, 1] - values[:, 0], values[:, 2] - values[:, 0], cross(u, v)
        per_column = ratio(rise_u * v[:, 1] - rise_v * u[:, 1], area)
        per_row = ratio(rise_v * u[:, 0] - rise_u * v[:, 0], area)
        return np.stack(
            [values[:, 0] - per_column * origin[:, 0] - per_row * origin[:, 1], per_column, per_row]
        )

    def interpolate(self, values: Array) -> Array:
        """At each cell found, the linear blend of its triangle's three corner ``values``."""
        level, per_column, per_row = self.planes(values)
        result = self.column * per_column[self.which]
        result += self.row * per_row[self.which]
        result += level[self.which]
        return result


class Triangles:
    """Triangles, given as (n, 3, 2) corners, that may overlap or leave gaps."""

    def __init__(self, corners: Array) -> None:
        self.corners = corners
        by_corner = list(corners.transpose(1, 0, 2))
        self.low, self.high = np.minimum.reduce(by_corner), np.maximum.reduce(by_corner)
        self._band = (np.nan, np.nan), np.empty(0, int), np.empty(0), np.empty(0)
        #: A point this near to a triangle is on it.
        self.tolerance = 16 * float(np.spacing(np.abs(corners).max(initial=1e-300)))

    @cached_property
    def index(self) -> BoxIndex:
        return BoxIndex(self.low - self.tolerance, self.high + self.tolerance)

    def near(self, box: tuple[Array, Array]) -> Array:
        """The triangles whose boxes touch this one."""
        (xmin, ymin), (xmax, ymax) = box
        band, found, west, east = self._band
        if band != (ymin, ymax):  # blocks come row by row, so the last band usually serves
            found = np.flatnonzero((self.low[:, 1] <= ymax) & (self.high[:, 1] >= ymin))
            west, east = self.low[found, 0], self.high[found, 0]
            self._band = (ymin, ymax), found, west, east
        return found[(west <= xmax) & (east >= xmin)]

    def holding(self, points: Array, margin: float = 0.0) -> tuple[Array, Array, Array]:
        """Each point within ``margin`` of each triangle: point, triangle, barycentric weights."""
        around = BoxIndex(points - margin, points + margin) if margin else BoxIndex(points)
        triangle, point = self.index.pairs(around)
        offsets = self.corners[triangle] - points[point, None]
        following, last = np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1)
        shares = cross(following, last)
        shares *= np.sign(shares.sum(axis=1))[:, None]
        slack = (self.tolerance + margin) * norm(last - following)
        inside = (shares >= -slack).all(axis=1) & shares.any(axis=1)
        shares = shares[inside]
        return point[inside], triangle[inside], shares / shares.sum(axis=1, keepdims=True)

    def locate(self, points: Array, margin: float = 0.0) -> tuple[Array, Array]:
        """The triangle that best holds each point, or -1, and the weights of its corners."""
        point, triangle, weights = self.holding(points, margin)
        best = least_per_group(-weights.min(axis=1), point)
        found, blend = np.full(len(points), -1), np.full((len(points), 3), np.nan)
        found[point[best]], blend[point[best]] = triangle[best], weights[best]
        return found, blend

    def scan(
        self, grid: Grid, window: Window, among: Array | None = None, wanted: Array | None = None
    ) -> Scan:
        """Scan-convert the triangles, or those ``among`` them, onto a window's ``wanted`` cells."""
        near = self.near(grid.box(window)) if among is None else among
        corners = grid.to_cells(self.corners[near]) - (window.column, window.row)
        whole = np.rint(corners)
        corners = np.where(np.abs(corners - whole) < CELL_TOLERANCE, whole, corners)
        which, row, first, count = _spans(corners, window)
        span, column = expand(count, first)
        if wanted is not None:
            keep = np.flatnonzero(wanted.ravel()[(row * window.width)[span] + column])
            span, column = span[keep], column[keep]
        return Scan(near, corners, which[span], row[span], column)


def _spans(corners: Array, window: Window) -> tuple[Array, Array, Array, Array]:
    """Runs of cells along rows: each one's triangle, row, first column and length."""
    order = np.argsort(corners[..., 1], axis=1)
    (x0, x1, x2), (y0, y1, y2) = (np.take_along_axis(corners[..., i], order, 1).T for i in (0, 1))
    long_slope = ratio(x2 - x0, y2 - y0)
    # The middle corner cuts each triangle into two halves with straight sides.
    cut = x0 + long_slope * (y1 - y0)
    cut_row = np.where(y1 == y2, np.floor(y1) + 1, np.ceil(y1))
    top = np.clip(np.concatenate([np.ceil(y0), cut_row]), 0, window.height)
    bottom = np.clip(np.concatenate([cut_row, np.floor(y2) + 1]), 0, window.height)
    rows = np.where(np.tile(cut != x1, 2), bottom - top, 0).clip(0).astype(int)

    short_slope = np.concatenate([ratio(x1 - x0, y1 - y0), ratio(x2 - x1, y2 - y1)])
    cut, x1, y1, long_slope = (np.tile(value, 2) for value in (cut, x1, y1, long_slope))
    left_slope = np.where(cut < x1, long_slope, short_slope)
    right_slope = np.where(cut < x1, short_slope, long_slope)
    left = np.minimum(cut, x1) + left_slope * (top - y1) - CELL_TOLERANCE
    right = np.maximum(cut, x1) + right_slope * (top - y1) + (1 + CELL_TOLERANCE)

    half, step = expand(rows)
    down = step.astype(float)
    first, count = left_slope[half], right_slope[half]
    for side, start in ((first, left), (count, right)):  # in place: spans are many
        side *= down
        side += start[half]
    np.maximum(np.ceil(first, out=first), 0, out=first)
    np.minimum(np.floor(count, out=count), window.width, out=count)
    count -= first
    filled = np.flatnonzero(count > 0)
    half = half[filled]
    which = np.tile(np.arange(len(corners)), 2)[half]
    row = top.astype(int)[half] + step[filled]
    return which, row, first[filled].astype(int), count[filled].astype(int)
