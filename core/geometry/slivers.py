"""Finds the triangles that hold points, where these are too long and thin to search by box."""

from __future__ import annotations

import math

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
    # In the tree's order, each run of points is compact, so a box is just a run of them.
    order = cKDTree(points, 2).indices
    origin = points[0]
    places = points[order] - origin
    area = signed_areas(corners)
    level, gradient = _weight_planes(corners - origin, area)

    # Pairs of a box and a triangle that may meet it. At first, one box holds all the points.
    triangle = np.flatnonzero(area)
    box = np.zeros(len(triangle), np.int64)
    size = _BRANCHES ** int(np.ceil(np.log(len(points)) / np.log(_BRANCHES)))
    while True:
        first = np.arange(0, len(points), size)
        low = np.minimum.reduceat(places, first)
        high = np.maximum.reduceat(places, first)
        middle = ((low + high) / 2)[box, None]
        half = ((high - low) / 2)[box, None]
        gradients = gradient[triangle]
        weights = level[triangle] + dot(gradients, middle)
        # If a weight is negative all over the box, the box is wholly beyond that side.
        greatest = weights + dot(np.abs(gradients), half)
        is_met = (greatest >= -1e-7).all(axis=1)
        box = box[is_met]
        triangle = triangle[is_met]
        weights = weights[is_met]
        if size == 1:
            best = least_per_group(-weights.min(axis=1), box)
            return order[box[best]], triangle[best], weights[best]

        size //= _BRANCHES
        box_count = math.ceil(len(points) / size)
        first_child = box * _BRANCHES
        pair, box = expand(np.minimum(_BRANCHES, box_count - first_child), first_child)
        triangle = triangle[pair]


def _weight_planes(corners: Floats, area: Floats) -> tuple[Floats, Floats]:
    """Each corner's barycentric weight as a plane: its value at the origin, and its gradient."""
    start = np.roll(corners, -1, axis=1)
    opposite_side = np.roll(corners, -2, axis=1) - start
    to_its_left = opposite_side[..., ::-1] * (-1, 1)
    gradient = to_its_left / np.where(area == 0, 1, 2 * area)[:, None, None]
    return -dot(gradient, start), gradient
