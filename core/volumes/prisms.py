"""Exact volumes between TINs: where two triangles overlap, the depth is a plane."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Indices, cross, dot, ratio, slices
from ..geometry.boxes import BoxIndex
from ..geometry.triangles import mean_above_zero, share_above_zero, signed_areas
from ..metric import Metric
from ..work import Progress, in_parallel
from .tin import Tin

_BATCH = 2000


def prisms(
    corners: Floats, base: Tin, metric: Metric, min_change: float, progress: Progress
) -> Iterator[tuple[float, float, float, float]]:
    """Part by part, what lies between (n, 3, 3) anticlockwise triangles and a base.

    That is the cut, the fill, the area, and the area left out as it differs by too little.
    """

    def measure(part: slice) -> tuple[float, float, float, float]:
        pieces, depth = depths_over(corners[part], base)
        area = ground_areas(pieces, metric)
        volumes = []
        left_out = area.sum() if min_change else 0.0
        for sign in (-1, 1):
            beyond = sign * depth - min_change
            counted = area @ (1 - share_above_zero(-beyond)) if min_change else 0.0
            volumes.append(float(area @ mean_above_zero(beyond) + counted * min_change))
            left_out -= counted
        return volumes[0], volumes[1], float(area.sum()), max(0.0, float(left_out))

    return in_parallel(measure, slices(len(corners), _BATCH), progress)


def depths_over(corners: Floats, base: Tin) -> tuple[Floats, Floats]:
    """Pieces of triangles over which a base is flat, and their corners' heights above it."""
    pieces, _, under = overlay(corners, base)
    return pieces, pieces[..., 2] - _heights_on(base.corners[under], pieces[..., :2])


def overlapping_area(tin: Tin, metric: Metric, progress: Progress) -> float:
    """The area in which a TIN's triangles lie over one another, and would count twice."""

    def measure(part: slice) -> float:
        pieces, own, under = overlay(tin.corners[part], tin)
        return float(ground_areas(pieces[under > own + part.start], metric).sum())

    return sum(in_parallel(measure, slices(len(tin.corners), _BATCH), progress))


def ground_areas(corners: Floats, metric: Metric) -> Floats:
    """The plan areas of (n, 3, 3) triangles, on the ground."""
    plan = corners[..., :2]
    return np.abs(signed_areas(plan)) * metric.scale(plan.mean(axis=1)).prod(axis=1)


def overlay(corners: Floats, other: Tin) -> tuple[Floats, Indices, Indices]:
    """Cut (n, 3, 3) triangles along another TIN's edges, keeping what lies over it.

    Returns the pieces, and for each its own triangle and the other's.
    """
    plan = corners[..., :2]
    under, own = other.plan.index.pairs(BoxIndex(plan.min(axis=1), plan.max(axis=1)))
    pieces, pair = corners[own], np.arange(len(own))
    for side in range(3):
        start, end = (other.plan.corners[under[pair], (side + i) % 3, None] for i in range(2))
        pieces, kept = _left_part(pieces, cross(end - start, pieces[..., :2] - start))
        pair = pair[kept]
    return pieces, own[pair], under[pair]


def _left_part(corners: Floats, side: Floats) -> tuple[Floats, Indices]:
    """The parts of triangles where ``side``, given at the corners, is positive; and whose."""
    count = (side > 0).sum(axis=1)
    whole, cut = np.flatnonzero(count == 3), np.flatnonzero((count == 1) | (count == 2))
    is_tip = count[cut] == 1
    lone = ((side[cut] > 0) == is_tip[:, None]).argmax(axis=1)
    order = (cut[:, None], (lone[:, None] + np.arange(3)) % 3)
    (a, b, c), (at_a, at_b, at_c) = corners[order].swapaxes(0, 1), side[order].T
    on_ab = a + (b - a) * ratio(at_a, at_a - at_b)[:, None]
    on_ac = a + (c - a) * ratio(at_a, at_a - at_c)[:, None]
    shapes = [((a, on_ab, on_ac), is_tip), ((on_ab, b, c), ~is_tip), ((on_ab, c, on_ac), ~is_tip)]
    return (
        np.concatenate([corners[whole], *(np.stack(s, axis=1)[own] for s, own in shapes)]),
        np.concatenate([whole, *(cut[own] for _, own in shapes)]),
    )


def _heights_on(corners: Floats, points: Floats) -> Floats:
    """The heights of (n, 3, 3) triangles' planes at (n, 3, 2) points, within their own range."""
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, None]
    fall = ratio(dot(points - corners[:, :1, :2], normal[..., :2]), normal[..., 2])
    heights = corners[..., 2]
    return np.clip(
        heights[:, :1] - fall, heights.min(axis=1)[:, None], heights.max(axis=1)[:, None]
    )
