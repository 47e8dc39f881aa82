"""The thin-plate spline through each place's nearest points."""

from __future__ import annotations

import numpy as np

from ...arrays import CACHE_ELEMENTS, Array, dot, slices
from ...errors import InputError
from ...geometry.boxes import quick_tree
from ...summation import squared_distances
from ...work import Progress, checkpoint
from ..interpolant import Interpolant
from ..rbf import THIN_PLATE
from ..samples import Samples
from ..settings import Settings

DEFAULT_NEIGHBORS = 10
#: Points whose spread across is below this share of their spread along lie on one line.
_FLATTEST = 1e-5
#: A place this many standard deviations of the neighbours from their middle begins to be too far
#: off to trust, and at twice that it is.
_FAR = 15


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """It fails where the neighbours are nearly in line, or far away."""
    neighbors = settings.neighbors or DEFAULT_NEIGHBORS
    dimensions = samples.points.shape[1]
    if neighbors <= dimensions:
        raise InputError(f"The local thin-plate spline needs at least {dimensions + 1} neighbours.")
    return LocalSpline(samples.points, samples.values, neighbors, settings.smoothing)


class LocalSpline(Interpolant):
    """The spline through the ``neighbors`` samples that are nearest to each place.

    Parameters
    ----------
    patience
        Over this share of the data's range, trust fades in a spline that has left that range.
    """

    varies_in_trust = True

    def __init__(
        self, points: Array, values: Array, neighbors: int, smoothing: float, patience: float = 0.08
    ) -> None:
        self._patience = patience
        self._points = points
        self._values = values
        self._smoothing = smoothing
        self._count = min(neighbors, len(points))
        self._tree = quick_tree(points)
        self._middle = (values.min() + values.max()) / 2
        self._range = np.ptp(values) + 1e-6 * np.abs(values).max() + 1e-30
        self._tags = np.random.default_rng(0).integers(2**64, size=len(points), dtype=np.uint64)

    def at_points(self, points: Array) -> Array:
        values, trust = self.with_trust(points)
        return np.where(trust > 0.5, values, np.nan)

    def with_trust(self, points: Array) -> tuple[Array, Array]:
        return self.around(points, points)

    def around(self, middles: Array, points: Array) -> tuple[Array, Array]:
        """At each point, the value of the spline around its middle, and how far to trust that."""
        values, trust = np.empty((2, len(points)))
        for part in slices(len(points), 4 * CACHE_ELEMENTS // self._count):
            values[part], trust[part] = self._chunk(middles[part], points[part])
        return values, trust

    def _chunk(self, middles: Array, points: Array) -> tuple[Array, Array]:
        nearest = self._tree.query(middles, self._count)[1].reshape(len(points), -1)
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
        values = dot(THIN_PLATE.kernel(squared), weights[which])
        values += dot(THIN_PLATE.terms(local), polynomials[which])

        spread = np.zeros(moments.shape)
        spread[solvable] = np.linalg.inv(moments[solvable] / self._count)
        deviations = np.sqrt(np.abs(dot(local, dot(spread[which], local[:, None]))))
        # A spline that leaves the data's range has been thrown by points that nearly coincide.
        beyond = np.abs(values - self._middle) / self._range - 0.5
        doubt = np.maximum(deviations / _FAR - 1, (beyond - 0.15) / self._patience).clip(0, 1)
        return values, np.nan_to_num(1 - doubt * doubt * (3 - 2 * doubt))
