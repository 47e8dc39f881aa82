"""Chugh (1981): the mean of the planes through the nearest points of three quadrants."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import CACHE_ELEMENTS, Array, distinct_rows, norm, ratio, slices
from ...geometry.boxes import compact_groups, quick_tree
from ...work import Progress, checkpoint
from ..interpolant import Interpolant
from ..samples import Samples
from ..settings import Settings

#: Σ|λ| past which a plane is extrapolated so far that it throws spikes.
_MOST_LEVERAGE = 3 + 1e-9
#: Offsets below this many mean spacings are zero, so rounding cannot change a quadrant.
_ON_AXIS = 1e-7
_FAR = np.int64(2**63 - 64)
#: The signs of x and y in each quadrant, and whether its x or its y may be zero.
_QUADRANTS = ((1, 1, False), (-1, 1, True), (-1, -1, False), (1, -1, True))


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """It has no value where a quadrant is empty."""
    return Chugh(samples.points, samples.values, settings.all_planes)


class Chugh(Interpolant):
    """Planes that would be extrapolated far are left out, unless ``all_planes`` is set."""

    def __init__(self, points: Array, values: Array, all_planes: bool = False) -> None:
        self._points = points
        self._values = values
        self._x, self._y = np.ascontiguousarray(points.T)
        self._leverage = np.inf if all_planes else _MOST_LEVERAGE
        self._tree = quick_tree(points)
        # The highest and lowest y east and west of each x tell at once if a quadrant is empty.
        order = np.argsort(self._x)
        self._sorted_x = self._x[order]
        self._extremes = {
            (sx, sy): np.append(-np.inf, np.maximum.accumulate(sy * self._y[order][::-sx]))[::-sx]
            for sx, sy, _ in _QUADRANTS
        }

    def at_points(self, points: Array) -> Array:
        result = np.full(len(points), np.nan)
        inside = np.flatnonzero(self._surrounded(points))
        index = self._nearest_by_quadrant(points[inside])
        result[inside] = self._mean_plane(points[inside], index)
        # A place on a sample has it in no quadrant, but takes its value.
        beside = np.searchsorted(self._sorted_x, points[:, 0] - 2 * _ON_AXIS).clip(
            max=len(self._x) - 1
        )
        maybe = np.flatnonzero(np.abs(self._sorted_x[beside] - points[:, 0]) < 2 * _ON_AXIS)
        distance, nearest = self._tree.query(points[maybe], distance_upper_bound=2 * _ON_AXIS)
        result[maybe[np.isfinite(distance)]] = self._values[nearest[np.isfinite(distance)]]
        return result

    def _surrounded(self, points: Array) -> Array:
        surrounded = np.ones(len(points), bool)
        for sx, sy, x_may_be_zero in _QUADRANTS:
            least_x, least_y = _least_offsets(x_may_be_zero)
            beyond = np.searchsorted(self._sorted_x, points[:, 0] + sx * least_x)
            surrounded &= self._extremes[sx, sy][beyond] - sy * points[:, 1] > least_y
        return surrounded

    def _nearest_by_quadrant(self, points: Array) -> Array:
        """(4, n) sample indices: from ever more neighbours, and at last from a full search."""
        found = np.full((4, len(points)), -1)
        waiting = np.arange(len(points))
        for count, cell in ((18, 0.5), (48, 0.5), (32, 1e-9)):
            if len(waiting):
                found[:, waiting] = self._among_neighbours(points[waiting], count, cell)
                waiting = waiting[(found[:, waiting] < 0).any(axis=0)]
        for quadrant in range(4):
            lacking = waiting[found[quadrant, waiting] < 0]
            for part in slices(len(lacking), 256):
                found[quadrant, lacking[part]] = self._search(quadrant, points[lacking[part]])
        return found

    def _among_neighbours(self, points: Array, count: int, cell: float) -> Array:
        """Places in one small ``cell`` share a list of neighbours; -1 where that proves nothing."""
        cells, of_point = distinct_rows(np.rint(points / cell))
        distance, index = self._tree.query(cells * cell, min(count, len(self._x)))
        sure = (distance[of_point, -1] - norm(points - cells[of_point] * cell)).clip(0) ** 2
        x, y = self._x[index].T, self._y[index].T
        found = np.empty((4, len(points)), np.int64)
        slots = np.arange(len(x))[:, None]
        for part in slices(len(points), CACHE_ELEMENTS // count):
            dx, dy = (
                x.take(of_point[part], 1) - points[part, 0],
                y.take(of_point[part], 1) - points[part, 1],
            )
            # With the slot in the lowest bits of the squared distance, a minimum names it too.
            keys = (dx * dx + dy * dy).view(np.int64) & ~63 | slots
            for quadrant in range(4):
                best = (keys | ~_in_quadrant(quadrant, dx, dy) * _FAR).min(axis=0)
                found[quadrant, part] = np.where(
                    best < sure[part].view(np.int64), index[of_point[part], best & 63], -1
                )
        return found

    @cached_property
    def _leaves(self) -> tuple[Array, Array, Array]:
        """Compact groups of samples, padded to one size, and their boxes."""
        size = max(16, int(np.sqrt(len(self._x))))
        members = np.array([np.resize(group, size) for group in compact_groups(self._points, size)])
        return members, self._points[members].min(axis=1), self._points[members].max(axis=1)

    def _search(self, quadrant: int, points: Array) -> Array:
        """Branch and bound: open the nearest leaf until none can hold a nearer sample."""
        members, low, high = self._leaves
        sx, sy, _ = _QUADRANTS[quadrant]
        x, y = points[:, :1], points[:, 1:]
        bound = np.maximum(np.maximum(low[:, 0] - x, x - high[:, 0]), 0) ** 2
        bound += np.maximum(np.maximum(low[:, 1] - y, y - high[:, 1]), 0) ** 2
        outer_x = (high if sx > 0 else low)[:, 0]
        outer_y = (high if sy > 0 else low)[:, 1]
        bound[~_in_quadrant(quadrant, outer_x - x, outer_y - y)] = np.inf
        best = np.full(len(points), np.inf)
        found = np.full(len(points), -1)
        rows = np.arange(len(points))
        while True:
            checkpoint()
            leaf = bound[rows].argmin(axis=1)
            promising = bound[rows, leaf] < best[rows]
            rows = rows[promising]
            leaf = leaf[promising]
            if len(rows) == 0:
                return found
            bound[rows, leaf] = np.inf
            dx, dy = self._x[members[leaf]] - x[rows], self._y[members[leaf]] - y[rows]
            squared = np.where(_in_quadrant(quadrant, dx, dy), dx * dx + dy * dy, np.inf)
            least = squared.min(axis=1)
            found[rows] = np.where(
                least < best[rows], members[leaf, squared.argmin(axis=1)], found[rows]
            )
            best[rows] = np.minimum(best[rows], least)

    def _mean_plane(self, points: Array, index: Array) -> Array:
        dx = self._x[index] - points[:, 0]
        dy = self._y[index] - points[:, 1]
        z = self._values[index]
        total, planes = np.zeros((2, len(points)))
        for trio in ((0, 1, 2), (1, 2, 3), (2, 3, 0), (3, 0, 1)):
            a, b, c = trio
            shares = np.array([dx[i] * dy[j] - dy[i] * dx[j] for i, j in ((b, c), (c, a), (a, b))])
            area = shares.sum(axis=0)
            size = np.abs(shares).sum(axis=0)
            usable = (np.abs(area) > 1e-12 * size) & (size / self._leverage <= np.abs(area))
            total += usable * ratio((shares * z[list(trio)]).sum(axis=0), area)
            planes += usable
        return ratio(total, planes * (index >= 0).all(axis=0), np.nan)


def _least_offsets(x_may_be_zero: bool) -> tuple[float, float]:
    return (-_ON_AXIS, _ON_AXIS) if x_may_be_zero else (_ON_AXIS, -_ON_AXIS)


def _in_quadrant(quadrant: int, dx: Array, dy: Array) -> Array:
    sx, sy, x_may_be_zero = _QUADRANTS[quadrant]
    least_x, least_y = _least_offsets(x_may_be_zero)
    return (dx > least_x if sx > 0 else dx < -least_x) & (dy > least_y if sy > 0 else dy < -least_y)
