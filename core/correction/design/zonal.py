"""Zonal statistics: the ground under whole targets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask, greatest_per_group, ratio
from ...work import Progress
from ..terrain import Terrain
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
    layout, count = index.layout, len(index.layout)
    area, volume = np.zeros((2, count))
    greatest, is_on_terrain = np.full((4, count), -np.inf), np.zeros(count, bool)
    for readings in terrain.readings(index, progress):
        is_on_terrain[readings.target] = True
        _, target, height, ground, share = (c[np.isfinite(readings.ground)] for c in readings)
        area += np.bincount(target, share, count)
        volume += np.bincount(target, share * ground, count)
        rise = height - ground * ~layout.follows_ground[target]
        for row, values in zip(greatest, (-ground, ground, -rise, rise)):
            np.maximum(row, greatest_per_group(values, target, count, -np.inf), out=row)
    depth, highest, cut, fill = np.where(np.isinf(greatest), np.nan, greatest)
    return ZonalStatistics(ratio(volume, area, np.nan), -depth, highest, cut, fill, is_on_terrain)


def best_fit_planes(
    layout: Layout, chosen: Mask, terrain: Terrain, progress: Progress
) -> tuple[Floats, Floats, Floats]:
    """Least squares to the ground in each ``chosen`` target: a place, its height, and the gradient.

    The height is NaN for a target without ground.
    """
    origin, moments = np.zeros((len(layout), 2)), np.zeros((len(layout), 4, 4))
    origin[layout.facets.target] = layout.facets.corners[:, 0, :2]
    for readings in terrain.readings(TargetIndex(layout.only(chosen), terrain, progress), progress):
        points, target, _, ground, area = (c[np.isfinite(readings.ground)] for c in readings)
        terms = np.column_stack([np.ones(len(area)), points - origin[target], ground])
        for row, column in np.ndindex(3, 4):
            weights = area * terms[:, row] * terms[:, column]
            moments[:, row, column] += np.bincount(target, weights, len(layout))
    moments = ratio(moments, moments[:, :1, :1])
    mean = moments[:, 0, 1:]
    spread = moments[:, 1:3, 1:] - mean[:, :2, None] * mean[:, None]
    # Over cells that lie in line, the plane is level across them.
    gradient = (np.linalg.pinv(spread[..., :2], 1e-9) @ spread[..., 2:])[..., 0]
    return origin + mean[:, :2], np.where(moments[:, 0, 0] > 0, mean[:, 2], np.nan), gradient
