"""A shift, a tilt or a smooth surface through some misfits, and how well each predicts them.

All are linear in the misfits, so the miss at a point that is left out needs no second fit: it is
the residual over 1 − h, where h is the point's leverage. The smooth surface is a tilt plus a
Gaussian process: a quadratic, which is the dome of a drone survey, or swells of some length. It
takes the kind and the strength that make the misfits likeliest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Mask
from ..choices import ErrorModel

#: The fewest points that can settle each model.
FEWEST_POINTS = {ErrorModel.SHIFT: 1, ErrorModel.TILT: 3, ErrorModel.SMOOTH: 8}
_TERMS = {ErrorModel.SHIFT: 1, ErrorModel.TILT: 3, ErrorModel.SMOOTH: 3}
#: How far each is carried on from the middle of the points, in their half-widths. It is then level.
_REACH = {ErrorModel.SHIFT: np.inf, ErrorModel.TILT: 3.0, ErrorModel.SMOOTH: 2.0}
DOME = math.inf  #: in place of a length, for the quadratic
LENGTHS = (DOME, 1.4, 1.0, 0.8, 0.6, 0.45)  #: in the points' greater half-width
_STRENGTHS = np.logspace(0, 7, 22)  # the variance of the process over that of the noise
_NARROWEST = 0.01  # of the points' length: they say nothing of the slope across a narrower strip
_RESOLUTION = 1e-4  # of a misfit, under which no model is better than another


class Frame(NamedTuple):
    """The box around some places, along their principal axes."""

    middle: Floats
    axes: Floats
    half_widths: Floats

    @classmethod
    def around(cls, places: Floats) -> Frame:
        """That of (n, 2) places."""
        offsets = places - places.mean(axis=0)
        axes = np.linalg.eigh(offsets.T @ offsets)[1]
        low, high = (offsets @ axes).min(axis=0), (offsets @ axes).max(axis=0)
        half_widths = (high - low) / 2
        half_widths[half_widths < _NARROWEST * half_widths.max()] = 0
        return cls(places.mean(axis=0) + axes @ (low + high) / 2, axes, half_widths)

    def local(self, places: Floats, reach: float = 1.0) -> Floats:
        """Places in its greater half-width, moved in to within ``reach`` times the box."""
        limit = min(reach, 1e9) * self.half_widths
        along = ((places - self.middle) @ self.axes).clip(-limit, limit)
        return along / (self.half_widths.max() or 1.0)


@dataclass(frozen=True)
class ErrorSurface:
    """A survey's error, which can be called with (n, 2) places.

    Attributes
    ----------
    left_out
        How far it misses each misfit when it is fitted to the others; NaN if those are too few.
    spread
        The standard deviation of each of those, for noise of 1.
    freedom
        How many numbers it takes from the misfits.
    """

    model: ErrorModel
    frame: Frame
    trend: Floats
    left_out: Floats
    spread: Floats
    freedom: float
    centres: Floats
    weights: Floats
    length: float

    def __call__(self, places: Floats) -> Floats:
        local = self.frame.local(places, _REACH[self.model])
        error = polynomial(local)[:, : len(self.trend)] @ self.trend
        if self.weights.any():
            error += _kernel(local, self.centres, self.length) @ self.weights
        return error

    def is_carried_to(self, places: Floats) -> Mask:
        """Which places are near enough to the misfits for it not to be held level there."""
        near = self.frame.local(places, _REACH[self.model])
        is_near = np.isclose(near, self.frame.local(places, np.inf)).all(axis=1)
        return np.asarray(
            is_near & (self.frame.half_widths.all() or self.model == ErrorModel.SHIFT)
        )

    @property
    def score(self) -> float:
        """Lower is better. Left-out misses are noisy too, so each freedom must earn its place."""
        mean_square = float(np.mean(self.left_out**2)) + _RESOLUTION**2
        return len(self.left_out) * math.log(mean_square) + 2 * self.freedom


def fit_error(
    places: Floats, misfits: Floats, model: ErrorModel, lengths: Sequence[float] = LENGTHS
) -> ErrorSurface:
    """A model through the misfits at (n, 2) places; for the best, that with the best score."""
    if model != ErrorModel.BEST:
        return _fitted(places, misfits, model, lengths)
    # With barely enough points, a model may predict them well by chance.
    possible = [model for model, fewest in FEWEST_POINTS.items() if len(places) >= fewest + 2]
    fits = [_fitted(places, misfits, model, lengths) for model in possible or [ErrorModel.SHIFT]]
    return min(fits, key=lambda fit: fit.score)


def _fitted(
    places: Floats, misfits: Floats, model: ErrorModel, lengths: Sequence[float]
) -> ErrorSurface:
    frame = Frame.around(places)
    local = frame.local(places)
    terms = polynomial(local)[:, : _TERMS[model]]
    # The contrasts are all that the trend cannot explain.
    left, sizes, _ = np.linalg.svd(terms)
    contrasts = left[:, np.count_nonzero(sizes > 1e-9 * sizes[0]) :]
    process = _Process(0.0, DOME, 0.0, contrasts, np.ones(contrasts.shape[1]))  # none at all
    if model == ErrorModel.SMOOTH:
        process = min(_processes(local, misfits, contrasts, lengths), key=lambda p: p.unlikeliness)
    _, length, strength, basis, variance = process
    residuals = basis @ (basis.T @ misfits / variance)
    unexplained = basis**2 @ (1 / variance)  # 1 − h
    weights = strength * residuals
    of_process = _kernel(local, local, length) @ weights
    trend = np.linalg.lstsq(terms, misfits - residuals - of_process, rcond=1e-9)[0]
    freedom = len(places) - float(unexplained.sum())
    unexplained[unexplained < 1e-12] = np.nan
    left_out = residuals / unexplained
    return ErrorSurface(
        model, frame, trend, left_out, unexplained**-0.5, freedom, local, weights, length
    )


class _Process(NamedTuple):
    """Along each column of ``basis``, the misfits are independent, with that ``variance``."""

    unlikeliness: float
    length: float
    strength: float
    basis: Floats
    variance: Floats


def _processes(
    local: Floats, misfits: Floats, contrasts: Floats, lengths: Sequence[float]
) -> Iterator[_Process]:
    """Each length and strength, with its restricted likelihood."""
    for length in lengths:
        modes, turned = np.linalg.eigh(contrasts.T @ _kernel(local, local, length) @ contrasts)
        basis = contrasts @ turned
        squares = (basis.T @ misfits) ** 2 + _RESOLUTION**2
        for strength in _STRENGTHS:
            variance = 1 + strength * modes.clip(0)
            noise = np.mean(squares / variance)
            unlikeliness = len(modes) * np.log(noise) + np.log(variance).sum()
            yield _Process(unlikeliness, length, strength, basis, variance)


def polynomial(local: Floats) -> Floats:
    """The terms of a quadratic at (n, 2) places; the first three are those of a plane."""
    x, y = local.T
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])


def _kernel(places: Floats, centres: Floats, length: float) -> Floats:
    if length == DOME:
        return polynomial(places)[:, 3:] @ polynomial(centres)[:, 3:].T
    return np.asarray(np.exp(-cdist(places, centres, "sqeuclidean") / (2 * length**2)))
