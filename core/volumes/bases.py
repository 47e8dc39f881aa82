"""The base under a stockpile, from the surface along its outline."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, bounds, norm
from ..errors import InputError
from ..geometry import segments
from ..geometry.areas import tidy_areas, triangulate_areas
from ..geometry.chains import Chains
from ..geometry.polygons import Rings
from ..options import BaseRule
from ..raster import Raster
from ..work import SILENT, Progress
from .tin import Tin

_FEWEST_SAMPLES, _MOST_SAMPLES = 400, 20_000


def base_from_outline(
    top: Tin | Raster, polygons: Sequence[Rings], rule: BaseRule, progress: Progress = SILENT
) -> tuple[Tin, float]:
    """The base that a rule gives tidy polygons, and the share of their outline without heights.

    Raises
    ------
    InputError
        If none of the outline is on the surface.
    """
    spacing = top.spacing / 2 if isinstance(top, Tin) else float(norm(top.grid.axes).min())
    rings = _densified(polygons, spacing)
    plan, first = rings.vertices[:, :2], rings.links
    heights, length = top.at_points(plan, progress.quiet()), norm(plan[first + 1] - plan[first])
    weight = np.bincount(np.append(first, first + 1), np.tile(length, 2), len(plan))
    known = np.flatnonzero(np.isfinite(heights))
    if len(known) == 0:
        raise InputError("its outline is off the surface")
    missing = 1 - weight[known].sum() / weight.sum()
    if rule == BaseRule.TRIANGULATED:
        along = np.append(0, np.cumsum(norm(np.diff(plan, axis=0))))
        rings = rings.with_heights(np.interp(along, along[known], heights[known]))
        scale = np.ones((len(rings), 2))
        return Tin(triangulate_areas(tidy_areas(rings, progress), scale, progress)[0]), missing

    middle = np.average(plan[known], axis=0, weights=weight[known])
    level, gradient = np.average(heights[known], weights=weight[known]), np.zeros(2)
    if rule == BaseRule.LOWEST:
        level = heights[known].min()
    elif rule == BaseRule.BEST_FIT_PLANE:
        root = np.sqrt(weight[known])
        offsets, rises = (plan[known] - middle) * root[:, None], (heights[known] - level) * root
        gradient = np.linalg.lstsq(offsets, rises, rcond=1e-9)[0]
    return plane_over(bounds(plan), float(level), gradient, middle), missing


def plane_over(
    box: tuple[Floats, Floats],
    level: float,
    gradient: Floats | float = 0.0,
    middle: Floats | float = 0.0,
) -> Tin:
    """A plane that is at ``level`` in ``middle``, and covers a box with some to spare."""
    low, high = box[0] - (box[1] - box[0]), box[1] + (box[1] - box[0])
    plan = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
    corners = np.column_stack([plan, level + ((plan - middle) * gradient).sum(axis=1)])
    return Tin(corners[np.array([(0, 1, 2), (0, 2, 3)])])


def _densified(polygons: Sequence[Rings], spacing: float) -> Chains:
    owner = [number for number, rings in enumerate(polygons) for _ in rings]
    rings = [ring for own in polygons for ring in own]
    lengths = [norm(np.diff(ring[:, :2], axis=0)) for ring in rings]
    perimeter = sum(own.sum() for own in lengths)
    spacing = np.clip(spacing, perimeter / _MOST_SAMPLES, perimeter / _FEWEST_SAMPLES)
    dense = [
        np.vstack([segments.divide(ring[:-1], ring[1:], own / spacing)[1], ring[-1:]])
        for ring, own in zip(rings, lengths)
    ]
    return Chains.of(dense, owner)
