"""Zonal statistics: the ground under whole targets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask, greatest_per_group, ratio
from ...work import Progress
from ..model.terrain import Terrain
from .index import TargetIndex
from .layout import Layout


class ZonalStatistics(NamedTuple):
    """For each target, over the part of it that has ground; NaN if there is none.

    Attributes
    ----------
    mean, lowest, highest
        The ground's heights.
    deepest_cut, highest_fill
        The most that the target lies under and over the ground; either may be negative.
    is_on_terrain
        Whether it holds any of the terrain at all, voids included.
    """

    mean: Floats
    lowest: Floats
    highest: Floats
    deepest_cut: Floats
    highest_fill: Floats
    is_on_terrain: Mask

    @classmethod
    def none(cls, count: int) -> ZonalStatistics:
        """Those of targets that were not measured."""
        return cls._make([*np.full((5, count), np.nan), np.zeros(count, bool)])


def zonal_statistics(index: TargetIndex, terrain: Terrain, progress: Progress) -> ZonalStatistics:
    """Measure the ground under the targets of an index."""
    layout = index.layout
    count = len(layout)
    area = np.zeros(count)
    volume = np.zeros(count)
    is_on_terrain = np.zeros(count, bool)
    # All four extremes are kept as maxima: the lowest ground is the greatest depth below zero.
    maxima = np.full((4, count), -np.inf)
    for readings in terrain.readings(index, progress):
        is_on_terrain[readings.target] = True
        _, target, height, ground, share = readings.on_ground()
        area += np.bincount(target, share, count)
        volume += np.bincount(target, share * ground, count)
        rise = layout.rise_over(ground, height, target)
        found = [
            greatest_per_group(v, target, count, -np.inf) for v in (-ground, ground, -rise, rise)
        ]
        maxima = np.maximum(maxima, found)
    depth, highest, cut, fill = np.where(np.isinf(maxima), np.nan, maxima)
    return ZonalStatistics(ratio(volume, area, np.nan), -depth, highest, cut, fill, is_on_terrain)


def best_fit_planes(
    layout: Layout, chosen: Mask, terrain: Terrain, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """Least squares to the ground in each ``chosen`` target: a place, its height, and the gradient.

    The height is NaN for a target without ground.
    """
    count = len(layout)
    origin = np.zeros((count, 2))  # a corner of each, as map coordinates would lose digits
    origin[layout.facets.target] = layout.facets.corners[:, 0, :2]
    index = TargetIndex(layout.only(chosen), terrain)

    # The integrals of the products of 1, x and y with 1, x, y and z.
    integrals = np.zeros((count, 3, 4))
    for readings in terrain.readings(index, progress):
        points, target, _, ground, area = readings.on_ground()
        terms = np.column_stack([np.ones(len(area)), points - origin[target], ground])
        for row, column in np.ndindex(3, 4):
            weights = area * terms[:, row] * terms[:, column]
            integrals[:, row, column] += np.bincount(target, weights, count)

    whole_area = integrals[:, 0, 0]
    means = ratio(integrals, whole_area[:, None, None])
    centroid = means[:, 0, 1:]
    covariance = means[:, 1:, 1:] - centroid[:, :2, None] * centroid[:, None]
    in_plan = covariance[..., :2]
    with_height = covariance[..., 2:]
    # Over cells that lie in line, the pseudo-inverse makes the plane level across them.
    gradient = (np.linalg.pinv(in_plan, 1e-9) @ with_height)[..., 0]
    height = np.where(whole_area > 0, centroid[:, 2], np.nan)
    return origin + centroid[:, :2], height, gradient
