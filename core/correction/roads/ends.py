"""Settles how lines end: a road at the edge of its pad, and a free end square if that is asked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, bounds
from ...geometry import segments
from ...geometry.boxes import quick_tree, touching
from ...geometry.chainage import chainage_along, places_at
from ...geometry.shapes import Shape
from ...options import InPads, Kind, Level, LineEnds, Mode, Overlaps, Profile
from ..model.targets import SettledLine, Target
from ..model.terrain import Terrain
from .end_levels import lines_of
from .lines import ROAD_PROFILES, road_snap, scales_of

_ON_THE_EDGE = 1e-3  # of the spacing


class _Pads:
    """The polygons on which a road may end."""

    def __init__(self, targets: Sequence[Target]) -> None:
        no_pads = Level.SPANNED, Level.ALONG_CHANNEL
        self._pads = [
            t
            for t in targets
            if t.kind == Kind.POLYGON and t.parts and not t.depth and t.level not in no_pads
        ]
        boxes = [bounds(np.vstack([part[0][:, :2] for part in pad.parts])) for pad in self._pads]
        self._low, self._high = np.reshape(boxes, (-1, 2, 2)).swapaxes(0, 1)

    def near(self, road: Target, places: Floats, scale: Floats, reach: float) -> Shape | None:
        """As one shape, those that are built before a road and come near the box of some places."""
        low, high = bounds(places[:, :2])
        near = touching(self._low, self._high, (low - reach / scale, high + reach / scale))
        pads = [self._pads[number] for number in near]
        pads = [pad for pad in pads if road.stage is None or (pad.stage or 0) <= road.stage]
        parts = [part for pad in pads for part in pad.parts]
        return Shape.of_polygons(parts, scale) if parts else None


def ended_at_pads(targets: Sequence[Target], terrain: Terrain) -> list[Target]:
    """The targets, with each road that ends inside a pad cut off at the pad's edge."""
    chosen = [index for index, target in enumerate(targets) if _becomes_its_pad(target)]
    result = list(targets)
    if not chosen:
        return result
    pads = _Pads(targets)
    scale = scales_of(targets, terrain)
    hair = _ON_THE_EDGE * terrain.spacing
    for index in chosen:
        road = targets[index]
        lines = lines_of(road)
        for end, level in ((0, road.start_level), (-1, road.end_level)):
            line = lines[end][:: 1 if end == 0 else -1]
            if level is None and (pad := pads.near(road, line, scale[index], 0)):
                line = _from_the_edge(line, pad, scale[index], hair)
                lines[end] = line[:: 1 if end == 0 else -1]
        if any(not np.array_equal(*pair) for pair in zip(lines, lines_of(road))):
            result[index] = replace(road, parts=[[line] for line in lines])
    return result


def _becomes_its_pad(line: Target) -> bool:
    if line.kind != Kind.LINE or line.in_pads != InPads.BECOMES_THE_PAD or not line.parts:
        return False
    if line.profile == Profile.LEAST_EARTHWORKS and not line.is_road:
        return line.overlaps == Overlaps.BUILD_ON and line.has_area
    return line.is_road and line.profile in ROAD_PROFILES and line.mode == Mode.CUT_AND_FILL


def _from_the_edge(line: Floats, pad: Shape, scale: Floats, hair: float) -> Floats:
    """A line from where it first leaves the pad in which it starts; whole, if it never does."""
    if len(line) < 2 or not pad.holds(line[:1, :2])[0]:
        return line
    sides = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in pad.rings])
    link, _, share = segments.crossings(line[:-1, :2], line[1:, :2], sides[:, 0], sides[:, 1])
    along = chainage_along(line, scale)
    crossed = np.sort(along[link] + share * np.diff(along)[link])
    crossed = crossed[crossed < along[-1] - hair]
    leaves = crossed[~pad.holds(places_at(crossed + hair, along, line)[:, :2])]
    if len(leaves) == 0 or leaves[0] < hair:
        return line
    return np.vstack([places_at(leaves[:1], along, line), line[along > leaves[0] + hair]])


def with_square_ends(targets: Sequence[Target], terrain: Terrain) -> list[Target]:
    """The targets, with those ends square that are asked to be, and would leave no gap so.

    An end that meets another line's, or a road's that meets a pad's edge, stays round.
    """
    lines = [i for i, t in enumerate(targets) if t.kind == Kind.LINE and t.parts and t.has_area]
    is_asked = [t.ends == LineEnds.SQUARE and t.settled.square_ends is None for t in targets]
    result = list(targets)
    if not any(is_asked[index] for index in lines):
        return result
    scale = scales_of(targets, terrain)
    snap = road_snap(terrain)
    pads = _Pads(targets)
    ends = np.array([(targets[i].parts[0][0][0], targets[i].parts[-1][0][-1]) for i in lines])
    on_ground = ends[..., :2] * scale[lines[0]]
    met = quick_tree(on_ground.reshape(-1, 2)).query_ball_point(on_ground, snap, return_length=True)
    for index, places, count in zip(lines, ends, met):
        road = targets[index]
        if is_asked[index]:
            start, end = (
                bool(others == 1 and not _is_on_an_edge(road, place, pads, scale[index], snap))
                for place, others in zip(places, count)
            )
            result[index] = SettledLine.of(road, square_ends=(start, end))
    return result


def _is_on_an_edge(road: Target, place: Floats, pads: _Pads, scale: Floats, snap: float) -> bool:
    pad = pads.near(road, place[None], scale, snap) if road.profile in ROAD_PROFILES else None
    if pad is None or pad.is_empty:
        return False
    return Shape.of_lines(pad.rings, scale).is_within(snap, Shape.of_lines([place[None]], scale))
