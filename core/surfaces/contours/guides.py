"""Estimates the ground between contours, from a spline and from the band that it must lie in.

The spline's error at a place is taken to be normal. It grows with the distance from the data, and
with the ground's roughness, which shows in how far the contours stray from a coarse surface. Only
the part of that bell which lies within the band is possible, and its mean is the estimate::

    upper contour  ---------------   the spline alone may go through it
                       . * .
                      .  *  .    <-  the estimate stays below it, and never lies on it
                     .   *   .
    lower contour  ---------------

So on smooth ground, and beside a contour, it is the spline. Where the spline leaves the band, or
knows nothing, it tends to the middle. Such estimates *guide* a second spline, as further samples,
which makes the result smooth, with rounded summits and without terraces.

Lengths are in *gaps*, the mean distance between neighbouring contours.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, expit, logit

from ...arrays import Floats, bounds, dot, groups, norm, ratio
from ...geometry.boxes import quick_tree
from ...work import Progress, in_chunks
from ..interpolant import Interpolant
from ..methods.radial import fit_rbf
from ..rbf import THIN_PLATE
from ..samples import Samples
from ..thinning import one_to_a_cell
from .bands import Limits
from .holding import Contours

#: The error is _ERROR · roughness^_BY_ROUGHNESS · distance^_BY_DISTANCE, in intervals and gaps.
#: These were fitted on contours of lidar, a volcano and mountains.
_ERROR, _BY_ROUGHNESS, _BY_DISTANCE = 1.9, 0.31, 0.8
_BY_EXCESS = 1.5  # times how far the spline has left its band
_SMOOTH = 0.01  # a roughness under which that falls away, so that smooth ground stays the spline
#: Even smooth ground has bumps. One gap from the data, the error is at least so many intervals.
_UNSEEN = 0.5
_CALIBRATION = 0.65  # of that error, so that 1.96 standard deviations mostly hold about 95%
_COARSE = 0.85  # gaps between the points of the coarse surface
_JUDGED = 0.3  # gaps between the points at which its misfit is measured
_AVERAGED = 10  # of its points, around a place
_WIDE = 2.0  # gaps, across which a band is a plain rather than a slope
_CLOSEST = 1 / 6  # gaps between guides
_CLEARANCE = 0.6  # of their spacing, between guides and data
_GRADING = 2.0  # times its side, from the data, beyond which a square is not divided
_AROUND = 1.5  # times the data's extent, at least, that is guided
_QUARTERS = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])
_BATCH = 4096


class Estimate(NamedTuple):
    """The mean and the standard deviation of the ground at some places."""

    height: Floats
    deviation: Floats


class Estimator:
    """From a ``spline`` through some ``samples``, whose lines are densified."""

    def __init__(
        self, samples: Samples, contours: Contours, spline: Interpolant, progress: Progress
    ) -> None:
        self._contours = contours
        self._spline = spline
        self._gap = contours.bands.sheet.gap
        self._interval = contours.bands.interval
        self._tree = quick_tree(samples.points)
        self._of_level = {
            float(samples.values[members[0]]): quick_tree(samples.points[members])
            for members in groups(samples.values)
            if len(members) > 2
        }
        self._measure_roughness(samples, progress)

    def deviation(self, points: Floats) -> Floats:
        """That of the estimates at some thousands of (n, 2) points that lie close together."""
        band = self._contours.band_at(points)
        spline = self._spline.at_points(points)
        from_data, _ = self._tree.query(points)
        spread = _widened(_CALIBRATION * self._spread(points, from_data, _UNSEEN), spline, band)
        in_band = within_band(spline, spread, *band).deviation
        # Off the map, the ground may well go on past the next level.
        beyond = np.minimum(self._contours.bands.beyond_the_map(points), from_data) / self._gap
        return np.hypot(in_band, self._interval * (beyond - 1).clip(0))

    def _spread(self, points: Floats, from_data: Floats, least: float = 0.0) -> Floats:
        """The standard deviation of the spline's error, at points so far ``from_data``.

        One gap from the data, it is at ``least`` so many intervals.
        """
        distance = from_data / self._gap
        nearest = np.arange(min(_AVERAGED, self._coarse.n)) + 1
        roughness = np.sqrt(self._misfit[self._coarse.query(points, nearest)[1]].mean(axis=1))
        by_roughness = roughness**_BY_ROUGHNESS * roughness / (roughness + _SMOOTH)
        error = np.hypot(_ERROR * by_roughness * distance**_BY_DISTANCE, least * distance**1.5)
        return self._interval * (error + 1e-6)

    def heights(self, points: Floats) -> Floats:
        """The estimates at such points."""
        band = self._contours.band_at(points)
        spline = self._spline.at_points(points)
        from_data, _ = self._tree.query(points)
        spread = self._spread(points, from_data)
        found = within_band(spline, _widened(spread, spline, band), *band)

        # That draws every height towards the middle of its band, which would terrace an even
        # slope. So we work out how far an even slope would be drawn here, and take that off.
        # Heights are first mapped from their band to (−∞, ∞) by the logit, so that what is left
        # maps back into the band.
        def share_of(height: Floats) -> Floats:
            return ((height - band.low) / (band.high - band.low)).clip(1e-9, 1 - 1e-9)

        even, on_a_slope = self._even_slope(points, band)
        pulled = within_band(band.low + even * (band.high - band.low), spread, *band).height
        pull = logit(share_of(pulled)) - logit(even)
        share = expit(logit(share_of(found.height)) - on_a_slope * pull)
        return band.low + share * (band.high - band.low)

    def _even_slope(self, points: Floats, band: Limits) -> tuple[Floats, Floats]:
        """How far up its band each point would be on an even slope; and how far it is on one.

        The second is 1 midway between two parallel contours, and 0 on a spur or a summit.
        """
        offsets = np.zeros((2, *points.shape))
        for offset, limit in zip(offsets, band):
            for members in groups(limit):
                if (tree := self._of_level.get(float(limit[members[0]]))) is not None:
                    offset[members] = tree.data[tree.query(points[members])[1]] - points[members]
        down, up = norm(offsets)
        betweenness = ratio(-dot(*offsets), down * up).clip(0) ** 3
        nearness = 1 / (1 + ((down + up) / (_WIDE * self._gap)) ** 4)
        return ratio(down, down + up, 0.5).clip(1e-6, 1 - 1e-6), betweenness * nearness

    def guided(self, samples: Samples, progress: Progress) -> Samples:
        """The samples, and estimates between them."""
        places = self._guide_places(progress.quiet())
        heights = in_chunks(self.heights, places, _BATCH, progress)
        return with_points(samples, places, heights)

    def _measure_roughness(self, samples: Samples, progress: Progress) -> None:
        """The mean square misfit of a coarse surface, in intervals, around each of its points."""
        points = samples.points
        coarse = one_to_a_cell(points, _COARSE * self._gap)
        judged = one_to_a_cell(points, _JUDGED * self._gap)
        self._coarse = quick_tree(points[coarse])
        places = points[coarse] / self._gap
        surface = fit_rbf(THIN_PLATE, places, samples.values[coarse], 1e-3, progress.quiet())
        found = in_chunks(surface.at_points, points[judged] / self._gap, _BATCH, progress.quiet())
        squares = ((found - samples.values[judged]) / self._interval) ** 2
        _, nearest = self._coarse.query(points[judged])
        counts = np.bincount(nearest, minlength=len(coarse))
        self._misfit = np.bincount(nearest, squares, len(coarse)) / counts.clip(1)

    def _guide_places(self, progress: Progress) -> Floats:
        """The centres of squares that are about as large as their distance from the data."""
        data = self._tree.data
        probes = data[:: max(1, len(data) // 1000)]
        spacing = float(np.median(self._tree.query(probes, [3])[0]))
        least = max(_CLOSEST * self._gap, spacing)
        low, high = bounds(data)
        side = least * 2 ** np.ceil(np.log2(_AROUND * (high - low).max() / least))
        centres = ((low + high) / 2)[None]
        found = []
        while side > 0.99 * least:
            progress.check()
            distance, _ = self._tree.query(centres, workers=-1)
            is_last = side < 1.5 * least
            is_clear = distance > (_CLEARANCE if is_last else _GRADING) * side
            found.append(centres[is_clear])
            side /= 2
            centres = (centres[~is_clear, None] + side / 2 * _QUARTERS).reshape(-1, 2)
        return np.vstack(found)


def _widened(spread: Floats, spline: Floats, band: Limits) -> Floats:
    """A spline that has left its band is wrong by that much at least, however smooth the ground."""
    return np.hypot(spread, _BY_EXCESS * (spline - np.clip(spline, *band)))


def within_band(mean: Floats, deviation: Floats, low: Floats, high: Floats) -> Estimate:
    """The mean and the deviation of the part of a normal distribution between two limits.

    Examples
    --------
    >>> within_band(*np.array([[0.0], [1.0], [0.0], [50.0]])).height.round(4).tolist()
    [0.7979]
    """
    # Mirrored, so that the mean is nearer the first limit.
    is_high = mean > (low + high) / 2
    near = np.where(is_high, mean - high, low - mean) / deviation
    far = near + (high - low) / deviation
    # Densities and areas are shares of the density at the nearer limit, which may underflow.
    near = near.clip(-20, 1e4)
    far = np.maximum(far, near + 1e-3)
    at_far = np.exp((near**2 - far**2).clip(max=0) / 2)
    area = np.sqrt(np.pi / 2) * (erfcx(near / 2**0.5) - at_far * erfcx(far / 2**0.5))
    shift = (1 - at_far) / area
    variance = 1 + (near - far * at_far) / area - shift**2
    height = np.clip(mean + np.where(is_high, -shift, shift) * deviation, low, high)
    return Estimate(height, deviation * np.sqrt(variance.clip(0)))


def with_points(samples: Samples, points: Floats, values: Floats) -> Samples:
    """With further samples at local ``points``, which messages name after the nearest."""
    _, nearest = quick_tree(samples.points).query(points, workers=-1)
    return replace(
        samples,
        places=np.vstack([samples.places, samples.frame.to_map(points)]),
        values=np.append(samples.values, values),
        group=np.append(samples.group, np.full(len(points), samples.group.max() + 1)),
        source=np.append(samples.source, samples.source[nearest]),
    )
