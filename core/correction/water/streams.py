r"""Makes the beds of a network of streams fall all the way, across their joins too.

Each *reach* is a line that is drawn from its source. Its bed at any place is the lowest that is
wanted anywhere upstream of there, on whichever reach. A tributary that then arrives above the main
stream is cut down through that one's bank. In section::

    tributary ----....____
                          \     <- at the main stream's cut slope
                           \_________/
                           main stream
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, greatest_per_group, marked, norm
from ...geometry.boxes import quick_tree
from ...geometry.chains import Chains, connected
from ...geometry.meetings import OnLines, crossings, landings
from ...work import Progress
from ..model.concerns import Concern, Note, notes_for
from ..model.targets import HEIGHT_TOLERANCE, UPRIGHT, Target

_NEAR_MISS = 5.0  # times the resolution, between two beds
_AS_NEAR = 0.1  # of the resolution: an end meets every reach that is about as near as the nearest


class _Joins(NamedTuple):
    """Rows of the vertex that water leaves, and that of another reach at which it goes on."""

    source: Indices
    receiver: Indices


class Network:
    """The reaches among some ``lines``, whose vertices are about a ``resolution`` apart.

    ``scale`` is by target.
    """

    def __init__(
        self, lines: Chains, targets: Sequence[Target], scale: Floats, resolution: float
    ) -> None:
        self._lines = lines
        self._scale = scale[lines.owner]
        self._resolution = resolution
        self._radius = np.array([targets[owner].full_width / 2 for owner in lines.owner])
        self._slope = np.array([max(targets[owner].cut_slope, UPRIGHT) for owner in lines.owner])
        self._invert = np.array([invert_of(targets[owner]) for owner in lines.owner])[lines.chain]

        mouths, on_main = self._meeting(lines.ends)
        heads, on_feeder = self._meeting(lines.starts)
        one, other = crossings(lines)
        self._mouths = _Joins(mouths, _at_or_before(on_main))
        self._heads = _Joins(_at_or_after(on_feeder), heads)
        # Reaches that cross between their vertices pass over each other, as a canal does a river.
        is_shared = self._is_drawn_vertex(one, targets) & self._is_drawn_vertex(other, targets)
        crossed = np.array([_at_or_before(one), _at_or_before(other)])[:, is_shared]
        across = _Joins(*crossed[:, ~np.isin(crossed, lines.ends).any(axis=0)])
        back = _Joins(across.receiver, across.source)
        self._joins = _Joins(*map(np.concatenate, zip(self._mouths, self._heads, across, back)))

    def beds(self, progress: Progress) -> Floats:
        """The height of each vertex, from that which it has; the lowest of its section falls."""
        beds = self._lowest_upstream(self._lines.vertices[:, 2] + self._invert, progress)
        beds = self._lowest_upstream(self._through_banks(beds, progress), progress)
        return beds - self._invert

    def notes(self, ground: Floats, progress: Progress) -> list[Note]:
        """Name the reaches that are drawn against the flow; ``ground`` is by vertex."""
        lines = self._lines
        # A reach may well end on an embankment, if the stream is lower again further on.
        outfall = ground[lines.ends]
        from_reach = lines.chain[self._mouths.source]
        to_reach = lines.chain[self._mouths.receiver]
        for _ in range(len(lines)):
            progress.check()
            if not (outfall[to_reach] < outfall[from_reach]).any():
                break
            np.minimum.at(outfall, from_reach, outfall[to_reach])
        is_uphill = outfall > ground[lines.starts] + HEIGHT_TOLERANCE
        for reach in np.flatnonzero(is_uphill).tolist():
            upper, lower = np.array_split(ground[lines.starts[reach] : lines.ends[reach] + 1], 2)
            is_uphill[reach] = np.median(lower) > np.median(upper)

        uphill = lines.ends[is_uphill]
        against = lines.ends[self._is_head_on() & ~is_uphill]
        short = self._near_misses()
        return [
            *notes_for(lines.vertex_owner[uphill], Concern.UPHILL, lines.vertices[uphill]),
            *notes_for(
                lines.vertex_owner[against], Concern.AGAINST_THE_FLOW, lines.vertices[against]
            ),
            *notes_for(lines.vertex_owner[short], Concern.FALLS_SHORT, lines.vertices[short]),
        ]

    def _is_drawn_vertex(self, places: OnLines, targets: Sequence[Target]) -> Mask:
        """Which places are where their line had a vertex before it was divided."""
        lines = self._lines
        points = places.of(lines.vertices)[:, :2]
        is_drawn = np.zeros(len(points), bool)
        for row, reach in enumerate(lines.chain[places.vertex]):
            drawn = np.vstack([line for part in targets[lines.owner[reach]].parts for line in part])
            gap = norm((drawn[:, :2] - points[row]) * self._scale[reach]).min()
            is_drawn[row] = gap <= _AS_NEAR * self._resolution
        return is_drawn

    def _near_misses(self) -> Indices:
        """The last vertex of each reach that stops just short of another network."""
        lines = self._lines
        loose = np.setdiff1d(lines.ends, self._mouths.source)
        end, place, _ = self._near(loose, _NEAR_MISS * self._resolution)
        network = connected(lines.chain[np.array(self._joins)], len(lines))[lines.chain]
        return end[network[end] != network[place.vertex]]

    def _is_head_on(self) -> Mask:
        """Which reaches meet their neighbours mouth to mouth, and source to source."""
        lines = self._lines

        def meets_only(here: Indices, other: Indices, alike: Indices) -> Mask:
            is_alike = np.isin(other, alike)
            meets = marked(lines.chain[here[is_alike]], len(lines))
            return meets & ~marked(lines.chain[here[~is_alike]], len(lines))

        at_mouth = meets_only(self._mouths.source, self._mouths.receiver, lines.ends)
        return at_mouth & meets_only(self._heads.receiver, self._heads.source, lines.starts)

    def _near(self, ends: Indices, slack: float) -> tuple[Indices, OnLines, Floats]:
        """Rows of an end vertex, the nearest place on another reach, and the gap between them.

        There is a row wherever the two beds are no more than ``slack`` apart.
        """
        lines = self._lines
        furthest = (2 * self._radius.max() + slack) / self._scale.min()
        row, place = landings(lines.vertices[ends], lines, furthest, lines.chain[ends])
        end = ends[row]
        reach = lines.chain[end]
        gap = norm((place.of(lines.vertices) - lines.vertices[end])[:, :2] * self._scale[reach])
        is_near = gap <= self._radius[reach] + self._radius[lines.chain[place.vertex]] + slack
        return end[is_near], place.where(is_near), gap[is_near]

    def _meeting(self, ends: Indices) -> tuple[Indices, OnLines]:
        """Rows of an end vertex, and the place at which it meets another reach."""
        end, place, gap = self._near(ends, self._resolution / 2)
        # Short reaches also touch those further down, whose beds they must not take.
        least_gap = -greatest_per_group(-gap, end, len(self._lines.vertices), -np.inf)
        meets = gap <= least_gap[end] + _AS_NEAR * self._resolution
        return end[meets], place.where(meets)

    def _lowest_upstream(self, wanted: Floats, progress: Progress) -> Floats:
        lines = self._lines
        source, receiver = self._joins
        beds = wanted.copy()
        lowered = np.arange(len(lines))
        while len(lowered):
            progress.check()
            for start, size in zip(lines.starts[lowered], lines.sizes[lowered]):
                reach = slice(start, start + size)
                beds[reach] = np.minimum.accumulate(beds[reach])
            rises = beds[receiver] > beds[source]
            np.minimum.at(beds, receiver[rises], beds[source[rises]])
            lowered = np.unique(lines.chain[receiver[rises]])
        return beds

    def _through_banks(self, beds: Floats, progress: Progress) -> Floats:
        """The beds, with each that hangs above the stream that it joins cut down to that."""
        lines = self._lines
        mouth, receiver = self._mouths
        hangs = beds[mouth] > beds[receiver] + HEIGHT_TOLERANCE
        lowered = beds.copy()
        for end, junction in zip(mouth[hangs].tolist(), receiver[hangs].tolist()):
            progress.check()
            reach = lines.chain[end]
            main = lines.chain[junction]
            tributary = np.arange(lines.starts[reach], end + 1)
            # Further down, the main stream may be lower than the tributary's mouth should be.
            above = slice(lines.starts[main], junction + 1)
            tree = quick_tree(lines.vertices[above, :2] * self._scale[reach])
            distance, nearest = tree.query(lines.vertices[tributary, :2] * self._scale[reach])
            up_the_bank = (distance - self._radius[main] - self._radius[reach]).clip(0)
            bank = beds[above][nearest] + up_the_bank / self._slope[main]
            # Only its last stretch: elsewhere it may pass a lower stream without joining it.
            is_last = np.logical_and.accumulate((bank < beds[tributary])[::-1])[::-1]
            last = tributary[is_last]
            lowered[last] = np.minimum(lowered[last], bank[is_last])
        return lowered


def invert_of(target: Target) -> float:
    """How far the lowest place of a line's section is above the line."""
    section = target.cross_section
    return 0.0 if section is None else float(section.rises.min())


def _at_or_before(places: OnLines) -> Indices:
    return places.vertex + (places.share > 1 - 1e-6)


def _at_or_after(places: OnLines) -> Indices:
    return places.vertex + (places.share > 1e-6)
