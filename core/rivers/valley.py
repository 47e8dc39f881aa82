r"""Parts sections that span a whole valley into the channel and the floodplain.

The channel winds, and must be unrolled along its centreline. The floodplain does not, and unrolled
it would fold over itself in every bend. So it is triangulated straight from section to section::

    \___________                _________/     floodplain: without the channel
                \   channel    /
                 \____________/
                 |<---------->|                its width, between the tops of its banks
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, cross
from ..geometry.boxes import quick_tree
from ..geometry.chainage import chainage_along
from ..geometry.polygons import tidy_polygons
from ..surfaces import build_tin, gather_samples
from ..volumes import Tin
from ..work import Progress
from .frame import Frame
from .sections import Surveyed

_VALLEY_WIDE = 3.0  # times the channel's width
_CORRIDOR = 1.5  # times the distance to the top of a bank, which is unrolled
_ONLY_CHANNEL = 0.7  # of that corridor; beyond, it shades into the floodplain
_AS_LOW = 0.02  # of the channel's depth
_BUMP = 0.01  # of a section's length: a rise within this is no bank


def channel_reach(sections: Sequence[Surveyed]) -> float | None:
    """How far to either side the channel is unrolled; None if the sections hold little more."""
    tops = np.array([_bank_tops(section) for section in sections])
    length = np.median([chainage_along(section.vertices)[-1] for section in sections])
    if length < _VALLEY_WIDE * np.median(tops.sum(axis=1)):
        return None
    return _CORRIDOR * float(np.quantile(tops.max(axis=1), 0.6))


def _bank_tops(section: Surveyed) -> list[float]:
    """On each side, how far from the centreline is the place that looks steepest from there."""
    along = chainage_along(section.vertices)
    away = np.abs(along - along[section.centre])
    rise = section.vertices[:, 2] - section.vertices[section.centre, 2]
    steepness = rise / (away + _BUMP * along[-1])
    sides = np.s_[section.centre :: -1], np.s_[section.centre :]
    # A side that never rises has no bank, and is channel to its end.
    return [
        float(away[side][steepness[side].argmax() if rise[side].max() > 0 else -1])
        for side in sides
    ]


def through_thalwegs(
    sections: Sequence[Surveyed], frame: Frame, reach: float
) -> tuple[list[Surveyed], Floats]:
    """The sections centred on their lowest places in the channel, and the centreline through those.

    Joined offset for offset, two troughs that lie to either side of it would dam each other.
    """
    centred = []
    for section in sections:
        channel = trimmed(section, frame, _ONLY_CHANNEL * reach)
        heights = channel.vertices[:, 2]
        lowest = np.flatnonzero(heights <= heights.min() + _AS_LOW * np.ptp(heights))
        nearest = lowest[np.abs(lowest - channel.centre).argmin()]
        centred.append(section._replace(centre=section.centre + int(nearest) - channel.centre))
    chainage, offset = frame.unrolled(np.array([s.vertices[s.centre, :2] for s in centred])).T
    order = np.argsort(chainage)
    shift = np.interp(frame.chainage, chainage[order], offset[order])
    return centred, frame.stations + shift[:, None] * frame.heading[:, ::-1] * (-1, 1)


def trimmed(section: Surveyed, frame: Frame, reach: float) -> Surveyed:
    """A section as far as its first vertex on each side that is ``reach`` from the centreline."""
    name, vertices, centre = section
    is_far = np.abs(frame.unrolled(vertices[:, :2])[:, 1]) >= reach
    first = int(np.flatnonzero(is_far[:centre]).max(initial=0))
    last = centre + int(np.append(is_far[centre:], True).argmax())
    return Surveyed(name, vertices[first : last + 1], centre - first)


class Floodplain:
    """Between the ends of some sections, which are in order along a ``frame``.

    Attributes
    ----------
    box
        Its lowest and highest corner.
    """

    def __init__(
        self, sections: Sequence[Surveyed], frame: Frame, reach: float, progress: Progress
    ) -> None:
        self._reach = reach
        stations = quick_tree(frame.stations)
        lines = []
        for section in sections:
            _, vertices, centre = section
            channel = trimmed(section, frame, _ONLY_CHANNEL * reach)
            first = centre - channel.centre
            line = np.delete(vertices, np.s_[first + 1 : first + len(channel.vertices) - 1], 0)
            heading = frame.heading[stations.query(vertices[centre, :2])[1]]
            across = channel.vertices[-1, :2] - channel.vertices[0, :2]
            lines.append(line if cross(heading, across) > 0 else line[::-1])
        right, left = (np.array([line[end] for line in lines]) for end in (0, -1))
        outline = np.vstack([lines[0], left, lines[-1][::-1], right[::-1]])
        samples = gather_samples(np.empty((0, 2)), [], breaklines=[*lines, left, right])
        corners, triangles = build_tin(samples, tidy_polygons([[outline]])[0], progress)
        self._tin = Tin(corners[triangles])
        self.box = self._tin.box

    def around(self, points: Floats, channel: Floats, offset: Floats) -> Floats:
        """The heights at some points, given the ``channel``'s there and their ``offset``."""
        plain = self._tin.at_points(points)
        share = ((np.abs(offset) / self._reach - _ONLY_CHANNEL) / (1 - _ONLY_CHANNEL)).clip(0, 1)
        blended = channel + share * (plain - channel)
        return np.where(np.isnan(blended), np.fmin(channel, plain), blended)
