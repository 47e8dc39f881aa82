"""Finds which triangles hold given points, or the centres of a grid's cells."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array, cross, dot, expand, least_per_group, norm, ratio
from ..grid import Grid, Window
from .boxes import BoxGrid, BoxIndex
from .scanning import Scan, scan
from .wedges import twins_of

_NEXT, _LAST = [1, 2, 0], [2, 0, 1]  # the other two corners of each


def signed_areas(corners: Array) -> Array:
    """The areas of (n, 3, 2) triangles, positive if anticlockwise."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def reversed_where(triangles: Array, chosen: Array) -> Array:
    """Rows of three vertices or three corners, with the chosen ones turning the other way."""
    turned = triangles.copy()
    turned[chosen] = triangles[chosen, ::-1]
    return turned


def turned_anticlockwise(triangles: Array, signed_area: Array) -> Array:
    """The triangles, with those of negative area reversed."""
    return reversed_where(triangles, signed_area < 0)


def overlap_at_an_edge(triangles: Array) -> Array:
    """Which of some anticlockwise triangles have another on the same side of one of their edges."""
    # Two such triangles run along that edge in the same direction.
    directed = triangles.astype(np.int64) << 32 | np.roll(triangles, 1, axis=1)
    _, edge, uses = np.unique(directed.ravel(), return_inverse=True, return_counts=True)
    return uses[edge].reshape(-1, 3).max(axis=1) > 1


def inradii(corners: Array) -> Array:
    """The radii of the circles inscribed in (n, 3, 2) triangles."""
    perimeters = norm(np.roll(corners, -1, axis=1) - corners).sum(axis=1)
    return ratio(2 * np.abs(signed_areas(corners)), perimeters)


def circumcentres(corners: Array) -> Array:
    """The centres of the circles through (…, 3, 2) corners; far away if those are in line."""
    u, v = corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]
    chord = u * dot(v, v)[..., None] - v * dot(u, u)[..., None]
    return corners[..., 0, :] + ratio(chord[..., ::-1] * (-1, 1), 2 * cross(u, v)[..., None], 1e9)


def neighbours_of(triangles: Array) -> Array:
    """The triangle across the edge that leaves each corner, or -1."""
    return twins_of(triangles).reshape(-1, 3) // 3


def middles_of_parts(rows: Array) -> tuple[Array, Array]:
    """Cut triangles into so many ``rows`` of equal parts: each one's triangle, and its weights."""
    triangle, number = expand(rows**2)
    count = rows[triangle, None]
    steps = np.column_stack(np.divmod(number, rows[triangle]))
    # Half of a square of steps are the upright parts, and the rest are folded onto the others.
    is_upright = steps.sum(axis=1, keepdims=True) < count
    weights = np.where(is_upright, steps + 1 / 3, count - steps - 1 / 3) / count
    return triangle, np.column_stack([1 - weights.sum(axis=1), weights])


def mean_above_zero(values: Array) -> Array:
    """The mean of max(v, 0) over triangles in which v is linear between three corner values."""
    low, middle, high = np.sort(values, axis=1).T
    peak = ratio(np.maximum(high, 0) ** 3, 3 * (high - middle) * (high - low))
    pit = ratio(np.maximum(-low, 0) ** 3, 3 * (middle - low) * (high - low))
    return np.where(middle <= 0, peak, values.mean(axis=1) + pit)


def share_above_zero(values: Array) -> Array:
    """The share of each triangle in which v > 0, where v is linear between three corner values."""
    low, middle, high = np.sort(values, axis=1).T
    peak = ratio(np.maximum(high, 0) ** 2, (high - middle) * (high - low))
    pit = ratio(np.maximum(-low, 0) ** 2, (middle - low) * (high - low))
    return np.where(middle <= 0, peak, 1 - pit)


class Triangles:
    """Triangles, given as (n, 3, 2) corners, that may overlap or leave gaps."""

    def __init__(self, corners: Array) -> None:
        self.corners = corners
        by_corner = list(corners.transpose(1, 0, 2))
        self.low, self.high = np.minimum.reduce(by_corner), np.maximum.reduce(by_corner)
        self._band = (np.nan, np.nan), np.empty(0, np.int64), np.empty(0), np.empty(0)
        self._grids: dict[float, BoxGrid] = {}
        #: A point this near to a triangle is on it.
        self.tolerance = 16 * float(np.spacing(np.abs(corners).max(initial=1e-300)))

    @cached_property
    def index(self) -> BoxIndex:
        return BoxIndex(self.low - self.tolerance, self.high + self.tolerance)

    def _grid(self, margin: float) -> BoxGrid:
        if margin not in self._grids:
            reach = self.tolerance + margin
            self._grids[margin] = BoxGrid(self.low - reach, self.high + reach)
        return self._grids[margin]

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
        triangle, point = self._grid(margin).holding(points)
        # Each is (3, n): NumPy is several times slower along a last axis as short as the corners'.
        x, y = np.ascontiguousarray((self.corners[triangle] - points[point, None]).T)
        # A corner's share is the area between the point and the opposite side.
        shares = x[_NEXT] * y[_LAST] - y[_NEXT] * x[_LAST]
        shares *= np.sign(shares.sum(axis=0))
        opposite_side = np.sqrt((x[_LAST] - x[_NEXT]) ** 2 + (y[_LAST] - y[_NEXT]) ** 2)
        slack = (self.tolerance + margin) * opposite_side
        inside = (shares >= -slack).all(axis=0) & shares.any(axis=0)
        shares = shares[:, inside]
        return point[inside], triangle[inside], (shares / shares.sum(axis=0)).T

    def locate(self, points: Array, margin: float = 0.0) -> tuple[Array, Array]:
        """The triangle that best holds each point, or -1, and the weights of its corners."""
        point, triangle, weights = self.holding(points, margin)
        best = least_per_group(-weights.min(axis=1), point)
        found = np.full(len(points), -1)
        blend = np.full((len(points), 3), np.nan)
        found[point[best]] = triangle[best]
        blend[point[best]] = weights[best]
        return found, blend

    def scan(self, grid: Grid, window: Window) -> Scan:
        """The cells of a window whose centres lie in or on the triangles."""
        near = self.near(grid.box(window))
        return scan(near, grid.to_cells(self.corners[near]), window)
