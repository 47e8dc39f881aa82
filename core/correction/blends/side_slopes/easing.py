"""Eases a face back to the nodes around it, so that it does not end in a step at a cell's side.

Between nodes, a face can come out of the ground again after it has met it, or stand above a gully
that no node sees. The next cell does not hold that face. So what it gains in those ways is taken
off, wholly at the nodes that lack it and not at all at the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, marked
from ....raster import Raster
from ....transfer import sample_raster
from ...design import Design
from .faces import Faces


class Corners(NamedTuple):
    """Rows of a point, one of the nodes around it, and that node's bilinear weight.

    Attributes
    ----------
    held
        The stretch whose face is deepest at the node, or -1.
    """

    point: Indices
    x: Floats
    y: Floats
    weight: Floats
    held: Indices

    def where(self, keep: Mask) -> Corners:
        """Some of the rows."""
        return Corners._make(column[keep] for column in self)


def excess(
    design: Design,
    lattice: Raster,
    faces: Faces,
    corners: Corners,
    stretch: Indices,
    ground: Floats,
) -> Floats:
    """What to take off the depth at each point, which has a ``stretch`` or -1, and its ground."""
    is_odd = (stretch[corners.point] >= 0) & (corners.held != stretch[corners.point])
    if not is_odd.any():
        return np.zeros(len(stretch))
    corners = corners.where(marked(corners.point[is_odd], len(stretch))[corners.point])
    count = len(stretch)
    is_bare = corners.held < 0
    is_by_bare = marked(corners.point[is_bare], count)[corners.point]
    places = np.column_stack([corners.x, corners.y])
    at_nodes = np.zeros(len(places))
    at_nodes[is_by_bare] = faces.sign * sample_raster(
        lattice.grid, lattice.read, places[is_by_bare]
    )
    is_free = is_bare.copy()
    is_free[is_bare] = is_open(design, places[is_bare]) & np.isfinite(at_nodes[is_bare])

    surface = np.where(is_free, at_nodes, np.inf)
    other = np.flatnonzero(~is_bare & (corners.held != stretch[corners.point]))
    surface[other] = faces.at_points(corners.x[other], corners.y[other], corners.held[other]).height
    row = np.flatnonzero(surface < np.inf)
    height = faces.at_points(corners.x[row], corners.y[row], stretch[corners.point[row]]).height
    gain = np.subtract(height, surface[row], where=height > surface[row], out=np.zeros(len(row)))
    past_daylight = np.bincount(corners.point[row], corners.weight[row] * gain, count)

    between_nodes = np.bincount(corners.point, corners.weight * at_nodes, count)
    gully = np.nan_to_num(between_nodes - faces.sign * ground).clip(0)
    return past_daylight + gully * np.bincount(corners.point, corners.weight * is_free, count)


def is_open(design: Design, places: Floats) -> Mask:
    """Which places a face may change."""
    is_free = ~marked(design.index.at_points(places).place, len(places))
    return is_free if design.work_area is None else is_free & design.work_area.holds(places)
