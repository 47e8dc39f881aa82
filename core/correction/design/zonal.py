"""Zonal statistics: the ground under whole targets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask, greatest_per_group, norm, ratio, slices
from ...geometry.triangles import middles_of_parts, signed_areas
from ...work import Progress
from ..model.terrain import Readings, Terrain
from .index import TargetIndex
from .layout import Layout

_MANY_CELLS = 10_000
_COARSE = 1.5  # spacings along a cell, which is then nearer to two than to one
_MOST_ROWS, _FACETS_AT_ONCE = 100, 100


class ZonalStatistics(NamedTuple):
    """For each target, over the part of it that has ground; NaN if there is none.

    Attributes
    ----------
    lowest, highest
        The ground's heights.
    deepest_cut, highest_fill
        The most that the target lies under and over the ground; either may be negative.
    is_on_terrain
        Whether it holds any of the terrain at all, voids included.
    """

    lowest: Floats
    highest: Floats
    deepest_cut: Floats
    highest_fill: Floats
    is_on_terrain: Mask

    @classmethod
    def none(cls, count: int) -> ZonalStatistics:
        """Those of targets that were not measured."""
        return cls._make([*np.full((4, count), np.nan), np.zeros(count, bool)])


def zonal_statistics(index: TargetIndex, terrain: Terrain, progress: Progress) -> ZonalStatistics:
    """Measure the ground under the targets of an index."""
    layout = index.layout
    count = len(layout)
    is_on_terrain = np.zeros(count, bool)
    # All four extremes are kept as maxima: the lowest ground is the greatest depth below zero.
    maxima = np.full((4, count), -np.inf)
    for readings in terrain.readings(index, progress):
        is_on_terrain[readings.target] = True
        _, target, height, ground, _ = readings.on_ground()
        rise = layout.rise_over(ground, height, target)
        found = [
            greatest_per_group(v, target, count, -np.inf) for v in (-ground, ground, -rise, rise)
        ]
        maxima = np.maximum(maxima, found)
    depth, highest, cut, fill = np.where(np.isinf(maxima), np.nan, maxima)
    return ZonalStatistics(-depth, highest, cut, fill, is_on_terrain)


def best_fit_planes(
    layout: Layout, chosen: Mask, terrain: Terrain, progress: Progress, exactly: bool = False
) -> tuple[Floats, Floats, Floats]:
    """Least squares to the ground in each ``chosen`` target: a place, its height, and the gradient.

    The height is NaN for a target without ground. Fine cells are read at their centres, as stored
    designs' mean levels and falls rest on that; or ``exactly``, right up to the outline.
    """
    count = len(layout)
    origin = np.zeros((count, 2))  # a corner of each, as map coordinates would lose digits
    origin[layout.facets.target] = layout.facets.corners[:, 0, :2]

    # The integrals of the products of 1, x and y with 1, x, y and z.
    integrals = np.zeros((count, 3, 4))
    for readings in _all_over(layout, chosen, terrain, exactly, progress):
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


def _all_over(
    layout: Layout, chosen: Mask, terrain: Terrain, exactly: bool, progress: Progress
) -> Iterator[Readings]:
    """The ground under some polygons; a small one may be divided into equal parts."""
    facets = layout.facets
    area = np.abs(signed_areas(facets.corners[..., :2])) * layout.scale[facets.target].prod(axis=1)
    is_small = np.bincount(facets.target, area, len(layout)) < _MANY_CELLS * terrain.cell_size**2
    is_small &= exactly or terrain.cell_size > _COARSE * terrain.spacing
    if (chosen & ~is_small).any():
        yield from terrain.readings(TargetIndex(layout.only(chosen & ~is_small), terrain), progress)
    divided = np.flatnonzero((chosen & is_small)[facets.target])
    for part in slices(len(divided), _FACETS_AT_ONCE):
        progress.check()
        corners = facets.corners[divided[part]]
        target = facets.target[divided[part]]
        sides = (corners - np.roll(corners, 1, axis=1))[..., :2] * layout.scale[target, None]
        rows = np.ceil(norm(sides).max(axis=1) / terrain.spacing).clip(2, _MOST_ROWS)
        facet, weights = middles_of_parts(rows.astype(np.int64))
        places = (weights[:, None] @ corners[facet])[:, 0]
        ground = terrain.heights(places[:, :2], progress.quiet())
        share = (area[divided[part]] / rows**2)[facet]
        yield Readings(places[:, :2], target[facet], places[:, 2], ground, share)
