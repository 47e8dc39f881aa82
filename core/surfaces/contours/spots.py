"""Spot heights and breaklines, which overrule the bands of the contours around them.

On the map, one that is past its band widens the bands around it by that much. Off the map the
contours say little, so there the limits open out to take in the heights nearby. That opening starts
at the map's edge, and leaves the bands on the map as they are.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...errors import name_some
from ...geometry import segments
from ...geometry.boxes import quick_tree
from ...work import Progress
from ..samples import Samples
from .bands import Bands, Limits

_ROOM = 0.5  # intervals, by which the ground may pass a spot height on the map
_REACH = 3.0  # times its distance from the contours
_NEAREST = 4  # spot heights, that have a say at a place
_OFF_THE_MAP = 0.5  # gaps between contours, past their hull
#: A height is at odds with a contour if it is within so many gaps of it, and so many intervals off.
_BESIDE, _AT_ODDS = 0.05, 0.25
_CLIFF = 5.0  # times that distance: another level so near makes a steep slope likely


class _Reaches:
    """How far around each of some (n, 2) ``places`` it has a say."""

    def __init__(self, places: Floats, bands: Bands) -> None:
        sheet = bands.sheet
        self._tree = quick_tree(places)
        from_contour, _ = quick_tree(sheet.points[np.isfinite(sheet.level)]).query(places)
        self._radius = _REACH * np.maximum(from_contour, sheet.gap / 4)

    def at_points(self, points: Floats, count: int) -> tuple[Indices, Floats]:
        """So many of the nearest places to each point, and their weights from 0 to 1."""
        distance, nearest = self._tree.query(points, np.arange(min(count, self._tree.n)) + 1)
        return nearest, (1 - (distance / self._radius[nearest]) ** 2).clip(0) ** 2


class Spots:
    """The ``heights`` that are on no contour, among bands with limits at their ``corners``."""

    def __init__(self, heights: Samples, bands: Bands, corners: Limits) -> None:
        self._heights = heights
        self._bands = bands
        places = heights.points
        beyond = bands.beyond_the_map(places) if len(places) else np.empty(0)
        is_off = beyond > _OFF_THE_MAP * bands.sheet.gap
        self._off_the_map = _Reaches(places[is_off], bands) if is_off.any() else None
        self._values_off = heights.values[is_off]
        self._beyond = beyond[is_off]

        past = heights.values - np.clip(heights.values, *bands.at_points(corners, places))
        past[is_off] = 0
        self._is_far = np.abs(past) > _ROOM * bands.interval
        is_past = np.abs(past) > 1e-6 * bands.interval
        self._past_bands = _Reaches(places[is_past], bands) if is_past.any() else None
        self._excess = (past + np.sign(past) * _ROOM * bands.interval)[is_past]

    @property
    def overrule(self) -> bool:
        """Whether any limit is changed."""
        return self._past_bands is not None or self._off_the_map is not None

    def widened(self, limits: Limits, points: Floats) -> Limits:
        """The limits at (n, 2) points, with room for the heights around."""
        low, high = limits
        if self._past_bands is not None:
            spot, weight = self._past_bands.at_points(points, _NEAREST)
            excess = self._excess[spot] * weight
            low = low + excess.min(axis=1, initial=0)
            high = high + excess.max(axis=1, initial=0)
        if self._off_the_map is not None:
            spot, weight = self._off_the_map.at_points(points, 2 * _NEAREST)
            way_out = self._bands.beyond_the_map(points)[:, None] / self._beyond[spot]
            weight *= np.minimum(_REACH * way_out, 1)
            values = self._values_off[spot]
            interval = self._bands.interval
            low = low + (weight * (values - interval - low[:, None])).min(axis=1, initial=0)
            high = high + (weight * (values + interval - high[:, None])).max(axis=1, initial=0)
        return Limits(low, high)

    def warn(self, progress: Progress) -> None:
        """Name the heights that the contours cast doubt on."""
        if self._is_far.any():
            progress.warn(
                "These heights are over half an interval beyond what the contours around them "
                f"allow, and overrule those; check them: {self._names(self._is_far)}."
            )
        is_at_odds = self._are_at_odds() & ~self._is_far
        if is_at_odds.any():
            progress.warn(
                "These heights lie close beside a contour, but far above or below it, which "
                f"makes the surface swing around them; check them: {self._names(is_at_odds)}."
            )

    def _are_at_odds(self) -> Mask:
        """Judged by the corners of each height's triangle, and by its sides on a contour."""
        sheet = self._bands.sheet
        places = self._heights.points
        triangle, _ = self._bands.locate(places)
        start = sheet.points[sheet.triangles[triangle]]
        is_contour = sheet.is_contour.reshape(-1, 3)[triangle]
        end = np.where(is_contour[..., None], np.roll(start, -1, axis=1), start)
        _, distance = segments.project(places[:, None], start, end)
        levels = sheet.level[sheet.triangles[triangle]]

        nearest = np.arange(len(places)), distance.argmin(axis=1)
        to_another = np.where(levels != levels[nearest][:, None], distance, np.inf).min(axis=1)
        is_beside = distance[nearest] < np.minimum(_BESIDE * sheet.gap, to_another / _CLIFF)
        rise = np.abs(self._heights.values - levels[nearest])
        return is_beside & (rise > _AT_ODDS * self._bands.interval)

    def _names(self, is_named: Mask) -> str:
        sources = np.unique(self._heights.source[is_named]).tolist()
        return name_some([self._heights.name_of(source) for source in sources])
