"""Finds the triangles that hold points, where these are too long and thin to search by box."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Indices, dot, expand, least_per_group
from .triangles import signed_areas

_BRANCHES = 4


def locate_among_slivers(corners: Floats, points: Floats) -> tuple[Indices, Indices, Floats]:
    """The points that (n, 3, 2) triangles hold, with a triangle and barycentric weights for each.

    The points are split into ever smaller boxes, and each box keeps only the triangles that no
    side of theirs parts from it.
    """
    if len(points) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 3))
    order, origin = cKDTree(points, 2).indices, points[0]
    places, area = points[order] - origin, signed_areas(corners)
    box, triangle = np.zeros(np.count_nonzero(area), np.int64), np.flatnonzero(area)
    start = np.roll(corners, -1, axis=1) - origin
    side = np.roll(corners, -2, axis=1) - origin - start
    gradient = side[..., ::-1] * (-1, 1) / np.where(area == 0, 1, 2 * area)[:, None, None]
    level, size = (
        -dot(gradient, start),
        _BRANCHES ** int(np.ceil(np.log(len(points)) / np.log(_BRANCHES))),
    )
    while True:
        first = np.arange(0, len(points), size)
        low, high = np.minimum.reduceat(places, first), np.maximum.reduceat(places, first)
        own = gradient[triangle]
        weights = level[triangle] + dot(own, ((low + high) / 2)[box, None])
        is_met = (weights + dot(np.abs(own), ((high - low) / 2)[box, None]) >= -1e-7).all(axis=1)
        box, triangle, weights = box[is_met], triangle[is_met], weights[is_met]
        if size == 1:
            best = least_per_group(-weights.min(axis=1), box)
            return order[box[best]], triangle[best], weights[best]
        size //= _BRANCHES
        pair, box = expand(
            np.minimum(_BRANCHES, -(-len(points) // size) - box * _BRANCHES), box * _BRANCHES
        )
        triangle = triangle[pair]
