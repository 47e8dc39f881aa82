"""Signs that a volume is not what its user takes it for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, norm
from ..geometry.boxes import spread_over
from ..geometry.polygons import Rings
from ..metric import Metric
from ..raster import Raster
from .bases import along_outline
from .measuring import box_of
from .tin import Tin

_PROBES = 40  # along each side
#: Metres. More is rather a layer that was placed or stripped, until it can only be another datum.
SURVEY_ERRORS, DATUM_SHIFTS = (0.01, 0.5), (5.0, np.inf)
_STEEP = 0.6  # rise per unit of run: about the side of a heap, which no toe follows
_LEAST_CLIMB = 0.5  # metres


def bias_between(
    top: Tin | Raster, base: Tin | Raster, metric: Metric, sizes: tuple[float, float]
) -> float:
    """How far most of a surface lies above its base, if that is even and within ``sizes``; or 0."""
    boxes = [box_of(top), box_of(base)]
    probes = spread_over(np.max(boxes, axis=0)[0], np.min(boxes, axis=0)[1], _PROBES)
    depths = top.at_points(probes) - base.at_points(probes)
    depths = depths[np.isfinite(depths)]
    if len(depths) < _PROBES:
        return 0.0
    bias = float(np.median(depths))
    is_even = np.median(np.abs(depths - bias)) < min(
        abs(bias), SURVEY_ERRORS[1] / metric.unit.metres
    )
    return bias if is_even and sizes[0] <= abs(bias) * metric.unit.metres <= sizes[1] else 0.0


def climb_of(top: Tin | Raster, polygons: Sequence[Rings], metric: Metric) -> float:
    """The highest step that an outline goes up, as onto a wall, if there is one; or 0.

    It must stand out from the outline's own plane too, so a steep hillside is no step.
    """
    climb = 0.0
    for rings in polygons:
        plan, heights = along_outline(top, rings[0])
        is_known = np.isfinite(heights)
        if is_known.sum() < 3:
            continue
        plan = (plan - plan[0])[is_known] * metric.scale(plan[0])
        heights = heights[is_known]
        if _highest_step(plan, _without_tilt(plan, heights)) * metric.unit.metres >= _LEAST_CLIMB:
            climb = max(climb, _highest_step(plan, heights))
    return climb if climb * metric.unit.metres >= _LEAST_CLIMB else 0.0


def _without_tilt(plan: Floats, heights: Floats) -> Floats:
    terms = np.column_stack([np.ones(len(plan)), plan])
    return np.asarray(heights - terms @ np.linalg.lstsq(terms, heights, rcond=None)[0])


def _highest_step(plan: Floats, heights: Floats) -> float:
    """The greatest rise or fall along an unbroken steep stretch."""
    rise = np.diff(heights)
    way = np.sign(rise) * (np.abs(rise) > _STEEP * norm(np.diff(plan, axis=0)))
    stretch = np.cumsum(np.diff(way, prepend=0) != 0)
    return float(np.bincount(stretch, rise * way).max())
