"""Keeps a surface within the bands of its contours, or within half an interval of them."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, marked
from ...errors import name_some
from ...geometry.boxes import quick_tree
from ...grid import Grid, Window
from ...work import Progress
from ..samples import ALWAYS_KEPT, Samples
from .bands import Bands, Limits
from .sheet import Sheet, contour_segments, levelled

_MOSTLY = 0.9  # of the lines' segments are level, in what other methods take for contours
_ROOM = 0.5  # intervals, by which a surface may pass a band, or a spot height that overrules it
_AROUND_A_SPOT = 3.0  # times its distance from the contours
_NEAREST_SPOTS = 4


def are_contours(samples: Samples) -> bool:
    """Whether nearly all the lines are level, at three heights or more."""
    return _level_lines(samples, is_sure=False) is not None


def _level_lines(samples: Samples, is_sure: bool) -> tuple[Samples, Indices] | None:
    """The samples `levelled`, and their contours' segments; None unless they `are_contours`.

    If the user ``is_sure`` that they are contours, any level lines at two heights will do.
    """
    if samples.places.shape[1] != 2 or len(samples.segments) == 0 or samples.is_flat:
        return None
    samples = levelled(samples)
    segments = contour_segments(samples)
    levels = len(np.unique(samples.values[segments]))
    in_lines = (samples.group[samples.segments] != ALWAYS_KEPT).any(axis=1).sum()
    is_plain = levels > 2 and len(segments) >= _MOSTLY * in_lines
    return (samples, segments) if is_plain or (is_sure and levels >= 2) else None


class Contours:
    """The contours among some samples.

    Parameters
    ----------
    is_strict
        Whether a surface is held to the bands themselves, with no room beyond them.
    """

    def __init__(self, samples: Samples, sheet: Sheet, is_strict: bool, progress: Progress) -> None:
        self.bands = bands = Bands(sheet)
        self._is_strict = is_strict
        self._corners = bands.at_corners(is_closed=is_strict)

        # Spot heights and breaklines overrule a band around themselves.
        on_contour = marked(sheet.sample[sheet.sample >= 0], len(samples))
        others = samples.where(~on_contour).densified()
        low, high = bands.at_points(self._corners, others.points)
        past = others.values - np.clip(others.values, low, high)
        is_past = np.abs(past) > 1e-6 * bands.interval
        self._spots = quick_tree(others.points[is_past]) if is_past.any() else None
        self._excess = (past + np.sign(past) * _ROOM * bands.interval)[is_past]
        if self._spots is not None:
            from_contour, _ = quick_tree(samples.points[on_contour]).query(self._spots.data)
            self._radius = _AROUND_A_SPOT * np.maximum(from_contour, sheet.gap / 4)
        is_far = np.abs(past) > _ROOM * bands.interval
        if is_strict and is_far.any():
            names = [samples.name_of(int(source)) for source in np.unique(others.source[is_far])]
            progress.warn(
                "These heights are over half an interval beyond what the contours around them "
                f"allow, and overrule those; check them: {name_some(names)}."
            )

    @classmethod
    def among(cls, samples: Samples, is_strict: bool, progress: Progress) -> Contours | None:
        """None unless the samples' lines `are_contours`."""
        found = _level_lines(samples, is_sure=is_strict)
        if found is None:
            return None
        samples, segments = found
        sheet = Sheet(samples, segments, progress.quiet())
        return cls(samples, sheet, is_strict, progress)

    @property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest height that any band allows."""
        low, high = self.bands.of_triangles
        return float(low.min()), float(high.max())

    def at_points(self, points: Floats) -> Limits:
        """The limits at (n, 2) points, which have no step between the contours."""
        return self._overruled(self.bands.at_points(self._corners, points), points)

    def on_window(self, grid: Grid, window: Window) -> Limits:
        """The same at the centres of a window's cells, row by row."""
        limits = Limits._make(map(np.ravel, self.bands.on_window(self._corners, grid, window)))
        if self._spots is None:
            return limits
        return self._overruled(limits, grid.centres(window).reshape(-1, 2))

    def band_at(self, points: Floats) -> Limits:
        """The very band that each point lies in."""
        triangle, _ = self.bands.locate(points)
        return self._overruled(Limits._make(of[triangle] for of in self.bands.of_triangles), points)

    def held(self, values: Floats, limits: Limits) -> Floats:
        """Some values within their limits; or else easing off to half an interval beyond."""
        if self._is_strict:
            return np.clip(values, *limits)
        room = _ROOM * self.bands.interval
        low, high = limits
        # An open band is an interval wide already, so the easing starts inside it.
        low = low + (self.bands.levels[0] - room - low).clip(0, room)
        high = high - (high - self.bands.levels[-1] - room).clip(0, room)
        within = np.clip(values, low, high)
        return within + room * np.tanh((values - within) / room)

    def _overruled(self, limits: Limits, points: Floats) -> Limits:
        if self._spots is None:
            return limits
        nearest = np.arange(min(_NEAREST_SPOTS, self._spots.n)) + 1
        distance, spot = self._spots.query(points, nearest)
        excess = self._excess[spot] * (1 - (distance / self._radius[spot]) ** 2).clip(0) ** 2
        return Limits(
            limits.low + excess.min(axis=1, initial=0), limits.high + excess.max(axis=1, initial=0)
        )
