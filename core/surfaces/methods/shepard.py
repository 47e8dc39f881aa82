"""Inverse distance weighting (Shepard 1968): Σ zᵢ/dᵢᵖ over Σ 1/dᵢᵖ."""

from __future__ import annotations

import numpy as np

from ...arrays import CACHE_ELEMENTS, Array, bounds, dot, norm, ratio, slices
from ...geometry.boxes import quick_tree
from ...grid import Grid, Window
from ...summation import KernelSum, squared_distances
from ...work import Progress, checkpoint
from ..interpolant import Interpolant
from ..samples import Samples
from ..settings import Settings

_STEEPEST_SUMMED = 8  # at higher powers plain weights could overflow
_TOUCHING = 1e-9  # mean spacings


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """It has no value beyond the radius, if one is set."""
    radius = samples.frame.local_length(settings.radius)
    return Shepard(samples.points, samples.values, settings.power, settings.neighbors, radius)


class Shepard(Interpolant):
    """Over all samples, the nearest ``neighbors``, or those within ``radius``."""

    is_filled_in = False

    def __init__(
        self,
        points: Array,
        values: Array,
        power: float,
        neighbors: int | None = None,
        radius: float | None = None,
    ) -> None:
        self._points = points
        self._values = values
        self._power = power
        self._neighbors = neighbors if neighbors and neighbors < len(points) else None
        self._radius = np.inf if radius is None else radius * (1 + 1e-12)
        self._tree = quick_tree(points)
        self._sum = None
        if self._neighbors is None and radius is None and 1 <= power <= _STEEPEST_SUMMED:
            self._low = values.min()
            self._range = np.ptp(values) or 1.0
            columns = np.column_stack([np.ones(len(values)), (values - self._low) / self._range])
            self._sum = KernelSum(self._weight, points, columns, relative=2e-7)

    def at_points(self, points: Array) -> Array:
        if self._sum is None:
            result = np.empty(len(points))
            method = self._from_nearest if self._neighbors else self._from_all_in_range
            for part in slices(len(points), 8 * CACHE_ELEMENTS // (self._neighbors or 1024)):
                checkpoint()
                result[part] = method(points[part])
            return result
        result = self._mean(self._sum.at_points(points))
        # The quick sum's distances are too coarse right beside a sample.
        distance, _ = self._tree.query(points, distance_upper_bound=1e-4)
        beside = np.flatnonzero(np.isfinite(distance))
        touching = distance[beside] < _TOUCHING
        result[beside[touching]] = self._values[self._tree.query(points[beside[touching]])[1]]
        if not touching.all():
            result[beside[~touching]] = self._from_all_in_range(points[beside[~touching]])
        return result

    def on_window(self, grid: Grid, window: Window) -> Array:
        if self._sum is None:
            return super().on_window(grid, window)
        # Its terms are all positive, so single precision loses little; other powers could overflow.
        dtype = np.float32 if self._power == 2 else np.float64
        return self._mean(self._sum.on_lattice(*grid.lines(window), dtype))

    def _weight(self, squared: Array) -> Array:
        squared += _TOUCHING**3
        if self._power == 2:
            return np.divide(1, squared, out=squared)
        return np.power(squared, -self._power / 2, out=squared)

    def _mean(self, sums: Array) -> Array:
        return self._low + self._range * np.clip(sums[..., 1] / sums[..., 0], 0, 1)

    def _from_nearest(self, points: Array) -> Array:
        distance, index = self._tree.query(
            points, self._neighbors, distance_upper_bound=self._radius
        )
        distance = distance.reshape(len(points), -1)
        index = index.reshape(len(points), -1)
        weights = self._relative_weights(distance, distance[:, :1])
        return ratio(
            dot(weights, self._values.take(index, mode="clip")), weights.sum(axis=1), np.nan
        )

    def _from_all_in_range(self, points: Array) -> Array:
        low, high = bounds(points)
        near = np.array(
            self._tree.query_ball_point((low + high) / 2, self._radius + norm(high - low) / 2),
            np.int64,
        )
        nearest = self._tree.query(points)[0][:, None]
        total, weight = np.zeros((2, len(points)))
        for part in slices(len(near), CACHE_ELEMENTS // len(points)):
            checkpoint()
            distance = np.sqrt(squared_distances(points, self._points[near[part]]))
            weights = self._relative_weights(distance, nearest) * (distance <= self._radius)
            total += weights @ self._values[near[part]]
            weight += weights.sum(axis=1)
        return ratio(total, weight, np.nan)

    def _relative_weights(self, distance: Array, nearest: Array) -> Array:
        """Weights over the nearest sample's, which cannot overflow; on a sample only it counts."""
        nearest = np.where((nearest < _TOUCHING) | np.isinf(nearest), 0, nearest)
        weights = (nearest / np.maximum(distance, _TOUCHING)) ** self._power
        return np.where(distance < _TOUCHING, 1.0, weights)
