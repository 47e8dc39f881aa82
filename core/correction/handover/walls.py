"""A design's walls, as lines for CAD and as pegs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...cad import Breakline, SetOutPoint
from ...geometry.chainage import chainage_along, places_at
from ...geometry.polygons import needed_vertices
from ..correction import Correction
from .names import cad_names

_CORNER = 0.05  # metres off the line of its neighbours, from which a vertex gets a peg


def wall_lines_of(correction: Correction) -> list[Breakline]:
    """The top and the foot of each."""
    return [
        Breakline(kind, name, line)
        for name, *lines in _named(correction)
        for kind, line in zip(("top", "foot"), lines)
    ]


def wall_pegs(correction: Correction, interval: float) -> Iterator[SetOutPoint]:
    """On the top of each: at its ends and corners, and an ``interval`` apart."""
    metric = correction.terrain.metric
    for name, top, _ in _named(correction):
        scale = metric.scale(top[0, :2])
        along = chainage_along(top, scale)
        slack = _CORNER / metric.unit.metres
        corners = along[needed_vertices((top[:, :2] - top[0, :2]) * scale, slack)]
        even = np.arange(0, along[-1], interval)
        stops = np.union1d(corners, even[np.abs(even[:, None] - corners).min(axis=1) > slack])
        for stop, (x, y, z) in zip(stops, places_at(stops, along, top).tolist()):
            yield SetOutPoint((x, y, z), "WAL", f"{name} {stop:.2f}")


def _named(correction: Correction) -> Iterator[tuple[str, Floats, Floats]]:
    names = cad_names(correction.targets)
    count: Counter[int] = Counter()
    for wall in correction.walls():
        count[wall.target] += 1
        name = f"{names[wall.target]} wall {count[wall.target]}"
        yield name, *wall.simplified(correction.terrain.metric)
