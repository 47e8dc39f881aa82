"""The levels on a plan: at the corners of polygons and of basins' floors, and at spot heights."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, unit_vectors
from ...geometry.polygons import needed_vertices
from ...options import Kind
from .figure import Figure, Label, Mark, turned
from .site import Site

#: Millimetres on paper.
_CORNER = 1.0  # off the line of its neighbours, from which a vertex has its level written
_NEAR, _ARM, _GAPS = 0.01, 0.8, (0.6, 3.0)
_MOST_PADS = 2000
#: A corner itself, and then the eight ways from it.
_WAYS = np.array([(0, 0), *(turned(np.array([1.0, 0]), n * math.pi / 4) for n in range(1, 9))])


class _Corner(NamedTuple):
    """A place of a target, and the middle of its ring; for a ``floor``, one level is enough."""

    target: int
    place: Floats
    middle: Floats
    is_floor: bool = False


def write_levels(figure: Figure, site: Site, factor: float) -> None:
    """Times a ``factor``; each on its own target, so that two lots' levels are told apart."""
    corners = [*_corners(site)]
    if not corners:
        return
    # Each is read all round, since a neighbour may hold the corner itself.
    tried = np.array([corner.place for corner in corners])[:, None] + _NEAR * _WAYS
    found = site.read(tried.reshape(-1, 2))
    owners, heights = (column.reshape(len(corners), -1) for column in (found.owner, found.height))
    floors = set()
    for (target, place, middle, is_floor), owner, height in zip(corners, owners, heights):
        is_own = (owner == target) & np.isfinite(height)
        text = f"{height[is_own.argmax()] * factor:.2f}"
        if not is_own.any() or (is_floor and (target, text) in floors):
            continue
        inward = middle - place if is_own.all() else _WAYS[is_own].sum(axis=0)
        inward = unit_vectors(inward[None])[0] if np.abs(inward).max() > _NEAR else _WAYS[1]
        is_free = (owner[~is_own] < 0).all() and not is_floor
        label = Label(Mark.LEVEL, text, place, site.upright_at(place))
        ways = (inward, -inward) if is_free else (inward,)
        if figure.write(_across(label, way, gap) for way in ways for gap in _GAPS):
            figure.cross(Mark.GUIDE, place, _ARM, label.angle + math.pi / 4)
            floors.add((target, text))


def _corners(site: Site) -> Iterator[_Corner]:
    def of_ring(target: int, ring: Floats, is_floor: bool) -> Iterator[_Corner]:
        places = site.plot.to_paper(ring)
        closed = np.vstack([places, places[:1]])
        for place in closed[needed_vertices(closed, _CORNER)][:-1]:
            yield _Corner(target, place, places.mean(axis=0), is_floor)

    correction = site.correction
    for stage in correction.stages:
        floors = stage.design.index.basins.floors()
        for target, ring in zip((floors.owner + stage.first).tolist(), floors.split()):
            yield from of_ring(target, ring, is_floor=True)
    for target in site.applied(Kind.POLYGON)[:_MOST_PADS]:
        for ring in (ring for part in correction.targets[target].parts for ring in part):
            yield from of_ring(target, ring, is_floor=False)
    for target in site.applied(Kind.POINT):
        for part in correction.targets[target].parts:
            spot = site.plot.to_paper(part[0][0])
            yield _Corner(target, spot, spot)


def _across(label: Label, way: Floats, gap: float) -> Label:
    """Moved into the quarter that a unit vector points at, until it is clear of its place."""
    shift = np.clip(2 * turned(way, -label.angle), -1, 1) * (label.extent / 2 + gap)
    return label._replace(place=label.place + turned(shift, label.angle))
