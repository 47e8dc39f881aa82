"""The thin-plate spline through each place's nearest points."""

from __future__ import annotations

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, dot, slices
from ..geometry.boxes import quick_tree
from ..summation import squared_distances
from ..work import checkpoint
from .interpolant import Interpolant
from .rbf import THIN_PLATE

DEFAULT_NEIGHBORS = 10
#: Points whose spread across is below this share of their spread along lie on one line.
_FLATTEST = 1e-5


class LocalSpline(Interpolant):
    def __init__(self, points: Array, values: Array, neighbors: int, smoothing: float) -> None:
        self._points, self._values, self._smoothing = points, values, smoothing
        self._count = min(neighbors, len(points))
        self._tree = quick_tree(points)
        self._tags = np.random.default_rng(0).integers(2**64, size=len(points), dtype=np.uint64)

    def at(self, points: Array) -> Array:
        result = np.empty(len(points))
        for part in slices(len(points), 4 * CACHE_ELEMENTS // self._count):
            result[part] = self._chunk(points[part])
        return result

    def _chunk(self, points: Array) -> Array:
        nearest = self._tree.query(points, self._count)[1].reshape(len(points), -1)
        # Neighbouring places often share their set of points, which a sum of tags identifies.
        _, first, which = np.unique(
            self._tags[nearest].sum(axis=1), return_index=True, return_inverse=True
        )
        sets = np.sort(nearest[first], axis=1)
        centres = self._points[sets]
        origin = centres.mean(axis=1)
        centres -= origin[:, None]
        moments = centres.swapaxes(1, 2) @ centres
        size = np.trace(moments, axis1=1, axis2=2)
        solvable = np.flatnonzero(np.linalg.det(moments) > _FLATTEST**2 * size ** points.shape[1])

        weights = np.full(sets.shape, np.nan)
        polynomials = np.zeros((len(sets), points.shape[1] + 1))
        for part in slices(len(solvable), 4 * CACHE_ELEMENTS // self._count**2):
            checkpoint()
            some = solvable[part]
            weights[some], polynomials[some], _ = THIN_PLATE.solve(
                centres[some], self._values[sets[some]], self._smoothing
            )

        local = points - origin[which]
        squared = squared_distances(local[:, None], centres[which])[:, 0]
        return dot(THIN_PLATE.profile(squared), weights[which]) + dot(
            THIN_PLATE.terms(local), polynomials[which]
        )
