"""The kriging variance at each place, from the samples around the one that is nearest to it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import CACHE_ELEMENTS, Floats, Indices, dot, slices
from ..geometry.boxes import quick_tree
from ..work import checkpoint

_NEIGHBORS, _ALL_UP_TO = 40, 200

#: The covariance at (n, …, 2) offsets, in the models of n samples.
Covariance = Callable[[Indices, Floats], Floats]


class LocalVariance:
    """Variances under a covariance with a polynomial trend of ``terms`` terms, 1 or 3.

    Parameters
    ----------
    noise
        The variance that a value has on its own.
    learns_scale
        Whether the covariance is known only up to a factor, which the samples around then give.
    """

    def __init__(
        self,
        points: Floats,
        values: Floats,
        covariance: Covariance,
        terms: int,
        noise: float,
        learns_scale: bool,
    ) -> None:
        self._points = points
        self._values = values
        self._tree = quick_tree(points)
        self._covariance = covariance
        self._terms = terms
        self._noise = noise
        self._learns_scale = learns_scale
        self._count = (
            len(points)
            if len(points) <= _ALL_UP_TO and not learns_scale
            else min(_NEIGHBORS, len(points))
        )

    def __call__(self, places: Floats) -> Floats:
        """The standard deviation at (n, 2) places."""
        distance, nearest = self._tree.query(places)
        order = np.argsort(nearest, kind="stable")
        variance = np.empty(len(places))
        for part in slices(len(places), 32 * CACHE_ELEMENTS // self._count**2):
            checkpoint()
            variance[order[part]] = self._variance(places[order[part]], nearest[order[part]])
        return np.sqrt(variance.clip(0)) * (distance > 1e-9)

    def _variance(self, places: Floats, nearest: Indices) -> Floats:
        count = self._count
        samples, which = np.unique(nearest, return_inverse=True)
        members = self._tree.query(self._points[samples], np.arange(count) + 1)[1]
        around = self._points[members] - self._points[samples, None]
        system = np.zeros((len(samples), count + self._terms, count + self._terms))
        among = self._covariance(samples, around[:, :, None] - around[:, None])
        jitter = 1e-10 * np.abs(among).max(axis=(1, 2), keepdims=True)
        system[:, :count, :count] = among + (self._noise + jitter) * np.eye(count)
        system[:, :count, count:] = trend = self._trend(around)
        system[:, count:, :count] = trend.swapaxes(1, 2)
        system[:, count:, count:] -= 1e-12 * np.eye(self._terms)  # for samples on one line
        inverse = np.linalg.inv(system)

        local = places - self._points[nearest]
        towards = np.hstack(
            [self._covariance(nearest, around[which] - local[:, None]), self._trend(local)]
        )
        explained = dot(towards, (inverse[which] @ towards[..., None])[..., 0])
        variance = self._covariance(nearest, 0 * local) + self._noise - explained
        if not self._learns_scale:
            return variance
        heights = self._values[members] - self._values[samples, None]
        misfit = dot(heights, (inverse[:, :count, :count] @ heights[..., None])[..., 0])
        return variance * misfit[which] / max(1, count - self._terms)

    def _trend(self, offsets: Floats) -> Floats:
        return np.concatenate([np.ones((*offsets.shape[:-1], 1)), offsets], axis=-1)[
            ..., : self._terms
        ]
