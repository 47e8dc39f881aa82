"""The shore of a lake: the ground that touches a polygon from outside."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Mask
from ...geometry.chains import Chains
from ...geometry.polygons import inside_rings
from ...options import Level
from ..design.sampling import densified
from ..model.targets import Target
from ..model.terrain import Terrain

_MOST_STEPS = 5
_AROUND = np.indices((3, 3)).reshape(2, -1).T - 1.0


def shore_of(lake: Target, terrain: Terrain) -> Floats:
    """The heights of the cells outside a polygon that have a neighbour inside it.

    Nothing inside counts, as that is a void, or the water's noise, or its bed.
    """
    found: list[Floats] = [np.empty(0)]
    for rings in lake.parts:
        closed = [np.vstack([ring, ring[:1]]) for ring in rings]
        scale = terrain.metric.scale(closed[0][0, :2])
        outline = densified(
            Chains.of(closed, [0] * len(closed)), scale[None], terrain.box, terrain.resolution
        ).vertices
        step = terrain.resolution / scale
        near = _with_neighbours(outline[:, :2], step, terrain)
        inside = near[_is_in(lake, near)]
        beside = _with_neighbours(inside, step, terrain) if len(inside) else near
        for _ in range(_MOST_STEPS):  # its outline may be drawn a little inside a void
            ground = terrain.heights(beside[~_is_in(lake, beside)])
            if np.isfinite(ground).any():
                break
            beside = _with_neighbours(beside, step, terrain)
        found.append(ground)
    heights = np.concatenate(found)
    return heights[np.isfinite(heights)]


def at_lowest_shore(lake: Target, terrain: Terrain) -> Target | None:
    """Each part at the level from which its water would run out; None if one has no shore."""
    parts = []
    for rings in lake.parts:
        shore = shore_of(replace(lake, parts=[rings]), terrain)
        if len(shore) == 0:
            return None
        parts.append([ring * (1, 1, 0) + (0, 0, shore.min()) for ring in rings])
    return replace(lake, parts=parts, level=Level.GIVEN)


def _with_neighbours(points: Floats, step: Floats, terrain: Terrain) -> Floats:
    return np.unique(terrain.place((points[:, None] + _AROUND * step).reshape(-1, 2)), axis=0)


def _is_in(lake: Target, points: Floats) -> Mask:
    return inside_rings(points, [ring[:, :2] for rings in lake.parts for ring in rings])
