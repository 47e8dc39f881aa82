"""Brings lines to the lowest cells: a culvert's ends to the ditch, and a stream's bed to a pit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Mask, norm
from ...errors import InputError
from ...geometry.chains import Chains
from ...options import Kind, Profile
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import Terrain

_MOST_STEPS = 500  # of the resolution, that an end may move
_PARTS = 100  # of a link, to which a pit's place is rounded


def snapped(target: Target, terrain: Terrain) -> Target:
    """A straight line with each end at the lowest ground within its ``snap``."""
    if not (target.kind == Kind.LINE and target.profile == Profile.STRAIGHT and target.snap):
        return target
    if target.snap > _MOST_STEPS * terrain.resolution:
        limit = terrain.metric.unit.length(_MOST_STEPS * terrain.resolution)
        raise InputError(f"{target.name}: the snap distance is over {limit}; reduce SNAP.")
    parts = []
    for line, *_ in target.parts:
        first, last = line[[0, -1], :2]
        moved = line.copy()
        moved[0, :2] = _lowest_near(first, last, target.snap, terrain)
        moved[-1, :2] = _lowest_near(last, first, target.snap, terrain)
        parts.append([moved])
    return replace(target, parts=parts)


def _lowest_near(end: Floats, other: Floats, reach: float, terrain: Terrain) -> Floats:
    """Only places on its own side of the line's middle count, or both ends might find one ditch."""
    scale = terrain.metric.scale(end)
    steps = np.arange(-reach, reach + terrain.resolution / 2, terrain.resolution / 2)
    around = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    places = terrain.place(end + around / scale)
    distance = norm((places - end) * scale)
    ground = terrain.heights(places)
    is_near = (distance <= reach) & (distance < norm((places - other) * scale))
    is_near &= np.isfinite(ground)
    if not is_near.any():
        return end
    is_lowest = is_near & (ground <= ground[is_near].min() + HEIGHT_TOLERANCE)
    return places[is_lowest][distance[is_lowest].argmin()]


def down_to_pits(
    beds: Chains, invert: Floats, is_chosen: Mask, terrain: Terrain, scale: Floats
) -> Chains:
    """The ``beds``, with a vertex in each cell of the chosen ones that lies lower than they do.

    A profile is read between the cells, so it passes over a pit of one cell. Where only cut is
    allowed that pit stays, and the water would have to climb out of it. ``invert`` is how far each
    line's lowest point is above it.
    """
    every = np.arange(len(beds.vertices))
    # As heights, the vertices' numbers tell how far along the lines each cell lies.
    cells = terrain.along(beds.with_heights(every.astype(float)).take(is_chosen), scale)
    along = np.floor(cells[:, 2] * _PARTS + 1e-6) / _PARTS
    floor = terrain.heights(cells[:, :2]) - invert[beds.chain[along.astype(np.int64)]]
    is_pit = floor < np.interp(cells[:, 2], every, beds.vertices[:, 2]) - HEIGHT_TOLERANCE
    if not is_pit.any():
        return beds
    stops = np.union1d(every, along[is_pit])
    vertices = np.column_stack([np.interp(stops, every, column) for column in beds.vertices.T])
    np.minimum.at(vertices[:, 2], np.searchsorted(stops, along[is_pit]), floor[is_pit])
    return Chains(vertices, np.bincount(beds.chain[stops.astype(np.int64)]), beds.owner)
