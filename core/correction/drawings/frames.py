"""Shares a plan out among sheets.

On one sheet or two, north is up. More are turned so that each road runs over them from left to
right, and what those leave out gets further ones with north up.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask, bounds
from .figure import angle_of, turned

#: Millimetres kept clear inside a frame: around earthworks, and along and across a centreline.
_MARGIN, _AROUND_A_ROAD = 12.0, np.array([20.0, 45.0])
_FEW = 2


class Frame(NamedTuple):
    """The part of a plan on one sheet, in millimetres; the sheet's long side is at ``angle``."""

    centre: Floats
    size: Floats
    angle: float = 0.0

    @classmethod
    def around(cls, places: Floats, size: Floats, angle: float = 0.0) -> Frame:
        """With some places in its middle."""
        return cls(turned(np.mean(bounds(turned(places, -angle)), axis=0), angle), size, angle)

    @property
    def corners(self) -> Floats:
        """On the plan."""
        return self.centre + turned(
            self.size / 2 * [(-1, -1), (1, -1), (1, 1), (-1, 1)], self.angle
        )

    def off_centre(self, place: Floats) -> float:
        """0 at its centre, and 1 at its edge."""
        return float(np.abs(2 * turned(place - self.centre, -self.angle) / self.size).max())

    def holds(self, places: Floats, margin: Floats | float = _MARGIN) -> Mask:
        """Which places lie so far inside it."""
        from_centre = np.abs(turned(places - self.centre, -self.angle))
        return np.asarray((from_centre <= self.size / 2 - margin + 1e-6).all(axis=-1))


def frames_over(
    places: Floats, roads: Sequence[Floats], pads: Sequence[Floats], size: Floats, most: int
) -> list[Frame]:
    """Enough for all the ``places`` of some earthworks, or one more than the ``most``.

    ``roads`` are places a few millimetres apart along each. Each of the ``pads``, an outline, is
    whole on one frame if it can be.
    """
    north_up = [*islice(_frames(places, (), pads, size), min(most, _FEW) + 1)]
    if len(north_up) <= _FEW:
        return north_up
    return [*islice(_frames(places, roads, pads, size), most + 1)]


def _frames(
    places: Floats, roads: Sequence[Floats], pads: Sequence[Floats], size: Floats
) -> Iterator[Frame]:
    frames: list[Frame] = []

    def north_up(left: Floats) -> Iterator[Frame]:
        inner = size - 2 * _MARGIN
        while len(left):
            column = left[left[:, 0] <= left[:, 0].min() + inner[0]]
            frame = Frame.around(column[column[:, 1] >= column[:, 1].max() - inner[1]], size)
            left = left[~frame.holds(left)]
            yield frame

    def in_turn() -> Iterator[Frame]:
        for road in roads:
            if (np.ptp(road, axis=0) > size / 2).any():
                yield from _along(road, size, frames)
        yield from north_up(places[~_in_any(places, frames, _MARGIN / 2)])
        for pad in pads:
            fits = Frame.around(pad, size).holds(pad).all()
            if fits and not any(frame.holds(pad, _MARGIN / 2).all() for frame in frames):
                yield Frame.around(pad, size)

    for frame in in_turn():
        frames.append(frame)
        yield frame


def _along(road: Floats, size: Floats, earlier: Sequence[Frame]) -> Iterator[Frame]:
    """Each for as much of a road as fits, from the first place that no ``earlier`` one shows."""

    def over(first: int, last: int) -> Frame:
        return Frame.around(road[first : last + 1], size, angle_of(road[last] - road[first]))

    while len(unseen := np.flatnonzero(~_in_any(road, earlier, _AROUND_A_ROAD))):
        first = last = max(int(unseen[0]) - 1, 0)
        while last + 1 < len(road):
            if not over(first, last + 1).holds(road[first : last + 2], _AROUND_A_ROAD).all():
                break
            last += 1
        yield over(first, last)


def _in_any(places: Floats, frames: Sequence[Frame], margin: Floats | float) -> Mask:
    is_held = np.zeros(len(places), bool)
    for frame in frames:
        is_held |= frame.holds(places, margin)
    return is_held
