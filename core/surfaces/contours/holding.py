"""Keeps a surface within the bands of its contours, or within half an interval of them."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, marked
from ...grid import Grid, Window
from ...work import Progress
from ..samples import ALWAYS_KEPT, Samples
from .bands import Bands, Limits
from .draining import drained_cells
from .sheet import Sheet, contour_segments, levelled
from .spots import Spots

_MOSTLY = 0.9  # of the lines' segments are level, in what other methods take for contours
_ROOM = 0.5  # intervals, by which other methods may pass a band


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

        on_contour = marked(sheet.sample[sheet.sample >= 0], len(samples))
        self._off_contours = samples.where(~on_contour).densified()
        self._spots = Spots(self._off_contours, bands, self._corners)
        if is_strict:
            self._spots.warn(progress)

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
        return self._spots.widened(self.bands.at_points(self._corners, points), points)

    def on_window(self, grid: Grid, window: Window) -> Limits:
        """The same at the centres of a window's cells, row by row."""
        limits = Limits._make(map(np.ravel, self.bands.on_window(self._corners, grid, window)))
        if not self._spots.overrule:
            return limits
        return self._spots.widened(limits, grid.centres(window).reshape(-1, 2))

    def drained(self, heights: Floats, grid: Grid) -> Floats:
        """The heights of a grid's cells, without the ponds that nothing measured shows."""
        return drained_cells(heights, grid, self.bands, self._off_contours.points)

    def band_at(self, points: Floats) -> Limits:
        """The very band that each point lies in."""
        triangle, _ = self.bands.locate(points)
        low, high = self.bands.of_triangles
        return self._spots.widened(Limits(low[triangle], high[triangle]), points)

    def held(self, values: Floats, limits: Limits) -> Floats:
        """Some values within their limits; or else easing off to half an interval beyond."""
        if self._is_strict:
            return np.clip(values, *limits)
        room = _ROOM * self.bands.interval
        low, high = limits
        # Past the outermost levels, a band reaches a whole interval out. The room is taken
        # from that, and not added to it.
        low = low + (self.bands.levels[0] - room - low).clip(0, room)
        high = high - (high - self.bands.levels[-1] - room).clip(0, room)
        within = np.clip(values, low, high)
        return within + room * np.tanh((values - within) / room)
