"""Fills in where a method has no value: without a step, and levelling off away from the data."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, dot, norm, ratio
from ..geometry.boxes import quick_tree
from .interpolant import Interpolant
from .methods.local import DEFAULT_NEIGHBORS, LocalSpline
from .methods.shepard import Shepard
from .samples import Samples
from .settings import Secondary, Settings
from .tracks import evenly_thinned, lie_along_lines

#: How far past the data's range a surface may go, as a share of that range.
OVERSHOOT = 0.25
_BLENDED = 4  # splines at each place
_JOIN = 3  # mean spacings over which a mismatch along the hull dies away
_FREE = 0.15  # of the range: how far past it a spline goes before it levels off
_PATIENCE = 1.5  # see LocalSpline; a quicker change to inverse distance would show as a step


def held_in_range(values: Floats, measured: Floats) -> Floats:
    """The values, no further from the measured ones than a surface may go."""
    margin = 0.99 * OVERSHOOT * np.ptp(measured)
    return np.clip(values, measured.min() - margin, measured.max() + margin)


def _eased_into_range(values: Floats, measured: Floats) -> Floats:
    """As `held_in_range`, but levelling off smoothly."""
    span = np.ptp(measured)
    within = np.clip(values, measured.min() - _FREE * span, measured.max() + _FREE * span)
    room = (OVERSHOOT - _FREE) * span + 1e-300
    return within + room * np.tanh((values - within).clip(-20 * room, 20 * room) / room)


class Fallback:
    """Local thin-plate splines where they can be trusted, shading into inverse distance."""

    def __init__(self, samples: Samples, settings: Settings, uses_splines: bool) -> None:
        self._samples = samples
        self._settings = settings
        self._uses_splines = (
            uses_splines
            and settings.secondary == Secondary.SPLINE_THEN_INVERSE_DISTANCE
            and not samples.is_flat
        )

    def beside(self, method: Interpolant | None, points: Floats) -> tuple[Floats, Floats]:
        """Values that join the method's own along its hull, and the splines' share in each."""
        values, trust = self._at_points(points)
        if method is not None and method.nearest_value is not None:
            places, wanted = method.nearest_value(points)
            mismatch = wanted - self._at_points(places)[0]
            values += mismatch / (1 + (norm(points - places) / _JOIN) ** 2) ** 2
        return held_in_range(values, self._samples.values), trust

    def _at_points(self, points: Floats) -> tuple[Floats, Floats]:
        weighted, trust = (
            self._from_splines(points) if self._uses_splines else np.zeros((2, len(points)))
        )
        doubtful = np.flatnonzero(trust < 1 - 1e-12)
        if len(doubtful):
            weighted[doubtful] += (1 - trust[doubtful]) * self._shepard.at_points(points[doubtful])
        return weighted, trust

    def _from_splines(self, points: Floats) -> tuple[Floats, Floats]:
        """Blend the splines around the nearest samples, each fading as another comes nearer."""
        count = min(_BLENDED, len(self._spread) - 1)
        distance, nearest = self._tree.query(points, count + 1)
        share = ((distance[:, -1:] - distance[:, :-1] + 1e-12) / (distance[:, :-1] + 1e-12)) ** 2
        share = ratio(share, share.sum(axis=1, keepdims=True))
        values, trust = self._splines.around(
            self._spread.points[nearest[:, :-1].ravel()], points.repeat(count, axis=0)
        )
        share *= trust.reshape(share.shape)
        eased = _eased_into_range(np.nan_to_num(values), self._samples.values)
        return dot(share, eased.reshape(share.shape)), share.sum(axis=1)

    @cached_property
    def _spread(self) -> Samples:
        """A spline through the points of one line alone would know no slope across it."""
        return evenly_thinned(self._samples) if lie_along_lines(self._samples) else self._samples

    @cached_property
    def _tree(self) -> cKDTree:
        return quick_tree(self._spread.points)

    @cached_property
    def _splines(self) -> LocalSpline:
        spread = self._spread
        smoothing = self._settings.smoothing
        return LocalSpline(spread.points, spread.values, DEFAULT_NEIGHBORS, smoothing, _PATIENCE)

    @cached_property
    def _shepard(self) -> Shepard:
        return Shepard(self._samples.points, self._samples.values, self._settings.power)
